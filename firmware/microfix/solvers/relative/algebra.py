"""Dense algebra, on ulab where MicroPython has it and on NumPy elsewhere. No other module imports either.

Vectors and matrices lie over plain arrays. One element is then read or written without ulab building a view for it,
and whole rows are worked on in place: on a board, garbage costs more than arithmetic.
"""

from array import array

from microfix.core.portable import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    Values = Any  # an ndarray of either library

try:
    from ulab import numpy

    _element: "Any" = numpy.float  # the code of the firmware's own float, "f" or "d"
    typecode = chr(_element)
except ImportError:
    import numpy

    _element = None
    typecode = "d"

_BAND_ROWS = const(16)  # an outer product is formed this many rows at a time, to keep its workspace small

dot = numpy.dot


def _zeros(count: int) -> "tuple[Any, Values]":
    cells = array(typecode, bytearray(count * (4 if typecode == "f" else 8)))
    return cells, numpy.frombuffer(cells, dtype=_element or typecode)


class Vector:
    """Zeros to begin with. `cells` and `values` are the same numbers: one at a time, and all together."""

    def __init__(self, size: int) -> None:
        self.cells, self.values = _zeros(size)

    def clear(self) -> None:
        values = self.values
        values -= values


class Matrix:
    """Zeros to begin with. The element in a row and column is `cells[row * width + column]`."""

    def __init__(self, height: int, width: int) -> None:
        self.width = width
        self.cells, flat = _zeros(height * width)
        self.values = flat.reshape((height, width))
        self._bands: list[tuple[Values, Values, Values]] = []

    def row(self, index: int) -> "Values":
        return self.values[index]

    def column(self, index: int) -> "Values":
        return self.values[:, index]

    def scale(self, factors: "Values") -> None:
        """Multiply each row and each column by its factor."""
        values = self.values
        values *= factors
        values *= factors.reshape((self.width, 1))

    def add_outer(self, left: "Values", right: "Values") -> None:
        """Add `left[row] * right[column]` to every element of a square matrix."""
        if not self._bands:
            self._cut_bands()
        self._left.values[:] = left
        for band, workspace, factors in self._bands:
            workspace -= workspace
            workspace += right
            workspace *= factors
            band += workspace

    def _cut_bands(self) -> None:
        size = self.width
        self._left = Vector(size)
        self._workspace = Matrix(min(size, _BAND_ROWS), size)
        for start in range(0, size, _BAND_ROWS):
            stop = min(size, start + _BAND_ROWS)
            factors = self._left.values[start:stop].reshape((stop - start, 1))
            self._bands.append((self.values[start:stop], self._workspace.values[: stop - start], factors))
