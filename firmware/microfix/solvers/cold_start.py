"""A rough position from nothing but the pseudoranges: Newton's method from the Earth's centre."""

from microfix.core.geodesy import Place
from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.sight import MISFIT_M
from microfix.solvers.adjustment import LIMIT, put
from microfix.solvers.integrity import screen
from microfix.solvers.misfits import clock_group, group_clocks_m

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.orbits.ranges import RangeModel
    from microfix.solvers.adjustment import Adjustment

_SIGMA_M = const(100)  # no delay is modelled yet
_MOST_STEPS = const(10)


def locate(model: "RangeModel", adjustment: "Adjustment", clocks_m: "Words") -> "Place | None":
    """A place within some hundred metres, or None. Rows count whole metres here, so a step is in units of 2^14 m."""
    place = Place([0, 0, 0])
    for _ in range(_MOST_STEPS):
        model.evaluate(place, placed=False)
        group_clocks_m(model, clocks_m)
        rows = adjustment.start(len(model.sights))
        for index, sight in enumerate(model.sights):
            group = clock_group(sight.satellite)
            misfit_m = sight.line[MISFIT_M] - clocks_m[group]
            usable = abs(misfit_m) < LIMIT // 2
            put(rows, index, sight.line, group, misfit_m * usable, _SIGMA_M * usable)
        if not adjustment.solve():
            return None
        near = max(map(abs, adjustment.step)) < 1
        if near and screen(adjustment, 0) is None:
            return None
        step_q14 = [int(value * 268435456) for value in place.to_ecef(adjustment.step)]
        place = Place([value + step for value, step in zip(place.ecef_q14, step_q14)])
        if place.height_um > 3500000000000:  # beyond the bounds of `geometry`
            return None
        if near:
            return place
    return None
