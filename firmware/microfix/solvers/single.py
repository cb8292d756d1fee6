"""A fix from one epoch alone, on one band. The previous fix is only the point about which ranges are linearised."""

from math import sqrt

from microfix.core.exact import words
from microfix.core.fix import INCONSISTENT, NO_EPHEMERIS, NO_SIGNALS, TOO_FEW_USABLE, WEAK_GEOMETRY
from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.constellation import TICK_S
from microfix.orbits.ranges import AT_REST
from microfix.solvers.adjustment import GROUPS, RESIDUAL, Adjustment
from microfix.solvers.cold_start import locate
from microfix.solvers.integrity import GROSS_Q14, GROSS_RATE_Q14, protection_level_m, screen, variance_factor
from microfix.solvers.misfits import load_codes, load_dopplers
from microfix.solvers.summary import Summary

if TYPE_CHECKING:
    from microfix.core.fix import Fix
    from microfix.core.geodesy import Place
    from microfix.orbits.ranges import RangeModel

_LINEAR_M = const(20)  # the rounded rows cost 0.15 mm for each metre of a step
_LINEAR_MPS = const(6)
_HEIGHTS_UM = (-3000000000, 120000000000)  # a fix outside these comes of a fault that no test could see


class SingleSolver:
    def __init__(self, model: "RangeModel", sky: bool) -> None:
        self.model = model
        self.adjustment = Adjustment()
        self.summary = Summary(model, self.adjustment, sky)
        self.place: Place | None = None
        self.velocity_mps: tuple[float, ...] = AT_REST  # ECEF; AT_REST while the speed is too low to matter
        self.clocks_m = words([0] * GROUPS)  # rough ones, in whole metres
        self._tick = 0

    def solve(self, fix: "Fix") -> None:
        """Fill in the fix for the epoch that the model has selected."""
        model = self.model
        elapsed_s, self._tick = (model.tick - self._tick) * TICK_S, model.tick
        if len(model.sights) < 4:
            fix.reason = self.shortage()
            return
        if self.place and self.velocity_mps is not AT_REST and 0 < elapsed_s < 60:
            self.place.move(tuple([speed * elapsed_s for speed in self.velocity_mps]))
        fix.reason = self._position(fix) if self.place else INCONSISTENT
        if fix.reason:
            self.place, self.velocity_mps = locate(model, self.adjustment, self.clocks_m), AT_REST
            fix.reason = self._position(fix) if self.place else self._failure()
        if self.place and not fix.reason:
            fix.quality = "single"
            self._velocity(fix, self.place)

    def shortage(self) -> str:
        model = self.model
        if model.tracked < 4:
            return NO_SIGNALS
        return NO_EPHEMERIS if model.awaited and len(model.sights) < 7 else TOO_FEW_USABLE

    def _failure(self) -> str:
        adjustment = self.adjustment
        if adjustment.redundancy < 0:
            return self.shortage()
        return INCONSISTENT if adjustment.redundancy else WEAK_GEOMETRY

    def _position(self, fix: "Fix") -> "str | None":
        model, adjustment, place = self.model, self.adjustment, self.place
        assert place
        for _ in range(4):
            model.evaluate(place, self.velocity_mps)
            far = load_codes(adjustment, model, self.clocks_m)
            if 2 * len(far) > len(model.sights):
                return INCONSISTENT
            rejected = screen(adjustment, GROSS_Q14)
            if rejected is None:
                return self._failure()
            place.move(place.to_ecef(adjustment.step))
            if max(map(abs, adjustment.step)) < _LINEAR_M:
                break
        else:
            return INCONSISTENT
        if not _HEIGHTS_UM[0] < place.height_um < _HEIGHTS_UM[1] or ((far or rejected) and not adjustment.redundancy):
            return INCONSISTENT
        factor = variance_factor(adjustment)
        if rejected and adjustment.mended > 3:
            # So many outliers are reflections. The rows that are left agree, but that does not make them right.
            factor += (adjustment.rows[rejected[0] + RESIDUAL] / (3 * 16384)) ** 2 / sum(adjustment.covariance[:2])
        fix.covariance_m2 = tuple([factor * value for value in adjustment.covariance])
        if adjustment.redundancy:
            fix.protection_level_m = protection_level_m(adjustment.slope() * sqrt(factor), fix.covariance_m2)
        self.summary.describe(fix, place, self.clocks_m, far, rejected)
        return None

    def _velocity(self, fix: "Fix", place: "Place") -> None:
        adjustment = self.adjustment
        for _ in range(2):
            drift_mps = load_dopplers(adjustment, self.model)
            if drift_mps is None or screen(adjustment, GROSS_RATE_Q14) is None or adjustment.covariance[2] > 1e4:
                self.velocity_mps = AT_REST
                return
            velocity_mps = tuple([old + new for old, new in zip(self.velocity_mps, place.to_ecef(adjustment.step))])
            fix.velocity_mps = place.to_local(velocity_mps)
            fix.clock_drift_mps = drift_mps + adjustment.clocks[0]
            speed_mps = max(map(abs, velocity_mps))
            self.velocity_mps = velocity_mps if 1 < speed_mps < 4000 else AT_REST
            if max(map(abs, adjustment.step)) < _LINEAR_MPS:
                return
            self.model.evaluate(place, self.velocity_mps)
