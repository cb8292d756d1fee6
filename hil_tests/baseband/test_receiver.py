"""From simulated radio samples through the Verilog and the firmware to NMEA."""

from dataclasses import replace

import pytest

from hil_tests.baseband.harness import run_on_samples
from hil_tests.baseband.outing import make_sky
from microfix_host.baseband.formats import SampleFormat
from microfix_host.baseband.front_end import samples

pytestmark = pytest.mark.long

# Two clocks a sample, 4.096 MHz, are the fewest that run eight channels. Searches take 4 times a board's time.
FORM = SampleFormat(2_048_000)
SAMPLE_CLOCKS = 2


def test_cold_start(tmp_path):
    choices = {"duration_s": 70, "satellites": 6}
    chunks = samples(make_sky(**choices).transmitters(), FORM, choices["duration_s"], seed=1)
    run_on_samples("bench_receiver.cold_start", tmp_path, FORM, chunks, SAMPLE_CLOCKS, sky=choices)


def flipping(transmitter, is_flipped):
    return replace(transmitter, bit=lambda number: transmitter.bit(number) ^ is_flipped(number))


def test_faults(tmp_path):
    choices = {"duration_s": 75, "satellites": 8}
    sky = make_sky(**choices)
    heard = [transmitter for transmitter in sky.transmitters() if transmitter.prn in sky.in_view()]
    vanishing = heard[4]
    heard[:5] = (
        flipping(heard[0], lambda number: number == 300 + 7 * 30 + 20),  # in the square root of the semi-major axis
        flipping(heard[1], lambda number: number == 600 + 30 + 10),  # in a handover word's time
        flipping(heard[2], lambda number: True),
        flipping(heard[3], lambda number: number >= 50 * 46),  # as after a slip of half a cycle
        replace(vanishing, strength_dbhz=lambda time_s: None if 48 <= time_s < 54 else vanishing.strength_dbhz(time_s)),
    )
    run_on_samples(
        "bench_receiver.faults",
        tmp_path,
        FORM,
        samples(heard, FORM, choices["duration_s"], seed=2),
        SAMPLE_CLOCKS,
        sky=choices,
        flipped=[heard[0].prn, heard[1].prn],
        vanishing=[vanishing.prn, 48, 54],
    )
