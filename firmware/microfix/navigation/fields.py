"""Bit fields, read from a table that the host's encoders write from.

A layout is a flat tuple with three entries for each field, in the order sent:

    name    the ephemeris's field, or any other name; "" for bits of no interest. A name that starts with an underscore
            belongs to the moment of sending, such as the time, and not to the data set.
    width   in bits; negative if the field is signed
    scale   the field's last bit is worth 2^-scale

Pieces with the same name add up, which joins split fields and packs flags. Values come out in the units of
`navigation.ephemeris`.
"""

from microfix.core.portable import TYPE_CHECKING
from microfix.navigation.ephemeris import scale_bits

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
