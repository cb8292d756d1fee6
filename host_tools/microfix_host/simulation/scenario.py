"""Everything that can be chosen about a simulation."""

from dataclasses import dataclass, field

from microfix.core.gpstime import DAY_S, day_from_date
from microfix.core.signals import SYSTEM_LETTERS
from microfix_host.simulation.motion import Trajectory

DEFAULT_START_S = day_from_date(2025, 6, 1) * DAY_S + 12 * 3600 + 18  # noon UTC

# Whole numbers of the broadcast steps, so that a receiver's copy is exact.
NOMINAL_IONOSPHERE = (
    13 * 2.0**-30, 2 * 2.0**-27, -1 * 2.0**-24, -1 * 2.0**-24, 50 * 2.0**11, 4 * 2.0**14, -2 * 2.0**16, -5 * 2.0**16,
)  # fmt: skip


@dataclass(frozen=True)
class Scenario:
    trajectory: Trajectory = field(default_factory=Trajectory)
    start_s: int = DEFAULT_START_S  # GPS seconds
    duration_s: float = 120.0
    rate_hz: float = 1.0
    systems: str = SYSTEM_LETTERS
    bands: int = 1  # 1: L1; 2: also L2, G2, E5b and B2I; 3: also L5, E5a and B3I
    mask_deg: float = 5.0
    most_satellites: int | None = None  # only this many, the highest
    noise_m: float = 0.3  # of the code at the zenith; the carrier has a hundredth, and the range rate a tenth a second
    seed: int = 1
    ionosphere: bool = True
    troposphere: bool = True
    warm: bool = False  # whether a minute of navigation words comes before the first epoch
    clock_bias_s: float = 2.5e-4  # of the receiver, at the start
    clock_drift: float = 5e-8
