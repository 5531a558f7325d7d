"""The estimate's doubt by direction. A range known to a fifth need not close a path that is clear across it."""

import math

from gnc.maths.algebra import add, cross, dot, norm, scale, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.state import ESTIMATE_SIZE

# The rows of a covariance.
Spread = tuple[Triple, Triple, Triple]
_STATES = 7
# A target that is in view lies some way off, however unsure its range. Four such sigmas leave a fifth of the range.
_MOST_OF_RANGE = 0.2


@helper
def spread_at(spreads: Matrix, first: int) -> Spread:
    return triple(spreads[first], 0), triple(spreads[first + 1], 0), triple(spreads[first + 2], 0)


@helper
def _times(spread: Spread, direction: Triple) -> Triple:
    return dot(spread[0], direction), dot(spread[1], direction), dot(spread[2], direction)


@helper
def sigma_along(spread: Spread, direction: Triple) -> float:
    return math.sqrt(max(0.0, dot(direction, _times(spread, direction))))


@helper
def easiest_normal(spread: Spread, position: Triple, sigma: float) -> Triple:
    """Return the direction in which `position` is the most sigmas from zero, once `sigma` is added all round."""
    more = sigma * sigma
    x, y, z = (
        add(spread[0], (more, 0.0, 0.0)),
        add(spread[1], (0.0, more, 0.0)),
        add(spread[2], (0.0, 0.0, more)),
    )
    normal = _times((cross(y, z), cross(z, x), cross(x, y)), position)
    return scale(normal, 1.0 / norm(normal))


@kernel
def write_spreads(estimate: Vector, spreads: Matrix) -> None:
    """Copy the covariances of the position and the velocity from a filter's estimate."""
    for row in range(6):
        for column in range(3):
            spreads[row, column] = estimate[ESTIMATE_SIZE + _STATES * row + 3 * (row // 3) + column]
    position = triple(estimate, 0)
    with_range = _times(spread_at(spreads, 0), position)
    variance, most = dot(position, with_range), (_MOST_OF_RANGE * dot(position, position)) ** 2
    across = spreads[0, 0] + spreads[1, 1] + spreads[2, 2] - variance / max(dot(position, position), 1e-30)
    if variance > most and across < _MOST_OF_RANGE**2 * dot(position, position):
        for row in range(3):
            for column in range(3):
                spreads[row, column] -= (variance - most) / variance**2 * with_range[row] * with_range[column]
