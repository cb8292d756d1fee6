"""GLONASS L1 and L2: strings 1 to 4 of a frame (GLONASS ICD 5.1, 4.4 and 4.7)."""

from microfix.core.portable import TYPE_CHECKING, micropython, ptr8
from microfix.navigation.ephemeris import STRINGS
from microfix.navigation.fields import build_glonass
from microfix.navigation.pages import PageReader

if TYPE_CHECKING:
    from microfix.navigation.ephemeris import Glonass
    from microfix.navigation.pages import Words

# Strings carry no issue number. A u-blox adds the numbers of the superframe and the frame, which serve as one.
# fmt: off
_LAYOUTS = (
    (
        "_page", 5, 0,      "", 4, 0,           "_time", 12, 0,     "vx", -24, 20,      "ax", -5, 30,
        "x", -27, 11,       "", 3, 0,           "_set", 24, 0,
    ),
    (
        "_page", 5, 0,      "health", 1, 0,     "", 3, 0,           "issue", 7, 0,      "", 5, 0,
        "vy", -24, 20,      "ay", -5, 30,       "y", -27, 11,       "", 3, 0,           "_set", 24, 0,
    ),
    (
        "_page", 5, 0,      "", 1, 0,           "gamma", -11, 40,   "", 3, 0,           "alert", 1, 0,
        "vz", -24, 20,      "az", -5, 30,       "z", -27, 11,       "", 3, 0,           "_set", 24, 0,
    ),
    (
        "_page", 5, 0,      "tau", -22, 30,     "delta_tau", -5, 30, "age_days", 5, 0,  "", 15, 0,
        "accuracy", 4, 0,   "", 3, 0,           "_day", 11, 0,      "number", 5, 0,     "_model", 2, 0,
        "", 3, 0,           "_set", 24, 0,
    ),
)
# fmt: on


@micropython.viper
def hamming(string: ptr8) -> int:
    """The eight check bits that follow a string's 77 data bits."""
    check = 0
    place = 2
    position = 77
    while position:
        position -= 1
        place += 1 if place & place + 1 else 2  # powers of two are the check bits' own places
        if string[position >> 3] << (position & 7) & 128:
            check ^= place | 128
    # The eighth makes the parity of the whole string even.
    return check ^ (0x6996 >> ((check ^ (check & 127) >> 4) & 15) & 1) << 7


class Reader(PageReader):
    message = STRINGS
    layouts = _LAYOUTS
    spans = bytes((0, 80, 16, 16, 8, 8, 0, 0))
    in_order = True
    sign_magnitude = True

    def page_index(self, satellite: int, words: "Words") -> int:
        return (words[3] >> 3) - 1 if words[3] >> 3 < 5 else -1

    def is_intact(self, words: "Words") -> bool:
        return hamming(self.page) == (words[10] << 5 | words[9] >> 3) & 255

    def build(self, values: "dict[str, int]", issue: int) -> "Glonass | None":
        if values.pop("number") not in (0, values["satellite"] & 63):
            return None
        return build_glonass(values, self.store.leap_s(values["sent_s"]))
