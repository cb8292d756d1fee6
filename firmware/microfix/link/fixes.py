"""A whole Fix as a line of text, for the formats that the host writes."""

import struct

from microfix.core.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from microfix.core.fix import Fix


def _literal(value: object) -> str:
    """A Python literal. MicroPython prints floats with too few digits, so one is the hex of its bytes."""
    if isinstance(value, float):
        return "b'%s'" % struct.pack("<d", value).hex()
    if isinstance(value, (tuple, list)):
        return "[%s]" % ",".join([_literal(part) for part in value])
    return repr(value)


def describe(fix: "Fix") -> bytes:
    return ("#fix\t%s\n" % _literal(list(fix.__dict__.items()))).encode()
