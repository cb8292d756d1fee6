"""Improves the filter's fix with a base station's measurements."""

from math import cos, sqrt

from microfix.core.geodesy import Place, ecef_from_geodetic
from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.relative.base import Base, seconds_since
from microfix.solvers.relative.code import CodeSolution
from microfix.solvers.relative.differences import Differences
from microfix.solvers.relative.signals import BASE, ROVER, watch

if TYPE_CHECKING:
    from collections.abc import Sequence

    from microfix.core.epoch import Epoch
    from microfix.core.fix import Fix
    from microfix.orbits.constellation import Constellation
    from microfix.orbits.ranges import RangeModel
    from microfix.settings import Settings
    from microfix.solvers.relative.rtk import Rtk

OLDEST_CORRECTION_S = 30.5
_FARTHEST_BASE_M = 1e6
_NDEG_M = 1.112e-4  # along a great circle
_CODE_SCALES = 0.4, 100.0  # the least and the most


def _near(fix: "Fix", place: "Place | None") -> Place:
    """A place within a metre of the fix, about which to linearise. Moving the last one is cheaper than a new one."""
    if place:
        east_m = (fix.longitude_ndeg - place.longitude_ndeg) * _NDEG_M
        north_m = (fix.latitude_ndeg - place.latitude_ndeg) * _NDEG_M
        if abs(east_m) + abs(north_m) < 100:
            up_m = (fix.height_um - place.height_um) / 1e6
            place.move(place.to_ecef((east_m * cos(place.latitude_rad), north_m, up_m)))
            return place
    return Place(ecef_from_geodetic(fix.latitude_ndeg, fix.longitude_ndeg, fix.height_um))


class RelativeSolver:
    def __init__(self, settings: "Settings", constellation: "Constellation", rtk: "Rtk | None") -> None:
        self._settings = settings
        self._constellation = constellation
        self._rtk = rtk
        self._code = CodeSolution()
        self._differences: Differences | None = None
        self._place: Place | None = None
        self._station = 0
        self._last_time = 0, 0

    def add_base_epoch(self, epoch: "Epoch", station: "tuple[int, int, int, int] | None") -> None:
        """`station` is the base's number and ECEF position in micrometres, if it has said them."""
        ecef_um = self._settings.base_ecef_um or (station and station[1:])
        if not ecef_um or not 6e12 < sqrt(sum([float(value) ** 2 for value in ecef_um])) < 7e12:
            return
        number, differences = station[0] if station else 0, self._differences
        if not differences or differences.base.ecef_um != ecef_um or self._station not in (0, number):
            base = Base(ecef_um, self._settings.troposphere, self._constellation)
            differences = self._differences = Differences(base)  # with the old signals go their ambiguities
        self._station = number
        if differences.base.keep(epoch):
            watch(differences.signals, epoch, BASE)

    def improve(self, fix: "Fix", epoch: "Epoch", ranges: "RangeModel") -> "Fix":
        """The same Fix, unchanged if the base's data are absent, old or too few."""
        differences, code = self._differences, self._code
        if not differences:
            return fix
        watch(differences.signals, epoch, ROVER)  # even if this epoch will not be used
        base = differences.base
        age_s = abs(base.age_s(epoch))
        if not fix.valid or age_s > OLDEST_CORRECTION_S:
            return fix
        place = self._place = _near(fix, self._place)
        baseline_m = sqrt(sum([((here - there) / 16384) ** 2 for here, there in zip(place.ecef_q14, base.ecef_q14)]))
        if baseline_m > _FARTHEST_BASE_M:
            return fix
        elapsed_s, self._last_time = abs(seconds_since(self._last_time, epoch)), (epoch.time_s, epoch.time_ns)
        ranges.evaluate(place)
        if self._rtk:
            differences.phase_scale_q4 = round(16 * self._rtk.phase_scale)
            self._rtk.since_kept_s += min(elapsed_s, 1000.0)
        differences.form(ranges, age_s, baseline_m, elapsed_s)
        signals = differences.signals
        if len(signals) < 4 or not code.solve(signals, differences.code_scale):
            return fix
        # Receivers and their surroundings differ tenfold in the quality of their code. The residuals tell.
        scale = differences.code_scale * (1 + (code.misfit - 1) * min(0.2, elapsed_s / 20))
        differences.code_scale = max(_CODE_SCALES[0], min(_CODE_SCALES[1], scale))

        fix.quality, fix.correction_age_s, fix.station = "dgnss", age_s, self._station
        offset_m: Sequence[float] = code.offset_m
        fix.covariance_m2, satellites = code.covariance_m2, set(code.satellites)
        if self._rtk:
            self._rtk.atmosphere.set_path(baseline_m, (place.height_um - base.height_um) / 1e6, signals[0])
            result = self._rtk.solve(signals, code, age_s)
            if result:
                fix.quality, (offset_m, covariance_m2) = result
                fix.covariance_m2 = tuple(covariance_m2)
                satellites.update([signal.satellite for signal in self._rtk.used])
        self._describe(fix, place, offset_m, satellites)
        return fix

    def _describe(self, fix: "Fix", place: Place, offset_m: "Sequence[float]", satellites: "set[int]") -> None:
        code = self._code
        place.move(place.to_ecef(list(offset_m)))
        fix.latitude_ndeg, fix.longitude_ndeg = place.latitude_ndeg, place.longitude_ndeg
        fix.height_um, fix.coasting = place.height_um, False
        fix.satellites = len(satellites)
        fix.systems = sum({1 << (satellite >> 6) for satellite in satellites})
        fix.excluded += tuple([satellite for satellite in code.excluded if satellite not in fix.excluded])
        fix.protection_level_m = code.protection_level_m
        if fix.protection_level_m:  # the code's bound, widened to reach the phases' position, needs no integer be right
            fix.protection_level_m += sqrt(sum([(offset_m[axis] - code.offset_m[axis]) ** 2 for axis in (0, 1)]))
