"""From bit fields to an ephemeris. The fields are read from a table that the host's encoders write from.

A layout is a flat tuple with three entries for each field, in the order sent:

    name    the ephemeris's field, or any other name; "" for bits of no interest. A name that starts with an underscore
            belongs to the moment of sending, such as the time, and not to the data set.
    width   in bits; negative if the field is signed
    scale   the field's last bit is worth 2^-scale

Pieces with the same name add up, which joins split fields and packs flags. Values come out in the units of
`navigation.ephemeris`.
"""

from microfix.core.gpstime import DAY_S, MOSCOW_AHEAD_OF_UTC_S, WEEK_S, nearest
from microfix.core.portable import TYPE_CHECKING
from microfix.navigation.ephemeris import Glonass, Kepler, scale_bits

if TYPE_CHECKING:
    from typing import Any

    Layout = tuple[Any, ...]


def read_fields(
    layout: "Layout", data: "bytes | bytearray | memoryview", values: "dict[str, int]", sign_magnitude: bool = False
) -> "dict[str, int]":
    """Add the fields at the start of `data` to `values`, and return it."""
    bits = int.from_bytes(data, "big")
    rest = 8 * len(data)
    for at in range(0, len(layout), 3):
        name, width, scale = layout[at], layout[at + 1], layout[at + 2]
        size = abs(width)
        rest -= size
        if name and name[0] != "_":
            value = bits >> rest & (1 << size) - 1
            if width < 0 and value >> size - 1:
                value = (1 << size - 1) - value if sign_magnitude else value - (1 << size)
            values[name] = values.get(name, 0) + (value << (scale_bits(name) if scale > 0 else 0) - scale)
    return values


def build_kepler(values: "dict[str, int]", behind_gps_s: int = 0) -> "Kepler | None":
    """Date a set by the week that puts it nearest its reception. None if no navigation satellite has such an orbit."""
    if not 4500 < values["sqrt_a"] >> 32 < 7000 or max(values["toe_s"], values["toc_s"]) >= WEEK_S:
        return None
    for name in ("toe_s", "toc_s"):
        values[name] = nearest(values[name] + behind_gps_s, WEEK_S, values["sent_s"])
    values.pop("channel", 0)
    return Kepler(**values)


def build_glonass(values: "dict[str, int]", leap_s: int) -> "Glonass | None":
    """Date a set by the day that puts it nearest its reception. None if it is not a GLONASS orbit."""
    radius_km = sum((values[axis] >> 32) ** 2 for axis in "xyz") ** 0.5
    if values["channel"] > 6 or values["issue"] > 96 or not 25200 < radius_km < 25800:
        return None
    values["health"] |= values.pop("alert")
    values["toe_s"] = nearest(900 * values["issue"] - MOSCOW_AHEAD_OF_UTC_S + leap_s, DAY_S, values["sent_s"])
    return Glonass(**values)


def beidou_delays(values: "dict[str, int]") -> None:
    """Convert BeiDou's group delays, which count tenths of a nanosecond."""
    for name in ("delay1", "delay2"):
        values[name] = ((values[name] << 52) + 5000000000) // 10000000000
