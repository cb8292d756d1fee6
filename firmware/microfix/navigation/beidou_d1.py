"""BeiDou's medium and inclined orbits: the D1 message (BDS-SIS-ICD-B1I 5.2)."""

import struct

from microfix.core.gpstime import BEIDOU_BEHIND_GPS_S
from microfix.core.portable import TYPE_CHECKING, const
from microfix.navigation.ephemeris import D1
from microfix.navigation.fields import beidou_delays, build_kepler
from microfix.navigation.pages import PageReader

if TYPE_CHECKING:
    from microfix.navigation.ephemeris import Kepler
    from microfix.navigation.fields import Layout
    from microfix.navigation.pages import Words

PREAMBLE = const(0x712)

# Pages carry no issue number, so the second of the week stands in for one.
HEAD = ("_preamble", 11, 0, "", 4, 0, "_subframe", 3, 0, "_set", 20, 0)
# fmt: off
CLOCK = (
    "health", 1, 0,         "clock_issue", 5, 0, "accuracy", 4, 0,  "_week", 13, 0,     "toc_s", 17, -3,
    "delay1", -10, 0,       "delay2", -10, 0,
)
_LAYOUTS = (
    HEAD + CLOCK + (
        "", 64, 0,          "af2", -11, 66,     "af0", -24, 33,     "af1", -22, 50,     "issue", 5, 0,
    ),
    HEAD + (
        "delta_n", -16, 43, "cuc", -18, 31,     "m0", -32, 31,      "e", 32, 33,        "cus", -18, 31,
        "crc", -18, 6,      "crs", -18, 6,      "sqrt_a", 32, 19,   "toe_s", 2, -18,
    ),
    HEAD + (
        "toe_s", 15, -3,    "i0", -32, 31,      "cic", -18, 31,     "omega_dot", -24, 43, "cis", -18, 31,
        "i_dot", -14, 43,   "omega0", -32, 31,  "omega", -32, 31,
    ),
)
# fmt: on


def bch(data: int) -> int:
    """The four check bits of eleven data bits: BCH(15,11), with the generator x^4 + x + 1."""
    data <<= 4
    while data > 15:  # x^4 leaves x + 1
        data = data & 15 ^ data >> 4 ^ data >> 4 << 1
    return data


class Reader(PageReader):
    message = D1
    layouts: "tuple[Layout, ...]" = _LAYOUTS
    spans = b"\x02\x1a\x06\x16" + b"\x0a\x16" * 8 + b"\0\0"
    checked_words = 10

    def page_index(self, satellite: int, words: "Words") -> int:
        subframe = words[1] >> 4 & 7
        return subframe - 1 if subframe < 4 and (words[3] << 5 | words[2] >> 3) & 0x7FF == PREAMBLE else -1

    def is_intact(self, words: "Words") -> bool:
        first, *others = struct.unpack_from("<10I", words)[: self.checked_words]
        return bch(first >> 4 & 2047) == first & 15 and all(
            bch(word >> 19 & 2047) << 4 | bch(word >> 8 & 2047) == word & 255 for word in others
        )

    def agree(self, sets: "list[int]") -> bool:
        # The latest three, in any rotation: the first and the third are then tied by toc and toe.
        return (sets[1] - sets[0], sets[2] - sets[1]) in ((6, 6), (-24, 6), (6, -24))

    def build(self, values: "dict[str, int]", issue: int) -> "Kepler | None":
        if values["toe_s"] != values["toc_s"]:
            return None
        beidou_delays(values)
        values["flags"] = 0
        return build_kepler(values, BEIDOU_BEHIND_GPS_S)
