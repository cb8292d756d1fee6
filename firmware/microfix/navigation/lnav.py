"""GPS and QZSS L1 C/A: the LNAV message (IS-GPS-200 20.3, IS-QZSS-PNT 4.1.2)."""

import struct

from microfix.core.gpstime import DAY_S, WEEK_S, nearest
from microfix.core.portable import TYPE_CHECKING, const
from microfix.navigation.ephemeris import ALERT, LNAV
from microfix.navigation.fields import build_kepler, read_bits
from microfix.navigation.pages import PageReader, gather

if TYPE_CHECKING:
    from microfix.navigation.ephemeris import Kepler
    from microfix.navigation.pages import Words

PREAMBLE = const(0x8B)
IONOSPHERE_PAGE_ID = const(56)
# Page 18 of subframe 4: four alphas and four betas, then the leap seconds now, the week and day of a change, and after.
IONOSPHERE_PAGE = ">7s8b9sbBBb"
IONOSPHERE_SCALES = (30, 27, 24, 24, -11, -14, -16, -16)
_NO_DELAY = -128 << 21

_HEAD = ("_preamble", 8, 0, "", 16, 0, "_time", 17, 0, "alert", 1, 0, "", 1, 0, "_page", 3, 0, "", 2, 0)
# fmt: off
_LAYOUTS = (
    _HEAD + (
        "_week", 10, 0,     "flags", 2, 0,      "accuracy", 4, 0,   "health", 6, 0,     "clock_issue", 2, -8,
        "flags", 1, -2,     "", 87, 0,          "delay1", -8, 31,   "_set", 8, 0,       "toc_s", 16, -4,
        "af2", -8, 55,      "af1", -16, 43,     "af0", -22, 31,
    ),
    _HEAD + (
        "_set", 8, 0,       "crs", -16, 5,      "delta_n", -16, 43, "m0", -32, 31,      "cuc", -16, 29,
        "e", 32, 33,        "cus", -16, 29,     "sqrt_a", 32, 19,   "toe_s", 16, -4,    "flags", 1, -3,
    ),
    _HEAD + (
        "cic", -16, 29,     "omega0", -32, 31,  "cis", -16, 29,     "i0", -32, 31,      "crc", -16, 5,
        "omega", -32, 31,   "omega_dot", -24, 43, "_set", 8, 0,     "i_dot", -14, 43,
    ),
)
# fmt: on


def parity(data: int, previous: int) -> int:
    """The six parity bits sent with 24 upright data bits, after a word that ended in the two bits `previous`."""
    data |= (previous & 3) << 24
    bits = 0
    for mask in (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27):  # table 20-XIV
        mask &= data
        mask ^= mask >> 16
        mask ^= mask >> 8
        bits = bits << 1 | 0x6996 >> ((mask ^ mask >> 4) & 15) & 1  # the constant lists the parity of 0 to 15
    return bits


class Reader(PageReader):
    message = LNAV
    layouts = _LAYOUTS
    spans = b"\x02\x18" + b"\x08\x18" * 9 + b"\0\0"
    gps_ionosphere = False  # QZSS's terms serve only until GPS's arrive

    def page_index(self, satellite: int, words: "Words") -> int:
        if (words[3] << 2 | words[2] >> 6) & 255 != PREAMBLE:  # CNAV is ten words too
            return -1
        subframe = words[5] & 7
        if subframe < 4:
            return subframe - 1
        if subframe < 6 and (words[11] << 2 | words[10] >> 6) & 63 == IONOSPHERE_PAGE_ID:
            self._read_ionosphere(satellite < 64, words)
        return -1

    def is_intact(self, words: "Words") -> bool:
        bits = 0
        for word in range(10):
            inverted = 63 * (bits & 1)  # a u-blox turns the whole word upright, its parity too
            bits = parity(read_bits(self.page, 24 * word, 24), bits)
            if bits != words[4 * word] & 63 ^ inverted:
                return False
        return True

    def build(self, values: "dict[str, int]", issue: int) -> "Kepler | None":
        values["issue"] = issue
        values["clock_issue"] += issue
        values["delay2"] = 0
        if values.pop("alert"):
            values["health"] |= ALERT
        if values["delay1"] == _NO_DELAY:
            values["delay1"] = 0
        return build_kepler(values)

    def _read_ionosphere(self, from_gps: bool, words: "Words") -> None:
        gather(words, self.spans, self.page)
        if not self.is_intact(words):
            self.count("bad_words")
            return
        fields = struct.unpack_from(IONOSPHERE_PAGE, self.page)
        store = self.store
        if any(fields[1:9]) and (from_gps or not self.gps_ionosphere):
            self.gps_ionosphere = from_gps
            terms = tuple(fields[1 + at] * 2.0**-scale for at, scale in enumerate(IONOSPHERE_SCALES))
            if terms != store.ionosphere:
                store.ionosphere = terms
        leap_s, week, day, next_leap_s = fields[10:]
        change_s = nearest(week, 256, store.time_s // WEEK_S) * WEEK_S + day * DAY_S + next_leap_s
        if store.time_s and store.time_s >= change_s:
            leap_s = next_leap_s
        if leap_s > 0:
            store.broadcast_leap_s = leap_s
