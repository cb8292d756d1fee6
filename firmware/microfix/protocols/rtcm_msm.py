"""The measurements of one Multiple Signal Message, MSM4 to MSM7 (RTCM 10403.3, 3.5.12), become rows of an epoch.

Three kernels work in the epoch's own table: one gives every cell a row of raw fields, one converts those in place,
and one keeps the best row of each satellite and band.
"""

from array import array

from microfix.core.epoch import MAX_SIGNALS
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr8, ptr32
from microfix.core.signals import LIGHT_MPS, carrier_hectohertz
from microfix.protocols.rtcm_signals import ATTRIBUTE_PRIORITY, SIGNALS

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch

_SATELLITE = const(0)
_BAND = const(1)
_ATTRIBUTE = const(2)
_CHANNEL = const(3)
_FLAGS = const(4)
_CODE_M = const(5)
_DOPPLER_HZ_Q14 = const(9)
_LOCK_MS = const(11)
_ROW = const(12)
_HAS_CODE = const(1)
_HAS_CARRIER = const(2)
_HAS_DOPPLER = const(4)
_HALF_CYCLE_UNRESOLVED = const(8)
_GLONASS = const(1)

# A row of raw fields: the satellite, the signal's place in the tables, four fields of the satellite, six of the cell.
_PLACE = const(0)  # among the message's satellites, until the number replaces it
_SIGNAL = const(1)
_WHOLE_MS = const(2)
_EXTENDED = const(3)  # GLONASS's channel + 7
_FRACTION_MS_Q10 = const(4)
_ROUGH_RATE_MPS = const(5)
_FINE_CODE_MS_Q31 = const(6)
_FINE_CARRIER_MS_Q31 = const(7)
_LOCK = const(8)
_HALF_CYCLE = const(9)
_STRENGTH_DBHZ_Q4 = const(10)  # already where an epoch has it
_FINE_RATE = const(11)  # in 0.1 mm/s
_SIGNED_FIELDS = const(0x8E0)  # a bit for each: the rates and the fine ranges

# For MSM4 to MSM7, the widths of the ten fields in wire order, then the left shifts to the units above.
LAYOUTS = (
    bytes((8, 0, 10, 0, 15, 22, 4, 1, 6, 0, 0, 0, 0, 0, 7, 2, 0, 0, 4, 0)),
    bytes((8, 4, 10, 14, 15, 22, 4, 1, 6, 15, 0, 0, 0, 0, 7, 2, 0, 0, 4, 0)),
    bytes((8, 0, 10, 0, 20, 24, 10, 1, 10, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0)),
    bytes((8, 4, 10, 14, 20, 24, 10, 1, 10, 15, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0)),
)
_SATELLITE_MASK_BIT = const(73)
_SIGNAL_MASK_BIT = const(137)
_CELL_MASK_BIT = const(169)
_MAX_CELLS = const(64)
_SIGNALS_AT = const(64)  # `listed` holds the set bits of the three masks, one list after another
_CELLS_AT = const(96)
UNKNOWN_CHANNEL = const(15)

# Light goes 4,796,679 + 41/125 units of 2^-14 m in 2^-10 ms.
_CODE_SCALE = const(4796679)


def _band_scales() -> "array[int]":
    """For each band: Q14 cycles in 2^-10 ms, and Q14 hertz in 0.1 mm/s as Q24; each with its step per channel."""
    scales = array("i")
    for band in range(9):
        for hectohertz in carrier_hectohertz(band), carrier_hectohertz(band, 1) - carrier_hectohertz(band):
            scales.append(hectohertz * 8 // 5)
            scales.append(((hectohertz << 38) + 50 * LIGHT_MPS) // (100 * LIGHT_MPS))
    return scales


_SCALES = _band_scales()
_RANKS = bytes(ATTRIBUTE_PRIORITY.find(chr(64 + letter)) & 15 for letter in range(32))
_listed = bytearray(_CELLS_AT + _MAX_CELLS)


@micropython.viper
def _list_set_bits(data: ptr8, bit: int, count: int, listed: ptr8, at: int) -> int:
    """Write the places of a mask's set bits from `listed[at]` on, and return how many there are."""
    found = 0
    for place in range(count):
        if data[bit >> 3] & 128 >> (bit & 7):
            listed[at + found] = place
            found += 1
        bit += 1
    return found


@micropython.viper
def _unpack(  # type: ignore[no-untyped-def]
    data: ptr8, rows: ptr32, bit: int, layout: ptr8, listed: ptr8, satellites: int, signals: int, first: int, end: int
):
    """Give each cell a row of raw fields. A field is sent for all satellites, or all cells, before the next one."""
    row = first
    at = _CELLS_AT
    while row < end:
        place = listed[at] // signals
        rows[row + _PLACE] = place
        rows[row + _SIGNAL] = listed[_SIGNALS_AT + listed[at] - place * signals]
        row += _ROW
        at += 1
    for field in range(_WHOLE_MS, _ROW):
        width = layout[field - _WHOLE_MS]
        shift = layout[field + 10 - _WHOLE_MS]
        mask = (1 << width) - 1
        sign = (_SIGNED_FIELDS >> field & 1) << width >> 1
        of_cell = field >= _FINE_CODE_MS_Q31
        value = 0
        place = -1
        row = first
        while row < end:
            if width and (of_cell or place != rows[row + _PLACE]):
                place = place + 1 if of_cell else rows[row + _PLACE]
                at = bit + place * width
                # The CRC follows the last field, so four bytes exist. The mask hides whether their top bit wrapped.
                value = at >> 3
                value = data[value] << 24 | data[value + 1] << 16 | data[value + 2] << 8 | data[value + 3]
                value = ((value >> 32 - width - (at & 7) & mask ^ sign) - sign) << shift
            rows[row + field] = value
            row += _ROW
        bit += width * (place + 1 if of_cell else satellites)
    while first < end:
        rows[first + _SATELLITE] = listed[rows[first + _PLACE]] + 1
        first += _ROW


@micropython.viper
def _convert(  # type: ignore[no-untyped-def]
    rows: ptr32, row: int, end: int, system: int, level: int, sign: int, channels: ptr8, signals: ptr8, scales: ptr32
):
    """Turn rows of raw fields into an epoch's rows. One that holds nothing usable gets no flags."""
    while row < end:
        number = rows[row + _SATELLITE]
        signal = 32 * system + rows[row + _SIGNAL]
        band = signals[signal] - 48
        rough = rows[row + _WHOLE_MS] << 10 | rows[row + _FRACTION_MS_Q10]
        fine = rows[row + _FINE_CODE_MS_Q31]
        fine_carrier = rows[row + _FINE_CARRIER_MS_Q31]
        rate = rows[row + _ROUGH_RATE_MPS] * 10000 + rows[row + _FINE_RATE]
        lock = rows[row + _LOCK]

        # The most negative value of a field means "none". So does a rate of zero, which MSM4 and MSM6 give here.
        flags = rows[row + _HALF_CYCLE] * _HALF_CYCLE_UNRESOLVED
        if fine != -0x200000:
            flags |= _HAS_CODE
        if fine_carrier != -0x800000:
            flags |= _HAS_CARRIER
        if rate and rows[row + _ROUGH_RATE_MPS] != -8192 and rows[row + _FINE_RATE] != -16384:
            flags |= _HAS_DOPPLER
        channel = 0
        if system == _GLONASS:
            channel = rows[row + _EXTENDED] - 7
            if channel > 6 or not level & 1:
                channel = channels[number & 63] - 7
            if channel > 6:  # without the wavelength there are no cycles and no hertz
                channel = 0
                flags &= _HAS_CODE
        if band < 0 or number > 63 or rough == 0 or rough >= 255 << 10:
            band = 0
            flags = 0
        rows[row + _SATELLITE] = system << 6 | number
        rows[row + _BAND] = band
        rows[row + _ATTRIBUTE] = signals[signal + 160]
        rows[row + _CHANNEL] = channel
        rows[row + _FLAGS] = flags

        # Code, then carrier: (rough + fine / 2^21) * scale, with rough < 2^18, |fine| <= 2^23 and scale < 2^25 taken
        # in two halves. The error stays under two units of 2^-14.
        scale = _CODE_SCALE
        low = (rough * 41 + 62) // 125
        for at in range(row + _CODE_M, row + _DOPPLER_HZ_Q14, 2):
            low += rough * (scale & 4095) + (fine >> 9) * (scale >> 12)
            low += (fine >> 9) * (scale & 4095) + (fine & 511) * (scale >> 9) + 2048 >> 12
            quarters = rough * (scale >> 12) + (low >> 12)
            rows[at] = quarters >> 2
            rows[at + 1] = (quarters & 3) << 12 | low & 4095
            fine = fine_carrier
            scale = scales[4 * band] + channel * scales[4 * band + 2]
            low = 0

        # |rate| < 2^27 and scale < 2^28, whose product over 2^24 is under 2^30.
        rate *= 0 - sign
        scale = scales[4 * band + 1] + channel * scales[4 * band + 3]
        low = (rate >> 12) * (scale & 4095) + (rate & 4095) * (scale >> 12) + 2048
        rows[row + _DOPPLER_HZ_Q14] = (rate >> 12) * (scale >> 12) + (low >> 12)

        if level < 6:  # DF402: doubling from 32 ms
            if lock:
                lock = 16 << lock
        elif lock > 704:
            lock = -1
        elif lock > 63:  # DF407: 32 steps to each doubling
            lock = (32 + (lock & 31)) << (lock >> 5) - 1
        rows[row + _LOCK_MS] = lock
        row += _ROW


@micropython.viper
def _keep_best(rows: ptr32, kept: int, end: int, search_all: int, ranks: ptr8) -> int:
    """Close up the new rows from `kept` to `end`, leaving one for each satellite and band, and return their end.

    A rival is among the satellite's own rows just before, or with `search_all` anywhere.
    """
    for row in range(kept, end, _ROW):
        flags = rows[row + _FLAGS]
        if not flags & (_HAS_CODE | _HAS_CARRIER):
            continue
        place = kept
        rival = kept - _ROW
        while rival >= 0:
            if rows[rival] != rows[row]:
                if not search_all:
                    break
            elif rows[rival + _BAND] == rows[row + _BAND]:
                place = rival
                break
            rival -= _ROW
        if place == kept:
            kept += _ROW
        else:  # a code counts most, then the attribute, then a Doppler
            rival = rows[place + _FLAGS]
            lead = 8 * (ranks[rows[place + _ATTRIBUTE] & 31] - ranks[rows[row + _ATTRIBUTE] & 31])
            lead += 256 * ((flags & _HAS_CODE) - (rival & _HAS_CODE)) + (flags & _HAS_DOPPLER) - (rival & _HAS_DOPPLER)
            if lead <= 0:
                continue
        if place != row:
            for column in range(_ROW):
                rows[place + column] = rows[row + column]
    return kept


def list_satellites(payload: memoryview) -> bytearray:
    """The places in the message's satellite mask, which are one less than the satellites' numbers."""
    return _listed[: _list_set_bits(payload, _SATELLITE_MASK_BIT, 64, _listed, 0)]


def add_cells(
    payload: memoryview,
    length: int,
    system: int,
    level: int,
    sign: int,
    channels: bytearray,
    epoch: "Epoch",
    again: int,
) -> bool:
    """Add a message to the epoch, or return False if it is shorter than its masks say or the epoch is full.

    `payload` runs on through the CRC. `sign` is -1 where the range rate is inverted. `channels` has GLONASS's channel
    + 7 by slot, for messages that lack it. `again` is set if the epoch already has rows of this system.
    """
    satellites = _list_set_bits(payload, _SATELLITE_MASK_BIT, 64, _listed, 0)
    signals = _list_set_bits(payload, _SIGNAL_MASK_BIT, 32, _listed, _SIGNALS_AT)
    bit = _CELL_MASK_BIT + satellites * signals
    if bit > _CELL_MASK_BIT + _MAX_CELLS or bit > 8 * length:
        return False
    cells = _list_set_bits(payload, _CELL_MASK_BIT, satellites * signals, _listed, _CELLS_AT)
    layout = LAYOUTS[level - 4]
    if bit + satellites * sum(layout[:4]) + cells * sum(layout[4:10]) > 8 * length or epoch.count + cells > MAX_SIGNALS:
        return False
    epoch.reserve(epoch.count + cells)
    rows = epoch.rows
    first = epoch.count * _ROW
    end = first + cells * _ROW
    _unpack(payload, rows, bit, layout, _listed, satellites, signals, first, end)
    _convert(rows, first, end, system, level, sign, channels, SIGNALS, _SCALES)
    epoch.count = _keep_best(rows, first, end, again, _RANKS) // _ROW
    return True
