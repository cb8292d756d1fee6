"""Among buildings, weak signals are reflections, and a reflection can only lengthen a range."""

from microfix.core.portable import TYPE_CHECKING, const
from microfix.orbits.sight import STRENGTH_Q4
from microfix.solvers.adjustment import GROUP, MISFIT, SIGMA, WIDTH
from microfix.solvers.integrity import GROSS_Q14
from microfix.solvers.weights import combine

if TYPE_CHECKING:
    from microfix.core.exact import Words
    from microfix.solvers.adjustment import Adjustment

_REFLECTED_Q4 = const(304)  # a signal 19 dB below the strongest is surely reflected; each 2 dB more halves the doubt
_NOTICED_M = 0.1
_ROUGH_M = 2.0
_WRONG_WAY_Q14 = const(55)  # as a share of the speed, for each metre of detour: a tenth at 30 m
_RISE_S = 4.0
_FALL_S = 20.0
_SHORT_TOLERANCE = const(3)  # in sigmas, before a range that is too short loses weight; one too long has 1


class Reflections:
    """Learns how much the surroundings reflect: `detour_m` is what a reflected signal typically adds."""

    def __init__(self) -> None:
        self.detour_m = 0.0
        self.rough = False
        self._strongest_q4 = 0.0

    def listen(self, lines: "list[Words]", elapsed_s: float) -> "list[int]":
        """For each C/N0, how often to halve a reflection's error. Antennas differ, so it goes by the strongest."""
        if elapsed_s and self.detour_m < _NOTICED_M:
            self._strongest_q4 = 0.0
            return []
        strengths_q4 = [line[STRENGTH_Q4] for line in lines]
        self._strongest_q4 = max(self._strongest_q4 - 0.3 * elapsed_s, max(strengths_q4 or [0]))
        reflected_q4 = int(self._strongest_q4) - _REFLECTED_Q4 - 16
        return [max(0, strength - reflected_q4 >> 5) if strength else 2 for strength in strengths_q4]

    def wrong_way_q14(self, speed_mps: float) -> int:
        """The error of a reflection's Doppler, which comes from the wrong direction. 0 unless it is rough here."""
        return int(_WRONG_WAY_Q14 * self.detour_m * min(speed_mps + 0.3, 100)) if self.rough else 0

    def allow_for(self, rows: "Words", halvings: "list[int]") -> None:
        """Add each code's likely detour to its sigma, and take half of it off its misfit."""
        detour_q14, at = int(self.detour_m * 16384), 0
        for halving in halvings:
            if rows[at + SIGMA]:
                rows[at + MISFIT] -= detour_q14 >> halving + 1
                rows[at + SIGMA] = combine(rows[at + SIGMA], detour_q14 >> halving)
            at += WIDTH

    def learn(self, excesses_q14: "list[int]", elapsed_s: float) -> None:
        """Take by how much each code exceeded its noise. Up to three may be faults, which say nothing of the place."""
        if len(excesses_q14) > 5:
            detour_m = 2 * max(0.0, sorted(excesses_q14)[-max(4, len(excesses_q14) // 5)] / 16384 - 1)
            memory_s = _RISE_S if detour_m > self.detour_m else _FALL_S
            self.detour_m += (min(detour_m, 60.0) - self.detour_m) * elapsed_s / (elapsed_s + memory_s)
            self.rough = self.detour_m > _ROUGH_M


def surprises(adjustment: "Adjustment", step_m: "list[float]", biases_m: "list[float]") -> "list[tuple[int, int]]":
    """Each row in use, by where it starts, with what is left of it after a step, the groups' biases and the clock."""
    rows = adjustment.rows
    east, north, up = [round(value * 16) for value in step_m]
    biases_q14 = [round(value * 16384) for value in biases_m]
    weighted = []
    total = 0
    for at in range(0, adjustment.end, WIDTH):
        if rows[at + SIGMA]:
            predicted_q14 = (rows[at] * east + rows[at + 1] * north + rows[at + 2] * up) >> 5
            weight = (1 << 24) // rows[at + SIGMA] + 1
            weighted.append((rows[at + MISFIT] - predicted_q14 - biases_q14[rows[at + GROUP]], weight, at))
            total += weight
    weighted.sort()
    for clock_q14, weight, _ in weighted:  # the clock is the weighted median
        total -= 2 * weight
        if total < 0:
            return [(at, left_q14 - clock_q14) for left_q14, _, at in weighted]
    return []


def faults(adjustment: "Adjustment", surprised: "list[tuple[int, int]]", doubt_q14: int) -> "list[int]":
    """The rows that are grossly out, the worst first. The prediction was good to `doubt_q14`."""
    rows, gross_q14 = adjustment.rows, GROSS_Q14 + 2 * doubt_q14
    found = [(-abs(size), at) for at, size in surprised if abs(size) > gross_q14 and abs(size) > 4 * rows[at + SIGMA]]
    return [at for _, at in sorted(found)]


def weigh_down(adjustment: "Adjustment", surprised: "list[tuple[int, int]]", doubt_q14: int) -> None:
    """A row's sigma grows with its surprise, and sooner if the range is too long."""
    rows = adjustment.rows
    for at, size in surprised:
        allowed_q14 = rows[at + SIGMA] + doubt_q14
        if size < 0:
            size = -size // _SHORT_TOLERANCE
        if size > allowed_q14:
            rows[at + SIGMA] = int(rows[at + SIGMA] * (size / allowed_q14))
