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
from microfix.solvers.relative.signals import BASE, ROVER, Signal, Wave, bands_of, cycles_q14, watch, wrap_q14
from microfix.solvers.relative.smoothing import smooth

if TYPE_CHECKING:
    from array import array

    from microfix.orbits.ranges import RangeModel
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


def _ionosphere_q14(line: "array[int]", base_up_q15: int) -> int:
    """Rover less base: one thin layer, crossed at two angles. All else that its model says of the way is noise."""
    up_q15 = line[UP_Q15]
    slope_q8 = (up_q15 << 8) // (3696 + (up_q15 * (up_q15 >> 1) >> 14))
    return ((line[IONOSPHERE_Q14] >> 4) * (base_up_q15 - up_q15) >> 11) * slope_q8 >> 8


class Differences:
    def __init__(self, base: "Base") -> None:
        self.base = base
        self.signals: list[Signal] = []  # the highest satellite first, and a satellite's first band before its second
        self.code_scale = 1.0  # of the code's variances, as the residuals have shown it
        self.phase_scale_q4 = 16
        self._waves: dict[int, Wave] = {}

    def form(self, ranges: "RangeModel", age_s: float, baseline_m: float, elapsed_s: float) -> None:
        """Bring `signals` up to the epoch that `ranges` has evaluated. Both receivers' epochs have been watched."""
        self._pair(ranges, self._choose(ranges))
        codes_q14, phases_q14 = self._measure(ranges.epoch.rows)
        self._weigh(ranges.epoch.rows, age_s, baseline_m)
        smooth(self.signals, codes_q14, phases_q14, elapsed_s, self.code_scale)

    def _choose(self, ranges: "RangeModel") -> "list[int]":
        """The highest satellites that both have, GLONASS's last. Each is its sight's index << 9 | its bands' bits."""
        rover, base = ranges.epoch, self.base.epoch
        common = []
        for index, sight in enumerate(ranges.sights):
            satellite, up_q15 = sight.satellite, sight.line[UP_Q15]
            bands = bands_of(rover.rows, rover.count, satellite) & bands_of(base.rows, base.count, satellite)
            if up_q15 >= ranges.mask_q15 and bands >> FIRST_BAND[satellite >> 6] & 1:
                common.append((2048 * (satellite >> 6 == GLONASS) - (up_q15 >> 4)) << 16 | index << 9 | bands)
        common.sort()
        return [entry & 0xFFFF for entry in common[:_MOST_SATELLITES]]

    def _pair(self, ranges: "RangeModel", chosen: "list[int]") -> None:
        """Give each satellite its first band, and of its others the one that its system has most of."""
        known, new = {}, []
        votes = bytearray(16 * len(FIRST_BAND))
        for signal in self.signals:  # a band that is in use keeps its place against one that is a little more common
            known[signal.satellite << 4 | signal.wave.band] = signal
            votes[signal.satellite >> 6 << 4 | signal.wave.band] += 1
        for entry in chosen:
            for band in _SECOND_BANDS:
                votes[ranges.sights[entry >> 9].satellite >> 6 << 4 | band] += 2 * (entry >> band & 1)
        self.signals = []
        for entry in chosen:
            sight = ranges.sights[entry >> 9]
            system, most = sight.satellite >> 6, 0
            bands: tuple[int, ...] = (FIRST_BAND[system],)
            for band in _SECOND_BANDS:
                if entry >> band & 1 and votes[system << 4 | band] > most:
                    most, bands = votes[system << 4 | band], (bands[0], band)
            for band in bands:
                found = known.get(sight.satellite << 4 | band)
                if not found or found.sight is not sight:
                    found = Signal(sight, self._wave(band, ranges.epoch.rows[sight.row + CHANNEL]))
                    new.append(found)
                self.signals.append(found)
        watch(new, ranges.epoch, ROVER)
        watch(new, self.base.epoch, BASE)

    def _wave(self, band: int, channel: int) -> Wave:
        key = channel << 4 | band
        if key not in self._waves:
            self._waves[key] = Wave(band, channel)
        return self._waves[key]

    def _measure(self, rover: "array[int]") -> "tuple[list[int], list[int]]":
        """Codes in metres and phases in cycles. All is in whole numbers: no float ever sees more than a remainder."""
        station, base = self.base, self.base.epoch.rows
        station.begin()
        signals, self.signals, codes_q14, phases_q14 = self.signals, [], [], []
        sight = clock_m = troposphere_q14 = None
        for signal in signals:
            row, base_row, wave = signal.rows[ROVER], signal.rows[BASE], signal.wave
            code_m = rover[row + CODE_M] - base[base_row + CODE_M]
            if signal.sight is not sight:
                sight = signal.sight
                troposphere_q14 = station.model(sight.arc, base[base_row + CODE_M])
            if troposphere_q14 is None:
                continue
            line = signal.sight.line
            range_m = line[RANGE_M] - station.line[RANGE_M]
            range_q14 = line[RANGE_Q14] - station.line[RANGE_Q14] + line[TROPOSPHERE_Q14] - troposphere_q14
            if clock_m is None:  # roughly: it only keeps the numbers small
                clock_m = code_m - range_m - (range_q14 >> 14)
            range_m += clock_m
            delay_q14 = _ionosphere_q14(line, station.line[UP_Q15]) * wave.dispersion_q8 >> 8
            code_q14 = (code_m - range_m) * 16384 + rover[row + CODE_Q14] - base[base_row + CODE_Q14]
            phase_q14 = ((rover[row + CARRIER_CYCLES] & 32767) - (base[base_row + CARRIER_CYCLES] & 32767)) * 16384
            phase_q14 += rover[row + CARRIER_Q14] - base[base_row + CARRIER_Q14]
            phase_q14 -= cycles_q14(range_m, range_q14 - delay_q14, wave.per_m_q14, wave.per_m_rest_q44)
            signal.group = signal.satellite >> 6 << 20 | wave.band << 16
            signal.group |= rover[row + ATTRIBUTE] << 8 | base[base_row + ATTRIBUTE]
            self.signals.append(signal)
            codes_q14.append(code_q14 - range_q14 - delay_q14)
            phases_q14.append(wrap_q14(phase_q14))
        return codes_q14, phases_q14

    def _weigh(self, rover: "array[int]", age_s: float, baseline_m: float) -> None:
        base, usable = self.base.epoch.rows, HAS_CARRIER | HALF_CYCLE_UNRESOLVED
        # Orbits and the troposphere's small eddies differ along the baseline; clocks and the ionosphere drift with age.
        far_mm2, stale_mm2 = round((5e-5 * baseline_m) ** 2), round((1.5 * age_s) ** 2)
        for signal in self.signals:
            row, base_row = signal.rows[ROVER], signal.rows[BASE]
            low_q6 = (262144 // max(signal.sight.line[UP_Q15], 2000)) ** 2  # 1 over the elevation's squared sine
            weak_q6 = _weakness_q6(rover, row) + _weakness_q6(base, base_row)
            signal.code_variance_cm2 = 1000 + (400 * low_q6 + 2000 * weak_q6 >> 6)
            if signal.satellite >> 6 == GLONASS:  # each channel has a delay of its own in each make of receiver
                signal.code_variance_cm2 += 30000
            signal.phase_variance_mm2 = 0
            if rover[row + FLAGS] & usable == base[base_row + FLAGS] & usable == HAS_CARRIER:
                noise_q6 = (512 + 4 * low_q6 + 20 * weak_q6) * self.phase_scale_q4 >> 4
                signal.phase_variance_mm2 = stale_mm2 + (noise_q6 + far_mm2 * low_q6 >> 6)
