"""u-blox's raw measurements (RXM-RAWX) and navigation words (RXM-SFRBX).

The doubles are taken apart as integers, because a board's `struct` would round them to 32 bits.
"""

import struct

from microfix.core.gpstime import WEEK_S
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr8, ptr32
from microfix.core.signals import SYSTEM_LETTERS

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch

RXM = const(0x02)
RAWX = const(0x15)
SFRBX = const(0x13)
RAWX_HEAD = "<QHbBBB"  # rcvTow (a double), week, leapS, numMeas, recStat, version
GNSS_LETTERS = "G-EC-JR-"  # by gnssId

# A line for each gnssId, and in it two characters for each sigId: the band's number and RINEX's attribute.
SIGNALS = (
    b"0C----3L3S--6I6Q----------------"  # GPS: L1 C/A, L2 CL and CM, L5 I and Q
    b"--------------------------------"
    b"0C0B--6I6Q5I5Q--8B8C------------"  # Galileo: E1, E5a, E5b, E6
    b"1I1I5I5I7I0P0D6P6D--7I----------"  # BeiDou: B1I, B2I, B3I, B1C, B2a, and B3I with D2
    b"--------------------------------"
    b"0C------3S3L----6I6Q----0E------"  # QZSS: L1 C/A, L2 CM and CL, L5 I and Q, L1 C/B
    b"2C--4C--------------------------"  # GLONASS: G1, G2
)

# A line for each gnssId, and in it the message that each sigId carries, numbered as in navigation.ephemeris. Early
# firmware leaves sigId at 0, whatever the signal.
MESSAGES = (
    b"0---------------"  # LNAV
    b"----------------"
    b"11-2-1----------"  # I/NAV, F/NAV
    b"34343-----4-----"  # D1, D2
    b"----------------"
    b"0-----------0---"  # LNAV
    b"5-5-------------"  # strings
)
_WORD_COUNTS = const(0x4AA88A)  # a digit for each message, from the right: the fewest words that hold it

_SATELLITE = const(0)
_BAND = const(1)
_ATTRIBUTE = const(2)
_CHANNEL = const(3)
_FLAGS = const(4)
_CODE_M = const(5)
_CARRIER_CYCLES = const(7)
_DOPPLER_HZ_Q14 = const(9)
_STRENGTH_DBHZ_Q4 = const(10)
_LOCK_MS = const(11)
_ROW = const(12)
_HAS_CODE = const(1)
_HAS_CARRIER = const(2)
_HAS_DOPPLER = const(4)
_HALF_CYCLE_UNRESOLVED = const(8)
_LOST_LOCK = const(32)

_FIRST_BLOCK = const(22)
_BLOCK = const(32)
_LAST_WEEK = const(7000)  # GPS seconds are stored in 32 bits
UNUSED = const(255)
UNWANTED = const(254)


def system_table(letters: str) -> bytes:
    """By gnssId: the engine's number for the system, UNWANTED if it is not among `letters`, or UNUSED."""
    return bytes(
        SYSTEM_LETTERS.find(letter) if letter in letters else UNUSED if letter == "-" else UNWANTED
        for letter in GNSS_LETTERS
    )


@micropython.viper
def _unpack_signals(frame: ptr8, rows: ptr32, systems: ptr8, signals: ptr8, blocks: int) -> int:
    """Begin a row for each usable block. Returns the rows begun and, in the next byte, the signals unknown.

    The Doppler's column is left holding the block's position, for `_unpack_numbers`.
    """
    at = _FIRST_BLOCK - _BLOCK
    row = 0
    tally = 0
    while blocks:
        blocks -= 1
        at += _BLOCK
        gnss = frame[at + 20]
        number = frame[at + 21]
        signal = frame[at + 22] if frame[19] else 0  # version 0 has no sigId
        channel = frame[at + 23] - 7 if gnss == 6 else 0
        entry = gnss << 5 | signal << 1
        flags = frame[at + 30]  # trkStat: code valid, carrier valid, half cycle resolved, half cycle subtracted
        if gnss > 6 or signal > 15 or signals[entry] < 48 or number < 1 or number > 63 or channel > 6:
            tally += 256
        elif flags & 3 and systems[gnss] != UNWANTED:
            flags = flags & 3 | _HAS_DOPPLER | (flags & 12) << 1 ^ _HALF_CYCLE_UNRESOLVED
            if frame[at + 28] & 15 == 15:  # the carrier's deviation is off the scale
                flags &= ~_HAS_CARRIER
            lock_ms = frame[at + 24] | frame[at + 25] << 8
            rows[row + _SATELLITE] = systems[gnss] << 6 | number
            rows[row + _BAND] = signals[entry] - 48
            rows[row + _ATTRIBUTE] = signals[entry + 1]
            rows[row + _CHANNEL] = channel
            rows[row + _FLAGS] = flags if lock_ms else flags | _LOST_LOCK
            rows[row + _DOPPLER_HZ_Q14] = at
            rows[row + _STRENGTH_DBHZ_Q4] = frame[at + 26] << 4
            rows[row + _LOCK_MS] = lock_ms
            row += _ROW
            tally += 1
    return tally


@micropython.viper
def _unpack_numbers(frame: ptr8, rows: ptr32, row: int, flag: int, column: int, lowest: int, highest: int) -> int:
    """Convert the code, the carrier or the Doppler, whichever `flag` names, in all rows before `row`.

    A value whose binary exponent lies outside `lowest` to `highest` loses its flag. Returns how many did.
    """
    absurd = 0
    while row:
        row -= _ROW
        at = rows[row + _DOPPLER_HZ_Q14] + (flag >> 1 << 3)
        # The magnitude is (high + low / 2^28) * 2^shift, with 25 bits in `high`.
        if flag == _HAS_DOPPLER:
            top = frame[at + 3] << 8 | frame[at + 2]
            shift = (top >> 7 & 255) - 151
            high = (top & 127 | 128) << 17 | frame[at + 1] << 9 | frame[at] << 1
            low = 0
        else:
            top = frame[at + 7] << 8 | frame[at + 6]
            shift = (top >> 4 & 2047) - 1047
            low = frame[at + 3]
            high = (top & 15 | 16) << 20 | frame[at + 5] << 12 | frame[at + 4] << 4 | low >> 4
            low = (low & 15) << 24 | frame[at + 2] << 16 | frame[at + 1] << 8 | frame[at]
        flags = rows[row + _FLAGS]
        if flags & flag == 0 or shift + 24 < lowest or shift + 24 > highest or top >> 15 & flag:  # or a code below 0
            if flags & flag and top:  # a zero stands for "none"
                absurd += 1
            rows[row + _FLAGS] = flags & (flag ^ -1)
            high = low = shift = 0
        while shift < 0:
            step = 28 if shift < -28 else 0 - shift
            low = low >> step | (high & (1 << step) - 1) << 28 - step
            high >>= step
            shift += step
        high = (high & (0x3FFFFFFF >> shift << 1 | 1)) << shift | low >> 28 - shift
        low = low >> 14 - shift & 0x3FFF
        if top >> 15:
            high = (0 - low >> 14) - high
            low = 0 - low & 0x3FFF
        if flag == _HAS_DOPPLER:
            rows[row + column] = (high << 14) + low
        else:
            rows[row + column] = (high & 0x3FFFFFFF) - ((high >> 30 & 1) << 30)
            rows[row + column + 1] = low
    return absurd


def read_rawx(frame: memoryview, epoch: "Epoch", systems: bytes) -> "tuple[int | None, int, int] | None":
    """Fill `epoch` from a frame, or return None if it has no usable time.

    Returns the leap seconds if the module is sure of them, and how many signals were unknown and how many absurd.
    """
    if len(frame) < 24:
        return None
    tow, week, leap_s, blocks, status, _ = struct.unpack_from(RAWX_HEAD, frame, 6)
    exponent = tow >> 52  # with the sign above it
    if not 0 < week < _LAST_WEEK or exponent > 1042:
        return None
    half_ns = (tow - (exponent - 1 << 52)) * 2000000000 >> 1075 - exponent
    tow_s, epoch.time_ns = divmod(half_ns + 1 >> 1, 1000000000)
    if tow_s > WEEK_S:
        return None
    epoch.time_s = week * WEEK_S + tow_s
    blocks = min(blocks, (len(frame) - 2 - _FIRST_BLOCK) // _BLOCK)
    epoch.reserve(blocks)
    rows = epoch.rows
    tally = _unpack_signals(frame, rows, systems, SIGNALS, blocks)
    epoch.count = tally & 255
    end = epoch.count * _ROW
    absurd = _unpack_numbers(frame, rows, end, _HAS_CODE, _CODE_M, 20, 26)  # 1,000 to 134,000 km
    absurd += _unpack_numbers(frame, rows, end, _HAS_CARRIER, _CARRIER_CYCLES, -60, 37)  # under 2.7e11 cycles
    absurd += _unpack_numbers(frame, rows, end, _HAS_DOPPLER, _DOPPLER_HZ_Q14, -60, 15)  # under 65 kHz
    return leap_s if status & 1 and 0 <= leap_s < 60 else None, tally >> 8, absurd


@micropython.viper
def route_words(frame: ptr8, systems: ptr8, messages: ptr8) -> int:
    """For a SFRBX frame, `message << 9 | satellite`; or -1 if nothing here can read it, and -2 if it is not wanted."""
    words = (frame[4] | frame[5] << 8) - 8 >> 2
    if words < 4 or frame[6] > 6 or frame[7] < 1 or frame[7] > 63 or frame[8] > 15:
        return -1
    system = systems[frame[6]]
    message = messages[frame[6] << 4 | frame[8]] - 48
    if message < 0 or words < (_WORD_COUNTS >> (message << 2) & 15):
        return -1
    return -2 if system == UNWANTED else message << 9 | system << 6 | frame[7]
