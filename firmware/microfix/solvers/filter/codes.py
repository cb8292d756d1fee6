"""Corrects the filter's position with the codes, and finds the faulty ones.

Codes are judged twice: each against the filter's prediction, and all together as a *snapshot*, the fix that this
epoch's codes give alone. The snapshot in turn shows when it is the filter that is wrong.
"""

from math import sqrt

from microfix.core.portable import TYPE_CHECKING, const
from microfix.solvers.adjustment import MISFIT, SIGMA
from microfix.solvers.filter.clocks import Clocks
from microfix.solvers.filter.reflections import Reflections, faults, surprises, weigh_down
from microfix.solvers.filter.robust import settle
from microfix.solvers.filter.states import POSITION, UNKNOWN, VELOCITY
from microfix.solvers.integrity import GROSS_Q14, passes, protection_level_m, screen
from microfix.solvers.misfits import FAR_M

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.core.fix import Fix
    from microfix.solvers.adjustment import Adjustment
    from microfix.solvers.filter.kalman import KalmanFilter
    from microfix.solvers.filter.motion import Motion

_FRESH_S = 4.9  # codes that follow sooner than this share their errors, and so their weight
_STANDING_SHARE = 0.1  # a reflection stays the same while the receiver stands
_LASTING_SHARE = 0.4  # of the snapshot's covariance: errors of orbits and the atmosphere, which do not average out
_USELESS_M2 = 100.0  # a prediction with this variance judges nothing
_MOST_DOUBT_M2 = 25.0
_CALM_Q14 = const(24000)  # without reflections, a surprise of 1.5 m is none


class Codes:
    def __init__(
        self, adjustment: "Adjustment", kalman: "KalmanFilter", motion: "Motion", snapshot_m2: "tuple[float, ...]"
    ) -> None:
        self._adjustment, self._kalman, self._motion = adjustment, kalman, motion
        self._clocks = Clocks(adjustment, kalman)
        self.reflections = Reflections()
        self._waited_s = self._slope_m = 0.0
        self._snapshot_m2 = snapshot_m2

    def correct(self, halvings: "list[int]", clocks_m: "Words", elapsed_s: float) -> "list[int]":
        """Take the codes that the adjustment holds. Returns where the rejected rows start."""
        adjustment, motion = self._adjustment, self._motion
        self._waited_s += elapsed_s
        self._clocks.age(clocks_m, elapsed_s)
        # Smoothed codes bring news only now and then. In between, it is enough that they pass their tests.
        if motion.precise and not halvings and self._waited_s < _FRESH_S and self._is_sound():
            return []
        rejected = self._weigh(halvings, not elapsed_s)
        rejected += self._take_snapshot()
        share = min(1.0, (self._waited_s or 1.0) / _FRESH_S)
        if motion.speed_mps < 1 and self.reflections.rough:
            share *= _STANDING_SHARE
        self._clocks.update(adjustment.unit_variance / share)
        self._kalman.update_vector(POSITION, adjustment.equations, adjustment.unit_variance / share)
        self._waited_s = 0.0
        return rejected

    def assess(self, fix: "Fix") -> None:
        """Give the fix its covariance and, once the codes have had redundancy, its protection level."""
        snapshot, covariance = self._snapshot_m2, self._kalman.covariance
        own = [covariance(POSITION + row, POSITION + column) for row, column in ((0, 0), (1, 1), (2, 2), (0, 1))]
        share = 1.0
        if not (fix.coasting or self.reflections.rough):
            # The first epochs are weighted as if more were to come, but a fix is no worse than its own snapshot.
            share /= 1 + (own[0] + own[1]) / (snapshot[0] + snapshot[1])
        fix.covariance_m2 = tuple([share * mine + _LASTING_SHARE * once for mine, once in zip(own, snapshot)])
        if self._slope_m:
            fix.protection_level_m = protection_level_m(self._slope_m, fix.covariance_m2)

    def _is_sound(self) -> bool:
        """Whether the snapshot passes the global test and every w-test, and agrees with the filter."""
        adjustment = self._adjustment
        if not adjustment.solve() or adjustment.redundancy < 3 or not passes(adjustment):
            return False
        self._snapshot_m2, self._slope_m = adjustment.covariance, adjustment.slope()
        return not self._disagreement_m2()

    def _weigh(self, halvings: "list[int]", starting: bool) -> "list[int]":
        """Set the rows' sigmas by the surroundings and by their surprises. Returns the rejected."""
        adjustment, rows, reflections = self._adjustment, self._adjustment.rows, self.reflections
        direct = rows[: adjustment.end]
        for _ in range(3 if starting else 1):  # at the start, until the surroundings are learnt
            rows[: adjustment.end] = direct
            reflections.allow_for(rows, halvings)
            surprised, doubt_m2 = self._compare(starting)
            doubt_q14 = int(16384 * sqrt(min(doubt_m2, _MOST_DOUBT_M2)))
            excesses_q14 = [
                abs(size + direct[at + MISFIT] - rows[at + MISFIT]) - 2 * direct[at + SIGMA] - doubt_q14
                for at, size in surprised
            ]
            reflections.learn(excesses_q14, 60 if starting else self._waited_s)
        rejected = faults(adjustment, surprised, doubt_q14)
        self._clocks.notice_leaps(rejected)
        weigh_down(adjustment, surprised, doubt_q14 if reflections.rough else doubt_q14 + _CALM_Q14)
        for at in rejected:
            rows[at + SIGMA] = 0
        return rejected

    def _compare(self, starting: bool) -> "tuple[list[tuple[int, int]], float]":
        """The codes' surprises, and the variance of what they were compared with: the prediction, if that holds."""
        adjustment, kalman, rows = self._adjustment, self._kalman, self._adjustment.rows
        variances = [kalman.covariance(POSITION + axis, POSITION + axis) for axis in range(3)]
        step_m, doubt_m2 = kalman.state[POSITION:VELOCITY], sum(variances) / 3
        if not starting and doubt_m2 < _USELESS_M2 and max(map(abs, step_m)) < FAR_M:
            surprised = surprises(adjustment, step_m, self._clocks.biases_m())
            doubt_q14 = int(16384 * sqrt(min(doubt_m2, _MOST_DOUBT_M2)))
            if len(faults(adjustment, surprised, doubt_q14)) <= max(3, len(surprised) // 3):
                return surprised, doubt_m2
            self._contradict(_USELESS_M2)
            variances = [UNKNOWN] * 3
        held = rows[: adjustment.end]
        if self.reflections.rough or screen(adjustment, GROSS_Q14) is None:
            rows[: adjustment.end] = held
            settle(adjustment, step_m, variances, 1)
        rows[: adjustment.end] = held
        step_m = [max(-FAR_M, min(FAR_M, value)) for value in adjustment.step]
        return surprises(adjustment, step_m, adjustment.clocks), sum(self._snapshot_m2[:3]) / 3

    def _take_snapshot(self) -> "list[int]":
        """Returns the rows that its tests rejected. Among reflections they would reject the wrong ones."""
        adjustment = self._adjustment
        faulty = None if self.reflections.rough else screen(adjustment, GROSS_Q14)
        if (faulty is not None or adjustment.solve()) and adjustment.redundancy:
            self._snapshot_m2, self._slope_m = adjustment.covariance, adjustment.slope()
            if faulty is not None and adjustment.redundancy > 2 and self._disagreement_m2():
                self._contradict(self._disagreement_m2())
        return faulty or []

    def _disagreement_m2(self) -> float:
        """How far the snapshot is from the filter, squared, if that is more than five sigmas."""
        for axis in range(3):
            apart_m2 = (self._adjustment.step[axis] - self._kalman.state[POSITION + axis]) ** 2
            if apart_m2 > 25 * self._adjustment.covariance[axis]:
                return apart_m2
        return 0.0

    def _contradict(self, variance_m2: float) -> None:
        self._motion.rest.disturb()
        for axis in range(3):
            self._kalman.add_noise(POSITION + axis, variance_m2)
