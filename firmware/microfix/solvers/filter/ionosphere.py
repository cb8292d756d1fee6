"""Corrects the broadcast ionosphere with what two bands measure.

The ionosphere-free combination would triple each code's noise and bias. Instead, all satellites together give a sheet:
a zenith delay and its slopes east and north, with the model as a prior and the receiver's bias for each system
eliminated. A satellite's own departure from the sheet then counts as far as its measurement deserves.
"""

from math import pi, sin, sqrt

from microfix.core.portable import TYPE_CHECKING, const
from microfix.solvers.adjustment import GROUP, MISFIT, RESIDUAL, SIGMA, WIDTH
from microfix.solvers.filter.robust import settle
from microfix.solvers.misfits import clock_group, median
from microfix.solvers.weights import space_error_m

if TYPE_CHECKING:
    from microfix.solvers.adjustment import Adjustment
    from microfix.solvers.filter.track import Track

# By system: the error that a satellite's group delays leave in the measured delay. GLONASS's differ with the channel,
# and BeiDou's between its generations.
_BIAS_M = (0.8, 9.0, 0.2, 6.0, 1.0)
_NOISE_M = 0.3  # of that delay, at the zenith and unsmoothed
_MULTIPATH_M = 0.35
_MULTIPATH_MS = const(60000)  # how long a reflection lasts
_ZENITH_SHARE = 0.6  # how wrong the model can be, as shares of its own zenith delay and a metre
_SLOPE_SHARE = 0.2
_DEPARTURE_SHARE = 0.2
_SCALE = 4  # rows are at most 1 long, so the sheet is in quarters of a metre


def correct(tracks: "list[Track]", adjustment: "Adjustment", use_second_band: bool, detour_m: float) -> None:
    """Give each track its correction to the model, and its code the sigma that is left, less tracking noise."""
    rows = adjustment.start(len(tracks))
    bands = [-1] * 4  # one pair of bands for each bias: the most common
    for group in range(4):
        bands[group] = median(
            [t.second_band for t in tracks if _measures(t) and clock_group(t.sight.satellite) == group] or [-1]
        )
    departures_m2 = []
    zenith_m = 0.0
    for index, track in enumerate(tracks):
        sight, at = track.sight, index * WIDTH
        sine = sin(max(0.05, sight.elevation))
        obliquity = 1 + 16 * (0.53 - max(0.0, sight.elevation) / pi) ** 3
        zenith_m += sight.ionosphere_q14 / obliquity
        departures_m2.append(
            (
                _DEPARTURE_SHARE
                * (max(0, sight.ionosphere_q14 + track.correction_q14) / 16384 + obliquity)
                * (1.2 - sine)
            )
            ** 2
        )
        scale = obliquity / _SCALE
        rows[at], rows[at + 1], rows[at + 2] = (
            int(scale * sight.line[0]),
            int(scale * sight.line[1]),
            int(scale * 32768),
        )
        rows[at + GROUP] = group = clock_group(sight.satellite)
        rows[at + MISFIT] = rows[at + SIGMA] = 0
        if use_second_band and _measures(track) and track.second_band == bands[group]:
            noise_m2 = ((_NOISE_M + detour_m / 2) / sine) ** 2 * _MULTIPATH_MS / (_MULTIPATH_MS + track.levelled_ms)
            rows[at + MISFIT] = max(-1 << 23, min(1 << 23, (track.ionosphere_q14 or 0) - sight.ionosphere_q14))
            rows[at + SIGMA] = int(16384 * sqrt(_BIAS_M[sight.satellite >> 6] ** 2 + noise_m2 + departures_m2[-1]))
    sigmas = rows[: adjustment.end]
    size = _SCALE * (zenith_m / (16384 * len(tracks)) + 1)
    settle(adjustment, [0.0] * 3, [(share * size) ** 2 for share in (_SLOPE_SHARE, _SLOPE_SHARE, _ZENITH_SHARE)], 3)

    east, north, up = [value / 2 for value in adjustment.step]
    for index, track in enumerate(tracks):
        sight, at = track.sight, index * WIDTH
        correction_q14 = rows[at] * east + rows[at + 1] * north + rows[at + 2] * up
        departure_m2 = departures_m2[index]
        if sigmas[at + SIGMA]:
            trust = departure_m2 / (sigmas[at + SIGMA] / 16384) ** 2
            track.oddness_q14 = rows[at + RESIDUAL]
            correction_q14 += trust * track.oddness_q14
            departure_m2 *= 1 - trust
        track.correction_q14 = int(correction_q14)
        multipath_m2 = (_MULTIPATH_M / sin(max(0.05, sight.elevation))) ** 2
        multipath_m2 *= _MULTIPATH_MS / (_MULTIPATH_MS + track.smoothed_ms)
        track.sigma_q14 = int(16384 * min(1000.0, sqrt(space_error_m(sight) ** 2 + multipath_m2 + departure_m2)))


def _measures(track: "Track") -> bool:
    return track.ionosphere_q14 is not None and track.sight.elevation > 0.15
