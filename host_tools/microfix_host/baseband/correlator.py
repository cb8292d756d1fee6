"""The model of `sample_ring.v` and `correlator.v`, for all channels at once."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from microfix_host.baseband.codes import CHIPS, PRNS, ca_code
from microfix_host.baseband.downconverter import OSCILLATOR, Millisecond

_WORDS = np.arange(256)
_RING_WORDS = 1024
_DELAYS = 10  # whole samples by which a replica can trail its words


@cache
def _tables() -> tuple[NDArray[np.uint16], NDArray[np.float32]]:
    """Replica words by [tap, satellite and delay and word], each twice; and the sum of a word's eight samples."""
    lags = np.arange(_DELAYS) + np.array([[2], [1], [0]])  # late, prompt, early
    halves = np.arange(8 * len(_WORDS)) - lags[:, :, None]
    chips = np.stack([ca_code(prn)[halves // 2 % CHIPS] * (halves >= 0) for prn in PRNS], axis=1)
    replicas = np.packbits(chips, axis=-1).reshape(3, -1).astype(np.uint16) * np.uint16(0x101)
    ones = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1, dtype=np.float32)
    return replicas, (2 * ones[:, None] + ones - 12).ravel()


class Correlator:
    def __init__(self) -> None:
        self._ring = np.zeros((_RING_WORDS, 2), np.uint16)

    def store(self, now_ms: int, samples: Millisecond) -> None:
        planes = np.ascontiguousarray(samples.T)
        words = np.packbits(planes & 2, axis=1).astype(np.uint16) << 8 | np.packbits(planes & 1, axis=1)
        self._ring[now_ms % 4 * len(_WORDS) :][: len(_WORDS)] = words.T

    def correlate(self, jobs: list[tuple[int, int, int, int]]) -> list[list[int]]:
        """For each (prn, code start, carrier phase, carrier step): I and Q of the late, prompt and early sums."""
        replicas, despread = _tables()
        prn, start, phase, step = np.array(jobs).T[:, :, None]
        words = self._ring.take((start >> 10) + _WORDS & _RING_WORDS - 1, axis=0)
        delays = (start & 1023) + _WORDS >> 7
        codes = replicas.take(((prn - 1) * _DELAYS + delays) * len(_WORDS) + _WORDS, axis=1)
        parts = despread.take(codes.repeat(2, axis=2) ^ words.reshape(len(jobs), -1)).view(np.complex64)
        turns = OSCILLATOR.take((phase << 4) + step * _WORDS >> 17 & 7)
        sums = parts.transpose(1, 0, 2) @ turns[:, :, None]
        return sums.reshape(len(jobs), 3).view(np.float32).astype(int).tolist()
