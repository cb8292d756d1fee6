"""All that is known of the satellites: at most one ephemeris for each, the ionosphere's terms and leap seconds."""

import struct

from microfix.core.gpstime import tabled_leap_s
from microfix.core.portable import TYPE_CHECKING
from microfix.navigation.ephemeris import FNAV, INAV, RECORD_HEAD, is_healthy, pack, unpack, validity_s

if TYPE_CHECKING:
    from microfix.navigation.ephemeris import Glonass, Kepler


class NavigationStore:
    def __init__(self) -> None:
        self.records: dict[int, bytes] = {}  # by satellite; a record is a new object only when its set is new
        self.additions = 0  # how many sets have been kept so far
        self.time_s = 0  # of the latest epoch, against which short weeks and times are completed; 0 until then
        self.ionosphere: tuple[float, ...] | None = None  # GPS's Klobuchar terms: four alphas, four betas
        self.broadcast_leap_s: int | None = None

    def leap_s(self, time_s: int) -> int:
        """GPS - UTC: what was broadcast, else the built-in table."""
        return tabled_leap_s(time_s) if self.broadcast_leap_s is None else self.broadcast_leap_s

    def get(self, satellite: int) -> "Kepler | Glonass | None":
        record = self.records.get(satellite)
        return unpack(record) if record else None

    def add(self, ephemeris: "Kepler | Glonass") -> bool:
        """Keep a complete set unless a better one is held, and say whether anything changed."""
        held = self.get(ephemeris.satellite)
        if held and self._outranks(held, ephemeris):
            return False
        self.records[ephemeris.satellite] = pack(ephemeris)
        self.additions += 1
        return True

    def _outranks(self, held: "Kepler | Glonass", new: "Kepler | Glonass") -> bool:
        if held[:5] == new[:5] and held[6:] == new[6:]:  # the same set, heard again
            return True
        if abs(held.toe_s - (self.time_s or new.toe_s)) > validity_s(held.satellite) or not is_healthy(new):
            return False
        if held.message == INAV and new.message == FNAV:  # I/NAV has E1's health and both group delays
            return new.toe_s - held.toe_s < 3600
        # A fresh GPS upload is stamped up to a minute before the set that it replaces (IS-GPS-200 20.3.4.5).
        return new.toe_s < held.toe_s - 60

    def forget_expired(self) -> None:
        for satellite, record in list(self.records.items()):
            if self.time_s - struct.unpack_from(RECORD_HEAD, record)[4] > validity_s(satellite):
                del self.records[satellite]
