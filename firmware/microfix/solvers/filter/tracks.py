"""The tracks of all sights, and the rows that they give for the receiver's step and for its codes."""

from microfix.core.epoch import BAND, CHANNEL, ROW
from microfix.core.exact import words
from microfix.core.portable import TYPE_CHECKING, const, micropython, ptr32
from microfix.core.signals import wavelength_q30
from microfix.navigation.ephemeris import unpack
from microfix.orbits.sight import MISSING, STEP_Q14, WAVELENGTH_Q30
from microfix.orbits.state import group_delay_m
from microfix.solvers.adjustment import MISFIT, WIDTH, put
from microfix.solvers.filter.track import (
    CORRECTION_Q14,
    DISPERSION_Q10,
    FORESEEN_NOISE_Q14,
    LEVEL_Q14,
    NOISE_Q14,
    SECOND_BAND,
    SECOND_DELAY_Q14,
    SECOND_ROW,
    SECOND_WAVELENGTH_Q30,
    SERIAL,
    TRACK,
    follow,
    smooth,
    wrap,
)
from microfix.solvers.misfits import rough_median
from microfix.solvers.weights import combine, with_noise_q14

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.orbits.ranges import RangeModel
    from microfix.orbits.sight import Sight
    from microfix.solvers.adjustment import Adjustment

_UP_Q15 = const(2)
_STRENGTH_Q4 = const(10)
_SATELLITE_ID = const(11)
_MISSING = const(-1 << 29)
_CHANGE_Q14 = const(6)
_SWEEP_Q14 = const(7)
_APART_Q14 = const(8)
_IONOSPHERE_CHANGE_Q14 = const(9)
_CARRIER_MISFIT_Q14 = const(17)
_DOPPLER_STEADY_Q14 = const(100)
_DOPPLER_NOISE_Q14 = const(250)

# What all rows of a step share.
_CARRIER_CLOCK_Q14 = const(0)
_DOPPLER_CLOCK_Q14 = const(1)
_CLOCKS_APART_Q14 = const(2)
_ELAPSED_MS = const(3)
_ROOT_ELAPSED_Q4 = const(4)  # of the seconds
_CARRIER_MASK_Q15 = const(5)
_DOPPLER_MASK_Q15 = const(6)

# How good a second band each is, by band: the oldest signals have broadcast group delays, and are on most satellites.
_PREFERENCE = b"\0\0\0\5\5\2\3\4\1"
_CLOCK_WANDER = const(0x22142)  # a digit for each system from the right: its clocks', in 1.5 mm for a second's root
_CARRIER_NOISE_Q14 = const(50)  # 3 mm
_LEAST_SIGMA_Q14 = const(200)  # 12 mm, so that the tests look for slips and not for noise
_JERK_Q14 = const(6000)  # by how much a carrier may differ from its Dopplers, beyond their noise: 0.4 m


@micropython.viper
def _put_step(track: ptr32, line: ptr32, shared: ptr32, rows: ptr32, index: int, wrong_way_q14: int) -> int:
    """A satellite gives its carrier's change (and then 1 is returned) or, failing that, its Dopplers'."""
    group = misfit = sigma = carrier = 0
    if track[_SWEEP_Q14] != _MISSING and line[_UP_Q15] >= shared[_DOPPLER_MASK_Q15]:
        sigma = int(with_noise_q14(_DOPPLER_STEADY_Q14, _DOPPLER_NOISE_Q14, line[_STRENGTH_Q4]))
        limit = (sigma >> 7) * shared[_ELAPSED_MS] + _JERK_Q14
        if (int(wrap(track[_APART_Q14], shared[_CLOCKS_APART_Q14])) + limit) // (2 * limit):
            track[_CHANGE_Q14] = _MISSING
        group = 1
        misfit = track[_SWEEP_Q14] - shared[_DOPPLER_CLOCK_Q14]
        sigma = int(combine(sigma, wrong_way_q14)) * (shared[_ELAPSED_MS] >> 3) // 125 + 1
    if track[_CHANGE_Q14] != _MISSING and line[_UP_Q15] >= shared[_CARRIER_MASK_Q15]:
        sigma = (_CLOCK_WANDER >> (line[_SATELLITE_ID] >> 6 << 2) & 15) * 25 * shared[_ROOT_ELAPSED_Q4] >> 4
        if track[_IONOSPHERE_CHANGE_Q14] == _MISSING:
            sigma += shared[_ELAPSED_MS] // 40  # 1.5 mm/s
        sigma = int(with_noise_q14(combine(sigma, _LEAST_SIGMA_Q14), _CARRIER_NOISE_Q14, line[_STRENGTH_Q4]))
        misfit = int(wrap(track[_CHANGE_Q14], shared[_CARRIER_CLOCK_Q14]))
        group = 0
        carrier = 1
    if ((misfit >> 24) + 1) >> 1:  # a kilometre out
        track[_CHANGE_Q14] = _MISSING
        misfit = sigma = carrier = 0
    put(rows, index, line, group, misfit, sigma)
    return carrier


@micropython.viper
def _move(track: ptr32, line: ptr32, east: int, north: int, up: int):  # type: ignore[no-untyped-def]
    track[_CARRIER_MISFIT_Q14] += (line[0] * east + line[1] * north + line[2] * up + 1024) >> 11


class Tracks:
    def __init__(self, model: "RangeModel") -> None:
        self._model = model
        self._serial = 0
        self._shared = words([0] * 7)
        self.all: list[Words] = []  # one for each of the model's sights
        self.carriers = 0  # how many are in the step
        self.reflected = False  # whether the step is of Dopplers among reflections
        for sight in model.known.values():
            sight.track = None

    def follow(self, elapsed_ms: int) -> None:
        """Take the epoch that the model has evaluated."""
        model = self._model
        rows, known = model.epoch.rows, model.known
        self._serial = serial = (self._serial + 1) & 0xFFFFFFF
        self._elapsed_ms = elapsed_ms
        self.joined = False  # whether a track is new
        self.all = tracks = [self._track(sight, serial) for sight in model.sights]
        for row in range(0, model.epoch.count * ROW, ROW):
            preference = _PREFERENCE[rows[row + BAND]]
            sight = known.get(rows[row]) if preference else None
            if sight and sight.row >= 0 and sight.track:
                held = sight.track[SECOND_ROW]
                if held < 0 or preference > _PREFERENCE[rows[held + BAND]]:
                    sight.track[SECOND_ROW] = row
        for sight, track in zip(model.sights, tracks):
            second = track[SECOND_ROW]
            if second >= 0 and (rows[second + BAND] != track[SECOND_BAND] or sight.line[STEP_Q14]):
                self._learn_second(sight, track, rows[second + BAND], rows[second + CHANNEL])
            follow(track, sight.line, rows, sight.row, elapsed_ms if track[SERIAL] else 0)
            track[SERIAL] = serial + 1

    def _track(self, sight: "Sight", serial: int) -> "Words":
        track = sight.track
        if not track or track[SERIAL] != serial:
            track = sight.track = words([0] * TRACK)
            track[LEVEL_Q14] = MISSING
            self.joined = True
        track[SECOND_ROW] = -1
        return track

    def _learn_second(self, sight: "Sight", track: "Words", band: int, channel: int) -> None:
        if band != track[SECOND_BAND]:  # the carriers' spread leaps too, which passes for a slip
            track[SECOND_BAND], track[LEVEL_Q14] = band, MISSING
        track[SECOND_WAVELENGTH_Q30] = wavelength = wavelength_q30(band, channel)
        track[DISPERSION_Q10] = round(1024 / ((wavelength / sight.line[WAVELENGTH_Q30]) ** 2 - 1))
        track[SECOND_DELAY_Q14] = (
            round(16384 * group_delay_m(unpack(sight.arc.record), band)) - sight.arc.group_delay_q14
        )

    def load_step(self, adjustment: "Adjustment", wrong_way_q14: int, halvings: "list[int]") -> None:
        """Put in a row for each track, for the part of the step that was not predicted.

        Carriers and Dopplers each have their own clock. Among reflections, whose Dopplers are out by `wrong_way_q14`,
        carriers slip unflagged and are left out.
        """
        tracks, lines, shared = self.all, self._model.lines, self._shared
        shared[_CARRIER_CLOCK_Q14] = rough_median(tracks, _CHANGE_Q14)
        shared[_DOPPLER_CLOCK_Q14] = rough_median(tracks, _SWEEP_Q14)
        shared[_CLOCKS_APART_Q14] = rough_median(tracks, _APART_Q14)
        shared[_ELAPSED_MS], shared[_ROOT_ELAPSED_Q4] = self._elapsed_ms, int((self._elapsed_ms * 0.256) ** 0.5)
        self.reflected = bool(wrong_way_q14 and shared[_DOPPLER_CLOCK_Q14])
        shared[_DOPPLER_MASK_Q15] = self._model.mask_q15
        shared[_CARRIER_MASK_Q15] = 1 << 16 if self.reflected else self._model.mask_q15
        rows = adjustment.start(len(tracks))
        carriers = 0
        for index in range(len(tracks)):
            wrong_q14 = wrong_way_q14 and wrong_way_q14 >> halvings[index]
            carriers += _put_step(tracks[index], lines[index], shared, rows, index, wrong_q14)
        self.carriers = carriers

    def mark_slips(self, adjustment: "Adjustment", rejected: "list[int] | None") -> None:
        """A carrier that the step's tests rejected has slipped. If there was no step, none can be vouched for."""
        for at in range(0, adjustment.end, WIDTH) if rejected is None else rejected:
            self.all[at // WIDTH][_CHANGE_Q14] = MISSING

    def smooth(self) -> "list[Sight]":
        """Returns the sights with one code that leapt from the other.

        What all codes did against their carriers is the receiver's clock, so a jump of it disturbs nothing.
        """
        rows, elapsed_ms = self._model.epoch.rows, self._elapsed_ms
        clock_q14 = rough_median(self.all, FORESEEN_NOISE_Q14)
        return [
            sight
            for sight in self._model.sights
            if smooth(sight.track, sight.line, rows, sight.row, elapsed_ms, clock_q14)
        ]

    def refine_codes(self, adjustment: "Adjustment") -> None:
        """Take the noise, and what the model missed of the ionosphere, off the codes' rows."""
        rows, at = adjustment.rows, MISFIT
        for track in self.all:
            rows[at] -= track[NOISE_Q14] + track[CORRECTION_Q14]
            at += WIDTH

    def move(self, step_m: "tuple[float, ...]") -> None:
        """The place has been corrected by this much east, north and up."""
        step = [round(value * 1024) for value in step_m]
        while any(step):
            east, north, up = [max(-16384, min(16384, value)) for value in step]  # 16 m at a time fit the kernel
            for sight in self._model.sights:
                _move(sight.track, sight.line, east, north, up)
            step = [step[0] - east, step[1] - north, step[2] - up]
