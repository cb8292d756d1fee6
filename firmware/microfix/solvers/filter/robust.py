"""Least squares with a prior, reweighted so that rows which stand out count for less (Cauchy's weights)."""

from microfix.core.portable import TYPE_CHECKING
from microfix.solvers.adjustment import RESIDUAL, SIGMA, WIDTH
from microfix.solvers.filter.kalman import KalmanFilter
from microfix.solvers.weights import combine

if TYPE_CHECKING:
    from microfix.solvers.adjustment import Adjustment


def settle(adjustment: "Adjustment", prior: "list[float]", variances: "list[float]", tolerance: int) -> None:
    """Leave the adjustment reduced and applied. A residual of `tolerance` sigmas halves its row's weight."""
    rows = adjustment.rows
    sigmas = [(at, rows[at + SIGMA]) for at in range(0, adjustment.end, WIDTH) if rows[at + SIGMA]]
    for rounds_left in (2, 1, 0):
        adjustment.reduce()
        estimate = KalmanFilter(variances[:])
        estimate.state[:] = prior
        estimate.update_vector(0, adjustment.equations, adjustment.unit_variance)
        adjustment.apply(tuple([max(-9999.0, min(9999.0, value)) for value in estimate.state]))
        if not rounds_left or 2 * adjustment.chi_square <= tolerance * len(sigmas):
            return
        for at, sigma in sigmas:
            rows[at + SIGMA] = combine(sigma, abs(rows[at + RESIDUAL]) // tolerance)
