"""Between a file's samples and the two bits that the baseband takes."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from microfix_host.baseband.formats import SampleFormat

Levels = NDArray[np.int8]  # a row for each sample: I and Q, each -3, -1, 1 or 3; Q is 0 for real samples


def encode(levels: Levels, form: SampleFormat) -> bytes:
    values = levels if form.quadrature else levels[:, 0]
    if form.number_type == "u1":  # centred on 127.5, as an RTL-SDR writes them
        return ((values.astype(np.int16) + 255) // 2).astype(np.uint8).tobytes()
    return values.astype(form.number_type).tobytes()


def decode(data: bytes, form: SampleFormat) -> Levels:
    """Whole samples only. Values of more than two bits lose their mean and are cut at one standard deviation."""
    count = len(data) // form.sample_bytes
    width = 2 if form.quadrature else 1
    values = np.frombuffer(data, form.number_type, count * width).reshape(count, width)
    levels = np.zeros((count, 2), np.int8)
    if not count or values.dtype == np.int8 and values.min() >= -3 and values.max() <= 3 and (values & 1).all():
        levels[:, :width] = values
        return levels
    for column in range(width):
        with np.errstate(invalid="ignore"):  # other numbers read as floats are often NaN
            wide = np.nan_to_num(values[:, column].astype(np.float64), posinf=0, neginf=0)
        wide -= wide.mean()
        levels[:, column] = cut(wide, wide.std())
    return levels


def cut(values: NDArray[np.floating], threshold: float) -> NDArray[np.int8]:
    sizes = (np.abs(values) > threshold).view(np.int8) * np.int8(2) + np.int8(1)
    return sizes * (np.int8(1) - (values < 0).view(np.int8) * np.int8(2))


def read(chunks: Iterable[bytes], form: SampleFormat) -> Iterator[Levels]:
    """Decode 20 ms at a time, however the bytes are cut."""
    size = form.rate_hz // 50 * form.sample_bytes
    waiting = bytearray()
    for chunk in chunks:
        waiting += chunk
        while len(waiting) >= size:
            yield decode(bytes(waiting[:size]), form)
            del waiting[:size]
    yield decode(bytes(waiting), form)
