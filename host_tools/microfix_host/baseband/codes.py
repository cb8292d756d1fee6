"""The GPS C/A codes (IS-GPS-200 3.3.2.3).

These come from the delays of Table 3-Ia, and the Verilog's from its tap pairs, so that each checks the other.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

CHIPS = 1023
PRNS = range(1, 33)
_G2_DELAY_CHIPS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip


@cache
def _sequence(*stages: int) -> NDArray[np.uint8]:
    chips = [1] * 10
    while len(chips) < CHIPS:
        chips.append(sum(chips[-stage] for stage in stages) & 1)
    return np.array(chips, np.uint8)


def ca_code(prn: int) -> NDArray[np.uint8]:
    """One period, as zeros and ones."""
    return _sequence(3, 10) ^ np.roll(_sequence(2, 3, 6, 8, 9, 10), _G2_DELAY_CHIPS[prn - 1])
