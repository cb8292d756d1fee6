"""Measured minus modelled: an epoch's codes and Dopplers become the rows of an adjustment, one for each sight."""

from microfix.core.epoch import CODE_M, CODE_Q14, DOPPLER_HZ_Q14, FLAGS, HAS_DOPPLER, STRENGTH_DBHZ_Q4
from microfix.core.exact import product_q30
from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.geometry import RANGE_M, RANGE_Q14, RATE_MPS_Q14, UP_Q15
from microfix.solvers.adjustment import GROUPS, LIMIT, put
from microfix.solvers.weights import CODE_NOISE_Q14, doppler_sigma_q14, steady_sigma_q14, with_noise_q14

if TYPE_CHECKING:
    from microfix.orbits.ranges import RangeModel, Sight
    from microfix.solvers.adjustment import Adjustment

FAR_M = const(800)  # a misfit beyond this does not fit a row


def clock_group(satellite: int) -> int:
    """Each system has a clock of its own, but QZSS keeps GPS's time."""
    return satellite >> 6 & 3


def median(values: "list[int]") -> int:
    return sorted(values)[len(values) // 2]


def whole_misfits_m(model: "RangeModel") -> "tuple[list[int], list[int]]":
    """Each sight's misfit in whole metres, and the rough clock that was taken from it, by group."""
    rows, sights = model.epoch.rows, model.sights
    misfits_m = [rows[sight.row + CODE_M] - sight.line[RANGE_M] for sight in sights]
    common_m = median(misfits_m)
    clocks_m = [common_m] * GROUPS
    if max(misfits_m) - min(misfits_m) < FAR_M:
        return [misfit_m - common_m for misfit_m in misfits_m], clocks_m
    for group in range(GROUPS):  # some receivers put whole milliseconds between systems
        members = [misfit_m for misfit_m, sight in zip(misfits_m, sights) if clock_group(sight.satellite) == group]
        if members and min([abs(misfit_m - common_m) for misfit_m in members]) >= FAR_M // 2:
            clocks_m[group] = median(members)
    return [misfit_m - clocks_m[clock_group(sight.satellite)] for misfit_m, sight in zip(misfits_m, sights)], clocks_m


def load_codes(adjustment: "Adjustment", model: "RangeModel") -> "tuple[list[int], list[Sight]]":
    """Returns the rough clocks in metres, to which the adjustment's add, and the sights too far out to be rows."""
    misfits_m, clocks_m = whole_misfits_m(model)
    measured, mask_q15 = model.epoch.rows, model.mask_q15
    rows = adjustment.start(len(misfits_m))
    far = []
    for index, sight in enumerate(model.sights):
        line, misfit_m = sight.line, misfits_m[index]
        misfit = sigma = 0
        if -FAR_M < misfit_m < FAR_M:
            misfit = (misfit_m << 14) + measured[sight.row + CODE_Q14] - line[RANGE_Q14]
            misfit -= sight.troposphere_q14 + sight.ionosphere_q14 + sight.arc.group_delay_q14
            if line[UP_Q15] >= mask_q15:
                sight.sigma_q14 = sight.sigma_q14 or steady_sigma_q14(sight)
                sigma = with_noise_q14(sight.sigma_q14, CODE_NOISE_Q14, measured[sight.row + STRENGTH_DBHZ_Q4])
        else:
            far.append(sight)
        put(rows, index, line, sight.satellite >> 6 & 3, misfit, sigma)
    return clocks_m, far


def doppler_misfits_q14(model: "RangeModel") -> "list[int | None]":
    """Each sight's range rate, less the model's; None if it has no Doppler or is below the mask."""
    rows, mask_q15 = model.epoch.rows, model.mask_q15
    return [
        -product_q30(rows[sight.row + DOPPLER_HZ_Q14], sight.wavelength_q30) - sight.line[RATE_MPS_Q14]
        if rows[sight.row + FLAGS] & HAS_DOPPLER and sight.line[UP_Q15] >= mask_q15
        else None
        for sight in model.sights
    ]


def load_dopplers(adjustment: "Adjustment", model: "RangeModel", misfits: "list[int | None]") -> "float | None":
    """Returns the rough clock drift in m/s, or None if there are too few Dopplers."""
    present = [misfit for misfit in misfits if misfit is not None]
    if len(present) < 4:
        return None
    drift = median(present)
    measured = model.epoch.rows
    rows = adjustment.start(len(misfits))
    for index, sight in enumerate(model.sights):
        misfit = misfits[index]
        if misfit is None or abs(misfit - drift) >= LIMIT:
            put(rows, index, sight.line, 0, 0, 0)
        else:
            sigma = doppler_sigma_q14(measured[sight.row + STRENGTH_DBHZ_Q4])
            put(rows, index, sight.line, 0, misfit - drift, sigma)
    return drift / 16384
