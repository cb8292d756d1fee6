"""How far a measurement is trusted. Each is a standard deviation, in 2^-14 m or m/s."""

from microfix.core.portable import TYPE_CHECKING, const, micropython
from microfix.orbits.geometry import UP_Q15
from microfix.orbits.sight import IONOSPHERE_Q14

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.orbits.sight import Sight

# By system: the usual range error of its orbits and clocks, and the accuracy that a sound satellite of it broadcasts.
_SPACE_ERROR_Q14 = (11500, 33000, 4100, 18000, 18000)  # 0.7, 2, 0.25, 1.1 and 1.1 m
_USUAL_ACCURACY_DM = (20, 40, 36, 20, 29)
_MULTIPATH_Q14 = const(6500)  # 0.4 m at the zenith
_IONOSPHERE_SHARE = const(7)  # a seventh of the model's delay differs from one satellite to the next


def space_error_q14(sight: "Sight") -> int:
    usual_dm = _USUAL_ACCURACY_DM[sight.satellite >> 6]
    return _SPACE_ERROR_Q14[sight.satellite >> 6] * min(max(usual_dm, sight.arc.accuracy_dm), 9999) // usual_dm


def multipath_q14(line: "Words") -> int:
    return (_MULTIPATH_Q14 << 15) // max(1600, line[UP_Q15])


def steady_sigma_q14(sight: "Sight") -> int:
    """The part of a code's error that does not depend on the signal's strength."""
    local_q14 = combine(multipath_q14(sight.line), abs(sight.line[IONOSPHERE_Q14]) // _IONOSPHERE_SHARE)
    return combine(space_error_q14(sight), local_q14)


@micropython.viper
def combine(first: int, second: int) -> int:
    """The root of the sum of squares, to 1.5%. Both are below 2^24, or the result is just the larger."""
    larger = first if first > second else second
    smaller = first + second - larger
    if larger >> 24:
        return larger
    if larger >> 18:
        return larger + (smaller >> 6) * ((smaller << 6) // ((2 * larger + smaller // 2) >> 6)) // 64
    return larger + (smaller * ((smaller << 12) // (2 * larger + smaller // 2 + 1)) >> 12)


@micropython.viper
def with_noise_q14(steady_q14: int, noise_q14: int, strength_dbhz_q4: int) -> int:
    """`steady_q14` and tracking noise together. That is `noise_q14` at 45 dB-Hz, and doubles with every 6 dB less."""
    if strength_dbhz_q4:
        weaker = 1104 - strength_dbhz_q4 if strength_dbhz_q4 < 1104 else 0  # than 69 dB-Hz, four doublings away
        noise_q14 = (noise_q14 * (96 + weaker % 96) // 96 << (weaker // 96)) >> 4
    return int(combine(steady_q14, noise_q14))
