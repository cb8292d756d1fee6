"""Real-time kinematic positioning: the float solution, then the integers."""

from microfix.core.portable import TYPE_CHECKING, const
from microfix.solvers.relative.ambiguities import COVARIANCE_AXES, LARGEST_MISFIT, Resolver
from microfix.solvers.relative.atmosphere import Atmosphere
from microfix.solvers.relative.carrier import CarrierFilter, count_differences
from microfix.solvers.relative.carry import Carry
from microfix.solvers.relative.equations import POSITION, SLOTS
from microfix.solvers.relative.selection import choose, is_whole

if TYPE_CHECKING:
    from microfix.solvers.relative.ambiguities import Estimate
    from microfix.solvers.relative.code import CodeSolution
    from microfix.solvers.relative.signals import Signal

_KEEP_EVERY_S = 9.5
_LONGEST_PAUSE_S = 300.0
_DOUBT_TO_RESTART = const(20)
_LARGEST_PHASE_SCALE = 9.0


class Rtk:
    """An epoch is solved on top of the filter as last kept, but only one in ten seconds is kept.

    Multipath lasts that long, and so does the error of an old base epoch. A filter that took in every epoch would count
    the same error many times over and trust its ambiguities too soon, the more so the higher the rate.
    """

    def __init__(self) -> None:
        self.atmosphere = Atmosphere()
        self.since_kept_s = 0.0  # the caller adds the time that passes
        self.phase_scale = 1.0  # of the phases' variances
        self.used: list[Signal] = []
        self._kept = CarrierFilter()
        self._trial = CarrierFilter(self._kept)
        self._resolver = Resolver()
        self._carry: Carry | None = None
        self._doubt = 0

    def solve(self, signals: "list[Signal]", code: "CodeSolution", age_s: float) -> "tuple[str, Estimate] | None":
        """The quality and the position, or None if the phases give none."""
        due = self.since_kept_s >= _KEEP_EVERY_S + 3 * age_s  # a fresher base epoch is worth waiting for
        fixed = self._carry and not due and self._carry.solve(signals, code.adjustment)
        if fixed:
            return "rtk_fixed", fixed
        self._carry = None
        if self.since_kept_s > _LONGEST_PAUSE_S or self._doubt >= _DOUBT_TO_RESTART:
            self._restart()
        groups = choose(signals, self._kept)
        self.used = [signal for group in groups for signal in group]
        if count_differences(self.used) < 3:
            return None
        try:
            return self._solve_in_full(groups, code, due)
        except ArithmeticError:
            self._restart()
            return None

    def _solve_in_full(self, groups: "list[list[Signal]]", code: "CodeSolution", due: bool) -> "tuple[str, Estimate]":
        trial, resolver, used = self._trial, self._resolver, self.used
        trial.predict(self._kept, used, code, self.atmosphere, self.since_kept_s)
        sound = trial.update(groups)
        if not sound:
            for signal in used:
                signal.restart()
            trial.predict(self._kept, used, code, self.atmosphere, self.since_kept_s)
            trial.update(groups)
        fixed = resolver.resolve(trial, groups)
        # This epoch's codes were smoothed through those slips, which would bias the new ambiguities for good.
        if sound and (due or 3 * sum(map(self._kept.knows, used)) < 2 * len(used)):
            trial.hold(resolver.sure)
            self._kept, self._trial, self.since_kept_s = trial, self._kept, 0.0
            self._trial.ambiguities = {}  # spares a board's heap
            self._learn(trial.ionosphere_surprise, bool(fixed))
        if fixed:
            if resolver.sure:  # a fix that passed narrowly must pass again at the next epoch
                self._carry = Carry(list(resolver.trusted), fixed)
            return "rtk_fixed", fixed
        mean, cells = trial.kalman.mean.cells, trial.kalman.covariance.cells
        covariance_m2 = [cells[(POSITION + one) * SLOTS + POSITION + other] for one, other in COVARIANCE_AXES]
        return "rtk_float", (list(mean[POSITION : POSITION + 3]), covariance_m2)

    def _learn(self, ionosphere_surprise: float, fixed: bool) -> None:
        """Ambiguities far from any integers mean a livelier ionosphere, a poorer antenna, or at last a hidden slip."""
        misfit, trusted = self._resolver.misfit, self._resolver.trusted
        self.atmosphere.learn(ionosphere_surprise)
        if fixed and misfit > 2:  # all was well without some satellites, so the fault is in their ambiguities
            for signal in self.used:
                if is_whole(signal) and signal not in trusted:
                    signal.restart()
            misfit = 0.0
        if misfit > 1.5:
            self.atmosphere.learn(misfit)
        if misfit:
            self.phase_scale = max(1.0, min(_LARGEST_PHASE_SCALE, self.phase_scale * min(4.0, misfit) ** 0.3))
        if fixed or misfit * self.phase_scale < LARGEST_MISFIT:
            self._doubt = 0
        else:
            self._doubt += 5 if misfit > LARGEST_MISFIT else 1

    def _restart(self) -> None:
        self._kept.ambiguities = {}
        self._doubt = 0
