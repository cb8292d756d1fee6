"""Smoothing of code by carrier phase (Hatch 1982).

It works on differences between the receivers, where there is little ionosphere to pull the two apart, so the window can
be long.
"""

from microfix.core.exact import product_q30
from microfix.core.portable import TYPE_CHECKING, const
from microfix.solvers.relative.signals import median, wrap_q14

if TYPE_CHECKING:
    from microfix.solvers.relative.signals import Signal

_WINDOW_MS = const(600000)
_MULTIPATH_MS = const(20000)  # samples closer together than this are much the same
_BAND_STEP_Q14 = const(650)  # 4 cm; the least slip on both bands shows as 5 cm between them
_CM_Q14 = const(164)


class Smoother:
    """For one epoch: `add` each signal's new code and phase, then `finish`."""

    def __init__(self, elapsed_s: float, code_scale: float) -> None:
        self._elapsed_ms = max(1, round(1000 * min(elapsed_s, 600.0)))
        self._limit = round(36 * code_scale)  # of a surprise squared, over the code's variance
        self._groups: dict[int, tuple[list[Signal], list[int]]] = {}
        self._last: Signal | None = None
        self._last_step_q14 = 0

    def add(self, signal: "Signal", code_q14: int, phase_q14: int) -> None:
        """A satellite's two bands come one after the other."""
        step_q14 = product_q30(wrap_q14(phase_q14 - signal.phase_q14), signal.wave.length_q30)
        last = self._last
        if not signal.phase_variance_mm2:
            signal.smoothed = 0
        parted = abs(step_q14 - self._last_step_q14) > _BAND_STEP_Q14 + (self._elapsed_ms >> 5)
        if last and parted and last.satellite == signal.satellite and last.smoothed and signal.smoothed:
            signal.smoothed = last.smoothed = 0
        self._last, self._last_step_q14 = signal, step_q14
        if signal.group not in self._groups:
            self._groups[signal.group] = [], []
        signals, surprises_q14 = self._groups[signal.group]
        signals.append(signal)
        surprises_q14.append(code_q14 - signal.code_q14 - step_q14)
        signal.code_q14, signal.phase_q14 = code_q14, wrap_q14(phase_q14)

    def finish(self) -> None:
        longest, worth_ms = _WINDOW_MS // self._elapsed_ms, min(self._elapsed_ms, _MULTIPATH_MS)
        for signals, surprises_q14 in self._groups.values():
            # What a group's surprises share is a receiver's code clock moving against its carrier's.
            shared_q14 = median([value for index, value in enumerate(surprises_q14) if signals[index].smoothed])
            for index, signal in enumerate(signals):
                surprise_q14 = surprises_q14[index] - shared_q14
                if (surprise_q14 // _CM_Q14) ** 2 // self._limit > signal.code_variance_cm2:
                    signal.smoothed = 0
                signal.smoothed = count = min(longest, signal.smoothed + 1)
                signal.code_q14 -= surprise_q14 - surprise_q14 // count
                # Three tenths of the variance last, whatever the count.
                percent = 30 + 70 * _MULTIPATH_MS // (_MULTIPATH_MS + (count - 1) * worth_ms)
                signal.code_variance_cm2 = signal.code_variance_cm2 * percent // 100
