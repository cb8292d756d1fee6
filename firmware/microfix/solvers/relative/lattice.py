"""Integer least squares by the LAMBDA method (Teunissen 1995; de Jonge and Tiberius 1996).

The covariance is factored as L'DL, decorrelated by integer Gauss transformations and swaps, and searched depth first.
Two things differ from the textbook, both to suit 32-bit floats and a small heap:

- Nothing is moved. An ambiguity keeps its row and column of L, and `order` says when its turn comes.
- There is no Z matrix. L has a second set of columns for the unknowns as they were given, integer and real alike, which
  no Gauss transformation touches. They turn a candidate straight into the fixed solution.
"""

import math

from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.relative.algebra import Matrix, Vector, dot

if TYPE_CHECKING:
    from microfix.solvers.relative.algebra import Values

    Candidate = tuple[float, Values]  # its squared distance, and its conditional residuals

_SWAP_GAIN = 0.9  # a swap must shrink a conditional variance to this share, or it is not worth its cost
_LONGEST_COLUMN = 30.0  # squared; a longer one is reduced before its size costs precision


class Lattice:
    """The unknowns `estimate`, of which the first `count` are integers. `covariance` is consumed.

    Raises ArithmeticError if the integers' covariance is not positive definite.
    """

    def __init__(self, estimate: "Values", covariance: Matrix, count: int) -> None:
        self.steps = 0  # swaps and search steps so far, by which a caller can bound the work
        self.order: list[int] = []
        self.variances = [0.0] * count  # D
        self._estimate = estimate
        self._remainder = covariance  # what is left of it once all the integers are known
        self._floats = [float(estimate[index]) for index in range(count)]  # transformed; only their fractions matter
        self._factor = Matrix(count, count + covariance.width)  # L
        self._rows = [self._factor.row(index) for index in range(count)]
        self._columns = [self._factor.column(index) for index in range(count)]
        self._factorize(count)

    def _factorize(self, count: int) -> None:
        """Take the best-known ambiguity first, which spares most of the swaps."""
        remainder = self._remainder
        cells, diagonal = remainder.cells, remainder.width + 1
        waiting = list(range(count))
        unused = Vector(remainder.width)
        unused.values += 1
        while waiting:
            variance, index = min((cells[index * diagonal], index) for index in waiting)
            if not variance > 0:
                raise ArithmeticError("the covariance is not positive definite")
            row = remainder.row(index) * unused.values
            scaled = row / variance
            row *= -1
            remainder.add_outer(scaled, row)
            self._rows[index][:count] = scaled[:count]
            self._rows[index][count:] = scaled
            self.variances[index] = variance
            self.order.append(index)
            waiting.remove(index)
            unused.cells[index] = 0

    def decorrelate(self, step_limit: int, small_variance: float = 0.0) -> None:
        """Even out the conditional variances, leaving those under `small_variance`. Stopping early is safe."""
        order, variances, rows = self.order, self.variances, self._rows
        cells, width = self._factor.cells, self._factor.width
        level = 1
        while level < len(order) and self.steps < step_limit:
            first, second = order[level - 1], order[level]
            before = variances[first]
            if before > small_variance and before > variances[second]:
                self._reduce(second, first)
                link = cells[first * width + second]
                after = variances[second] + link * link * before
                if after < _SWAP_GAIN * before:
                    rows[first] -= rows[second] * link
                    rows[second] += rows[first] * (link * before / after)
                    variances[first] = before * variances[second] / after
                    variances[second] = after
                    order[level - 1], order[level] = second, first
                    if dot(self._columns[second], self._columns[second]) > _LONGEST_COLUMN:
                        for earlier in range(level - 2, -1, -1):
                            self._reduce(second, order[earlier])
                    self.steps += 1
                    level = max(1, level - 1)
                    continue
            level += 1

    def _reduce(self, index: int, earlier: int) -> None:
        """An integer Gauss transformation, after which the two ambiguities' element of L is at most a half."""
        multiple = round(self._factor.cells[earlier * self._factor.width + index])
        if multiple:
            self._columns[index] -= self._columns[earlier] * float(multiple)
            value = self._floats[index] - multiple * self._floats[earlier]
            self._floats[index] = value - round(value)

    def reliable_count(self, failure_rate: float) -> int:
        """How many ambiguities, in order, rounding one by one gets right that often. The search does no worse."""
        for level, index in enumerate(self.order):
            square = 0.125 / self.variances[index]
            if square < 30:
                failure_rate -= math.exp(-square) / math.sqrt(math.pi * square)  # just above erfc, which boards lack
            if failure_rate < 0:
                return level
        return len(self.order)

    def search(self, count: int, step_limit: int, ratio_limit: float = 1e9) -> "list[Candidate]":
        """The best two integer values of the first `count` ambiguities, or none if the steps run out.

        A runner-up more than `ratio_limit` times as far as the best is not looked for.
        """
        order, variances = self.order, self.variances
        residuals = Vector(len(order))
        cells = residuals.cells
        distances = [0.0] * (count + 1)
        strides = [0] * count  # from the integer being tried to the next nearest, on alternate sides
        found: list[Candidate] = []
        bound = 1e30
        level, entering = 0, True
        while level >= 0:
            if self.steps >= step_limit:
                return []
            self.steps += 1
            index = order[level]
            if entering:
                cells[index] = 0
                centre = self._floats[index] - float(dot(self._columns[index], residuals.values))
                residual = centre - round(centre)
                strides[level] = 1 if residual > 0 else -1
            else:
                stride = strides[level]
                residual = cells[index] - stride
                strides[level] = -stride - 1 if stride > 0 else 1 - stride
            cells[index] = residual
            distance = distances[level] + residual * residual / variances[index]
            entering = distance < bound and level + 1 < count
            if entering:
                level += 1
                distances[level] = distance
            elif distance < bound:
                found.insert(1 if found and distance >= found[0][0] else 0, (distance, residuals.values.copy()))
                del found[2:]
                bound = min(found[0][0] * ratio_limit, found[1][0] if len(found) > 1 else bound)
            else:
                level -= 1
        return [candidate for candidate in found if candidate[0] <= found[0][0] * ratio_limit]

    def solution(self, candidate: "Candidate") -> "Values":
        """All the unknowns, given the candidate. After a search of every ambiguity, those come out whole."""
        return self._estimate - dot(candidate[1], self._factor.values)[len(self.order) :]

    def covariance(self, count: int, first: int, second: int) -> float:
        """Of two real unknowns, once the first `count` ambiguities are known."""
        total = self._remainder.cells[first * self._remainder.width + second]
        cells = self._factor.cells
        for index in self.order[count:]:
            start = index * self._factor.width + len(self.order)
            total += cells[start + first] * cells[start + second] * self.variances[index]
        return total
