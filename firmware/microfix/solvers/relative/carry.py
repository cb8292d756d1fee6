"""Carries a fixed position forward for some seconds by the change of the same phases, at a tenth of the cost.

The noise of the epoch that it starts from is in both the position and the changes, and so it cancels.
"""

from math import sqrt

from microfix.core.exact import product_q30
from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.adjustment import LIMIT, WIDTH, put
from microfix.solvers.relative.ambiguities import is_precise
from microfix.solvers.relative.carrier import count_differences
from microfix.solvers.relative.equations import climb_q15
from microfix.solvers.relative.signals import wrap_q14

if TYPE_CHECKING:
    from microfix.solvers.adjustment import Adjustment
    from microfix.solvers.relative.ambiguities import Estimate
    from microfix.solvers.relative.signals import Signal

_CLOCKS = (0, 0, 0, 1, 1, 2, 3, 1, 1)  # by band. An antenna that turns winds all by the same cycles, not metres
_LARGEST_W = 3.5


class Carry:
    def __init__(self, signals: "list[Signal]", fixed: "Estimate") -> None:
        (east, north, up), self._covariance_m2 = fixed
        self._starts = []
        for signal in signals:
            line = signal.sight.line
            nearer_m = (line[0] * east + line[1] * north + climb_q15(signal) * up) / 32768
            self._starts.append((signal, signal.arc, signal.phase_q14 + round(16384 * nearer_m / signal.wave.length_m)))

    def solve(self, signals: "list[Signal]", adjustment: "Adjustment") -> "Estimate | None":
        """None if there may have been a slip, or if too many phases are gone."""
        starts = [start for start in self._starts if start[0].arc == start[1] and start[0] in signals]
        if 5 * len(starts) < 4 * len(self._starts) or count_differences([start[0] for start in starts]) < 5:
            return None
        rows = adjustment.start(len(starts))
        for index, (signal, _, phase_q14) in enumerate(starts):
            change_q14 = product_q30(wrap_q14(signal.phase_q14 - phase_q14), signal.wave.length_q30)
            if abs(change_q14) >= LIMIT:
                return None
            sigma_q14 = int(16.4 * sqrt(signal.phase_variance_mm2))
            put(rows, index, signal.sight.line, _CLOCKS[signal.wave.band], change_q14, sigma_q14)
            rows[index * WIDTH + 2] = -climb_q15(signal)
        if not adjustment.solve() or adjustment.test_rows() > _LARGEST_W or not is_precise(adjustment.covariance):
            return None
        return adjustment.step, max(self._covariance_m2, adjustment.covariance, key=sum)
