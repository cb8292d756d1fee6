"""How much the atmosphere may differ between rover and base, beyond what the models remove."""

import math

from microfix.core.portable import TYPE_CHECKING
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.sight import IONOSPHERE_Q14

if TYPE_CHECKING:
    from microfix.solvers.relative.signals import Signal

_IONOSPHERE_MEMORY_S = 1500.0
_TROPOSPHERE_MEMORY_S = 7200.0
_GRADIENT_PER_M = 5e-7  # the ionosphere's vertical delay usually changes by this share of itself in a metre
_USUAL_DELAY_M = 4.0  # when the model is switched off
_MOST_ACTIVITY = 100.0


def _obliquity_squared(signal: "Signal") -> float:
    """Of the path through a thin ionosphere 350 km up."""
    return 1 / (0.1014 + 0.8986 * (signal.sight.line[UP_Q15] / 32768) ** 2)


def _markov_step(variance: float, memory_s: float, elapsed_s: "float | None") -> "tuple[float, float]":
    """A wandering state's factor and added variance over `elapsed_s`, which is None for a new state."""
    factor = 0.0 if elapsed_s is None else math.exp(-elapsed_s / memory_s)
    return factor, variance * (1 - factor * factor)


class Atmosphere:
    def __init__(self) -> None:
        self.activity = 1.0  # the ionosphere's variance, over its usual one
        self._troposphere_m2 = self._ionosphere_m2 = 0.0

    def set_path(self, baseline_m: float, climb_m: float, highest: "Signal") -> None:
        """The ionosphere's model, read at the highest satellite, says how much of it there is."""
        delay_m = highest.sight.line[IONOSPHERE_Q14] / 16384 or _USUAL_DELAY_M
        self._troposphere_m2 = 2e-9 * baseline_m * baseline_m / (baseline_m + 10000) + (3e-5 * climb_m) ** 2
        self._ionosphere_m2 = (_GRADIENT_PER_M * delay_m * baseline_m) ** 2 / _obliquity_squared(highest)

    def troposphere_step(self, elapsed_s: "float | None") -> "tuple[float, float]":
        return _markov_step(self._troposphere_m2, _TROPOSPHERE_MEMORY_S, elapsed_s)

    def ionosphere_step(self, signal: "Signal", elapsed_s: "float | None") -> "tuple[float, float]":
        return _markov_step(
            self.activity * self._ionosphere_m2 * _obliquity_squared(signal), _IONOSPHERE_MEMORY_S, elapsed_s
        )

    def learn(self, surprise: float) -> None:
        """`surprise` is a variance that was seen, over the one expected. A storm counts sooner than a calm."""
        self.activity = max(
            1.0, min(_MOST_ACTIVITY, self.activity * min(4.0, max(0.2, surprise)) ** (0.4 if surprise > 1 else 0.05))
        )
