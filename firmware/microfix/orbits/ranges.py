"""What one receiver should measure: for each satellite of an epoch, the modelled range and its delays."""

from array import array
from math import atan2, sin, sqrt

from microfix.core.epoch import BAND, CHANNEL, CODE_M, FLAGS, HAS_CODE, ROW
from microfix.core.gpstime import DAY_S
from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import FIRST_BAND, L1, carrier_hectohertz, wavelength_q30
from microfix.orbits.arc import evaluate
from microfix.orbits.atmosphere import DEFAULT_IONOSPHERE, ionosphere_m, slant_troposphere_q14, zenith_troposphere_m
from microfix.orbits.constellation import TICKS_PER_S
from microfix.orbits.geometry import EAST_Q15, LINE, NORTH_Q15, RANGE_M, RANGE_Q14, UP_Q15, measure, observer_words

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch
    from microfix.core.geodesy import Place
    from microfix.navigation.store import NavigationStore
    from microfix.orbits.constellation import Arc, Constellation
    from microfix.settings import Settings

AT_REST = (0.0, 0.0, 0.0)
_MAX_SIGHTS = const(100)  # the solver's sums are sized for this
_REFRESH_TICKS = const(2500)  # 17 s and more, in which a satellite moves by 0.15 degrees


class Sight:
    """One satellite as this receiver sees it. The object lasts while the satellite is in every epoch."""

    row = 0  # where its first band's row starts in the epoch
    troposphere_q14 = 0
    step_q14 = 0  # by how much a new ephemeris changed the modelled range at this epoch
    # These change slowly, so they are refreshed in turn.
    refreshed = -1 << 29  # ticks
    elevation = azimuth = 0.0  # radians
    ionosphere_q14 = 0  # the model's delay on the first band
    ionosphere_rate_q14 = 0  # its change in a second
    sigma_q14 = 0  # the solver's note, wiped by each refresh

    def __init__(self, satellite: int, channel: int, arc: "Arc") -> None:
        self.satellite = satellite
        self.wavelength_q30 = wavelength_q30(FIRST_BAND[satellite >> 6], channel)
        self.arc = arc
        self.line = array("i", [0] * LINE)  # see `geometry`


class RangeModel:
    """`select` an epoch's satellites, then `evaluate` them from a place, as often as the place changes."""

    def __init__(self, settings: "Settings", store: "NavigationStore", constellation: "Constellation") -> None:
        self._settings = settings
        self._store = store
        self._constellation = constellation
        self._state = array("i", [0] * 12)
        self._replaced: list[tuple[Sight, Arc]] = []
        self._zenith = -1 << 29, 0  # a height in decimetres, and the troposphere above it
        self.mask_q15 = round(32768 * sin(settings.mask_deg / 57.29578))  # the least UP_Q15 of a satellite in use
        self.sights: list[Sight] = []  # those with a code and a usable ephemeris, above the mask or not
        self.tracked = 0  # those with a code
        self.awaited = 0  # those of them with no ephemeris

    def select(self, epoch: "Epoch") -> None:
        self.epoch = epoch
        self.tick, self._beyond_m = self._constellation.begin(epoch)
        rows, tick, arc_of = epoch.rows, self.tick, self._constellation.arc
        known: dict[int, Sight | None] = {sight.satellite: sight for sight in self.sights}
        self.sights = sights = []
        self._replaced = []
        tracked = self.awaited = 0
        for row in range(0, epoch.count * ROW, ROW):
            satellite = rows[row]
            if rows[row + BAND] != FIRST_BAND[satellite >> 6] or not rows[row + FLAGS] & HAS_CODE:
                continue
            tracked += 1
            arc = arc_of(satellite, tick)
            if not arc:
                self.awaited += 1
            elif arc.words and 0 <= rows[row + CODE_M] < 1 << 29 and len(sights) < _MAX_SIGHTS:
                sight = known[satellite] if satellite in known else Sight(satellite, rows[row + CHANNEL], arc)
                if sight:
                    known[satellite] = None  # a second row for the same signal is passed over
                    sight.step_q14 = 0
                    if sight.arc is not arc:
                        if sight.arc.record is not arc.record and sight.arc.covers(tick):
                            self._replaced.append((sight, sight.arc))
                        sight.arc = arc
                    sight.row = row
                    sights.append(sight)
        self.tracked = tracked

    def evaluate(self, place: "Place", velocity_mps: "tuple[float, ...]" = AT_REST) -> None:
        """Model every sight from `place`. The rates are those seen at this ECEF velocity."""
        self.evaluate_geometry(place, velocity_mps)
        zenith_q14 = self._zenith_q14(place) if self._settings.troposphere else 0
        for sight in self.sights:
            sight.troposphere_q14 = slant_troposphere_q14(zenith_q14, sight.line[UP_Q15])
            if not 0 <= self.tick - sight.refreshed < _REFRESH_TICKS + 24 * (sight.satellite & 63):
                self._refresh(sight, place)

    def evaluate_geometry(self, place: "Place", velocity_mps: "tuple[float, ...]" = AT_REST) -> None:
        """Only the lines of sight: all that makes sense from a place that is still far out."""
        observer = observer_words(place, velocity_mps)
        rows, tick, beyond_m, state = self.epoch.rows, self.tick, self._beyond_m, self._state
        for sight in self.sights:
            arc = sight.arc
            left_over_m = evaluate(arc.words, tick - arc.middle, beyond_m - rows[sight.row + CODE_M], state)
            measure(state, left_over_m, observer, sight.line)
        for sight, arc in self._replaced:
            old = array("i", sight.line)
            left_over_m = evaluate(arc.words, tick - arc.middle, beyond_m - rows[sight.row + CODE_M], state)
            measure(state, left_over_m, observer, old)
            sight.step_q14 = ((sight.line[RANGE_M] - old[RANGE_M]) << 14) + sight.line[RANGE_Q14] - old[RANGE_Q14]

    def forget_slow_terms(self) -> None:
        for sight in self.sights:
            sight.refreshed = Sight.refreshed

    def _zenith_q14(self, place: "Place") -> int:
        height_dm = place.height_um // 100000
        if height_dm != self._zenith[0]:
            self._zenith = height_dm, round(16384 * zenith_troposphere_m(place))
        return self._zenith[1]

    def _refresh(self, sight: Sight, place: "Place") -> None:
        east, north, up = sight.line[EAST_Q15], sight.line[NORTH_Q15], sight.line[UP_Q15]
        sight.elevation = atan2(up, sqrt(east * east + north * north))
        sight.azimuth = atan2(east, north)
        if self._settings.ionosphere:
            terms = self._store.ionosphere or DEFAULT_IONOSPHERE
            delay_m = ionosphere_m(terms, place, self.epoch.time_s % DAY_S, sight.elevation, sight.azimuth)
            carrier = carrier_hectohertz(FIRST_BAND[sight.satellite >> 6], self.epoch.rows[sight.row + CHANNEL])
            delay_q14 = round(16384 * delay_m * (carrier_hectohertz(L1) / carrier) ** 2)
            rate_q14 = (delay_q14 - sight.ionosphere_q14) * TICKS_PER_S // max(1, self.tick - sight.refreshed)
            sight.ionosphere_rate_q14 = rate_q14 if abs(rate_q14) < 200 else 0  # beyond 12 mm/s, the terms changed
            sight.ionosphere_q14 = delay_q14
        sight.refreshed = self.tick
        sight.sigma_q14 = 0
