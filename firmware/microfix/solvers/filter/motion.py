"""Carries the position from one epoch to the next, by the step that carriers and Dopplers measure.

The filter's velocity is the mean since the previous epoch, because that is what a step tells. Velocities are kept in
ECEF, which holds at the poles too.
"""

from math import sqrt

from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.ranges import AT_REST
from microfix.solvers.filter.rest import Rest
from microfix.solvers.filter.robust import settle
from microfix.solvers.filter.states import POSITION, VELOCITY
from microfix.solvers.integrity import GROSS_RATE_Q14, screen, variance_factor
from microfix.solvers.misfits import load_dopplers

if TYPE_CHECKING:
    from microfix.core.fix import Fix
    from microfix.core.geodesy import Place
    from microfix.orbits.ranges import RangeModel
    from microfix.solvers.adjustment import Adjustment
    from microfix.solvers.filter.kalman import KalmanFilter
    from microfix.solvers.filter.tracks import Tracks

_SLIP_Q14 = const(1200)  # 7 cm: less than half a cycle
_LEAST_FACTOR = 0.1  # carriers are often better than their sigmas
_ENOUGH_CARRIERS = const(5)

# Process noise, as the variance that a second adds.
_ACCELERATION = (1.0, 1.0, 0.03)  # a car's; a surer measurement of more raises it
_RESTING_DRIFT = 5e-8
_CARRIER_DRIFT = 5e-6
_DOPPLER_DRIFT = 3e-3
_REFLECTED_DRIFT = 3e-4  # for each metre of detour and (m/s)^2 of speed: a reflection's Doppler is that of a wrong way


def _sum(first: "tuple[float, ...]", second: "tuple[float, ...]", share: float = 1.0) -> "tuple[float, ...]":
    return first[0] + share * second[0], first[1] + share * second[1], first[2] + share * second[2]


def _size(vector: "tuple[float, ...]") -> float:
    return sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2])


class Motion:
    def __init__(
        self, model: "RangeModel", adjustment: "Adjustment", kalman: "KalmanFilter", velocity_mps: "tuple[float, ...]"
    ) -> None:
        self._model, self._adjustment, self._kalman = model, adjustment, kalman
        self.rest = Rest()
        self.speed_mps = 0.0
        self.precise = False  # whether carriers gave the last step
        self._now_mps = self._mean_mps = velocity_mps
        self._modelled_mps: tuple[float, ...] = AT_REST
        self._measured = self._measured_before = False

    def predict(self, place: "Place", elapsed_s: float) -> None:
        """Move the place on, and model the ranges from there."""
        self.speed_mps = _size(self._now_mps)
        before_mps, self._modelled_mps = self._modelled_mps, self._now_mps if 1 < self.speed_mps < 4000 else AT_REST
        # With this mean, the two epochs' Doppler misfits average to just what is missing from the step.
        self._predicted_mps = _sum(before_mps, _sum(self._modelled_mps, before_mps, -1), 0.5)
        if self._predicted_mps != AT_REST:
            place.move(_sum(AT_REST, self._predicted_mps, min(elapsed_s, 100)))
        self._model.evaluate(place, self._modelled_mps)

    def follow(self, place: "Place", tracks: "Tracks", elapsed_s: float, detour_m: float) -> None:
        """Advance the filter by the step that `tracks` has put into the adjustment."""
        kalman, adjustment = self._kalman, self._adjustment
        kalman.state[VELOCITY:] = place.to_local(_sum(self._mean_mps, self._predicted_mps, -1))
        self._measured_before = self._measured
        if tracks.reflected:
            prior_m = [speed * elapsed_s for speed in kalman.state[VELOCITY:]]
            variances = [kalman.covariance(VELOCITY + axis, VELOCITY + axis) for axis in range(3)]
            settle(
                adjustment, prior_m, [(v + a * elapsed_s) * elapsed_s**2 for v, a in zip(variances, _ACCELERATION)], 1
            )
            self._measured, factor = adjustment.used > 1, 1.0
        else:
            slipped = screen(adjustment, _SLIP_Q14)
            tracks.mark_slips(adjustment, slipped)
            self._measured = slipped is not None
            factor = variance_factor(adjustment, _LEAST_FACTOR) if self._measured and adjustment.redundancy else 100.0

        self.precise = precise = self._measured and tracks.carriers >= _ENOUGH_CARRIERS
        if precise and self._predicted_mps == AT_REST:
            step_m = self.rest.steady(adjustment.step, factor * sum(adjustment.covariance[:3]), elapsed_s)
            if step_m:
                self._stay(step_m, _RESTING_DRIFT, elapsed_s)
                return
        elif self._measured:
            self.rest.disturb()
        elif self.rest.resting:  # through an outage; if it has moved after all, the codes will say so
            self._stay(AT_REST, _DOPPLER_DRIFT, elapsed_s)
            return

        for axis in range(3):
            noise = _ACCELERATION[axis] * elapsed_s
            if self._measured and not tracks.reflected:
                surprise = (adjustment.step[axis] / elapsed_s - kalman.state[VELOCITY + axis]) ** 2
                if surprise * elapsed_s**2 > 25 * factor * adjustment.covariance[axis]:
                    noise += 10 * surprise
            kalman.add_noise(VELOCITY + axis, noise)
        if self._measured:
            kalman.update_vector(VELOCITY, adjustment.equations, factor * adjustment.unit_variance, elapsed_s)
        drift = _CARRIER_DRIFT if precise else _DOPPLER_DRIFT
        drift += _REFLECTED_DRIFT * detour_m * min(self.speed_mps, 30) ** 2
        for axis in range(3):
            kalman.integrate(POSITION + axis, VELOCITY + axis, elapsed_s)
            kalman.add_noise(POSITION + axis, drift * elapsed_s)

    def _stay(self, step_m: "tuple[float, ...]", drift: float, elapsed_s: float) -> None:
        kalman = self._kalman
        for axis in range(3):
            kalman.restart(VELOCITY + axis, step_m[axis] / elapsed_s, 1e-6)
            kalman.state[POSITION + axis] += step_m[axis]
            kalman.add_noise(POSITION + axis, drift * elapsed_s)

    def conclude(self, fix: "Fix", place: "Place", elapsed_s: float, rough: bool) -> None:
        """Take the filter's velocity, and give the fix that of this instant."""
        kalman, adjustment = self._kalman, self._adjustment
        before_mps = self._mean_mps
        if elapsed_s:
            self._mean_mps = _sum(self._predicted_mps, place.to_ecef(kalman.state[VELOCITY:]))
        kalman.state[VELOCITY:] = AT_REST
        known = elapsed_s and kalman.covariance(VELOCITY, VELOCITY) < 4
        now_mps = self._mean_mps
        drift_mps = None if rough and known else load_dopplers(adjustment, self._model)
        if drift_mps is not None and screen(adjustment, GROSS_RATE_Q14) is not None:
            # The mean is the finer of the two, but it lags while the receiver accelerates.
            fix.clock_drift_mps = drift_mps + adjustment.clocks[0]
            doppler_mps = _sum(self._modelled_mps, place.to_ecef(adjustment.step))
            doubt = variance_factor(adjustment) * sum(adjustment.covariance[:3])
            if not known or _size(_sum(doppler_mps, now_mps, -1)) ** 2 > 9 * doubt:
                now_mps, known = doppler_mps, True
        elif self._measured and self._measured_before and elapsed_s < 2.5:
            change_mps = _sum(now_mps, before_mps, -1)
            if _size(change_mps) > 0.05:
                now_mps = _sum(now_mps, change_mps, 0.5)
        self._now_mps = now_mps
        if known:
            fix.velocity_mps = place.to_local(now_mps)
