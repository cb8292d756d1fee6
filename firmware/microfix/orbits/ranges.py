"""What one receiver should measure: for each satellite of an epoch, the modelled range and its delays."""

from math import atan2, sin, sqrt

from microfix.core.epoch import CHANNEL, CODE_M, ROW
from microfix.core.exact import words
from microfix.core.gpstime import DAY_S
from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import FIRST_BAND, wavelength_q30
from microfix.orbits.arc import evaluate
from microfix.orbits.atmosphere import DEFAULT_IONOSPHERE, ionosphere_m, zenith_troposphere_m
from microfix.orbits.constellation import DUE_TICKS, TICKS_PER_S
from microfix.orbits.geometry import EAST_Q15, NORTH_Q15, RANGE_M, RANGE_Q14, UP_Q15, measure, observer_words
from microfix.orbits.sight import (
    DUE_TICK,
    GROUP_DELAY_Q14,
    IONOSPHERE_Q14,
    IONOSPHERE_RATE_Q14,
    MISFIT_Q14,
    MISSING,
    REFRESHED_TICK,
    STEADY_SIGMA_Q14,
    STEP_Q14,
    WAVELENGTH_Q30,
    Sight,
    compare,
    next_code,
)

if TYPE_CHECKING:
    from microfix.core.epoch import Epoch
    from microfix.core.exact import Words
    from microfix.core.geodesy import Place
    from microfix.navigation.store import NavigationStore
    from microfix.orbits.constellation import Arc, Constellation
    from microfix.settings import Settings

AT_REST = (0.0, 0.0, 0.0)
_MAX_SIGHTS = const(100)  # the solver's sums are sized for this
_REFRESH_TICKS = const(4400)  # half a minute and more, in which a satellite moves by a quarter of a degree
_DOZE_TICKS = const(17000)  # two minutes
_DOZE_Q15 = const(800)  # 1.4 degrees, the most that it rises in that time
_SWEEP_TICKS = const(40000)  # between sweeps for satellites that have gone
_L1_WAVELENGTH_Q30 = const(204326275)


def angles(line: "Words") -> "tuple[float, float]":
    """Elevation and azimuth, in radians."""
    east, north = line[EAST_Q15], line[NORTH_Q15]
    return atan2(line[UP_Q15], sqrt(east * east + north * north)), atan2(east, north)


class RangeModel:
    """`select` an epoch's satellites, then `evaluate` them from a place, as often as the place changes."""

    def __init__(self, settings: "Settings", store: "NavigationStore", constellation: "Constellation") -> None:
        self._settings = settings
        self._store = store
        self._constellation = constellation
        self._state = words([0] * 12)
        self._replaced: list[tuple[Sight, Arc]] = []
        self._origin_s = self._additions = self._swept = self.tick = 0
        self._terms: tuple[float, ...] = DEFAULT_IONOSPHERE
        self.new_ionosphere = False  # whether the model's terms changed at this epoch
        self.mask_q15 = round(32768 * sin(settings.mask_deg / 57.29578))  # the least UP_Q15 of a satellite in use
        self.known: dict[int, Sight] = {}
        self.sights: list[Sight] = []  # those with a code and a usable ephemeris, unless far below the mask
        self.lines: list[Words] = []  # theirs
        self.tracked = 0  # how many have a code
        self.awaited = 0  # how many of those have no ephemeris

    def select(self, epoch: "Epoch") -> None:
        known, sights, lines, records = self.known, self.sights, self.lines, self._store.records
        tick, self._beyond_m = self._constellation.begin(epoch)
        if tick < self.tick or self._origin_s != self._constellation.origin_s:
            self._origin_s = self._constellation.origin_s
            known.clear()
        if abs(tick - self._swept) > _SWEEP_TICKS:
            self._swept = tick
            self._store.forget_expired()
            for satellite in list(known):
                if known[satellite].arc.end < tick:
                    del known[satellite]
        for sight, _ in self._replaced:
            sight.line[STEP_Q14] = 0
        self._replaced.clear()
        for sight in sights:
            sight.row = -1
        if self._store.additions != self._additions:  # decoding them was this second's work
            self._additions, self._constellation.turn = self._store.additions, min(tick, self.tick + 20)
        self.epoch, self.tick, self._interval_ticks = epoch, tick, tick - self.tick

        rows, end = epoch.rows, epoch.count * ROW
        # A satellite that cannot reach the mask for a while is left alone, as long as there are plenty of others.
        low_q15 = self.mask_q15 - _DOZE_Q15 if len(sights) > 11 else MISSING
        count = tracked = self.awaited = 0
        row = next_code(rows, 0, end)
        while row < end and count < _MAX_SIGHTS:
            tracked += 1
            satellite = rows[row]
            found = known.get(satellite)
            if found and found.line[UP_Q15] < low_q15 and tick - found.line[REFRESHED_TICK] < _DOZE_TICKS:
                row = next_code(rows, row + ROW, end)
                continue
            if not found or found.arc.record is not records.get(satellite) or tick >= found.line[DUE_TICK]:
                found = self._renew(found, satellite, rows[row + CHANNEL])
            if found and found.arc.words and found.row < 0:  # a second row for one signal is passed over
                found.row = row
                if count == len(sights) or sights[count] is not found:
                    sights[count : count + 1], lines[count : count + 1] = [found], [found.line]
                count += 1
            row = next_code(rows, row + ROW, end)
        del sights[count:], lines[count:]
        self.tracked = tracked

    def _renew(self, sight: "Sight | None", satellite: int, channel: int) -> "Sight | None":
        record = self._store.records.get(satellite)
        if not record:
            self.awaited += 1
            return None
        old = sight.arc if sight else None
        arc = self._constellation.renew(old, record, self.tick, self._interval_ticks)
        if not sight:
            sight = self.known[satellite] = Sight(satellite, arc)
        elif old and old.record is not arc.record and old.words and arc.words and old.covers(self.tick):
            self._replaced.append((sight, old))
        if arc is not old:
            sight.arc, sight.line[WAVELENGTH_Q30] = arc, wavelength_q30(FIRST_BAND[satellite >> 6], channel)
        sight.line[GROUP_DELAY_Q14], sight.line[DUE_TICK] = arc.group_delay_q14, min(arc.middle + DUE_TICKS, arc.end)
        return sight

    def evaluate(self, place: "Place", velocity_mps: "tuple[float, ...]" = AT_REST, placed: bool = True) -> None:
        """Model every sight from `place`, moving at this ECEF velocity. Until it is `placed`, there are no delays."""
        observer = observer_words(place, velocity_mps)
        zenith_q14 = round(16384 * zenith_troposphere_m(place)) if placed and self._settings.troposphere else 0
        rows, tick, beyond_m, state = self.epoch.rows, self.tick, self._beyond_m, self._state
        terms = self._store.ionosphere or DEFAULT_IONOSPHERE
        self.new_ionosphere, self._terms = terms != self._terms, terms
        stale = tick + _SWEEP_TICKS if self.new_ionosphere else tick - _REFRESH_TICKS  # new terms refresh all at once
        for sight in self.sights:
            arc, line, row = sight.arc, sight.line, sight.row
            measure(state, evaluate(arc.words, tick - arc.middle, beyond_m - rows[row + CODE_M], state), observer, line)
            if not placed:
                line[REFRESHED_TICK] = MISSING
            if compare(line, rows, row, zenith_q14) < stale and placed:
                self._refresh(line, place)
            stale -= 60  # which takes the satellites out of step
        for sight, arc in self._replaced:
            line, old = sight.line, sight.line[:]
            code_m = rows[sight.row + CODE_M]
            measure(state, evaluate(arc.words, tick - arc.middle, beyond_m - code_m, state), observer, old)
            step_m = max(-999, min(999, line[RANGE_M] - old[RANGE_M]))
            line[STEP_Q14] = (step_m << 14) + line[RANGE_Q14] - old[RANGE_Q14]

    def _refresh(self, line: "Words", place: "Place") -> None:
        if self._settings.ionosphere:
            delay_m = ionosphere_m(self._terms, place, self.epoch.time_s % DAY_S, *angles(line))
            delay_m *= (line[WAVELENGTH_Q30] / _L1_WAVELENGTH_Q30) ** 2
            change_q14 = round(16384 * delay_m) - line[IONOSPHERE_Q14]
            rate_q14 = change_q14 * TICKS_PER_S // (self.tick - line[REFRESHED_TICK] or 1)
            # No satellite's delay changes by 12 mm/s: beyond that, the line is new.
            line[IONOSPHERE_RATE_Q14] = 0 if self.new_ionosphere or abs(rate_q14) > 200 else rate_q14
            line[IONOSPHERE_Q14] += change_q14
            line[MISFIT_Q14] -= change_q14
        line[REFRESHED_TICK] = self.tick
        if self._settings.mode == "single":  # the filter has its own turns
            line[STEADY_SIGMA_Q14] = 0
