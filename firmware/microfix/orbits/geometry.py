"""The range from an observer to a satellite, its rate and its direction, in 32-bit integers."""

from microfix.core.exact import product_q30, words
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.core.geodesy import Place

# What `measure` writes: a line of sight.
EAST_Q15 = const(0)  # the unit vector towards the satellite
NORTH_Q15 = const(1)
UP_Q15 = const(2)
RANGE_M = const(3)  # with light time, the Earth's rotation and the satellite's clock
RANGE_Q14 = const(4)  # added to it; of either sign, and up to 60 m
RATE_MPS_Q14 = const(5)
LINE = const(6)

# The observer begins as a satellite's state does: for x, y and z, whole metres, 2^-14 m, and 2^-24 m a tick.
_AXES_Q15 = const(9)  # east, north and up, each as x, y, z
_SPIN_Q44 = const(18)  # the speed of the ground along x and y, over that of light

_MPS_AS_SPEED = 117362.43  # 2^45 / c
_SPEED_AS_MPS_Q30 = const(149896229)  # c / 2: from 2^-24 m a tick to 2^-14 m/s
_SPIN_PER_M_Q28 = const(1148662658)  # 2^44 times the Earth's rate over c


def observer_words(place: "Place", velocity_mps: "tuple[float, ...]") -> "Words":
    """The observer as `measure` takes it. It is within 10,000 km of the Earth's centre; the velocity is ECEF."""
    values = []
    for value_q14, speed_mps in zip(place.ecef_q14, velocity_mps):
        values += [value_q14 >> 14, value_q14 & 16383, round(speed_mps * _MPS_AS_SPEED)]
    values += [round(value * 32767.9) for axis in place.axes for value in axis]
    return words(values + [-values[3] * _SPIN_PER_M_Q28 >> 28, values[0] * _SPIN_PER_M_Q28 >> 28])


@micropython.viper
def measure(satellite: ptr32, left_over_m: int, observer: ptr32, line: ptr32):  # type: ignore[no-untyped-def]
    """Fill `line` from what `arc.evaluate` gave. The distance is 10,000 to 57,000 km."""
    x = satellite[0] - observer[0]
    y = satellite[3] - observer[3]
    z = satellite[6] - observer[6]

    # Newton's square root, first in units of 2 km and then in finer ones. The squares overflow, but their excess over
    # the square of a good guess does not, and so it comes out right.
    square = (x >> 11) * (x >> 11) + (y >> 11) * (y >> 11) + (z >> 11) * (z >> 11)
    distance = 7000 + square // 28000
    distance = (distance + square // distance) >> 1
    distance = (distance + square // distance) >> 1
    distance = (distance + square // distance) << 4
    excess = (x >> 6) * (x >> 6) + (y >> 6) * (y >> 6) + (z >> 6) * (z >> 6) - distance * distance
    distance = (distance + excess // (2 * distance)) << 4
    excess = (x >> 2) * (x >> 2) + (y >> 2) * (y >> 2) + (z >> 2) * (z >> 2) - distance * distance
    distance = (distance + excess // (2 * distance)) << 2
    excess = x * x + y * y + z * z - distance * distance
    line[RANGE_M] = distance + excess // (2 * distance) - satellite[9]
    rest_q14 = (excess % (2 * distance) << 4) // (distance >> 9) - satellite[10]

    east = north = up = 16384  # for rounding
    receding = 0 - satellite[11]
    approaching = 0
    axis = 0
    while axis < 3:
        # This axis of the unit vector, by long division: 15 bits, then 11 more.
        at = 3 * axis
        along = satellite[at] - observer[at]
        unit_q15 = (along << 5) // (distance >> 10)
        unit_q26 = (unit_q15 << 11) + ((along << 15) - unit_q15 * distance) // (distance >> 11)
        unit_q15 = (unit_q26 + 1024) >> 11
        rest_q14 += (unit_q15 * (satellite[at + 1] - observer[at + 1]) + 16384) >> 15
        receding += int(product_q30(satellite[at + 2], unit_q26 << 3)) << 1
        if observer[at + 2]:
            approaching += int(product_q30(observer[at + 2], unit_q26 << 3)) << 1
        east += unit_q15 * observer[_AXES_Q15 + axis]
        north += unit_q15 * observer[_AXES_Q15 + 3 + axis]
        up += unit_q15 * observer[_AXES_Q15 + 6 + axis]
        axis += 1
    line[EAST_Q15] = east >> 15
    line[NORTH_Q15] = north >> 15
    line[UP_Q15] = up >> 15

    # The Earth turns while the signal travels (Sagnac), and the satellite moves in the time left over from the tick.
    spin_x = observer[_SPIN_Q44]
    spin_y = observer[_SPIN_Q44 + 1]
    rest_q14 -= int(product_q30(x, spin_x)) + int(product_q30(y, spin_y))
    line[RANGE_Q14] = rest_q14 + int(product_q30(receding, left_over_m >> 1))

    # The derivative of all that, in which the travel time changes too.
    rate = receding - approaching
    rate -= (rate >> 14) * (receding >> 14) >> 17
    rate -= ((satellite[2] >> 15) * (spin_x >> 11) + (satellite[5] >> 15) * (spin_y >> 11)) >> 18
    line[RATE_MPS_Q14] = int(product_q30(rate, _SPEED_AS_MPS_Q30))
