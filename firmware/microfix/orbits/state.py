"""What one ephemeris says of its satellite, whichever the system."""

from microfix.core.portable import TYPE_CHECKING
from microfix.core.signals import B1I, BEIDOU, E5B, GALILEO, GLONASS, L1, L5, LIGHT_MPS, carrier_hectohertz
from microfix.navigation.ephemeris import FNAV

if TYPE_CHECKING:
    from typing import Any

    from microfix.navigation.ephemeris import Glonass, Kepler
    from microfix.orbits.glonass import GlonassOrbit
    from microfix.orbits.kepler import KeplerOrbit


def make_orbit(ephemeris: "Any") -> "KeplerOrbit | GlonassOrbit":
    if ephemeris.satellite >> 6 == GLONASS:
        from microfix.orbits.glonass import GlonassOrbit

        return GlonassOrbit(ephemeris)
    from microfix.orbits.kepler import KeplerOrbit

    return KeplerOrbit(ephemeris)


def satellite_state(ephemeris: "Kepler | Glonass", time_s: int, time_ns: int = 0) -> "tuple[int, int, int, int]":
    """ECEF x, y and z at a GPS time, and the clock's offset as a length (no group delay), all in 2^-20 m."""
    return make_orbit(ephemeris).state(((time_s - ephemeris.toe_s) << 32) + (time_ns << 32) // 1000000000)


def group_delay_m(ephemeris: "Any", band: int) -> float:
    """What to add to a modelled range on this band, because the broadcast clock is that of other signals."""
    system = ephemeris.satellite >> 6
    if system == GLONASS:
        return 0.0  # the clock is G1's, and G2's broadcast delay is seldom filled in
    delay1_m, delay2_m = ephemeris.delay1 * (LIGHT_MPS / 2.0**52), ephemeris.delay2 * (LIGHT_MPS / 2.0**52)
    if system == BEIDOU:  # B1I ICD 5.2.4.10: the clock is B3I's
        return delay1_m if band == B1I else delay2_m if band == E5B else 0.0
    dispersion = (carrier_hectohertz(L1) / carrier_hectohertz(band)) ** 2
    if system != GALILEO:  # IS-GPS-200 20.3.3.3.3.2: the clock is that of L1 and L2 combined
        return delay1_m * dispersion
    # OS SIS ICD 5.1.5: the clock is that of E1 with the message's own E5, and each BGD gives an E5's lead over E1.
    first_m = delay1_m if ephemeris.message == FNAV else delay2_m
    return first_m + (dispersion - 1) * (delay1_m if band == L5 else delay2_m)
