"""The model of `downconverter.v`: any front end's samples become 2,048 two-bit I/Q samples a millisecond."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from microfix_host.baseband.formats import SampleFormat
from microfix_host.baseband.levels import Levels

SAMPLES_PER_MS = 2048
RATE_HZ = 1000 * SAMPLES_PER_MS
# What mixer.v multiplies by, for each eighth of a cycle.
OSCILLATOR = np.array([3, 2 - 2j, -3j, -2 - 2j, -3, -2 + 2j, 3j, 2 + 2j], np.complex64)

Millisecond = NDArray[np.uint8]  # a row for each sample: I and Q, with 0 to 3 standing for -3, -1, 1 and 3
_TIES = np.tile(np.array([[0, 0], [1, 1]], np.int16), (SAMPLES_PER_MS // 2, 1))


class Downconverter:
    def __init__(self, form: SampleFormat) -> None:
        # The design cannot raise a rate, so a file just under its own has each sample repeated.
        self._repeats = 1 if form.rate_hz >= RATE_HZ else 2
        self._rate_hz = form.rate_hz * self._repeats
        self._inverted = form.quadrature < 0
        self._step = int(Fraction(form.if_hz << 32, form.rate_hz)) % 2**32
        self._phase = 0
        self._mixed = np.zeros(0, np.complex64)  # what is left over from the last whole millisecond
        self._done_ms = 0
        self._threshold = 1

    def feed(self, levels: Levels) -> Iterator[Millisecond]:
        mixed = levels.astype(np.float32).view(np.complex64)[:, 0]
        if self._inverted:
            mixed = mixed.conj()
        if self._step:
            phases = np.arange(len(mixed), dtype=np.uint32) * np.uint32(self._step) + np.uint32(self._phase)
            self._phase = (self._phase + len(mixed) * self._step) % 2**32
            mixed *= OSCILLATOR.take(phases >> 29)
        else:
            mixed *= OSCILLATOR[0]
        self._mixed = np.concatenate([self._mixed, mixed.repeat(self._repeats) if self._repeats > 1 else mixed])
        while (sums := self._sum_millisecond()) is not None:
            yield self._quantise(sums.view(np.float32).reshape(-1, 2).astype(np.int16))

    def _sum_millisecond(self) -> NDArray[np.complex64] | None:
        outputs = np.arange(SAMPLES_PER_MS + 1) + self._done_ms % 1000 * SAMPLES_PER_MS
        edges = -(-outputs * self._rate_hz // RATE_HZ)
        edges -= edges[0]
        if len(self._mixed) < edges[-1]:
            return None
        used, self._mixed = self._mixed[: edges[-1]], self._mixed[edges[-1] :]
        self._done_ms += 1
        return used if len(used) == SAMPLES_PER_MS else np.add.reduceat(used, edges[:-1])

    def _quantise(self, sums: NDArray[np.int16]) -> Millisecond:
        above, below = sums > self._threshold, sums < -self._threshold
        large = np.count_nonzero((above | below)[: SAMPLES_PER_MS // 2, 0])
        if large >= 448:
            self._threshold += 1
        elif large < 128 and self._threshold > 1:
            self._threshold -= 1
        return (sums + _TIES > 0).view(np.uint8) + above + ~below
