"""How far a measurement is trusted. Each is a standard deviation, in 2^-14 m or m/s."""

from math import sin, sqrt

from microfix.core.portable import TYPE_CHECKING, const, micropython

if TYPE_CHECKING:
    from microfix.orbits.ranges import Sight

# By system: the usual range error of its orbits and clocks, and the accuracy that a sound satellite of it broadcasts.
_SPACE_ERROR_M = (0.6, 2.0, 0.35, 0.9, 0.9)
_USUAL_ACCURACY_M = (2.0, 4.0, 3.6, 2.0, 2.9)
CODE_NOISE_Q14 = const(5000)  # 0.3 m, at 45 dB-Hz
_MULTIPATH_M = 0.4  # at the zenith
_IONOSPHERE_LEFT = 0.15  # the share of the model's delay that differs from one satellite to the next


def space_error_m(sight: "Sight") -> float:
    system = sight.satellite >> 6
    return _SPACE_ERROR_M[system] * max(1.0, sight.arc.accuracy_m / _USUAL_ACCURACY_M[system])


def steady_sigma_q14(sight: "Sight") -> int:
    """The part of a code's error that does not depend on the signal's strength."""
    multipath_m = _MULTIPATH_M / sin(max(0.05, sight.elevation))
    ionosphere_m = _IONOSPHERE_LEFT / 16384 * sight.ionosphere_q14
    return int(16384 * min(1000.0, sqrt(space_error_m(sight) ** 2 + multipath_m**2 + ionosphere_m**2)))


def doppler_sigma_q14(strength_dbhz_q4: int) -> int:
    return with_noise_q14(100, 250, strength_dbhz_q4)  # 6 mm/s, and 15 mm/s of noise


@micropython.viper
def combine(first: int, second: int) -> int:
    """The root of the sum of squares, to 2%. Both are below 2^24, or the result is just the larger."""
    larger = first if first > second else second
    smaller = first + second - larger
    if larger >> 24:
        return larger
    return larger + (smaller * ((smaller << 6) // (2 * larger + smaller // 2 + 1)) >> 6)


@micropython.viper
def with_noise_q14(steady_q14: int, noise_q14: int, strength_dbhz_q4: int) -> int:
    """`steady_q14` and tracking noise together. That is `noise_q14` at 45 dB-Hz, and doubles with every 6 dB less."""
    if strength_dbhz_q4:
        weaker = 1104 - strength_dbhz_q4 if strength_dbhz_q4 < 1104 else 0  # than 69 dB-Hz, four doublings away
        noise_q14 = (noise_q14 * (96 + weaker % 96) // 96 << (weaker // 96)) >> 4
    return int(combine(steady_q14, noise_q14))
