"""BeiDou's geostationary satellites: the D2 message (BDS-SIS-ICD-B1I 5.3), whose first subframe has ten pages."""

from microfix.core.portable import TYPE_CHECKING
from microfix.navigation import beidou_d1
from microfix.navigation.ephemeris import D2

if TYPE_CHECKING:
    from microfix.navigation.pages import Words

_HEAD = beidou_d1.HEAD + ("_page", 4, 0)
# fmt: off
_LAYOUTS = (
    _HEAD + beidou_d1.CLOCK,
    _HEAD,  # the ionosphere
    _HEAD + ("", 38, 0,         "af0", -24, 33,     "af1", -4, 32),
    _HEAD + ("af1", 18, 50,     "af2", -11, 66,     "issue", 5, 0,      "delta_n", -16, 43, "cuc", -14, 27),
    _HEAD + ("cuc", 4, 31,      "m0", -32, 31,      "cus", -18, 31,     "e", 10, 11),
    _HEAD + ("e", 22, 33,       "sqrt_a", 32, 19,   "cic", -10, 23),
    _HEAD + ("cic", 8, 31,      "cis", -18, 31,     "toe_s", 17, -3,    "i0", -21, 20),
    _HEAD + ("i0", 11, 31,      "crc", -18, 6,      "crs", -18, 6,      "omega_dot", -19, 38),
    _HEAD + ("omega_dot", 5, 43, "omega0", -32, 31, "omega", -27, 26),
    _HEAD + ("omega", 5, 31,    "i_dot", -14, 43),
)
# fmt: on


class Reader(beidou_d1.Reader):
    message = D2
    layouts = _LAYOUTS
    spans = b"\x02\x1a\x06\x16\x0a\x16\x0a\x16\x0a\x14\0\0"  # five words hold a page
    checked_words = 5

    def page_index(self, satellite: int, words: "Words") -> int:
        page = (words[6] << 2 | words[5] >> 6) & 15
        return page - 1 if page <= 10 and super().page_index(satellite, words) == 0 else -1

    def agree(self, sets: "list[int]") -> bool:
        return all(second == sets[0] + 3 * index for index, second in enumerate(sets))
