"""The list of an epoch's satellites that GSA, GSV and the report show."""

from microfix.core.epoch import BAND, ROW, STRENGTH_DBHZ_Q4
from microfix.core.fix import SatelliteView
from microfix.core.portable import TYPE_CHECKING
from microfix.core.signals import FIRST_BAND
from microfix.orbits.ranges import angles
from microfix.orbits.sight import MISSING, REFRESHED_TICK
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
    places = {sight.satellite: index * WIDTH for index, sight in enumerate(model.sights)}
    views = {}
    for row in range(0, model.epoch.count * ROW, ROW):
        satellite = measured[row]
        if measured[row + BAND] != FIRST_BAND[satellite >> 6]:
            continue
        elevation_deg = azimuth_deg = residual_m = None
        used = False
        sight = model.known.get(satellite)
        if adjustment and sight and sight.arc.words and sight.line[REFRESHED_TICK] != MISSING:
            elevation, azimuth = angles(sight.line)
            elevation_deg, azimuth_deg = elevation * _RADIAN_DEG, azimuth * _RADIAN_DEG % 360
            if satellite in places and sight not in far:
                used = adjustment.rows[places[satellite] + SIGMA] > 0
                residual_m = adjustment.rows[places[satellite] + RESIDUAL] / 16384
        strength_dbhz = measured[row + STRENGTH_DBHZ_Q4] / 16
        views[satellite] = SatelliteView(satellite, elevation_deg, azimuth_deg, strength_dbhz, used, residual_m)
    return tuple([views[satellite] for satellite in sorted(views)])
