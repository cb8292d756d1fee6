"""The model of `search.v`: one satellite against a snapshot, at every sample offset and 16 Dopplers."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from microfix_host.baseband.codes import CHIPS, ca_code
from microfix_host.baseband.downconverter import OSCILLATOR, SAMPLES_PER_MS, Millisecond

_WORDS, _WORD_SAMPLES = 64, 32
_BINS = 5 * np.arange(16) - 38  # in steps of 125 Hz


class Peak(NamedTuple):
    offset: int = 0  # samples from the millisecond's start to the code's
    doppler: int = 0  # in steps of 125 Hz
    power: int = 0
    total: int = 0  # of all 32,768 cells


def search_clocks(length_ms: int) -> int:
    return SAMPLES_PER_MS * length_ms * (_WORDS + 1)


def search(snapshot: list[Millisecond], prn: int, centre: int) -> Peak:
    samples = np.arange(SAMPLES_PER_MS)
    replica = 1 - 2 * ca_code(prn)[samples * CHIPS // SAMPLES_PER_MS].astype(np.float32)
    # delayed[word, sample of the word, offset]
    delayed = sliding_window_view(np.tile(replica[::-1], 2), SAMPLES_PER_MS)[SAMPLES_PER_MS - 1 :: -1]
    delayed = np.ascontiguousarray(delayed).reshape(_WORDS, _WORD_SAMPLES, SAMPLES_PER_MS)
    signs = (np.array(snapshot) >> 1).astype(np.float32) - 0.5
    signs = signs.reshape(-1, _WORDS, _WORD_SAMPLES, 2).transpose(1, 0, 3, 2).reshape(_WORDS, -1, _WORD_SAMPLES)
    parts = signs @ delayed  # [word, millisecond and I or Q, offset]
    parts[parts == 16] = -16  # five bits hold them
    turns = OSCILLATOR[np.outer(centre + _BINS, np.arange(_WORDS)) >> 6 & 7]
    # The complex product as one real matrix: rows are each bin's I then Q, columns each word's I and Q.
    turning = np.concatenate([turns.conj().view(np.float32), (1j * turns.conj()).view(np.float32)])
    powers = np.zeros((2 * len(_BINS), SAMPLES_PER_MS), np.int64)
    for millisecond in range(len(snapshot)):
        sums = turning @ parts[:, 2 * millisecond : 2 * millisecond + 2].reshape(2 * _WORDS, -1)
        powers += (sums.astype(np.int32) >> 3) ** 2
    cells = (powers[: len(_BINS)] + powers[len(_BINS) :]).T
    offset, column = divmod(int(cells.argmax()), len(_BINS))
    return Peak(offset, centre + int(_BINS[column]), int(cells.max()), int(cells.sum()) % 2**32)
