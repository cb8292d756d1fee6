"""The model of `loop_program.v`, where the loops are explained and `loop_instructions.vh` gives the units."""

import struct

from microfix.protocols.baseband import RECORD

_SAMPLE = 1 << 19
_PERIOD = 2048 * _SAMPLE
_HERTZ = 1 << 14
_CODE_PER_CARRIER = 21810
_COARSE_MS, _FINE_MS = 128, 512


def _short(value: int) -> int:
    """The low 16 bits with their sign, which is what the multiplier takes."""
    return (value + 0x8000 & 0xFFFF) - 0x8000


def _logarithm(value: int) -> int:
    exponent = max(value.bit_length() - 1, 0)
    return exponent << 5 | value << 5 >> exponent & 31


class Channel:
    def __init__(self) -> None:
        self.signs = 0
        self.start(0, 0, 0, 0)

    def start(self, prn: int, doppler: int, offset: int, elapsed_ms: int) -> None:
        self.prn = prn
        self.frequency = _short(doppler << 5) << 16
        self.offset = offset * _SAMPLE - self._drift() * _short(elapsed_ms)
        self.age_ms = self.locked_ms = self.period = self.code_trim = self.phase = 0
        self.power_i = self.power_q = self.last_i = self.last_q = 0

    def _drift(self) -> int:
        return _short(self.frequency >> 14) * _CODE_PER_CARRIER >> 15

    def job(self, block_ms: int) -> tuple[int, int, int, int]:
        """The correlator's settings for the period that starts in this millisecond."""
        if self.offset >= _PERIOD:
            self.offset -= _PERIOD
            self.period -= 1
        elif self.offset < -64 * _SAMPLE:
            self.offset += _PERIOD
            self.period += 1
        phase = self.phase + (_short(self.frequency >> 14) * (self.offset >> 22) >> 2)
        return self.prn, (block_ms % 4 << 18) + (self.offset >> 12), phase, self.frequency >> 12

    def update(self, late_i: int, late_q: int, i: int, q: int, early_i: int, early_q: int) -> None:
        self.signs = (self.signs << 1 | (i < 0)) & (1 << 128) - 1
        self.period += 1
        self.age_ms += 1
        self.power_i += (i * i >> 6) - (self.power_i >> 6)
        self.power_q += (q * q >> 6) - (self.power_q >> 6)
        self.locked_ms = self.locked_ms + 1 if 2 * self.power_q < self.power_i else 0

        phase_error, code_error = (-q, early_i - late_i) if i < 0 else (q, late_i - early_i)
        self.phase += phase_error + (self.frequency >> 8)
        self.frequency += 4 * phase_error
        self.offset += code_error + (self.code_trim >> 12) - self._drift()
        if self.age_ms >= _FINE_MS:
            self.code_trim += code_error
            return

        self.offset += 16 * (code_error + (early_q - late_q if q < 0 else late_q - early_q))
        step = 4 * _HERTZ if self.age_ms < _COARSE_MS else 0 if self.locked_ms else _HERTZ
        self.frequency += -step if self.last_i * q < self.last_q * i else step
        self.last_i, self.last_q = i, q

    def record(self) -> bytes:
        ratio = _logarithm(self.power_i - self.power_q) - _logarithm(self.power_q)
        strength = ratio + (ratio >> 1) + 432 if self.locked_ms else 0
        oscillators = self.period % 2**32, self.offset, self.phase % 2**32, self.frequency
        head = struct.pack(RECORD, self.prn, self.age_ms, self.locked_ms, strength, *oscillators)
        return head + self.signs.to_bytes(16, "little")
