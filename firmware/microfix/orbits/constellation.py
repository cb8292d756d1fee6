"""Makes the arcs of usable satellites. Fitting one is dear, so those that can wait take turns."""

from microfix.core.exact import small
from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import FIRST_BAND, GALILEO, GLONASS, LIGHT_MPS
from microfix.navigation.ephemeris import STRINGS, is_healthy, unpack, validity_s
from microfix.orbits.arc import Fitting
from microfix.orbits.state import group_delay_m

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch
    from microfix.core.exact import Words
    from microfix.navigation.ephemeris import Glonass, Kepler

TICK_S = 0.00699535
TICKS_PER_S = const(143)  # near enough for scheduling
_LEAD_TICKS = const(32000)  # a new arc's middle lies this far ahead
DUE_TICKS = const(29000)  # past the middle, when it joins the queue for a new fit
_LIMIT_TICKS = const(40000)  # from the middle, either way: extrapolation has cost 1 mm
_PATIENCE_TICKS = const(700)  # 5 s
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

    _successor = b""

    def __init__(self, record: bytes, middle: int, end: int) -> None:
        self.record = record
        self.words: Words | None = None
        self.middle = middle  # ticks
        self.end = end
        self.group_delay_q14 = 0  # on the first band
        self.accuracy_dm = 0

    def covers(self, tick: int) -> bool:
        return self.middle - _LIMIT_TICKS <= tick <= self.end

    def may_precede(self, record: bytes) -> bool:
        """Whether this arc may serve on until one is made from `record`."""
        if record is not self.record and record is not self._successor and is_healthy(unpack(record)):
            self._successor = record
        return record is self.record or record is self._successor


class Constellation:
    def __init__(self) -> None:
        self.origin_s = 0  # of the ticks; when it changes, every arc is void
        self.turn = 0  # the tick at which work was last done. For a second after it, whatever can wait does
        self._unfinished: tuple[Arc, Fitting | None] | None = None

    def begin(self, epoch: "Epoch") -> "tuple[int, int]":
        """The epoch's time as whole ticks, and metres beyond them."""
        if abs(epoch.time_s - self.origin_s) > _LAST_TICK // TICKS_PER_S:
            self.origin_s, self._unfinished = epoch.time_s, None
        time_m = (epoch.time_s - self.origin_s) * LIGHT_MPS + epoch.time_ns * LIGHT_MPS // 1000000000
        return small(time_m >> 21), small(time_m & 0x1FFFFF)

    def renew(self, old: "Arc | None", record: bytes, tick: int, interval_ticks: int = 0) -> Arc:
        """A new arc or, while the satellite is still healthy, the old one until its turn has come."""
        nodes, job = 6, None
        if old and old.words and old.covers(tick) and old.may_precede(record):
            idle_ticks = tick - self.turn
            job = self._unfinished if 0 <= idle_ticks < _PATIENCE_TICKS else None  # else its satellite has gone
            if 0 <= idle_ticks < TICKS_PER_S - 10 or (job and job[0].record is not record):
                return old
            self._unfinished = None
            if record[2] == STRINGS and interval_ticks < _PATIENCE_TICKS:
                nodes = 2  # integrating a GLONASS orbit takes three turns
        self.turn = tick
        arc, fitting = job = job or self._start(record, tick)
        if fitting:
            if not fitting.advance(nodes) and old:
                self._unfinished = job
                return old
            arc.words = fitting.words
        return arc

    def _start(self, record: bytes, tick: int) -> "tuple[Arc, Fitting | None]":
        """An arc that lacks only its words, and what makes those. A useless set's arc is soon looked at again."""
        ephemeris, middle = unpack(record), tick + _LEAD_TICKS
        toe_m = (ephemeris.toe_s - self.origin_s) * LIGHT_MPS
        valid_m = validity_s(ephemeris.satellite) * LIGHT_MPS
        if not is_healthy(ephemeris) or abs((tick << 21) - toe_m) >= valid_m:
            return Arc(record, tick, tick + 30 * TICKS_PER_S), None
        arc = Arc(record, middle, small(min(middle + _LIMIT_TICKS, (toe_m + valid_m) >> 21)))
        arc.group_delay_q14 = round(16384 * group_delay_m(ephemeris, FIRST_BAND[ephemeris.satellite >> 6]))
        arc.accuracy_dm = int(10 * _accuracy_m(ephemeris))
        return arc, Fitting(ephemeris, (middle << 21) - toe_m)
