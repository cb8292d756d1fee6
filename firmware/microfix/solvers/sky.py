"""The list of an epoch's satellites that GSA, GSV and the report show."""

from microfix.core.epoch import BAND, ROW, STRENGTH_DBHZ_Q4
from microfix.core.fix import SatelliteView
from microfix.core.portable import TYPE_CHECKING
from microfix.core.signals import FIRST_BAND
from microfix.orbits.ranges import angles
from microfix.solvers.adjustment import RESIDUAL, SIGMA, WIDTH

if TYPE_CHECKING:
    from microfix.orbits.ranges import RangeModel
    from microfix.orbits.sight import Sight
    from microfix.solvers.adjustment import Adjustment

_RADIAN_DEG = 57.29578


def sky_view(
    model: "RangeModel", adjustment: "Adjustment | None" = None, far: "list[Sight] | tuple[()]" = ()
) -> "tuple[SatelliteView, ...]":
    """Without an adjustment of the codes there is no fix, and so no angles."""
    measured = model.epoch.rows
    views = {}
    if adjustment:
        rows = adjustment.rows
        for index, sight in enumerate(model.sights):
            elevation, azimuth = angles(sight.line)
            views[sight.satellite] = SatelliteView(
                sight.satellite,
                elevation * _RADIAN_DEG,
                azimuth * _RADIAN_DEG % 360,
                measured[sight.row + STRENGTH_DBHZ_Q4] / 16,
                rows[index * WIDTH + SIGMA] > 0,
                None if sight in far else rows[index * WIDTH + RESIDUAL] / 16384,
            )
    for row in range(0, model.epoch.count * ROW, ROW):
        satellite = measured[row]
        if satellite not in views and measured[row + BAND] == FIRST_BAND[satellite >> 6]:
            views[satellite] = SatelliteView(satellite, None, None, measured[row + STRENGTH_DBHZ_Q4] / 16, False, None)
    return tuple([views[satellite] for satellite in sorted(views)])
