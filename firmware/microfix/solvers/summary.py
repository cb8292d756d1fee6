"""What a fix says beside its position: time, satellites, exclusions and dilution of precision."""

from math import sqrt

from microfix.core.exact import words
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32
from microfix.core.signals import LIGHT_MPS
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.sight import IONOSPHERE_Q14, STEADY_SIGMA_Q14
from microfix.solvers.adjustment import WIDTH
from microfix.solvers.misfits import rough_median

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.core.fix import Fix
    from microfix.core.geodesy import Place
    from microfix.orbits.ranges import RangeModel
    from microfix.orbits.sight import Sight
    from microfix.solvers.adjustment import Adjustment

_DILUTION_TICKS = const(14000)  # 100 s, unless the satellites change
# Errors that look like a position to every test: those shared by the orbits, and a slope in the ionosphere.
_UNSEEN_M = 3.0
_UNSEEN_IONOSPHERE_SHARE = 0.5

_SIGMA = const(5)
_RESIDUAL = const(6)
_SATELLITE_ID = const(11)

# A tally of the rows in use.
_SYSTEMS = const(0)
_SIGNATURE = const(1)  # changes when the satellites do
_SQUARES_Q8 = const(2)


@micropython.viper
def _count(tally: ptr32, rows: ptr32, at: int, line: ptr32):  # type: ignore[no-untyped-def]
    if rows[at + _SIGMA]:
        tally[_SYSTEMS] |= 1 << (line[_SATELLITE_ID] >> 6)
        tally[_SIGNATURE] = (31 * tally[_SIGNATURE] + line[_SATELLITE_ID]) & 0xFFFFFF
        size = rows[at + _RESIDUAL] >> 10
        tally[_SQUARES_Q8] += size * size if size < 3000 and size > -3000 else 9000000


class Summary:
    def __init__(self, model: "RangeModel", adjustment: "Adjustment", sky: bool) -> None:
        self._model = model
        self._adjustment = adjustment
        self._sky = sky
        self._tally = words([0] * 3)
        self._signature = 0
        self._tick = 0
        self._dilution = 0.0, 0.0
        self._unseen_m = _UNSEEN_M

    def describe(
        self, fix: "Fix", place: "Place", clocks_m: "Words", far: "list[Sight]", rejected: "list[int]"
    ) -> None:
        """Fill in the fix from an adjustment of the codes, which is spent afterwards."""
        model, adjustment = self._model, self._adjustment
        rows, sights = adjustment.rows, model.sights
        fix.latitude_ndeg, fix.longitude_ndeg = place.latitude_ndeg, place.longitude_ndeg
        fix.height_um = place.height_um

        # The time is that of the first system in use, which is GPS wherever it can be.
        group = min(adjustment.group_equations) if adjustment.group_equations else 0
        fix.clock_bias_m = clocks_m[group] + adjustment.clocks[group]
        clock_ns = (clocks_m[group] + round(adjustment.clocks[group])) * 1000000000 // LIGHT_MPS
        carry_s, fix.time_ns = divmod(fix.time_ns - clock_ns, 1000000000)
        fix.time_s += carry_s

        tally = self._tally
        tally[_SYSTEMS] = tally[_SIGNATURE] = tally[_SQUARES_Q8] = 0
        lines = model.lines
        for index in range(len(lines)):
            _count(tally, rows, index * WIDTH, lines[index])
        fix.satellites, fix.systems = adjustment.used, tally[_SYSTEMS]
        fix.residual_rms_m = sqrt(tally[_SQUARES_Q8] / (adjustment.used or 1)) / 16
        if far or rejected:
            faulty = [sight for sight in far if sight.line[UP_Q15] >= model.mask_q15]
            fix.excluded = tuple([sight.satellite for sight in faulty + [sights[at // WIDTH] for at in rejected]])
            if rejected and not faulty and fix.covariance_m2:
                own_m2 = (lines[rejected[0] // WIDTH][STEADY_SIGMA_Q14] / 16384) ** 2
                fix.fault_m = rows[rejected[0] + _RESIDUAL] / 16384, sqrt(own_m2 + sum(fix.covariance_m2[:3]) / 3)
        if self._sky:
            from microfix.solvers.sky import sky_view

            fix.sky = sky_view(model, adjustment, far)

        if tally[_SIGNATURE] != self._signature or not 0 <= model.tick - self._tick < _DILUTION_TICKS:
            self._signature, self._tick, self._dilution = tally[_SIGNATURE], model.tick, (99.0, 99.0)
            if adjustment.solve(True):
                east, north, up, _ = adjustment.covariance
                self._dilution = sqrt(east + north), sqrt(up)
            if lines:
                self._unseen_m = _UNSEEN_M + _UNSEEN_IONOSPHERE_SHARE / 16384 * rough_median(lines, IONOSPHERE_Q14)
        fix.hdop, fix.vdop = self._dilution
        if fix.protection_level_m:
            fix.protection_level_m = sqrt(fix.protection_level_m**2 + self._unseen_m**2)
