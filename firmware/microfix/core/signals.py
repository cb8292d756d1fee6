"""Satellites and the bands they transmit on.

A satellite is one small integer, `system << 6 | number`, with the number as RINEX writes it (1 to 63).
"""

from microfix.core.portable import const

LIGHT_MPS = const(299792458)

SYSTEM_LETTERS = "GRECJ"
GPS = const(0)
GLONASS = const(1)
GALILEO = const(2)
BEIDOU = const(3)
QZSS = const(4)

# A band is a carrier frequency, whichever system uses it.
L1 = const(0)  # also E1 and B1C
B1I = const(1)
G1 = const(2)
L2 = const(3)
G2 = const(4)
E5B = const(5)  # also B2I and B2b
L5 = const(6)  # also E5a and B2a
B3 = const(7)
E6 = const(8)

FIRST_BAND = (L1, G1, L1, B1I, L1)  # by system: the band that a fix is computed on

_CARRIER_HECTOHERTZ = (15754200, 15610980, 16020000, 12276000, 12460000, 12071400, 11764500, 12685200, 12787500)


def carrier_hectohertz(band: int, channel: int = 0) -> int:
    """The carrier frequency in units of 100 Hz, in which all are whole and small. `channel` is GLONASS's."""
    return _CARRIER_HECTOHERTZ[band] + channel * (5625 if band == G1 else 4375 if band == G2 else 0)


def wavelength_q30(band: int, channel: int = 0) -> int:
    """In 2^-30 m."""
    return ((LIGHT_MPS << 31) // (100 * carrier_hectohertz(band, channel)) + 1) >> 1


def satellite_name(satellite: int) -> str:
    return "%s%02d" % (SYSTEM_LETTERS[satellite >> 6], satellite & 63)
