"""Why a file of samples gave nothing: what a search finds in its beginning, and what that says of the options."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from microfix.protocols.baseband import DOPPLER_STEP_HZ, SEARCH_CELLS
from microfix_host.baseband.codes import PRNS
from microfix_host.baseband.downconverter import RATE_HZ, SAMPLES_PER_MS, Downconverter, Millisecond
from microfix_host.baseband.formats import FORMAT_NAMES, SampleFormat
from microfix_host.baseband.front_end import L1_HZ
from microfix_host.baseband.levels import decode
from microfix_host.baseband.search import search
from microfix_host.errors import RefusedError

SETTLING_MS = 16  # for the gain control
SNAPSHOT_MS = 16
_CERTAIN_DBHZ = 36.5
_SEARCH_LOSS_DB = 2.7  # one-bit samples, and a peak that falls between cells
_WIDEST_RATE_ERROR = 100e-6  # beyond it a code smears over the snapshot, and nothing is found
_CENTRES = (0, 72, -72)  # as far as the firmware looks


class Sighting(NamedTuple):
    prn: int
    offset: int
    doppler_hz: int
    strength_dbhz: float


def search_strength_dbhz(power: int, total: int) -> float:
    """C/N0 as a search's peak suggests it, to a decibel or two."""
    excess = power * SEARCH_CELLS / max(total, 1) - 1
    return 10 * math.log10(max(excess, 1e-3) * 1000) + _SEARCH_LOSS_DB


def head_samples(form: SampleFormat) -> int:
    """How many of a file's first samples one search needs."""
    return form.rate_hz * (SETTLING_MS + SNAPSHOT_MS + 1) // 1000


def _sight(snapshot: Sequence[Millisecond], prns: Sequence[int], centre: int) -> Iterator[Sighting]:
    for prn in prns:
        peak = search(list(snapshot), prn, centre)
        strength_dbhz = search_strength_dbhz(peak.power, peak.total)
        if strength_dbhz >= _CERTAIN_DBHZ:
            yield Sighting(prn, peak.offset, peak.doppler * DOPPLER_STEP_HZ, strength_dbhz)


def _sky(beginning: Sequence[Millisecond], centres: Sequence[int]) -> list[Sighting]:
    snapshot = beginning[SETTLING_MS : SETTLING_MS + SNAPSHOT_MS]
    for centre in centres if len(snapshot) == SNAPSHOT_MS else ():
        # A tone or a misread number format raises a peak for nearly every code; the sky never does.
        if 0 < len(found := list(_sight(snapshot, PRNS, centre))) <= 20:
            return found
    return []


def _better_format(head: bytes, form: SampleFormat) -> str | None:
    """Another reading of the same bytes, at the same rate, in which there are satellites."""
    for name in FORMAT_NAMES:
        try:
            other = replace(form, name=name)
        except RefusedError:
            continue
        if name != form.name and (form.if_hz or other.quadrature > 0):  # at zero IF, Q's sign hides nothing
            levels = decode(head[: head_samples(other) * other.sample_bytes], other)
            if len(_sky(list(Downconverter(other).feed(levels)), _CENTRES[:1])) > 2:
                return name
    return None


def _drift_advice(beginning: Sequence[Millisecond], found: list[Sighting], form: SampleFormat) -> str | None:
    """A code drifts in step with its Doppler, unless the spectrum is mirrored or the rate is a little wrong."""
    span_s = (len(beginning) - SNAPSHOT_MS - SETTLING_MS) / 1000
    drifts = []  # in samples: as measured, and as the Doppler has it
    for first in found:
        for last in _sight(beginning[-SNAPSHOT_MS:], [first.prn], first.doppler_hz // DOPPLER_STEP_HZ):
            moved = (last.offset - first.offset + SAMPLES_PER_MS // 2) % SAMPLES_PER_MS - SAMPLES_PER_MS // 2
            drifts.append((moved, -first.doppler_hz / L1_HZ * RATE_HZ * span_s))
    errors = [moved - expected for moved, expected in drifts]
    if sum(abs(error) > 1.5 + span_s / 2 for error in errors) * 3 <= len(errors):
        return None
    mirrored = [moved + expected for moved, expected in drifts]
    if max(mirrored) - min(mirrored) < max(errors) - min(errors):
        number, _, layout = form.name.partition("-")
        remedy = {"iq": f"--sample-format {number}-iq-inverted", "iq-inverted": f"--sample-format {number}-iq"}
        option = remedy.get(layout, f"--if={-form.if_hz}")
        return f"their codes drift against their Dopplers, so the spectrum is mirrored: try {option}"
    rate_error = sum(errors) / len(errors) / (RATE_HZ * span_s)
    if abs(rate_error) > _WIDEST_RATE_ERROR:
        return f"their codes jump by {abs(rate_error) * span_s * 1e6:.0f} microseconds: the recorder dropped samples"
    rate_hz = form.rate_hz * (1 + rate_error)
    return f"their codes drift unlike their Dopplers: check --if, and --sample-rate, which looks like {rate_hz:.0f}"


def explain(head: bytes, beginning: Sequence[Millisecond], form: SampleFormat, duration_s: float) -> str:
    """Why samples gave no time. `head` and `beginning` are their start, raw and converted."""
    given = f"--sample-rate {form.rate_hz}, --if {form.if_hz} and --sample-format {form.name}"
    needed = "a fix takes 30 to 45 s of signal"
    if len(beginning) < SETTLING_MS + SNAPSHOT_MS:
        return f"with {given} the file holds only {len(beginning)} ms, and {needed}"
    found = _sky(beginning, _CENTRES)
    if not found:
        if name := _better_format(head, form):
            return f"no satellite found as {form.name}, but there are some with --sample-format {name}"
        return (
            f"no satellite found: check {given} against the recorder's settings (the rate to 50 ppm, the frequency to "
            "10 kHz), and that the antenna was powered and saw the sky"
        )
    names = ", ".join(f"G{sighting.prn:02} ({sighting.strength_dbhz:.0f} dB-Hz)" for sighting in found)
    faults = [f"the file lasts {duration_s:.1f} s, and {needed}"] if duration_s < 45 else []
    if advice := _drift_advice(beginning, found, form):
        faults.append(advice)
    unread = f"could read no navigation message: check that the recorder dropped no samples, and {given}"
    return f"found {names}, but {'. Also, '.join(faults) or unread}"
