"""Rover minus base: which signals to pair, what is left of them beyond the models, and how far to trust each."""

from microfix.core.epoch import (
    ATTRIBUTE,
    CARRIER_CYCLES,
    CARRIER_Q14,
    CHANNEL,
    CODE_M,
    CODE_Q14,
    FLAGS,
    HALF_CYCLE_UNRESOLVED,
    HAS_CARRIER,
    STRENGTH_DBHZ_Q4,
)
from microfix.core.portable import TYPE_CHECKING, const
from microfix.core.signals import B3, E5B, E6, FIRST_BAND, G2, GLONASS, L2, L5
from microfix.orbits.geometry import RANGE_M, RANGE_Q14, UP_Q15
from microfix.orbits.sight import IONOSPHERE_Q14, TROPOSPHERE_Q14
from microfix.solvers.relative.signals import Signal, Wave, bands_of, cycles_q14, find_row, wrap_q14
from microfix.solvers.relative.smoothing import Smoother

if TYPE_CHECKING:
    from array import array

    from microfix.core.epoch import Epoch
    from microfix.orbits.ranges import RangeModel
    from microfix.orbits.sight import Sight
    from microfix.solvers.relative.base import Base

_MOST_SATELLITES = const(28)
_SECOND_BANDS = (L5, E5B, L2, G2, B3, E6)  # of those that equally many satellites have, the first is taken
_CODELESS = const(87)  # the attribute W


def _weakness_q6(rows: "array[int]", row: int) -> int:
    """The noise power that goes with a signal's strength: 1 at 35 dB-Hz, and doubled for each 3 dB less."""
    strength_q4 = rows[row + STRENGTH_DBHZ_Q4]
    if strength_q4 < 160:  # unknown, or not in dB-Hz
        return 6
    if rows[row + ATTRIBUTE] == _CODELESS:  # it reads far weaker than it behaves
        strength_q4 += 200
    return 16384 >> min(14, (strength_q4 - 152) // 48)


class Differences:
    def __init__(self, base: "Base") -> None:
        self.base = base
        self.signals: list[Signal] = []  # the highest satellite first, and a satellite's first band before its second
        self.code_scale = 1.0  # of the code's variances, as the residuals have shown it
        self.phase_scale_q4 = 16
        self._waves: dict[int, Wave] = {}

    # Every epoch of either receiver is watched for slips, whether or not it is used.
    def watch_rover(self, epoch: "Epoch") -> None:
        for signal in self.signals:
            row = find_row(epoch.rows, epoch.count, signal.satellite, signal.wave.band)
            signal.rover_lock = signal.watch(signal.rover_lock, epoch.rows, row)

    def watch_base(self, epoch: "Epoch") -> None:
        for signal in self.signals:
            row = find_row(epoch.rows, epoch.count, signal.satellite, signal.wave.band)
            signal.base_lock = signal.watch(signal.base_lock, epoch.rows, row)

    def form(self, ranges: "RangeModel", age_s: float, baseline_m: float, elapsed_s: float) -> None:
        """Bring `signals` up to the epoch that `ranges` has evaluated."""
        base, rover_epoch, base_epoch = self.base, ranges.epoch, self.base.epoch
        self._rover_rows, self._base_rows = rover_epoch.rows, base_epoch.rows
        # Orbits and the troposphere's small eddies differ along the baseline; clocks and the ionosphere drift with age.
        self._far_mm2, self._stale_mm2 = round((5e-5 * baseline_m) ** 2), round((1.5 * age_s) ** 2)
        pairs = self._choose(ranges)
        smoother = Smoother(elapsed_s, self.code_scale)
        previous, self.signals = self.signals, []
        known = {signal.satellite << 4 | signal.wave.band: signal for signal in previous}
        base.begin()
        clock_m = None
        for sight, bands in pairs:
            satellite, line = sight.satellite, sight.line
            base_row = find_row(base_epoch.rows, base_epoch.count, satellite, bands[0])
            troposphere_q14 = base.model(sight.arc, base_row)
            if troposphere_q14 is None:
                continue
            range_m = line[RANGE_M] - base.line[RANGE_M]
            range_q14 = line[RANGE_Q14] - base.line[RANGE_Q14] + sight.line[TROPOSPHERE_Q14] - troposphere_q14
            if clock_m is None:  # roughly: it only keeps the numbers small
                clock_m = rover_epoch.rows[sight.row + CODE_M] - base_epoch.rows[base_row + CODE_M]
                clock_m -= range_m + (range_q14 >> 14)
            # One thin ionosphere is crossed at two angles. Whatever else its model says of so short a way is noise.
            up_q15 = line[UP_Q15]
            slope_q8 = (up_q15 << 8) // (3696 + (up_q15 * (up_q15 >> 1) >> 14))
            ionosphere_q14 = ((sight.line[IONOSPHERE_Q14] >> 4) * (base.line[UP_Q15] - up_q15) >> 11) * slope_q8 >> 8
            for band in bands:
                row = find_row(rover_epoch.rows, rover_epoch.count, satellite, band)
                base_row = find_row(base_epoch.rows, base_epoch.count, satellite, band)
                signal = self._signal(sight, band, row, base_row, known.get(satellite << 4 | band))
                self._weigh(signal, row, base_row)
                delay_q14 = ionosphere_q14 * signal.wave.dispersion_q8 >> 8
                code_q14, phase_q14 = self._measure(signal, row, base_row, range_m + clock_m, range_q14, delay_q14)
                smoother.add(signal, code_q14, phase_q14)
                self.signals.append(signal)
        smoother.finish()

    def _choose(self, ranges: "RangeModel") -> "list[tuple[Sight, tuple[int, ...]]]":
        """The highest satellites that both have, each with its first band and the one that its system has most of."""
        rover, base = ranges.epoch, self.base.epoch
        common = []
        for index, sight in enumerate(ranges.sights):
            satellite, up_q15 = sight.satellite, sight.line[UP_Q15]
            bands = bands_of(rover.rows, rover.count, satellite) & bands_of(base.rows, base.count, satellite)
            if up_q15 >= ranges.mask_q15 and bands >> FIRST_BAND[satellite >> 6] & 1:
                common.append((2048 * (satellite >> 6 == GLONASS) - (up_q15 >> 4)) << 16 | index << 9 | bands)
        common.sort()
        del common[_MOST_SATELLITES:]
        votes = [0] * (16 * len(FIRST_BAND))
        for signal in self.signals:  # a band that is in use keeps its place against one that is a little more common
            votes[signal.satellite >> 6 << 4 | signal.wave.band] += 1
        for entry in common:
            for band in _SECOND_BANDS:
                votes[ranges.sights[entry >> 9 & 127].satellite >> 6 << 4 | band] += 2 * (entry >> band & 1)
        pairs = []
        for entry in common:
            sight = ranges.sights[entry >> 9 & 127]
            system, most = sight.satellite >> 6, 0
            chosen: tuple[int, ...] = (FIRST_BAND[system],)
            for band in _SECOND_BANDS:
                if entry >> band & 1 and votes[system << 4 | band] > most:
                    most, chosen = votes[system << 4 | band], (chosen[0], band)
            pairs.append((sight, chosen))
        return pairs

    def _signal(self, sight: "Sight", band: int, row: int, base_row: int, signal: "Signal | None") -> Signal:
        rover, base = self._rover_rows, self._base_rows
        group = (sight.satellite >> 6 << 4 | band) << 16 | rover[row + ATTRIBUTE] << 8 | base[base_row + ATTRIBUTE]
        if not signal or signal.group != group:
            channel = rover[row + CHANNEL]
            wave = self._waves[channel << 4 | band] = self._waves.get(channel << 4 | band) or Wave(band, channel)
            signal = Signal(sight, wave, group)
            signal.rover_lock, signal.base_lock = signal.watch(-1, rover, row), signal.watch(-1, base, base_row)
        signal.sight = sight
        return signal

    def _measure(
        self, signal: Signal, row: int, base_row: int, range_m: int, range_q14: int, ionosphere_q14: int
    ) -> "tuple[int, int]":
        """The code in metres and the phase in cycles. All is in whole numbers: no float ever sees more than a rest."""
        rover, base = self._rover_rows, self._base_rows
        code_q14 = (rover[row + CODE_M] - base[base_row + CODE_M] - range_m) * 16384 - range_q14 - ionosphere_q14
        code_q14 += rover[row + CODE_Q14] - base[base_row + CODE_Q14]
        phase_q14 = ((rover[row + CARRIER_CYCLES] & 32767) - (base[base_row + CARRIER_CYCLES] & 32767)) * 16384
        phase_q14 += rover[row + CARRIER_Q14] - base[base_row + CARRIER_Q14]
        wave = signal.wave
        return code_q14, wrap_q14(phase_q14) - cycles_q14(
            range_m, range_q14 - ionosphere_q14, wave.per_m_q14, wave.per_m_rest_q44
        )

    def _weigh(self, signal: Signal, row: int, base_row: int) -> None:
        rover, base = self._rover_rows, self._base_rows
        low_q6 = (262144 // max(signal.sight.line[UP_Q15], 2000)) ** 2  # 1 over the squared sine of the elevation
        weak_q6 = _weakness_q6(rover, row) + _weakness_q6(base, base_row)
        signal.code_variance_cm2 = 1000 + (400 * low_q6 + 2000 * weak_q6 >> 6)
        if signal.satellite >> 6 == GLONASS:  # each channel has a delay of its own in each make of receiver
            signal.code_variance_cm2 += 30000
        usable = HAS_CARRIER | HALF_CYCLE_UNRESOLVED
        signal.phase_variance_mm2 = 0
        if rover[row + FLAGS] & usable == base[base_row + FLAGS] & usable == HAS_CARRIER:
            noise_q6 = (512 + 4 * low_q6 + 20 * weak_q6) * self.phase_scale_q4 >> 4
            signal.phase_variance_mm2 = self._stale_mm2 + (noise_q6 + self._far_mm2 * low_q6 >> 6)
