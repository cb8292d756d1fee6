"""The tracks of all sights, and the step that their carriers and Dopplers say the receiver made."""

from microfix.core.epoch import BAND, ROW, STRENGTH_DBHZ_Q4
from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.geometry import UP_Q15
from microfix.solvers.adjustment import LIMIT, WIDTH, put
from microfix.solvers.filter.track import Track, wrap
from microfix.solvers.misfits import median
from microfix.solvers.weights import combine, doppler_sigma_q14, with_noise_q14

if TYPE_CHECKING:
    from microfix.orbits.ranges import RangeModel
    from microfix.solvers.adjustment import Adjustment

# How good a second band each is, by band: the oldest signals have broadcast group delays, and are on most satellites.
_PREFERENCE = (0, 0, 0, 5, 5, 2, 3, 4, 1)
_CLOCK_WANDER_Q14 = (50, 110, 25, 50, 50)  # by system: a satellite's clock, in the root of a second
_CARRIER_NOISE_Q14 = const(50)  # 3 mm
_JERK_Q14 = const(6000)  # by how much a carrier may differ from its Dopplers, beyond their noise: 0.4 m


class Tracks:
    def __init__(self, model: "RangeModel") -> None:
        self._model = model
        self.all: list[Track] = []  # one for each of the model's sights
        self.carriers = 0  # how many are in the step
        self.reflected = False  # whether the step is of Dopplers among reflections

    def follow(self, elapsed_ms: int) -> None:
        """Take the epoch that the model has evaluated."""
        model = self._model
        rows = model.epoch.rows
        known = {track.sight.satellite: track for track in self.all}
        self.all = []
        for sight in model.sights:
            track = known.get(sight.satellite)
            if not track or track.sight is not sight:
                known[sight.satellite] = track = Track(sight)
            track.second_row = -1
            self.all.append(track)
        for row in range(0, model.epoch.count * ROW, ROW):
            preference = _PREFERENCE[rows[row + BAND]]
            track = known.get(rows[row]) if preference else None
            if track and (track.second_row < 0 or preference > _PREFERENCE[rows[track.second_row + BAND]]):
                track.second_row = row
        self._noises_q14 = [track.follow(rows, elapsed_ms) for track in self.all]

    def load_step(
        self,
        adjustment: "Adjustment",
        dopplers_q14: "list[int | None]",
        elapsed_ms: int,
        wrong_way_q14: int,
        halvings: "list[int]",
    ) -> None:
        """Put in a row for each track, for the part of the step that was not predicted.

        A satellite gives its carrier's change or, failing that, the mean of two Dopplers; each kind has its own clock.
        Among reflections (`wrong_way_q14` is their error in m/s) carriers slip unflagged, and Dopplers come first.
        """
        tracks, model = self.all, self._model
        sweeps_q14 = [track.sweep(doppler_q14, elapsed_ms) for track, doppler_q14 in zip(tracks, dopplers_q14)]
        sweeps = [sweep for sweep in sweeps_q14 if sweep is not None]
        changes = [track.range_change_q14 for track in tracks]
        carrier_clock_q14 = median([change for change in changes if change is not None] or [0])
        doppler_clock_q14 = median(sweeps or [0])
        apart_q14 = median(
            [wrap(change - sweep) for change, sweep in zip(changes, sweeps_q14) if change and sweep] or [0]
        )
        self.reflected = bool(wrong_way_q14 and sweeps)

        measured, rows = model.epoch.rows, adjustment.start(len(tracks))
        root_q4 = int((elapsed_ms * 0.256) ** 0.5)
        self.carriers = 0
        for index, track in enumerate(tracks):
            sight, change, sweep = track.sight, changes[index], sweeps_q14[index]
            strength = measured[sight.row + STRENGTH_DBHZ_Q4]
            group = misfit = sigma = 0
            if sweep is not None:
                noise = doppler_sigma_q14(strength)
                if change is not None and abs(wrap(change - sweep - apart_q14)) > (noise >> 7) * elapsed_ms + _JERK_Q14:
                    track.range_change_q14 = change = None
                group, misfit = 1, sweep - doppler_clock_q14
                sigma = combine(noise, wrong_way_q14 >> halvings[index]) * (elapsed_ms >> 3) // 125 + 1
            if change is not None and not self.reflected and sight.line[UP_Q15] >= model.mask_q15:
                wander = _CLOCK_WANDER_Q14[sight.satellite >> 6] * root_q4 >> 4
                if track.ionosphere_change_q14 is None:
                    wander += elapsed_ms // 40  # 1.5 mm/s
                group, misfit = 0, wrap(change - carrier_clock_q14)
                sigma = with_noise_q14(wander, _CARRIER_NOISE_Q14, strength)
                self.carriers += 1
            usable = abs(misfit) < LIMIT
            put(rows, index, sight.line, group, misfit * usable, sigma * usable)

    def mark_slips(self, adjustment: "Adjustment", rejected: "list[int] | None") -> None:
        """A carrier that the step's tests rejected has slipped. If there was no step, none can be vouched for."""
        for at in range(0, adjustment.end, WIDTH) if rejected is None else rejected:
            self.all[at // WIDTH].range_change_q14 = None

    def smooth(self, elapsed_ms: int) -> None:
        """What all codes did against their carriers is the receiver's clock: a jump of it disturbs nothing."""
        rows = self._model.epoch.rows
        common_q14 = median([noise for noise in self._noises_q14 if noise is not None] or [0])
        for track, noise_q14 in zip(self.all, self._noises_q14):
            track.smooth(rows, None if noise_q14 is None else wrap(noise_q14 - common_q14), elapsed_ms)

    def move(self, step_m: "list[float]") -> None:
        """The place has been corrected by this much east, north and up."""
        east, north, up = [round(value * 2048) for value in step_m]
        if east or north or up:
            for track in self.all:
                line = track.sight.line
                track.move((line[0] * east + line[1] * north + line[2] * up + 2048) >> 12)
