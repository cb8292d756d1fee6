"""Everything that differs between boards, driven by the profile: `boards/<name>/board.json` in the source tree."""

import json
import select
import sys

import machine

from microfix.core.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

PROFILE_FILE = "board.json"
_WRITE_TIMEOUT_MS = const(100)  # with none, rp2 drops what its transmit buffer cannot take at once


def load_profile() -> "dict[str, Any]":
    with open(PROFILE_FILE) as file:
        profile = json.load(file)
    profile.pop("wiring", None)  # only people read it
    return profile


class Uart:
    def __init__(self, description: "dict[str, Any]", baud: int) -> None:
        """The description is the UART's `id` and its keywords for `machine.UART`, which are not those of every port."""
        self._keywords = {"timeout": _WRITE_TIMEOUT_MS}
        self._keywords.update(description)
        self.capacity = self._keywords["rxbuf"]
        self.baud = baud
        identifier = self._keywords.pop("id")
        self.device = machine.UART(identifier, baudrate=baud, **self._keywords)

    def set_baud(self, baud: int) -> None:
        if baud != self.baud:
            self.baud = baud
            self.device.init(baudrate=baud, **self._keywords)  # stm32 and rp2 forget a buffer size that is not repeated


class Console:
    """The REPL's port. It must always be read: on USB, a Ctrl-C that waits behind unread bytes is not seen."""

    def __init__(self) -> None:
        self.write = sys.stdout.buffer.write
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._byte = bytearray(1)
        self._read_into = sys.stdin.buffer.readinto  # type: ignore[union-attr]

    def read_into(self, buffer: memoryview) -> int:
        """What has arrived, a byte at a time, because stdin cannot say how much it holds and a longer read waits."""
        size, byte = 0, self._byte
        while size < len(buffer) and any(self._poll.ipoll(0)) and self._read_into(byte):
            buffer[size] = byte[0]
            size += 1
        return size


def status_led(profile: "dict[str, Any]") -> "Any":
    return None if profile.get("led") is None else machine.Pin(profile["led"], machine.Pin.OUT)
