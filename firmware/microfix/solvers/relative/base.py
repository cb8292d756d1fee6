"""The base station: where it is, what it last measured, and what it should have measured."""

from array import array

from microfix.core.epoch import ROW, Epoch
from microfix.core.geodesy import Place
from microfix.core.portable import TYPE_CHECKING
from microfix.orbits.arc import evaluate
from microfix.orbits.atmosphere import slant_troposphere_q14, zenith_troposphere_m
from microfix.orbits.geometry import LINE, UP_Q15, measure, observer_words

if TYPE_CHECKING:
    from microfix.orbits.constellation import Arc, Constellation


def seconds_since(time: "tuple[int, int]", epoch: Epoch) -> float:
    return epoch.time_s - time[0] + (epoch.time_ns - time[1]) / 1e9


class Base:
    def __init__(self, ecef_um: "tuple[int, ...]", troposphere: bool, constellation: "Constellation") -> None:
        place = Place([(value * 16384 + 500000) // 1000000 for value in ecef_um])
        self.ecef_um, self.ecef_q14, self.height_um = ecef_um, place.ecef_q14, place.height_um
        self.epoch = Epoch()
        self.line = array("i", [0] * LINE)  # what `model` found
        self._constellation = constellation
        self._observer = observer_words(place, (0.0, 0.0, 0.0))
        self._zenith_q14 = round(16384 * zenith_troposphere_m(place)) if troposphere else 0
        self._state = array("i", [0] * 12)

    def age_s(self, epoch: Epoch) -> float:
        return seconds_since((self.epoch.time_s, self.epoch.time_ns), epoch)

    def keep(self, epoch: Epoch) -> bool:
        """Copy an epoch, unless it is one that a caster sends again after a reconnection."""
        if -30 < self.age_s(epoch) <= 0:
            return False
        own, words = self.epoch, epoch.count * ROW
        own.reserve(epoch.count)
        memoryview(own.rows)[:words] = memoryview(epoch.rows)[:words]
        own.time_s, own.time_ns, own.count = epoch.time_s, epoch.time_ns, epoch.count
        return True

    def begin(self) -> None:
        self._tick, self._beyond_m = self._constellation.begin(self.epoch)

    def model(self, arc: "Arc", code_m: int) -> "int | None":
        """Fill `line` from the rover's own arc, and so from the same ephemeris. Returns the troposphere in 2^-14 m."""
        if not arc.covers(self._tick) or not 0 <= code_m < 1 << 29:
            return None
        left_over_m = evaluate(arc.words, self._tick - arc.middle, self._beyond_m - code_m, self._state)
        measure(self._state, left_over_m, self._observer, self.line)
        return slant_troposphere_q14(self._zenith_q14, self.line[UP_Q15]) if self.line[UP_Q15] > 0 else None
