"""How a file holds samples, and their reduction to the two bits that the baseband takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from microfix_host.errors import RefusedError

Levels = NDArray[np.int8]  # a row for each sample: I and Q, each -3, -1, 1 or 3; Q is 0 for real samples

_QUADRATURES = {"iq": 1, "iq-inverted": -1, "real": 0}
_TYPES = {"int8": "i1", "uint8": "u1", "int16": "<i2", "float32": "<f4"}
FORMAT_NAMES = [f"{number}-{layout}" for number in _TYPES for layout in _QUADRATURES]
LEAST_RATE_HZ = 2_000_000
GREATEST_RATE_HZ = 200_000_000


@dataclass(frozen=True)
class SampleFormat:
    rate_hz: int
    if_hz: int = 0
    name: str = "int8-iq"

    def __post_init__(self) -> None:
        if not LEAST_RATE_HZ <= self.rate_hz <= GREATEST_RATE_HZ:
            raise RefusedError(
                f"a sample rate of {self.rate_hz} Hz cannot be used: give --sample-rate in hertz, from 2e6 to 200e6"
            )
        if abs(self.if_hz) > 10 * self.rate_hz:
            raise RefusedError(
                f"--if is where L1 lies in the samples (0 if the radio was tuned to it), not {self.if_hz} Hz"
            )
        if not self.quadrature and abs((self.if_hz + self.rate_hz // 4) % (self.rate_hz // 2) - self.rate_hz // 4) < 5e5:
            raise RefusedError(
                "real samples need an intermediate frequency at least 0.5 MHz from 0 and from half the sample rate: "
                "give --if, or an I/Q --sample-format"
            )

    @property
    def quadrature(self) -> int:
        """1 for I + jQ, -1 for I - jQ, 0 for real samples."""
        return _QUADRATURES[self.name.partition("-")[2]]

    @property
    def number_type(self) -> "np.dtype[np.generic]":
        return np.dtype(_TYPES[self.name.partition("-")[0]])

    @property
    def sample_bytes(self) -> int:
        return self.number_type.itemsize * (2 if self.quadrature else 1)

    def encode(self, levels: Levels) -> bytes:
        values = levels if self.quadrature else levels[:, 0]
        if self.number_type == np.uint8:  # centred on 127.5, as an RTL-SDR writes them
            return ((values.astype(np.int16) + 255) // 2).astype(np.uint8).tobytes()
        return values.astype(self.number_type).tobytes()

    def decode(self, data: bytes) -> Levels:
        """Whole samples only. Values of more than two bits lose their mean and are cut at one standard deviation."""
        count = len(data) // self.sample_bytes
        width = 2 if self.quadrature else 1
        values = np.frombuffer(data, self.number_type, count * width)
        if count and not (values.dtype == np.int8 and _are_levels(values.view(np.int8))):
            wide = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0).reshape(count, width)
            wide -= [column.mean() for column in wide.T]
            values = np.where(wide < 0, -1, 1) * np.where(np.abs(wide) > wide.std(), 3, 1)
        levels = np.zeros((count, 2), np.int8)
        levels[:, :width] = values.reshape(count, width)
        return levels

    def read(self, stream: BinaryIO, chunk_ms: int = 20) -> Iterator[Levels]:
        size = self.rate_hz * chunk_ms // 1000 * self.sample_bytes
        while data := stream.read(size):
            yield self.decode(data)


def _are_levels(values: NDArray[np.int8]) -> bool:
    return bool(values.min() >= -3 and values.max() <= 3 and (values & 1).all())
