"""Makes the arcs of usable satellites. Fitting one is dear, so those that can wait take turns."""

from microfix.core.exact import small
from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import FIRST_BAND, GALILEO, GLONASS, LIGHT_MPS
from microfix.navigation.ephemeris import is_healthy, unpack, validity_s
from microfix.orbits.arc import fit
from microfix.orbits.state import group_delay_m

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch
    from microfix.core.exact import Words
    from microfix.navigation.ephemeris import Glonass, Kepler

TICKS_PER_S = const(143)  # near enough for scheduling
_LEAD_TICKS = const(32000)  # a new arc's middle lies this far ahead
DUE_TICKS = const(29000)  # past the middle, when it joins the queue for a new fit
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

    def __init__(self, record: bytes, words: "Words | None", middle: int, end: int) -> None:
        self.record = record
        self.words = words
        self.middle = middle  # ticks
        self.end = end
        self.group_delay_q14 = 0  # on the first band
        self.accuracy_dm = 0

    def covers(self, tick: int) -> bool:
        return self.middle - _LIMIT_TICKS <= tick <= self.end


class Constellation:
    def __init__(self) -> None:
        self.origin_s = 0  # of the ticks; when it changes, every arc is void
        self._turn = 0  # the tick at which the last fit ran

    def begin(self, epoch: "Epoch") -> "tuple[int, int]":
        """The epoch's time as whole ticks, and metres beyond them."""
        if abs(epoch.time_s - self.origin_s) > _LAST_TICK // TICKS_PER_S:
            self.origin_s = epoch.time_s
        time_m = (epoch.time_s - self.origin_s) * LIGHT_MPS + epoch.time_ns * LIGHT_MPS // 1000000000
        return small(time_m >> 21), small(time_m & 0x1FFFFF)

    def renew(self, arc: "Arc | None", record: bytes, tick: int) -> Arc:
        """A new arc, or the old one if it can wait for its turn: one a second, of a satellite that is still healthy."""
        waits = arc and arc.words and arc.covers(tick) and 0 <= tick - self._turn < TICKS_PER_S - 10
        if arc and waits and (arc.record is record or is_healthy(unpack(record))):
            return arc
        self._turn = tick
        return self._fit(record, tick)

    def _fit(self, record: bytes, tick: int) -> Arc:
        ephemeris = unpack(record)
        toe_m = (ephemeris.toe_s - self.origin_s) * LIGHT_MPS
        valid_m = validity_s(ephemeris.satellite) * LIGHT_MPS
        middle = tick + _LEAD_TICKS
        words = None
        if is_healthy(ephemeris) and abs((tick << 21) - toe_m) < valid_m:
            words = fit(ephemeris, (middle << 21) - toe_m)
        if not words:
            return Arc(record, None, tick, tick + 30 * TICKS_PER_S)
        arc = Arc(record, words, middle, small(min(middle + _LIMIT_TICKS, (toe_m + valid_m) >> 21)))
        arc.group_delay_q14 = round(16384 * group_delay_m(ephemeris, FIRST_BAND[ephemeris.satellite >> 6]))
        arc.accuracy_dm = int(10 * _accuracy_m(ephemeris))
        return arc
