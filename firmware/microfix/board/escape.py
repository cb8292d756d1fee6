"""Binary data over the REPL's port, where a byte 3 would be Ctrl-C.

Control-A to Control-E, line ends and the escape byte itself travel as the escape byte, then their value plus 64. So
Ctrl-C always means Ctrl-C, and data that reaches a board at its prompt is never run as a command.
"""

_ESCAPE = b"\x10"
_ESCAPED = b"\x10\x01\x02\x03\x04\x05\n\r"  # the escape byte first, so that those added after it are left alone


def escape(data: bytes) -> bytes:
    for byte in _ESCAPED:
        data = data.replace(bytes((byte,)), _ESCAPE + bytes((byte + 64,)))
    return data


class Unescaper:
    """Undoes `escape` on pieces of any size."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        data = self._held + data
        self._held = _ESCAPE if data.endswith(_ESCAPE) else b""
        data = data[: len(data) - len(self._held)]
        for byte in _ESCAPED[1:] + _ESCAPE:
            data = data.replace(_ESCAPE + bytes((byte + 64,)), bytes((byte,)))
        return data
