"""One epoch of the filter: predict, step by the carriers, correct by the codes, and fold the result into the place."""

from microfix.core.epoch import STRENGTH_DBHZ_Q4
from microfix.core.fix import INCONSISTENT, Fix
from microfix.core.portable import TYPE_CHECKING
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.ranges import AT_REST
from microfix.solvers.adjustment import GROUPS, MISFIT, SIGMA, WIDTH
from microfix.solvers.filter import ionosphere
from microfix.solvers.filter.codes import Codes
from microfix.solvers.filter.kalman import KalmanFilter
from microfix.solvers.filter.motion import Motion
from microfix.solvers.filter.states import POSITION, STATES, UNKNOWN, VELOCITY
from microfix.solvers.filter.tracks import Tracks
from microfix.solvers.misfits import load_codes
from microfix.solvers.weights import CODE_NOISE_Q14, with_noise_q14

if TYPE_CHECKING:
    from microfix.core.geodesy import Place
    from microfix.solvers.single import SingleSolver

_COAST_S = 10.0
_MEMORY_S = 900.0  # after a longer gap, the filter starts again
_IONOSPHERE_S = 4.5


class FilterSolver:
    def __init__(self, single: "SingleSolver", use_second_band: bool) -> None:
        self._single = single  # finds the first place
        self._model, self._adjustment = single.model, single.adjustment
        self._use_second_band = use_second_band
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
            self._clocks_m = [0] * GROUPS
            if self._advance(fix, place, 0.0):
                self._place = place
            else:
                fix.reason = INCONSISTENT

    def _advance(self, fix: Fix, place: "Place", elapsed_s: float) -> bool:
        """False if the filter has lost its way."""
        model, adjustment, kalman = self._model, self._adjustment, self._kalman
        tracks, motion, codes, reflections = self._tracks, self._motion, self._codes, self._codes.reflections
        elapsed_ms = round(elapsed_s * 1000) or 1
        strengths_q4 = [model.epoch.rows[sight.row + STRENGTH_DBHZ_Q4] for sight in model.sights]
        halvings = reflections.listen(strengths_q4, elapsed_s)

        motion.predict(place, elapsed_s)
        tracks.follow(elapsed_ms)
        # A reflection's Doppler is wrong in proportion to the speed.
        wrong_way_q14 = int(55 * reflections.detour_m * min(motion.speed_mps + 0.3, 100)) if reflections.rough else 0
        tracks.load_step(adjustment, motion.dopplers_q14, elapsed_ms, wrong_way_q14, halvings)
        if elapsed_s:
            motion.follow(place, tracks, elapsed_s, reflections.detour_m)
        tracks.smooth(elapsed_ms)
        self._ionosphere_due_s -= elapsed_s
        if tracks.all and (self._ionosphere_due_s <= 0 or not all([track.sigma_q14 for track in tracks.all])):
            self._ionosphere_due_s = _IONOSPHERE_S
            ionosphere.correct(tracks.all, adjustment, self._use_second_band, reflections.detour_m)

        far, rejected = [], []
        if tracks.all:
            self._clocks_m, far = load_codes(adjustment, model)
            rows = adjustment.rows
            for index, track in enumerate(tracks.all):
                rows[index * WIDTH + MISFIT] -= track.noise_q14 + track.correction_q14
                if rows[index * WIDTH + SIGMA]:
                    rows[index * WIDTH + SIGMA] = with_noise_q14(track.sigma_q14, CODE_NOISE_Q14, strengths_q4[index])
            if 2 * len(far) > len(tracks.all):
                return False
            rejected = codes.correct(halvings, self._clocks_m, elapsed_s, motion.speed_mps < 1)
            if codes.contradicted:
                motion.rest.disturb()
        else:
            adjustment.start(0)
            adjustment.reduce()

        step_m = kalman.state[POSITION:VELOCITY]
        fix.coasting = adjustment.used < 4
        self._coasted_s = self._coasted_s + elapsed_s if fix.coasting else 0.0
        if max(map(abs, step_m)) > 500 or self._coasted_s > (_MEMORY_S if motion.rest.resting else _COAST_S):
            fix.coasting = False
            return False
        place.move(place.to_ecef(step_m))
        tracks.move(step_m)
        kalman.state[POSITION:VELOCITY] = AT_REST
        if self._coasted_s > _COAST_S:
            fix.reason, fix.coasting = self._single.shortage(), False
            return True

        fix.quality = "filter"
        codes.assess(fix)
        adjustment.apply(tuple(step_m))
        self._single.summary.describe(fix, place, self._clocks_m, far, rejected)
        for track in tracks.all:
            sight = track.sight
            if (
                track.second_code_faulty
                and sight.line[UP_Q15] >= model.mask_q15
                and sight.satellite not in fix.excluded
            ):
                fix.excluded += (sight.satellite,)
        motion.conclude(fix, place, elapsed_s, reflections.rough)
        return True
