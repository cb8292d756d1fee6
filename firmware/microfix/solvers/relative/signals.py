"""One satellite's signal on one band, as the difference between what rover and base measured of it."""

from microfix.core.epoch import (
    ATTRIBUTE,
    FLAGS,
    HALF_CYCLE_SUBTRACTED,
    HALF_CYCLE_UNRESOLVED,
    HAS_CARRIER,
    LOCK_MS,
    LOST_LOCK,
)
from microfix.core.exact import product_q30
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32
from microfix.core.signals import L1, LIGHT_MPS, carrier_hectohertz, wavelength_q30

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch
    from microfix.orbits.sight import Sight

CYCLE_Q14 = const(16384)
ROVER = const(0)
BASE = const(1)
_BAND = const(1)
_FLAGS = const(4)
_ROW = const(12)
_HAS_CODE = const(1)


@micropython.viper
def find_row(rows: ptr32, count: int, satellite: int, band: int) -> int:
    """Where a signal with a code starts in an epoch's rows, or -1."""
    at = 0
    end = count * _ROW
    while at < end:
        if rows[at] == satellite and rows[at + _BAND] == band and rows[at + _FLAGS] & _HAS_CODE:
            return at
        at += _ROW
    return -1


@micropython.viper
def bands_of(rows: ptr32, count: int, satellite: int) -> int:
    """A bit for each band on which a satellite has a code."""
    at = bands = 0
    end = count * _ROW
    while at < end:
        if rows[at] == satellite:
            bands |= (rows[at + _FLAGS] & _HAS_CODE) << rows[at + _BAND]
        at += _ROW
    return bands


@micropython.viper
def cycles_q14(range_m: int, range_q14: int, per_m_q14: int, per_m_rest_q44: int) -> int:
    """A range of any size in cycles, wrapped as `wrap_q14` does. `range_q14` is added to it, and is within 8 km."""
    cycles = range_m * per_m_q14 + int(product_q30(range_m, per_m_rest_q44))
    cycles += int(product_q30(range_q14 << 3, per_m_q14 << 13 | per_m_rest_q44 >> 17))
    return ((cycles & 0x1FFFFFFF) ^ 0x10000000) - 0x10000000


def wrap_q14(phase_q14: int) -> int:
    """Phases count modulo 32,768 cycles. No difference that matters is so large, and all stay small integers."""
    return ((phase_q14 & 0x1FFFFFFF) ^ 0x10000000) - 0x10000000


def median(values: "list[int]") -> int:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) // 2 if values else 0


class Wave:
    """What follows from a carrier's frequency."""

    def __init__(self, band: int, channel: int) -> None:
        hectohertz = carrier_hectohertz(band, channel)
        self.band = band
        self.length_q30 = wavelength_q30(band, channel)
        self.length_m = self.length_q30 / (1 << 30)
        self.per_m_q14, self.per_m_rest_q44 = divmod((hectohertz * 100 << 44) // LIGHT_MPS, 1 << 30)
        self.dispersion = (carrier_hectohertz(L1) / hectohertz) ** 2  # the ionosphere's delay, over that on L1
        self.dispersion_q8 = round(256 * self.dispersion)


class Signal:
    """It lasts while both receivers have the signal. Code and phase have the modelled range taken off."""

    arc = 0  # counts the slips: an ambiguity holds for one arc
    smoothed = 0  # how many epochs are in the code
    code_q14 = code_variance_cm2 = 0
    phase_q14 = 0  # cycles
    phase_variance_mm2 = 0  # 0 while there is no phase
    group = 0  # signals of one group meet the same delays in the receivers

    def __init__(self, sight: "Sight", wave: Wave) -> None:
        self.sight = sight
        self.satellite = sight.satellite
        self.wave = wave
        # For rover and base: where its row starts in the latest epoch; then for both, how it was tracked there.
        self.rows = [-1, -1, -1, -1]

    def restart(self) -> None:
        self.arc += 1
        self.smoothed = 0


def watch(signals: "list[Signal]", epoch: "Epoch", receiver: int) -> None:
    """Find each signal in a receiver's new epoch, and restart it if that declares or betrays a slip."""
    rows = epoch.rows
    for signal in signals:
        row = signal.rows[receiver] = find_row(rows, epoch.count, signal.satellite, signal.wave.band)
        before, now = signal.rows[receiver + 2], -1
        if row >= 0 and not rows[row + FLAGS] & LOST_LOCK:
            now = min(max(0, rows[row + LOCK_MS]) >> 2, 0x1FFFF) << 13 | rows[row + ATTRIBUTE] << 5
            now |= rows[row + FLAGS] & (HAS_CARRIER | HALF_CYCLE_UNRESOLVED | HALF_CYCLE_SUBTRACTED)
        if now < 0 or (before >= 0 and ((before ^ now) & 0x1FFF or now < before)):
            signal.restart()
        signal.rows[receiver + 2] = now
