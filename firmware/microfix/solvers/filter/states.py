"""Where each state stands in the filter. Position and velocity are errors east, north and up, in metres and m/s."""

from microfix.core.portable import const

CLOCK = const(0)  # GPS's; the next three are the other groups' biases from it
POSITION = const(4)
VELOCITY = const(7)
STATES = const(10)
UNKNOWN = 1e6  # a variance
