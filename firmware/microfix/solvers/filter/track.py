"""One satellite from epoch to epoch: its carriers' changes, their slips, and its codes smoothed by them.

Only changes of a carrier matter, so lengths here are 2^-14 m modulo 32 km, which keeps them small integers.
"""

from microfix.core.epoch import BAND, CHANNEL, CODE_M, CODE_Q14, FLAGS, HAS_CODE
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32
from microfix.core.signals import FIRST_BAND, carrier_hectohertz, wavelength_q30
from microfix.navigation.ephemeris import unpack
from microfix.orbits.geometry import RANGE_M, RANGE_Q14, UP_Q15
from microfix.orbits.state import group_delay_m
from microfix.solvers.integrity import GROSS_Q14

if TYPE_CHECKING:
    from array import array

    from microfix.orbits.ranges import Sight

_ATTRIBUTE = const(2)
_FLAGS = const(4)
_CARRIER_CYCLES = const(7)
_CARRIER_Q14 = const(8)
_LOCK_MS = const(11)
_HAS_CARRIER = const(2)
_HALF_CYCLE_SUBTRACTED = const(16)
_LOST_LOCK = const(32)

_DOPPLER_SPAN_MS = const(2500)  # over a longer one, the two ends' Dopplers do not tell the way between
_SINGLE_BAND_WINDOW_MS = const(60000)  # beyond it, the ionosphere pulls code and carrier apart
_TWO_BAND_WINDOW_MS = const(1800000)


@micropython.viper
def wrap(length_q14: int) -> int:
    return ((length_q14 + 0x10000000) & 0x1FFFFFFF) - 0x10000000


@micropython.viper
def _carrier_q14(rows: ptr32, row: int, wavelength: int) -> int:
    """The carrier as a length; the wavelength is in 2^-30 m."""
    cycles = rows[row + _CARRIER_CYCLES]
    low = cycles & 65535
    length = (cycles >> 16) * wavelength + low * (wavelength >> 16) + ((low >> 1) * (wavelength & 65535) >> 15)
    return (length + (rows[row + _CARRIER_Q14] * (wavelength >> 15) >> 15)) & 0x1FFFFFFF


@micropython.viper
def _lock(rows: ptr32, row: int, previous: int, elapsed_ms: int) -> int:
    """A word for the state of a carrier, to give back at the next epoch. It is odd if the module vouches for the time
    between the two: no declared slip, the same signal and half cycle, and a lock time that fits.
    """
    flags = rows[row + _FLAGS]
    if not flags & _HAS_CARRIER:
        return 0
    kind = (rows[row + _ATTRIBUTE] & 127) << 1 | (flags & _HALF_CYCLE_SUBTRACTED) << 4
    locked_ms = rows[row + _LOCK_MS]
    if locked_ms < 0 or locked_ms > 60000:  # unknown, or as long as every format counts
        locked_ms = 60000
    lock = locked_ms << 10 | 512 | kind
    if (lock ^ previous) & 1022 or flags & _LOST_LOCK or locked_ms < previous >> 10 or 2 * locked_ms < elapsed_ms:
        return lock
    return lock | 1


class Track:
    second_row = -1  # in the epoch; -1 if there is none
    second_band = -1
    # Since the previous epoch; None where there was a slip, or nothing to compare with.
    range_change_q14: "int | None" = None  # of the first carrier, less the model's, with the ionosphere taken out
    ionosphere_change_q14: "int | None" = None  # on the first band, from the two carriers
    # What smoothing has found.
    noise_q14 = 0  # in the first code
    smoothed_ms = 0
    ionosphere_q14: "int | None" = None  # on the first band, from the two codes; the receiver's bias is in it
    levelled_ms = 0
    second_code_faulty = False
    # The ionosphere estimate's notes.
    correction_q14 = 0  # to the model's delay
    oddness_q14 = 0  # this satellite's own part, which the others do not explain
    sigma_q14 = 0

    _first_lock = _second_lock = _misfit_q14 = _spread_q14 = _divergence_q14 = 0
    _doppler_q14: "int | None" = None
    _record = b""

    def __init__(self, sight: "Sight") -> None:
        self.sight = sight

    def follow(self, rows: "array[int]", elapsed_ms: int) -> "int | None":
        """Find the carriers' changes. Returns the first code's noise, as the carrier predicts it."""
        sight = self.sight
        row, line = sight.row, sight.line
        self._first_lock = _lock(rows, row, self._first_lock, elapsed_ms)
        carrier_q14 = _carrier_q14(rows, row, sight.wavelength_q30)
        change_q14 = self._follow_second(rows, carrier_q14, elapsed_ms) if self.second_row >= 0 else None
        self.ionosphere_change_q14 = change_q14
        if change_q14 is None:
            change_q14 = sight.ionosphere_rate_q14 * elapsed_ms // 1000
            if self.second_row < 0:
                self._second_lock = 0

        old_misfit_q14, old_divergence_q14 = self._misfit_q14, self._divergence_q14
        self._misfit_q14 = carrier_q14 - ((line[RANGE_M] & 32767) << 14) - line[RANGE_Q14] - sight.troposphere_q14
        self._divergence_q14 = ((rows[row + CODE_M] & 32767) << 14) + rows[row + CODE_Q14] - carrier_q14
        if not self._first_lock & 1:
            self.range_change_q14 = None
            return None
        # The ionosphere delays the code as much as it advances the carrier.
        self.range_change_q14 = wrap(self._misfit_q14 - old_misfit_q14 + sight.step_q14 + change_q14)
        return wrap(self.noise_q14 + self._divergence_q14 - old_divergence_q14 - 2 * change_q14)

    def sweep(self, doppler_q14: "int | None", elapsed_ms: int) -> "int | None":
        """The change of range, less the model's, from this epoch's Doppler misfit and the one before."""
        before_q14, self._doppler_q14 = self._doppler_q14, doppler_q14
        if doppler_q14 is None or before_q14 is None or elapsed_ms > _DOPPLER_SPAN_MS:
            return None
        total_q14 = doppler_q14 + before_q14
        return total_q14 // 2000 * elapsed_ms + total_q14 % 2000 * elapsed_ms // 2000

    def _follow_second(self, rows: "array[int]", first_q14: int, elapsed_ms: int) -> "int | None":
        sight, row = self.sight, self.second_row
        if rows[row + BAND] != self.second_band or sight.arc.record is not self._record:
            self._learn_second(rows[row + BAND], rows[row + CHANNEL])
        self._second_lock = _lock(rows, row, self._second_lock, elapsed_ms)
        old_spread_q14, self._spread_q14 = self._spread_q14, first_q14 - _carrier_q14(rows, row, self._wavelength_q30)
        change_q14 = wrap(self._spread_q14 - old_spread_q14)
        # The geometry-free combination moves by 4 cm of noise and 2 cm/s in a storm. More is a slip.
        if self._first_lock & self._second_lock & 1 and abs(change_q14) < 650 + elapsed_ms // 3:
            return (change_q14 * self._dispersion_q10 + 512) >> 10
        return None

    def _learn_second(self, band: int, channel: int) -> None:
        if band != self.second_band:
            self._second_lock, self.ionosphere_q14 = 0, None
        arc = self.sight.arc
        self.second_band, self._record = band, arc.record
        self._wavelength_q30 = wavelength_q30(band, channel)
        ratio = carrier_hectohertz(FIRST_BAND[self.sight.satellite >> 6], channel) / carrier_hectohertz(band, channel)
        self._dispersion_q10 = round(1024 / (ratio * ratio - 1))  # from the bands' difference to the first's delay
        self._group_delay_q14 = round(16384 * group_delay_m(unpack(arc.record), band)) - arc.group_delay_q14

    def smooth(self, rows: "array[int]", noise_q14: "int | None", elapsed_ms: int) -> None:
        """Hatch's filter. A code that leaps from its carrier is left raw, for the fault tests to see."""
        if self.range_change_q14 is None:
            self.ionosphere_change_q14 = None
        if noise_q14 is None or self.range_change_q14 is None or abs(noise_q14) > GROSS_Q14 // 2:
            self.noise_q14 = self.smoothed_ms = 0
        else:
            window_ms = _SINGLE_BAND_WINDOW_MS if self.ionosphere_change_q14 is None else _TWO_BAND_WINDOW_MS
            self.smoothed_ms = min(self.smoothed_ms + elapsed_ms, window_ms)
            self.noise_q14 = noise_q14 - self._share(noise_q14, self.smoothed_ms, elapsed_ms)

        first, second = self.sight.row, self.second_row
        self.second_code_faulty = False
        if second < 0 or not rows[second + FLAGS] & HAS_CODE:
            self.ionosphere_q14 = None
            return
        apart_m = max(-300, min(300, rows[second + CODE_M] - rows[first + CODE_M]))
        apart_q14 = (apart_m << 14) + rows[second + CODE_Q14] - rows[first + CODE_Q14] - self._group_delay_q14
        measured_q14 = (apart_q14 >> 5) * self._dispersion_q10 >> 5
        if self.ionosphere_q14 is not None:
            # Without the carriers the level still shows a gross fault, but no longer holds for long.
            carried = self.ionosphere_change_q14 is not None
            self.ionosphere_q14 += self.ionosphere_change_q14 or 0
            surprise_q14 = measured_q14 - self.ionosphere_q14
            if abs(surprise_q14) < (GROSS_Q14 >> 10) * self._dispersion_q10:
                self.levelled_ms = min(self.levelled_ms + elapsed_ms, _TWO_BAND_WINDOW_MS) if carried else 0
                self.ionosphere_q14 += self._share(surprise_q14, self.levelled_ms, elapsed_ms)
                return
            if abs(self.oddness_q14 + surprise_q14) > abs(self.oddness_q14):  # else it is the level that was wrong
                self.second_code_faulty = True
                return
        self.ionosphere_q14, self.levelled_ms, self.oddness_q14 = measured_q14, 0, 0

    def _share(self, surprise_q14: int, averaged_ms: int, elapsed_ms: int) -> int:
        """What a running mean takes of a new sample. A satellite that climbs soon forgets its noisy low ones."""
        samples = averaged_ms // elapsed_ms + 1
        if self.sight.line[UP_Q15] < 12000:
            samples = (samples + 1) // 2
        return (surprise_q14 + samples // 2) // samples

    def move(self, nearer_q14: int) -> None:
        """The place from which the range was modelled has moved towards the satellite."""
        self._misfit_q14 += nearer_q14
