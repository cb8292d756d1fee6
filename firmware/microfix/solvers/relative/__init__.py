"""Positions relative to a base station: decimetres from code (dgnss), centimetres from carrier phase (rtk)."""

from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.relative.solver import RelativeSolver

if TYPE_CHECKING:
    from microfix.navigation.store import NavigationStore
    from microfix.orbits.constellation import Constellation
    from microfix.settings import Settings


def make_solver(settings: "Settings", store: "NavigationStore", constellation: "Constellation") -> RelativeSolver:
    """The solver for `settings.mode`. Raises ValueError, with a message for the user, if this board cannot run it."""
    if settings.mode != "rtk":
        return RelativeSolver(settings, constellation, None)
    try:
        from microfix.solvers.relative.rtk import Rtk
    except ImportError:
        raise ValueError(
            "mode rtk needs a MicroPython firmware built with ulab (github.com/v923z/micropython-ulab), and this one "
            "has none: install such a build, or use mode dgnss"
        )
    return RelativeSolver(settings, constellation, Rtk())
