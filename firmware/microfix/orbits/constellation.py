"""A current arc for each usable satellite. Fitting one is dear, so those that can wait take turns."""

from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import FIRST_BAND, GALILEO, GLONASS, LIGHT_MPS
from microfix.navigation.ephemeris import is_healthy, unpack, validity_s
from microfix.orbits.arc import fit
from microfix.orbits.state import group_delay_m

if TYPE_CHECKING:
    from array import array

    from microfix.core.epoch import Epoch
    from microfix.navigation.ephemeris import Glonass, Kepler
    from microfix.navigation.store import NavigationStore

TICKS_PER_S = const(143)  # near enough for scheduling
_LEAD_TICKS = const(32000)  # a new arc's middle lies this far ahead
_DUE_TICKS = const(29000)  # past the middle, when it joins the queue for a new fit
_LIMIT_TICKS = const(40000)  # from the middle, either way: extrapolation has cost 1 mm
_LAST_TICK = const(1 << 28)  # three weeks, after which the count starts again

_GLONASS_ACCURACY_M = (1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512, 5)  # ICD table 4.4; 15 is unknown


def _accuracy_m(ephemeris: "Kepler | Glonass") -> float:
    """The range accuracy that a satellite claims (IS-GPS-200 20.3.3.3.1.3, Galileo OS SIS ICD 5.1.12)."""
    system, index = ephemeris.satellite >> 6, ephemeris.accuracy
    if system == GLONASS:
        return _GLONASS_ACCURACY_M[index & 15]
    if system == GALILEO:
        return 0.5 * 2 ** (index / 25 - 2)
    return 2 ** (1 + index / 2 if index < 6 else index - 2)


class Arc:
    """`words` are the polynomials, or None while the ephemeris is of no use."""

    def __init__(self, record: bytes, words: "array[int] | None", middle: int, end: int) -> None:
        self.record = record
        self.words = words
        self.middle = middle  # ticks
        self.end = end
        self.group_delay_q14 = 0  # on the first band
        self.accuracy_m = 0.0

    def covers(self, tick: int) -> bool:
        return self.middle - _LIMIT_TICKS <= tick <= self.end


class Constellation:
    def __init__(self, store: "NavigationStore") -> None:
        self._store = store
        self._arcs: dict[int, Arc] = {}
        self._origin_s = 0  # of the ticks
        self._turn = 0  # the tick from which the next fit that could wait may run
        self._swept = 0

    def begin(self, epoch: "Epoch") -> "tuple[int, int]":
        """The epoch's time as whole ticks, and metres beyond them."""
        time_m = (epoch.time_s - self._origin_s) * LIGHT_MPS + epoch.time_ns * LIGHT_MPS // 1000000000
        tick = time_m >> 21
        if abs(tick) > _LAST_TICK:
            self._origin_s, self._turn = epoch.time_s, 0
            self._arcs.clear()
            return self.begin(epoch)
        if abs(tick - self._swept) > _LIMIT_TICKS:
            self._swept = self._turn = tick
            self._store.forget_expired()
            self._arcs = {satellite: arc for satellite, arc in self._arcs.items() if arc.covers(tick)}
        return tick, time_m & 0x1FFFFF

    def arc(self, satellite: int, tick: int) -> "Arc | None":
        """None without an ephemeris. The arc of a replaced one serves until its turn comes, if both are healthy."""
        record = self._store.records.get(satellite)
        if not record:
            return None
        arc = self._arcs.get(satellite)
        if arc and arc.covers(tick):
            if arc.record is record and tick < arc.middle + _DUE_TICKS:
                return arc
            if arc.words and tick < self._turn and (arc.record is record or is_healthy(unpack(record))):
                return arc
        self._turn = tick + TICKS_PER_S - 10  # a little under a second, for a clock that wanders
        self._arcs[satellite] = arc = self._fit(record, tick)
        return arc

    def _fit(self, record: bytes, tick: int) -> Arc:
        ephemeris = unpack(record)
        toe_m = (ephemeris.toe_s - self._origin_s) * LIGHT_MPS
        valid_m = validity_s(ephemeris.satellite) * LIGHT_MPS
        middle = tick + _LEAD_TICKS
        words = None
        if is_healthy(ephemeris) and abs((tick << 21) - toe_m) < valid_m:
            words = fit(ephemeris, (middle << 21) - toe_m)
        if not words:
            return Arc(record, None, tick, tick + 30 * TICKS_PER_S)
        arc = Arc(record, words, middle, min(middle + _LIMIT_TICKS, (toe_m + valid_m) >> 21))
        arc.group_delay_q14 = round(16384 * group_delay_m(ephemeris, FIRST_BAND[ephemeris.satellite >> 6]))
        arc.accuracy_m = _accuracy_m(ephemeris)
        return arc
