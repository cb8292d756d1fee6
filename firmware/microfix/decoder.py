"""Bytes in; epochs and navigation data out. Joins the framer to the protocols and the word decoders.

A protocol's or a constellation's code is imported when its first message arrives, so a board holds only what it uses.
"""

import gc

from microfix.core.epoch import Epoch
from microfix.core.exact import small
from microfix.core.portable import TYPE_CHECKING, const
from microfix.protocols.framing import Framer

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from microfix.navigation.pages import PageReader
    from microfix.navigation.store import NavigationStore
    from microfix.settings import Settings

_UBX = const(0xB5)
_RXM = const(0x02)
_BASEBAND = const(0x42)
_RAWX = const(0x15)
_SFRBX = const(0x13)
_SETS_A_SECOND = const(3)
_RAWX_PRECEDENCE_S = const(60)
_SAME_EPOCH_MS = const(20)
_AGEING_BITS = const(9)  # held pages are looked over every 512 s
_D1 = const(3)
_D2 = const(4)

# By the message numbers of navigation.ephemeris.
_WORD_MODULES = ("lnav", "galileo_inav", "galileo_fnav", "beidou_d1", "beidou_d2", "glonass_strings")


def _sweep() -> None:
    """A board's heap is never compacted, so code that is loaded among garbage leaves it in pieces for good."""
    if hasattr(gc, "mem_free"):
        gc.collect()


class Decoder:
    """Calls `on_epoch` with an Epoch that it will fill again, and puts navigation data into `store`."""

    def __init__(self, settings: "Settings", store: "NavigationStore", on_epoch: "Callable[[Epoch], object]") -> None:
        self.settings = settings
        self.store = store
        self.on_epoch = on_epoch
        self.on_frame: Callable[[int, memoryview], object] | None = None  # sees the protocol and every good frame
        self.handlers: dict[int, Callable[[memoryview], object]] = {}  # for other UBX classes than RXM
        self.counters = {"bad_frames": 0}
        self.station: tuple[int, int, int, int] | None = None  # its number, and x, y, z in micrometres
        self.keeps_time = True  # False for a base station's decoder that shares the rover's store
        self.epoch = Epoch()
        self._framer = Framer(self._read_frame, self.count)
        self._word_readers: dict[int, PageReader] = {}
        self._ubx: Any = None
        self._systems = b""
        self._rtcm: Any = None
        self._rawx_s = 0
        self._other: tuple[int, int] | None = None  # the time of the latest epoch, unless it came from RAWX
        self._period = self._delivered_s = 0

    def feed(self, data: "bytes | bytearray | memoryview") -> None:
        self._framer.feed(data)

    def finish(self) -> None:
        """The input has ended: decode whatever was still waiting for more."""
        self._framer.finish()
        for reader in self._word_readers.values():
            reader.catch_up(64)
        if self._rtcm:
            self._rtcm.finish()

    def count(self, name: str, amount: int = 1) -> None:
        self.counters[name] = self.counters.get(name, 0) + amount

    def deliver(self, epoch: Epoch) -> None:
        """Pass on a complete epoch, whose time also dates the navigation data."""
        # Beside RAWX, RTCM observations are the same again or a base station's.
        if epoch is not self.epoch:
            if abs(epoch.time_s - self._rawx_s) < _RAWX_PRECEDENCE_S:
                self.count("duplicate_epochs")
                return
            self._other = epoch.time_s, epoch.time_ns
        elapsed_s = min(60, abs(epoch.time_s - self._delivered_s))
        self._delivered_s = epoch.time_s
        if self.keeps_time or not self.store.time_s:
            self.store.time_s = epoch.time_s
        period = epoch.time_s >> _AGEING_BITS
        if period != self._period:
            for reader in self._word_readers.values():
                reader.age(not self._period or abs(period - self._period) == 1)
            self._period = period
        self.on_epoch(epoch)
        for reader in self._word_readers.values():
            reader.catch_up(_SETS_A_SECOND * small(elapsed_s))

    def read_words(self, message: int, satellite: int, words: "bytes | memoryview", frequency_id: int = 0) -> None:
        """Take one subframe, page or string, as the 32-bit little-endian words that u-blox modules give."""
        (self._word_readers.get(message) or self._load_reader(message)).read(satellite, words, frequency_id)

    def _read_frame(self, frame: memoryview) -> None:
        if self.on_frame:
            self.on_frame(frame[0], frame)
        if frame[0] != _UBX:
            (self._rtcm or self._load_rtcm()).read(frame)
        elif frame[2] != _RXM:
            if frame[2] in self.handlers:
                self.handlers[frame[2]](frame)
            elif frame[2] == _BASEBAND:
                from microfix.navigation.baseband import BasebandReader

                BasebandReader(self).read(frame)  # it makes itself the handler
        elif frame[3] == _SFRBX:
            self._read_sfrbx(frame, self._ubx or self._load_ubx())
        elif frame[3] == _RAWX:
            self._read_rawx(frame, self._ubx or self._load_ubx())

    def _load_rtcm(self) -> "Any":
        _sweep()
        from microfix.navigation.rtcm import RtcmReader

        self._rtcm = RtcmReader(self)
        return self._rtcm

    def _load_ubx(self) -> "Any":
        _sweep()
        from microfix.protocols import ubx

        self._ubx = ubx
        self._systems = ubx.system_table(self.settings.systems)
        return ubx

    def _load_reader(self, message: int) -> "PageReader":
        _sweep()
        module = __import__("microfix.navigation." + _WORD_MODULES[message], None, None, ("Reader",))
        self._word_readers[message] = module.Reader(self.store, self.count)
        return self._word_readers[message]

    def _read_sfrbx(self, frame: memoryview, ubx: "Any") -> None:
        self.count("navigation_words")
        route = ubx.route_words(frame, self._systems, ubx.MESSAGES)
        if route >= 0:
            reader = self._word_readers.get(route >> 9) or self._load_reader(route >> 9)
            reader.read(route & 511, frame[14:], frame[9])
            # Early firmware calls D2 by D1's signal number. Neither reader can make a set of the other's pages.
            if route >> 9 == _D1 and not frame[8] and not 5 < frame[7] < 59:
                self.read_words(_D2, route & 511, frame[14:])
        elif route == -1:
            self.count("unknown_words")

    def _read_rawx(self, frame: memoryview, ubx: "Any") -> None:
        epoch = self.epoch
        previous_ns = epoch.time_ns
        outcome = ubx.read_rawx(frame, epoch, self._systems)
        if not outcome:
            self.count("timeless_epochs")
            return
        if epoch.time_ns == previous_ns and epoch.time_s == self._rawx_s:
            self.count("duplicate_epochs")
            return
        leap_s, unknown, absurd = outcome
        if leap_s is not None:
            self.store.broadcast_leap_s = leap_s
        if unknown:
            self.count("unknown_signals", unknown)
        if absurd:
            self.count("bad_measurements", absurd)
        self._rawx_s = epoch.time_s
        other, self._other = self._other, None
        if other and abs((epoch.time_s - other[0]) * 1000 + (epoch.time_ns - other[1]) // 1000000) < _SAME_EPOCH_MS:
            self.count("duplicate_epochs")
        else:
            self.deliver(epoch)
