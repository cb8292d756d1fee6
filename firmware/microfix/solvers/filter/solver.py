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
    from microfix.orbits.sight import Sight
    from microfix.solvers.single import SingleSolver

_COAST_S = 10.0
_MEMORY_S = 900.0  # after a longer gap, the filter starts again
_IONOSPHERE_S = 9.5  # between estimates
_LONGEST_STEP_M = 500.0  # beyond it, the ranges are no longer linear


class FilterSolver:
    """Keeps a filter going, and starts a new one from a single-epoch fix whenever it has lost its way."""

    def __init__(self, single: "SingleSolver", second_band: bool) -> None:
        self._single = single
        self._second_band = second_band
        self._filter: Filter | None = None
        self._time = 0, 0

    def solve(self, fix: Fix) -> None:
        """Fill in the fix for the epoch that the model has selected."""
        elapsed_s = fix.time_s - self._time[0] + (fix.time_ns - self._time[1]) / 1e9
        self._time = fix.time_s, fix.time_ns
        if self._filter and 0.001 < elapsed_s < _MEMORY_S and self._filter.advance(fix, elapsed_s):
            return
        single, first = self._single, Fix(fix.time_s, fix.time_ns, fix.leap_s)
        single.place = self._filter = None
        single.solve(first)
        fix.reason = first.reason
        if single.place and first.valid:
            self._filter = Filter(single, single.place, first, self._second_band)
            if not self._filter.advance(fix, 0.0):
                fix.reason, self._filter = INCONSISTENT, None


class Filter:
    def __init__(self, single: "SingleSolver", place: "Place", first: Fix, second_band: bool) -> None:
        self._single, self._place, self._second_band = single, place, second_band
        self._kalman = kalman = KalmanFilter([UNKNOWN] * STATES)
        self._tracks = Tracks(single.model)
        self._motion = Motion(single.model, single.adjustment, kalman, place.to_ecef(first.velocity_mps or AT_REST))
        self._codes = Codes(single.adjustment, kalman, self._motion, first.covariance_m2 or ())
        self._coasted_s = self._ionosphere_due_s = 0.0

    def advance(self, fix: Fix, elapsed_s: float) -> bool:
        """False if the filter has lost its way, and has left the fix as it was."""
        single, place, motion = self._single, self._place, self._motion
        model, adjustment, reflections = single.model, single.adjustment, self._codes.reflections

        motion.predict(place, elapsed_s)
        halvings = reflections.listen(model.lines, elapsed_s)
        self._tracks.follow(round(elapsed_s * 1000))
        if elapsed_s:
            self._tracks.load_step(adjustment, reflections.wrong_way_q14(motion.speed_mps), halvings)
            motion.follow(place, self._tracks, elapsed_s, reflections.detour_m)
        leapt = self._tracks.smooth()

        far = self._load_codes(elapsed_s)
        if 2 * len(far) > len(model.sights):
            return False
        rejected = self._codes.correct(halvings, single.clocks_m, elapsed_s)
        coasting = adjustment.used < 4
        self._coasted_s = self._coasted_s + elapsed_s if coasting else 0.0
        step_m = self._fold()
        waiting = motion.rest.resting and len(model.sights) < 4
        if not step_m or self._coasted_s > (_MEMORY_S if waiting else _COAST_S):
            return False
        if self._coasted_s > _COAST_S:  # at rest, the place is worth keeping for longer than it is worth giving
            fix.reason = single.shortage()
            return True

        fix.quality, fix.coasting = "filter", coasting
        self._codes.assess(fix)
        adjustment.apply(step_m)
        single.summary.describe(fix, place, single.clocks_m, far, rejected)
        for sight in leapt:
            if sight.line[UP_Q15] >= model.mask_q15 and sight.satellite not in fix.excluded:
                fix.excluded += (sight.satellite,)
        motion.conclude(fix, place, elapsed_s, reflections.rough)
        return True

    def _load_codes(self, elapsed_s: float) -> "list[Sight]":
        """Put the smoothed and corrected codes into the adjustment. Returns the sights that are too far out."""
        model, adjustment, tracks = self._single.model, self._single.adjustment, self._tracks
        if not model.sights:
            adjustment.start(0)
            return []
        self._ionosphere_due_s -= elapsed_s
        if self._ionosphere_due_s <= 0 or tracks.joined or model.new_ionosphere:
            self._ionosphere_due_s = _IONOSPHERE_S
            detour_m = self._codes.reflections.detour_m
            ionosphere.correct(model.sights, tracks.all, adjustment, self._second_band, detour_m)
        far = load_codes(adjustment, model, self._single.clocks_m)
        tracks.refine_codes(adjustment)
        return far

    def _fold(self) -> "tuple[float, ...] | None":
        """Move the place by the position error, in the 2^-10 m that tracks follow. None if it is too far."""
        state = self._kalman.state
        if not sum(map(abs, state[POSITION:VELOCITY])) < _LONGEST_STEP_M:
            return None
        step_m = tuple([round(value * 1024) / 1024 for value in state[POSITION:VELOCITY]])
        if any(step_m):
            self._place.move(self._place.to_ecef(step_m))
            self._tracks.move(step_m)
            for axis in range(3):
                state[POSITION + axis] -= step_m[axis]
        return step_m
