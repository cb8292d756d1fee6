"""The SD card, which each port reaches in its own way."""

import machine

from microfix.core.portable import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

CARD = "/sd"


class Card:
    """An SD card, mounted afresh each time, since it may have been pulled out and put back."""

    def __init__(self, profile: "dict[str, Any]") -> None:
        self._description = profile.get("card") or {}
        self._device: Any = None

    def mount(self) -> str:
        kind = self._description.get("kind")
        if kind == "boot":  # a pyboard mounts its card itself, and runs from it
            return CARD + "/"
        if not kind:
            raise OSError("this board's profile has no SD card; set log_to = flash")
        import vfs

        try:
            vfs.umount(CARD)
        except OSError:
            pass
        try:
            self._connect(kind, self._description["pins"])
            vfs.mount(vfs.VfsFat(self._device), CARD)
        except ImportError:
            raise OSError("the SD card driver is missing; run: mpremote mip install sdcard")
        except OSError:
            raise OSError("no SD card with a FAT file system was found")
        return CARD + "/"

    def _connect(self, kind: str, pins: "dict[str, int]") -> None:
        wires = {name: machine.Pin(pins[name]) for name in ("sck", "mosi", "miso")}
        select_pin = machine.Pin(pins["cs"], machine.Pin.OUT)
        device, self._device = self._device, None
        if kind == "sdcard_driver":  # rp2 has no machine.SDCard
            import sdcard

            self._device = sdcard.SDCard(machine.SPI(self._description["bus"], **wires), select_pin)
        else:
            if device:
                device.deinit()  # esp32 lets only one object hold the bus
            self._device = machine.SDCard(slot=self._description["bus"], cs=select_pin, **wires)
