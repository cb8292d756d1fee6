"""One epoch of the filter: predict, step by the carriers, correct by the codes, and fold the result into the place."""

from microfix.core.fix import INCONSISTENT, Fix
from microfix.core.portable import TYPE_CHECKING
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.ranges import AT_REST
from microfix.solvers.filter import ionosphere
from microfix.solvers.filter.codes import Codes
from microfix.solvers.filter.kalman import KalmanFilter
from microfix.solvers.filter.motion import Motion
from microfix.solvers.filter.states import POSITION, STATES, UNKNOWN, VELOCITY
from microfix.solvers.filter.tracks import Tracks
from microfix.solvers.misfits import load_codes

if TYPE_CHECKING:
    from microfix.core.geodesy import Place
    from microfix.solvers.single import SingleSolver

_COAST_S = 10.0
_MEMORY_S = 900.0  # after a longer gap, the filter starts again
_IONOSPHERE_S = 9.5


class FilterSolver:
    def __init__(self, single: "SingleSolver", second_band: bool) -> None:
        self._single = single  # finds the first place
        self._model, self._adjustment = single.model, single.adjustment
        self._second_band = second_band
        self._place: Place | None = None
        self._time = 0, 0

    def solve(self, fix: Fix) -> None:
        """Fill in the fix for the epoch that the model has selected."""
        elapsed_s = fix.time_s - self._time[0] + (fix.time_ns - self._time[1]) / 1e9
        self._time = fix.time_s, fix.time_ns
        if self._place and 0.001 < elapsed_s < _MEMORY_S and self._advance(fix, self._place, elapsed_s):
            return
        first = Fix(fix.time_s, fix.time_ns, fix.leap_s)
        self._single.place = self._place = None
        self._single.solve(first)
        fix.reason = first.reason
        place = self._single.place
        if place and first.covariance_m2 and first.valid:
            self._kalman = KalmanFilter([UNKNOWN] * STATES)
            self._tracks = Tracks(self._model)
            velocity_mps = place.to_ecef(first.velocity_mps or AT_REST)
            self._motion = Motion(self._model, self._adjustment, self._kalman, velocity_mps)
            self._codes = Codes(self._adjustment, self._kalman, first.covariance_m2)
            self._coasted_s = self._ionosphere_due_s = 0.0
            if self._advance(fix, place, 0.0):
                self._place = place
            else:
                fix.reason = INCONSISTENT

    def _advance(self, fix: Fix, place: "Place", elapsed_s: float) -> bool:
        """False if the filter has lost its way."""
        model, adjustment, kalman = self._model, self._adjustment, self._kalman
        tracks, motion, codes, reflections = self._tracks, self._motion, self._codes, self._codes.reflections
        clocks_m = self._single.clocks_m
        motion.predict(place, elapsed_s)
        halvings = reflections.listen(model.lines, elapsed_s)
        tracks.follow(round(elapsed_s * 1000))
        if elapsed_s:
            # A reflection's Doppler is wrong in proportion to the speed.
            wrong_way = 55 * reflections.detour_m * min(motion.speed_mps + 0.3, 100) if reflections.rough else 0
            tracks.load_step(adjustment, int(wrong_way), halvings)
            motion.follow(place, tracks, elapsed_s, reflections.detour_m)
        leapt = tracks.smooth()

        far, rejected = [], []
        if model.sights:
            self._ionosphere_due_s -= elapsed_s
            if self._ionosphere_due_s <= 0 or tracks.joined or model.new_ionosphere:
                self._ionosphere_due_s = _IONOSPHERE_S
                ionosphere.correct(model.sights, tracks.all, adjustment, self._second_band, reflections.detour_m)
            far = load_codes(adjustment, model, clocks_m)
            if 2 * len(far) > len(model.sights):
                return False
            tracks.refine_codes(adjustment)
            rejected = codes.correct(halvings, clocks_m, elapsed_s, motion)
        else:
            adjustment.start(0)
            adjustment.reduce()

        step_m = kalman.state[POSITION:VELOCITY]
        fix.coasting = adjustment.used < 4
        self._coasted_s = self._coasted_s + elapsed_s if fix.coasting else 0.0
        if max(map(abs, step_m)) > 500 or self._coasted_s > (_MEMORY_S if motion.rest.resting else _COAST_S):
            fix.coasting = False
            return False
        step_m = [round(value * 1024) / 1024 for value in step_m]  # as finely as the tracks follow
        if any(step_m):
            place.move(place.to_ecef(step_m))
            tracks.move(step_m)
        for axis in range(3):
            kalman.state[POSITION + axis] -= step_m[axis]
        if self._coasted_s > _COAST_S:
            fix.reason, fix.coasting = self._single.shortage(), False
            return True

        fix.quality = "filter"
        codes.assess(fix)
        adjustment.apply(tuple(step_m))
        self._single.summary.describe(fix, place, clocks_m, far, rejected)
        for sight in leapt:
            if sight.line[UP_Q15] >= model.mask_q15 and sight.satellite not in fix.excluded:
                fix.excluded += (sight.satellite,)
        motion.conclude(fix, place, elapsed_s, reflections.rough)
        return True
