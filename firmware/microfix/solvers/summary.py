"""What a fix says beside its position: time, satellites, exclusions and dilution of precision."""

from math import sqrt

from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import LIGHT_MPS
from microfix.orbits.geometry import UP_Q15
from microfix.solvers.adjustment import RESIDUAL, SIGMA, WIDTH

if TYPE_CHECKING:
    from microfix.core.fix import Fix
    from microfix.core.geodesy import Place
    from microfix.orbits.ranges import RangeModel, Sight
    from microfix.solvers.adjustment import Adjustment

_DILUTION_TICKS = const(4400)  # half a minute, unless the satellites change


class Summary:
    def __init__(self, model: "RangeModel", adjustment: "Adjustment", sky: bool) -> None:
        self._model = model
        self._adjustment = adjustment
        self._sky = sky
        self._used: list[int] = []
        self._tick = 0
        self._dilution = 0.0, 0.0

    def describe(
        self, fix: "Fix", place: "Place", clocks_m: "list[int]", far: "list[Sight]", rejected: "list[int]"
    ) -> None:
        """Fill in the fix from an adjustment of the codes, which is spent afterwards."""
        model, adjustment = self._model, self._adjustment
        rows, sights = adjustment.rows, model.sights
        fix.latitude_ndeg, fix.longitude_ndeg, fix.height_um = (
            place.latitude_ndeg,
            place.longitude_ndeg,
            place.height_um,
        )

        group = min(adjustment.group_equations) if adjustment.group_equations else 0
        fix.clock_bias_m = clocks_m[group] + adjustment.clocks[group]
        clock_ns = (clocks_m[group] + round(adjustment.clocks[group])) * 1000000000 // LIGHT_MPS
        carry_s, fix.time_ns = divmod(fix.time_ns - clock_ns, 1000000000)
        fix.time_s += carry_s

        used = []
        systems = squares_dm2 = at = 0
        for sight in sights:
            if rows[at + SIGMA]:
                used.append(sight.satellite)
                systems |= 1 << (sight.satellite >> 6)
                squares_dm2 += (rows[at + RESIDUAL] >> 10) ** 2
            at += WIDTH
        fix.satellites, fix.systems = len(used), systems
        fix.residual_rms_m = sqrt(squares_dm2 / (len(used) or 1)) / 16
        if far or rejected:
            faulty = [sight for sight in far if sight.line[UP_Q15] >= model.mask_q15]
            fix.excluded = tuple([sight.satellite for sight in faulty + [sights[at // WIDTH] for at in rejected]])
            if rejected and not faulty and fix.covariance_m2:
                sigma_m2 = (sights[rejected[0] // WIDTH].sigma_q14 / 16384) ** 2 + sum(fix.covariance_m2[:3]) / 3
                fix.fault_m = rows[rejected[0] + RESIDUAL] / 16384, sqrt(sigma_m2)
        if self._sky:
            from microfix.solvers.sky import sky_view

            fix.sky = sky_view(model, adjustment, far)

        if used != self._used or not 0 <= model.tick - self._tick < _DILUTION_TICKS:
            self._used, self._tick, self._dilution = used, model.tick, (99.0, 99.0)
            if adjustment.solve(True):
                east, north, up, _ = adjustment.covariance
                self._dilution = sqrt(east + north), sqrt(up)
        fix.hdop, fix.vdop = self._dilution
