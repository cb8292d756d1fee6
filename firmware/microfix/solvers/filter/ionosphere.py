"""Corrects the broadcast ionosphere with what two bands measure.

The ionosphere-free combination would triple each code's noise and bias. Instead, all satellites together give a sheet:
a zenith delay and its slopes east and north, with the model as a prior and the receiver's bias for each system
eliminated. A satellite's own departure from the sheet then counts as far as its measurement deserves.
"""

from math import sqrt

from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.sight import IONOSPHERE_Q14, MISSING, STEADY_SIGMA_Q14
from microfix.solvers.adjustment import GROUP, GROUPS, MISFIT, RESIDUAL, SIGMA, WIDTH
from microfix.solvers.filter.robust import settle
from microfix.solvers.filter.track import CORRECTION_Q14, LEVEL_Q14, LEVELLED_MS, ODDNESS_Q14, SECOND_BAND, SMOOTHED_MS
from microfix.solvers.misfits import clock_group, median
from microfix.solvers.weights import combine, multipath_q14, space_error_q14

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.orbits.sight import Sight
    from microfix.solvers.adjustment import Adjustment

# By system: the error that a satellite's group delays leave in the measured delay. GLONASS's differ with the channel,
# and BeiDou's between its generations.
_BIAS_Q14 = (16000, 150000, 2500, 100000, 20000)  # 1, 9, 0.15, 6 and 1.2 m
_MULTIPATH_MS = const(60000)  # how long a reflection lasts
_LOWEST_Q15 = const(5000)  # 9 degrees
# How wrong the model can be, as shares of its own delay and a metre: east, north, and at the zenith.
_DOUBTS = (0.2, 0.2, 0.6)
_DEPARTURE_SHARE = const(5)  # and for one satellite, a fifth


def _averaged(sigma_q14: int, averaged_ms: int) -> int:
    return int(sigma_q14 / sqrt(1 + averaged_ms / _MULTIPATH_MS))


def correct(
    sights: "list[Sight]", tracks: "list[Words]", adjustment: "Adjustment", second_band: bool, detour_m: float
) -> None:
    """Give each track its correction to the model, and each line the steady sigma of its smoothed code."""
    rows = adjustment.start(len(tracks))
    bands: list[list[int]] = [[] for _ in range(GROUPS)]
    for sight, track in zip(sights, tracks):
        if track[LEVEL_Q14] != MISSING and second_band:
            bands[clock_group(sight.satellite)].append(track[SECOND_BAND])
    usual_bands = [median(found) for found in bands]  # each bias is that of one pair of bands

    sigmas_q14 = []
    zenith_q14 = at = 0
    for sight, track in zip(sights, tracks):
        line, group = sight.line, clock_group(sight.satellite)
        # The way through a thin shell at 350 km. A row must be at most 1 long, so it holds a quarter of that.
        obliquity_q8 = int(256 / sqrt(0.1014 + 8.369e-10 * line[UP_Q15] ** 2))
        rows[at], rows[at + 1] = obliquity_q8 * line[0] >> 10, obliquity_q8 * line[1] >> 10
        rows[at + 2], rows[at + GROUP] = obliquity_q8 << 5, group
        zenith_q14 += (line[IONOSPHERE_Q14] << 6) // obliquity_q8 << 2
        size_q14 = max(0, line[IONOSPHERE_Q14] + track[CORRECTION_Q14]) + (obliquity_q8 << 6)
        departure_q14 = (size_q14 >> 8) * (39322 - line[UP_Q15]) // _DEPARTURE_SHARE >> 7
        misfit = sigma = 0
        if track[LEVEL_Q14] != MISSING and track[SECOND_BAND] == usual_bands[group] and line[UP_Q15] > _LOWEST_Q15:
            misfit = max(-1 << 23, min(1 << 23, track[LEVEL_Q14] - line[IONOSPHERE_Q14]))
            noise_q14 = _averaged(multipath_q14(line) * int(6 + 10 * detour_m) >> 3, track[LEVELLED_MS])
            sigma = combine(combine(_BIAS_Q14[sight.satellite >> 6], noise_q14), departure_q14)
        rows[at + MISFIT], rows[at + SIGMA] = misfit, sigma
        sigmas_q14.append((departure_q14, sigma))
        at += WIDTH
    size_m = 4 * (zenith_q14 / (16384 * len(tracks)) + 1)
    settle(adjustment, [0.0] * 3, [(share * size_m) ** 2 for share in _DOUBTS], 3)

    east, north, up = [round(value * 256) for value in adjustment.step]
    at = 0
    for sight, track, (departure_q14, sigma) in zip(sights, tracks, sigmas_q14):
        correction_q14 = (rows[at] * east + rows[at + 1] * north + rows[at + 2] * up) >> 9
        if sigma:
            trust = (departure_q14 / sigma) ** 2
            track[ODDNESS_Q14] = rows[at + RESIDUAL]
            correction_q14 += int(trust * rows[at + RESIDUAL])
            departure_q14 = int(departure_q14 * sqrt(abs(1 - trust)))
        track[CORRECTION_Q14] = max(-1 << 21, min(1 << 21, correction_q14))
        noise_q14 = _averaged(multipath_q14(sight.line), track[SMOOTHED_MS])
        sight.line[STEADY_SIGMA_Q14] = combine(combine(space_error_q14(sight), noise_q14), departure_q14)
        at += WIDTH
