"""An epoch's code and Doppler misfits become the rows of an adjustment, one for each sight."""

from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32
from microfix.orbits.sight import MISFIT_M, MISSING, RATE_MISFIT_Q14
from microfix.solvers.adjustment import GROUPS, put
from microfix.solvers.weights import steady_sigma_q14, with_noise_q14

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.orbits.ranges import RangeModel
    from microfix.orbits.sight import Sight
    from microfix.solvers.adjustment import Adjustment

_UP_Q15 = const(2)
_MISFIT_M = const(7)
_MISFIT_Q14 = const(8)
_RATE_MISFIT_Q14 = const(9)
_STRENGTH_Q4 = const(10)
_SATELLITE_ID = const(11)
_STEADY_SIGMA_Q14 = const(19)

FAR_M = const(800)  # a misfit beyond this does not fit a row
_CODE_NOISE_Q14 = const(5000)  # 0.3 m
_DOPPLER_STEADY_Q14 = const(100)  # 6 mm/s
_DOPPLER_NOISE_Q14 = const(250)  # 15 mm/s
_NO_SIGMA = const(1)
_FAR = const(2)


def clock_group(satellite: int) -> int:
    """Each system has a clock of its own, but QZSS keeps GPS's time."""
    return satellite >> 6 & 3


def median(values: "list[int]") -> int:
    """0 if there are none."""
    values.sort()
    return values[len(values) // 2] if values else 0


def rough_median(tables: "list[Words]", column: int) -> int:
    """The median of a column, from a dozen or fewer of the tables where that finds a few values."""
    for stride in (len(tables) // 12 + 1, 1):
        values = [tables[index][column] for index in range(0, len(tables), stride)]
        while MISSING in values:
            values.remove(MISSING)
        if len(values) > 4:
            break
    return median(values)


@micropython.viper
def _put_code(line: ptr32, rows: ptr32, index: int, clocks_m: ptr32, mask_q15: int) -> int:
    group = line[_SATELLITE_ID] >> 6 & 3
    misfit = line[_MISFIT_M] - clocks_m[group]
    if misfit >= FAR_M or misfit <= 0 - FAR_M:
        put(rows, index, line, group, 0, 0)
        return _FAR
    sigma = 0
    if line[_UP_Q15] >= mask_q15:
        if not line[_STEADY_SIGMA_Q14]:
            return _NO_SIGMA
        sigma = int(with_noise_q14(line[_STEADY_SIGMA_Q14], _CODE_NOISE_Q14, line[_STRENGTH_Q4]))
    put(rows, index, line, group, (misfit << 14) + line[_MISFIT_Q14], sigma)
    return 0


@micropython.viper
def _put_doppler(line: ptr32, rows: ptr32, index: int, drift_q14: int, mask_q15: int):  # type: ignore[no-untyped-def]
    misfit = line[_RATE_MISFIT_Q14] - drift_q14
    if line[_UP_Q15] < mask_q15 or ((misfit >> 24) + 1) >> 1:  # missing, or 1,000 m/s out
        put(rows, index, line, 0, 0, 0)
    else:
        put(rows, index, line, 0, misfit, with_noise_q14(_DOPPLER_STEADY_Q14, _DOPPLER_NOISE_Q14, line[_STRENGTH_Q4]))


def group_clocks_m(model: "RangeModel", clocks_m: "Words") -> None:
    """Rough clocks that allow for gross faults, and for the milliseconds that some receivers put between systems."""
    common_m = median([sight.line[MISFIT_M] for sight in model.sights])
    for group in range(GROUPS):
        own_m = [sight.line[MISFIT_M] for sight in model.sights if clock_group(sight.satellite) == group]
        apart = own_m and min([abs(misfit_m - common_m) for misfit_m in own_m]) >= FAR_M // 2
        clocks_m[group] = median(own_m) if apart else common_m


def load_codes(adjustment: "Adjustment", model: "RangeModel", clocks_m: "Words") -> "list[Sight]":
    """Sets the rough clocks, to which the adjustment's add. Returns the sights that are too far out to be rows."""
    sights, mask_q15 = model.sights, model.mask_q15
    rows = adjustment.start(len(sights))
    clocks_m[0] = clocks_m[1] = clocks_m[2] = clocks_m[3] = rough_median(model.lines, MISFIT_M)
    for careful in (False, True):
        far = []
        for index in range(len(sights)):
            sight = sights[index]
            outcome = _put_code(sight.line, rows, index, clocks_m, mask_q15)
            if outcome == _NO_SIGMA:
                sight.line[_STEADY_SIGMA_Q14] = steady_sigma_q14(sight)
                _put_code(sight.line, rows, index, clocks_m, mask_q15)
            elif outcome:
                far.append(sight)
        if careful or not far:
            break
        group_clocks_m(model, clocks_m)
    return far


def load_dopplers(adjustment: "Adjustment", model: "RangeModel") -> "float | None":
    """Returns the rough clock drift in m/s, or None if there are no Dopplers."""
    lines, mask_q15 = model.lines, model.mask_q15
    drift_q14 = rough_median(lines, RATE_MISFIT_Q14)
    if not drift_q14 and all([line[RATE_MISFIT_Q14] == MISSING for line in lines]):
        return None
    rows = adjustment.start(len(lines))
    for index in range(len(lines)):
        _put_doppler(lines[index], rows, index, drift_q14, mask_q15)
    return drift_q14 / 16384
