"""One satellite from epoch to epoch: its carriers' changes and slips, and its codes smoothed by them.

A track is an array with the words below. Only changes of a carrier matter, so its lengths are 2^-14 m modulo 32 km.
"""

from microfix.core.portable import const, micropython, ptr32

SERIAL = const(0)  # of the epoch in which it was last followed
SECOND_ROW = const(1)  # where the second band's row starts in the epoch; -1 if there is none
SECOND_BAND = const(2)
SECOND_WAVELENGTH_Q30 = const(3)
SECOND_DELAY_Q14 = const(4)  # its group delay less the first band's
DISPERSION_Q10 = const(5)  # from the two bands' difference to the first's ionosphere
# Since the previous epoch, less the model; MISSING after a slip.
CHANGE_Q14 = const(6)  # of the range, by the first carrier with the ionosphere taken out
SWEEP_Q14 = const(7)  # the same by the two epochs' Dopplers
APART_Q14 = const(8)  # the one less the other
IONOSPHERE_CHANGE_Q14 = const(9)  # by the two carriers
FORESEEN_NOISE_Q14 = const(10)  # in the first code, as the carrier has it; the receiver's clock is still in it
# What smoothing has found.
NOISE_Q14 = const(11)
SMOOTHED_MS = const(12)
LEVEL_Q14 = const(13)  # the ionosphere by the two codes, with the receiver's bias in it; or MISSING
LEVELLED_MS = const(14)
# The ionosphere estimate's notes.
CORRECTION_Q14 = const(15)  # to the model's delay
ODDNESS_Q14 = const(16)  # this satellite's own part of the level, which the others do not explain
# The previous epoch.
CARRIER_MISFIT_Q14 = const(17)
_FIRST_LOCK = const(18)
_SECOND_LOCK = const(19)
_SPREAD_Q14 = const(20)  # between the carriers
_DIVERGENCE_Q14 = const(21)  # between the first code and its carrier
_DOPPLER_Q14 = const(22)
TRACK = const(24)

_ATTRIBUTE = const(2)
_FLAGS = const(4)
_CODE_M = const(5)
_CODE_Q14 = const(6)
_CARRIER_CYCLES = const(7)
_CARRIER_Q14 = const(8)
_LOCK_MS = const(11)
_HAS_CODE = const(1)
_HAS_CARRIER = const(2)
_HALF_CYCLE_SUBTRACTED = const(16)
_LOST_LOCK = const(32)

_UP_Q15 = const(2)
_RANGE_M = const(3)
_RANGE_Q14 = const(4)
_TROPOSPHERE_Q14 = const(6)
_RATE_MISFIT_Q14 = const(9)
_WAVELENGTH_Q30 = const(12)
_STEP_Q14 = const(14)
_IONOSPHERE_RATE_Q14 = const(17)
_MISSING = const(-1 << 29)
_GROSS_Q14 = const(12 << 14)

_DOPPLER_SPAN_MS = const(2500)  # over a longer one, the two ends' Dopplers do not tell the way between
_ONE_BAND_WINDOW_MS = const(60000)  # beyond it, the ionosphere pulls code and carrier apart
_TWO_BAND_WINDOW_MS = const(1800000)


@micropython.viper
def wrap(length_q14: int, less_q14: int) -> int:
    """The difference of two lengths, within 16 km of zero."""
    return ((length_q14 - less_q14 + 0x10000000) & 0x1FFFFFFF) - 0x10000000


@micropython.viper
def _carrier_q14(rows: ptr32, row: int, wavelength_q30: int) -> int:
    low = rows[row + _CARRIER_CYCLES] & 65535
    length = (rows[row + _CARRIER_CYCLES] >> 16) * wavelength_q30 + low * (wavelength_q30 >> 16)
    length += ((low >> 1) * (wavelength_q30 & 65535) >> 15) + (rows[row + _CARRIER_Q14] * (wavelength_q30 >> 15) >> 15)
    return length & 0x1FFFFFFF


@micropython.viper
def _lock(rows: ptr32, row: int, previous: int, elapsed_ms: int) -> int:
    """A word for the state of a carrier, to give back at the next epoch.

    It is odd if the module vouches for the time between: no declared slip, the same signal and half cycle, and a lock
    time that fits.
    """
    if row < 0 or not rows[row + _FLAGS] & _HAS_CARRIER:
        return 0
    flags = rows[row + _FLAGS]
    locked_ms = rows[row + _LOCK_MS]
    if locked_ms < 0 or locked_ms > 60000:  # unknown, or as long as every format counts
        locked_ms = 60000
    lock = locked_ms << 10 | 512 | (flags & _HALF_CYCLE_SUBTRACTED) << 4 | (rows[row + _ATTRIBUTE] & 127) << 1
    if (lock ^ previous) & 1022 or flags & _LOST_LOCK or locked_ms < previous >> 10 or 2 * locked_ms < elapsed_ms:
        return lock
    return lock | 1


@micropython.viper
def follow(track: ptr32, line: ptr32, rows: ptr32, row: int, elapsed_ms: int):  # type: ignore[no-untyped-def]
    """Find the changes since the previous epoch. A new track is all zeros, and is followed over no time."""
    second = track[SECOND_ROW]
    track[_FIRST_LOCK] = int(_lock(rows, row, track[_FIRST_LOCK], elapsed_ms))
    track[_SECOND_LOCK] = int(_lock(rows, second, track[_SECOND_LOCK], elapsed_ms))
    carrier = int(_carrier_q14(rows, row, line[_WAVELENGTH_Q30]))
    ionosphere = line[_IONOSPHERE_RATE_Q14] * elapsed_ms // 1000
    track[IONOSPHERE_CHANGE_Q14] = track[CHANGE_Q14] = track[SWEEP_Q14] = _MISSING
    track[APART_Q14] = track[FORESEEN_NOISE_Q14] = _MISSING
    if track[_SECOND_LOCK]:
        now = carrier - int(_carrier_q14(rows, second, track[SECOND_WAVELENGTH_Q30]))
        change = int(wrap(now, track[_SPREAD_Q14]))
        track[_SPREAD_Q14] = now
        # The geometry-free combination moves by 4 cm of noise, and 2 cm/s in a storm. More is a slip.
        limit = 650 + elapsed_ms // 3
        if track[_FIRST_LOCK] & track[_SECOND_LOCK] & 1 and change < limit and change + limit > 0:
            track[IONOSPHERE_CHANGE_Q14] = ionosphere = (change * track[DISPERSION_Q10] + 512) >> 10

    # The ionosphere delays the code by as much as it advances the carrier.
    now = carrier - ((line[_RANGE_M] & 32767) << 14) - line[_RANGE_Q14] - line[_TROPOSPHERE_Q14]
    divergence = ((rows[row + _CODE_M] & 32767) << 14) + rows[row + _CODE_Q14] - carrier
    if track[_FIRST_LOCK] & 1:
        track[CHANGE_Q14] = int(wrap(now + line[_STEP_Q14] + ionosphere, track[CARRIER_MISFIT_Q14]))
        track[FORESEEN_NOISE_Q14] = int(wrap(track[NOISE_Q14] + divergence - 2 * ionosphere, track[_DIVERGENCE_Q14]))
    track[CARRIER_MISFIT_Q14] = now
    track[_DIVERGENCE_Q14] = divergence

    now = line[_RATE_MISFIT_Q14]
    if elapsed_ms and elapsed_ms <= _DOPPLER_SPAN_MS and now != _MISSING and track[_DOPPLER_Q14] != _MISSING:
        change = now + track[_DOPPLER_Q14]
        track[SWEEP_Q14] = change // 2000 * elapsed_ms + change % 2000 * elapsed_ms // 2000
        if track[_FIRST_LOCK] & 1:
            track[APART_Q14] = int(wrap(track[CHANGE_Q14], track[SWEEP_Q14]))
    track[_DOPPLER_Q14] = now


@micropython.viper
def smooth(track: ptr32, line: ptr32, rows: ptr32, row: int, elapsed_ms: int, clock_q14: int) -> bool:
    """Hatch's filter, for the first code and for the two codes' ionosphere. True if a code leapt from the other.

    A first code that leaps from its carrier is left raw, for the fault tests to see.
    """
    ionosphere = _MISSING if track[CHANGE_Q14] == _MISSING else track[IONOSPHERE_CHANGE_Q14]
    weight_ms = elapsed_ms if line[_UP_Q15] > 12000 else 2 * elapsed_ms  # a rising satellite forgets its noisy past
    noise = int(wrap(track[FORESEEN_NOISE_Q14], clock_q14))
    if track[CHANGE_Q14] == _MISSING or (noise + _GROSS_Q14 // 2) // _GROSS_Q14:
        track[NOISE_Q14] = track[SMOOTHED_MS] = 0
    else:
        window_ms = _ONE_BAND_WINDOW_MS if ionosphere == _MISSING else _TWO_BAND_WINDOW_MS
        if track[SMOOTHED_MS] + elapsed_ms < window_ms:
            window_ms = track[SMOOTHED_MS] + elapsed_ms
        track[SMOOTHED_MS] = window_ms
        samples = window_ms // weight_ms + 1
        track[NOISE_Q14] = noise - (noise + (samples >> 1)) // samples

    second = track[SECOND_ROW]
    apart = 999 if second < 0 else rows[second + _CODE_M] - rows[row + _CODE_M]
    if second < 0 or not rows[second + _FLAGS] & _HAS_CODE:
        track[LEVEL_Q14] = _MISSING
        return False
    apart = 200 if apart > 200 else -200 if apart < -200 else apart
    apart = (apart << 14) + rows[second + _CODE_Q14] - rows[row + _CODE_Q14] - track[SECOND_DELAY_Q14]
    measured = (apart >> 5) * track[DISPERSION_Q10] >> 5
    if elapsed_ms and track[LEVEL_Q14] != _MISSING:
        if ionosphere == _MISSING:  # the level still shows a gross fault, but it starts again
            track[LEVELLED_MS] = 0
        else:
            track[LEVEL_Q14] += ionosphere
            if track[LEVELLED_MS] < _TWO_BAND_WINDOW_MS:
                track[LEVELLED_MS] += elapsed_ms
        surprise = measured - track[LEVEL_Q14]
        gross = (_GROSS_Q14 >> 10) * track[DISPERSION_Q10]
        if surprise < gross and surprise + gross > 0:
            samples = track[LEVELLED_MS] // weight_ms + 1
            track[LEVEL_Q14] += (surprise + (samples >> 1)) // samples
            return False
        if (
            surprise ^ (2 * track[ODDNESS_Q14] + surprise)
        ) >= 0:  # it grows odder; else it was the level that was wrong
            return True
    track[LEVEL_Q14] = measured
    track[LEVELLED_MS] = track[ODDNESS_Q14] = 0
    return False
