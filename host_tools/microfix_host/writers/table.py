"""CSV: one row for each fix. Columns may be added at the end, but none is ever moved or renamed."""

import math

from microfix.core.fix import Fix
from microfix.core.gpstime import WEEK_S
from microfix.core.signals import satellite_name
from microfix_host.writers.base import FixWriter
from microfix_host.writers.fields import decimal, heights_um, is_dated, optional, utc_text

HEADER = (
    "gps_week,tow_s,lat_deg,lon_deg,height_m,ve_mps,vn_mps,vu_mps,quality,satellites,hdop,hpl_m,excluded,"
    "coasting,utc,sea_level_height_m,vdop,sigma_e_m,sigma_n_m,sigma_u_m,correction_age_s,station"
)
_UNKNOWN = ("", "", "")


class CsvWriter(FixWriter):
    """No cell holds a user's text or a comma, so none needs quoting."""

    def begin(self) -> None:
        self.emit(HEADER + "\n")

    def write(self, fix: Fix) -> None:
        if not fix.valid:
            return
        week, tow = divmod(fix.time_s * 10**7 + (fix.time_ns + 50) // 100, WEEK_S * 10**7)
        heights = heights_um(fix)
        variances = fix.covariance_m2
        cells = (
            *((str(week), decimal(tow, 7, 7)) if is_dated(fix) else ("", "")),
            decimal(fix.latitude_ndeg, 9, 10),
            decimal(fix.longitude_ndeg, 9, 10),
            decimal(heights[0], 6, 4) if heights else "",
            *([_finite(speed, 4) for speed in fix.velocity_mps] if fix.velocity_mps else _UNKNOWN),
            fix.quality,
            str(fix.satellites),
            optional(fix.hdop or None, 2),
            optional(fix.protection_level_m, 3),
            " ".join(map(satellite_name, sorted(fix.excluded))),
            str(int(fix.coasting)),
            utc_text(fix),
            decimal(heights[1], 6, 3) if heights else "",
            optional(fix.vdop or None, 2),
            *([_finite(math.sqrt(max(variance, 0)), 4) for variance in variances[:3]] if variances else _UNKNOWN),
            optional(fix.correction_age_s, 1),
            "" if fix.station is None else str(fix.station),
        )
        self.emit(",".join(cells) + "\n")


def _finite(value: float, shown: int) -> str:
    """A log may give some parts of a vector and not others, which are then NaN."""
    return optional(value if math.isfinite(value) else None, shown)
