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


def smooth(
    signals: "list[Signal]", codes_q14: "list[int]", phases_q14: "list[int]", elapsed_s: float, code_scale: float
) -> None:
    """Give each signal its new phase and its smoothed code. A satellite's two bands come one after the other."""
    elapsed_ms = max(1, round(1000 * min(elapsed_s, 600.0)))
    surprises_q14 = [0] * len(signals)  # the new code, less where the phase has carried the old one
    last, last_step_q14 = None, 0
    for index, signal in enumerate(signals):
        step_q14 = product_q30(wrap_q14(phases_q14[index] - signal.phase_q14), signal.wave.length_q30)
        if not signal.phase_variance_mm2:
            signal.smoothed = 0
        parted = abs(step_q14 - last_step_q14) > _BAND_STEP_Q14 + (elapsed_ms >> 5)
        if last and parted and last.satellite == signal.satellite and last.smoothed and signal.smoothed:
            signal.smoothed = last.smoothed = 0
        last, last_step_q14 = signal, step_q14
        surprises_q14[index] = codes_q14[index] - signal.code_q14 - step_q14
        signal.phase_q14 = phases_q14[index]

    # What a group's surprises share is a receiver's code clock moving against its carrier's.
    groups: dict[int, list[int]] = {}
    for index, signal in enumerate(signals):
        if signal.smoothed:
            groups.setdefault(signal.group, []).append(surprises_q14[index])
    shared_q14 = {group: median(groups[group]) for group in groups}

    limit, longest, worth_ms = round(36 * code_scale), _WINDOW_MS // elapsed_ms, min(elapsed_ms, _MULTIPATH_MS)
    for index, signal in enumerate(signals):
        surprise_q14 = surprises_q14[index] - shared_q14.get(signal.group, 0)
        if (surprise_q14 // _CM_Q14) ** 2 // limit > signal.code_variance_cm2:
            signal.smoothed = 0
        signal.smoothed = count = min(longest, signal.smoothed + 1)
        signal.code_q14 = codes_q14[index] - (surprise_q14 - surprise_q14 // count if count > 1 else 0)
        # Three tenths of the variance last, whatever the count.
        percent = 30 + 70 * _MULTIPATH_MS // (_MULTIPATH_MS + (count - 1) * worth_ms)
        signal.code_variance_cm2 = signal.code_variance_cm2 * percent // 100
