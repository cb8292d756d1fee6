"""A simulated antenna and front end: the satellites' signals and noise, cut to two bits."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from microfix_host.baseband.codes import CHIPS, ca_code
from microfix_host.baseband.formats import SampleFormat
from microfix_host.baseband.levels import Levels, cut

L1_HZ = 1_575_420_000
CHUNK_S = 0.02  # delays are linear within it, which at 1 g is wrong by half a millimetre
_CHIP_STEPS = 256
_PERIOD_STEPS = CHIPS * _CHIP_STEPS
_FULL_SCALE = 127
_CARRIER_ROW = 256


@dataclass
class Transmitter:
    """A satellite as the antenna hears it. Times are seconds on the receiver's clock, from the first sample."""

    prn: int
    delays_s: Callable[[float], tuple[float, float]]  # of the code and the carrier, both clocks' errors included
    strength_dbhz: Callable[[float], float | None]  # None while it is out of sight
    bit: Callable[[int], int]  # the one that it sends from n x 20 ms by its own clock; n may be negative


@cache
def _waveform(prn: int, sample_steps: int) -> NDArray[np.int8]:
    """The code as averaged over a sample's length, which stands in for the front end's filter."""
    ideal = np.repeat(1 - 2 * ca_code(prn).astype(np.int32), _CHIP_STEPS)
    before = sample_steps // 2
    area = np.cumsum(np.pad(ideal, (before + 1, sample_steps - before - 1), "wrap"))
    return np.rint((area[sample_steps:] - area[:-sample_steps]) * _FULL_SCALE / sample_steps).astype(np.int8)


def _code(transmitter: Transmitter, first_ms: float, step_ms: float, count: int) -> NDArray[np.int8]:
    """Code and message, for samples that left the satellite at `first_ms` and every `step_ms` after."""
    waveform = _waveform(transmitter.prn, max(1, round(step_ms * _PERIOD_STEPS / 2)) * 2)
    step = round(step_ms * _PERIOD_STEPS * 2**32)
    places = np.arange(math.ceil(1 / step_ms) + 1) * step
    values = np.empty(count, np.int8)
    period = math.floor(first_ms)
    done, place = 0, int((first_ms - period) * _PERIOD_STEPS * 2**32)
    while done < count:
        length = min(count - done, -((place - (_PERIOD_STEPS << 32)) // step))
        part = waveform.take(places[:length] + place >> 32)
        values[done : done + length] = -part if transmitter.bit(period // 20) else part
        done, place, period = done + length, place + length * step - (_PERIOD_STEPS << 32), period + 1
    return values


def _carrier(amplitude: float, first_cycles: float, step_cycles: float, count: int) -> NDArray[np.complex64]:
    starts = first_cycles % 1 + step_cycles * np.arange(0, count, _CARRIER_ROW)
    row = np.exp(2j * np.pi * step_cycles * np.arange(_CARRIER_ROW))
    return np.outer((amplitude * np.exp(2j * np.pi * starts)).astype(np.complex64), row.astype(np.complex64)).ravel()


def samples(transmitters: Sequence[Transmitter], form: SampleFormat, duration_s: float, seed: int) -> Iterator[Levels]:
    """Strengths are at the antenna: filtering and cutting to two bits then lose up to 2 dB."""
    random = np.random.default_rng(seed)
    rate_hz = form.rate_hz
    noise_density = (2 if form.quadrature else 4) / rate_hz  # of noise whose every component has variance 1
    for chunk in range(math.ceil(round(duration_s / CHUNK_S, 6))):
        first, last = (round(edge * CHUNK_S * rate_hz) for edge in (chunk, chunk + 1))
        count, start_s = last - first, first / rate_hz
        values = random.standard_normal((count, 2), np.float32)
        signal = values.view(np.complex64)[:, 0]
        for transmitter in transmitters:
            strength_dbhz = transmitter.strength_dbhz(start_s)
            if strength_dbhz is None:
                continue
            start, end = transmitter.delays_s(start_s), transmitter.delays_s(last / rate_hz)
            carrier = _carrier(
                math.sqrt(10 ** (strength_dbhz / 10) * noise_density) / _FULL_SCALE,
                first * form.if_hz % rate_hz / rate_hz - L1_HZ * start[1],
                form.if_hz / rate_hz - L1_HZ * (end[1] - start[1]) / count,
                count,
            )[:count]
            step_s = 1 / rate_hz - (end[0] - start[0]) / count
            carrier *= _code(transmitter, 1000 * (start_s - start[0]), 1000 * step_s, count)
            signal += carrier
        levels = cut(values, float(values[:4096, 0].std()))
        levels[:, 1] *= np.int8(form.quadrature)
        yield levels
