"""Corrects the filter's position and clocks with the codes, and finds the faulty ones."""

from math import sqrt

from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.adjustment import GROUP, GROUPS, MISFIT, SIGMA, WIDTH
from microfix.solvers.filter.reflections import Reflections, faults, surprises, weigh_down
from microfix.solvers.filter.robust import settle
from microfix.solvers.filter.states import CLOCK, POSITION, UNKNOWN, VELOCITY
from microfix.solvers.integrity import GROSS_Q14, passes, protection_level_m, screen
from microfix.solvers.misfits import median
from microfix.solvers.weights import combine

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.core.fix import Fix
    from microfix.solvers.adjustment import Adjustment
    from microfix.solvers.filter.kalman import KalmanFilter
    from microfix.solvers.filter.motion import Motion

_FRESH_S = 4.9  # codes that follow sooner than this share their errors, and so their weight
_STANDING_SHARE = 0.1  # a reflection stays the same while the receiver stands
_BIAS_DRIFT = 1e-4  # the variance that a second adds to a system's bias
_BIAS_MEMORY_S = 600.0
_LASTING_SHARE = 0.4  # of one epoch's covariance: errors of orbits and the atmosphere, which averaging does not remove


class Codes:
    def __init__(self, adjustment: "Adjustment", kalman: "KalmanFilter", snapshot_m2: "tuple[float, ...]") -> None:
        self._adjustment, self._kalman = adjustment, kalman
        self.reflections = Reflections()
        self._waited_s = 0.0  # since the last update
        self._snapshot_m2 = snapshot_m2  # the covariance of a fix from one epoch's codes
        self._slope_m = 0.0
        self._unseen_s = [UNKNOWN] * GROUPS

    def correct(self, halvings: "list[int]", clocks_m: "Words", elapsed_s: float, motion: "Motion") -> "list[int]":
        """Take the codes that the adjustment holds. Returns where the rejected rows start."""
        self._motion = motion
        self._waited_s += elapsed_s
        for group in range(GROUPS):
            self._unseen_s[group] += UNKNOWN if clocks_m[group] != clocks_m[0] else elapsed_s
        # Smoothed codes bring news only now and then. In between, it is enough that they pass their tests.
        if elapsed_s and motion.precise and not halvings and self._waited_s < _FRESH_S and self._is_sound():
            return []
        rejected = self._weigh(halvings, elapsed_s)
        self._take_snapshot(rejected)
        share = min(1.0, (self._waited_s or 1.0) / _FRESH_S)
        self._update(share * _STANDING_SHARE if motion.speed_mps < 1 and self.reflections.rough else share)
        self._waited_s = 0.0
        return rejected

    def _is_sound(self) -> bool:
        """Whether the codes pass the global test and every w-test, and agree with the filter."""
        adjustment = self._adjustment
        if not adjustment.solve() or adjustment.redundancy < 3 or not passes(adjustment):
            return False
        self._snapshot_m2, self._slope_m = adjustment.covariance, adjustment.slope()
        return not self._disagreement_m2()

    def _weigh(self, halvings: "list[int]", elapsed_s: float) -> "list[int]":
        """Set the rows' sigmas by the surroundings and by their surprises. Returns the rejected."""
        adjustment, rows = self._adjustment, self._adjustment.rows
        unreflected = rows[: adjustment.end]
        for _ in range(1 if elapsed_s else 3):  # at the start, until the surroundings are learnt
            rows[: adjustment.end] = unreflected
            detour_q14 = int(self.reflections.detour_m * 16384)
            for index, halving in enumerate(halvings):
                if rows[index * WIDTH + SIGMA]:
                    rows[index * WIDTH + MISFIT] -= detour_q14 >> halving + 1
                    rows[index * WIDTH + SIGMA] = combine(rows[index * WIDTH + SIGMA], detour_q14 >> halving)
            surprised, doubt_q14 = self._compare(not elapsed_s)
            self.reflections.learn(
                [
                    abs(size + unreflected[at + MISFIT] - rows[at + MISFIT]) - 2 * unreflected[at + SIGMA] - doubt_q14
                    for at, size in surprised
                ],
                self._waited_s or 60,
            )
        rejected = faults(adjustment, surprised, doubt_q14)
        weigh_down(adjustment, surprised, doubt_q14 if self.reflections.rough else doubt_q14 + GROSS_Q14 // 8)
        for at in rejected:
            rows[at + SIGMA] = 0
        return rejected

    def _compare(self, starting: bool) -> "tuple[list[tuple[int, int]], int]":
        """The codes' surprises, and the doubt in what they were compared with: the prediction, if that holds."""
        adjustment, kalman, rows = self._adjustment, self._kalman, self._adjustment.rows
        variances = [kalman.covariance(POSITION + axis, POSITION + axis) for axis in range(3)]
        step_m, doubt_m2 = kalman.state[POSITION:VELOCITY], sum(variances) / 3
        if not starting and doubt_m2 < 100 and max(map(abs, step_m)) < 800:
            doubt_q14 = int(16384 * sqrt(min(doubt_m2, 25)))
            surprised = surprises(adjustment, step_m, self._biases_m())
            found = faults(adjustment, surprised, doubt_q14)
            if len(found) <= max(3, len(surprised) // 3):
                for group in {rows[at + GROUP] for at in found}:  # a whole system that leaps is a leap of its bias
                    if sum([1 if at in found else -99 for at, _ in surprised if rows[at + GROUP] == group]) > 3:
                        self._unseen_s[group] = UNKNOWN
                return surprised, doubt_q14
            self._contradict(100.0)
            variances = [UNKNOWN] * 3
        held = rows[: adjustment.end]
        if self.reflections.rough or screen(adjustment, GROSS_Q14) is None:
            rows[: adjustment.end] = held
            settle(adjustment, step_m, variances, 1)
        rows[: adjustment.end] = held
        step_m = [max(-800.0, min(800.0, value)) for value in adjustment.step]
        return surprises(adjustment, step_m, adjustment.clocks), int(
            16384 * sqrt(min(sum(self._snapshot_m2[:3]) / 3, 25))
        )

    def _biases_m(self) -> "list[float]":
        """The groups' biases. One that is not known starts from its own rows."""
        adjustment, kalman, rows = self._adjustment, self._kalman, self._adjustment.rows
        biases_m = [0.0] + kalman.state[CLOCK + 1 : POSITION]
        unknown = [group for group in range(GROUPS) if self._unseen_s[group] > _BIAS_MEMORY_S]
        if any([rows[at + SIGMA] and rows[at + GROUP] in unknown for at in range(0, adjustment.end, WIDTH)]):
            sizes: list[list[int]] = [[] for _ in range(GROUPS)]
            for at, size in surprises(adjustment, kalman.state[POSITION:VELOCITY], biases_m):
                sizes[rows[at + GROUP]].append(size)
            for group in range(GROUPS):
                biases_m[group] += median(sizes[group] or [0]) / 16384
        return biases_m

    def _take_snapshot(self, rejected: "list[int]") -> None:
        """Solve the codes alone, with the global test and w-tests: for their covariance, and to check the filter."""
        adjustment = self._adjustment
        faulty = None if self.reflections.rough else screen(adjustment, GROSS_Q14)
        if not (faulty is not None or adjustment.solve()) or not adjustment.redundancy:
            return
        if faulty is not None:
            rejected += faulty
            if adjustment.redundancy > 2 and self._disagreement_m2():
                self._contradict(self._disagreement_m2())
        self._snapshot_m2, self._slope_m = adjustment.covariance, adjustment.slope()

    def _disagreement_m2(self) -> float:
        """How far the codes' own solution is from the filter's, squared, if that is more than five sigmas."""
        for axis in range(3):
            apart_m2 = (self._adjustment.step[axis] - self._kalman.state[POSITION + axis]) ** 2
            if apart_m2 > 25 * self._adjustment.covariance[axis]:
                return apart_m2
        return 0.0

    def _contradict(self, variance_m2: float) -> None:
        self._motion.rest.disturb()
        for axis in range(3):
            self._kalman.add_noise(POSITION + axis, variance_m2)

    def _update(self, share: float) -> None:
        adjustment, kalman, unseen_s = self._adjustment, self._kalman, self._unseen_s
        unit_variance = adjustment.unit_variance / share
        kalman.restart(CLOCK, 0.0, UNKNOWN)  # a receiver may step or steer its clock at any epoch
        lost_reference = 0 in adjustment.group_equations and unseen_s[0] > _BIAS_MEMORY_S
        for group in range(1, GROUPS):
            if lost_reference or (unseen_s[group] > _BIAS_MEMORY_S and group in adjustment.group_equations):
                kalman.restart(CLOCK + group, 0.0, UNKNOWN)
                unseen_s[group] = UNKNOWN
        for group, (east, north, up, value, weight) in sorted(adjustment.group_equations.items()):
            terms = [(CLOCK, 1.0), (POSITION, east), (POSITION + 1, north), (POSITION + 2, up)]
            if group:
                kalman.add_noise(CLOCK + group, _BIAS_DRIFT * unseen_s[group])
                terms.insert(1, (CLOCK + group, 1.0))
            kalman.update(terms, value, unit_variance / weight)
            unseen_s[group] = 0.0
        kalman.update_vector(POSITION, adjustment.equations, unit_variance)

    def assess(self, fix: "Fix") -> None:
        """Give the fix its covariance and protection level."""
        snapshot = self._snapshot_m2
        own = [
            self._kalman.covariance(POSITION + row, POSITION + column)
            for row, column in ((0, 0), (1, 1), (2, 2), (0, 1))
        ]
        # The first epochs are weighted as if more were to come, but the fix is no worse than its own epoch's.
        share = (
            1.0 if fix.coasting or self.reflections.rough else 1 / (1 + (own[0] + own[1]) / (snapshot[0] + snapshot[1]))
        )
        fix.covariance_m2 = tuple([share * mine + _LASTING_SHARE * once for mine, once in zip(own, snapshot)])
        fix.protection_level_m = protection_level_m(self._slope_m, fix.covariance_m2)
