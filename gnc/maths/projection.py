"""The point nearest to a wish that satisfies a few half-spaces, found exactly by Seidel's method.

A row of `planes` is a unit normal and a bound: normal . u >= bound.
"""

import math

from gnc.maths.algebra import add, cross, dot, norm, scale, triple
from gnc.maths.arrays import Matrix, Triple
from gnc.maths.kernels import helper

BOUND, PLANE_COLUMNS = 3, 4
_PARALLEL = 1e-9


@helper
def shortfall(planes: Matrix, row: int, point: Triple) -> float:
    """Return how far `point` is from satisfying a row, less what rounding could explain."""
    bound = planes[row, BOUND]
    return bound - dot(triple(planes[row], 0), point) - 1e-12 * (abs(bound) + norm(point))


@helper
def _nearest_on_line(planes: Matrix, count: int, start: Triple, direction: Triple) -> tuple[bool, Triple]:
    lowest, highest = -math.inf, math.inf
    for row in range(count):
        slope, short = dot(triple(planes[row], 0), direction), shortfall(planes, row, start)
        if slope > _PARALLEL:
            lowest = max(lowest, short / slope)
        elif slope < -_PARALLEL:
            highest = min(highest, short / slope)
        elif short > 0.0:
            return False, start
    return lowest <= highest, add(start, scale(direction, min(max(0.0, lowest), highest)))


@helper
def _nearest_on_plane(planes: Matrix, plane: int, wish: Triple) -> tuple[bool, Triple]:
    normal = triple(planes[plane], 0)
    point = foot = add(wish, scale(normal, planes[plane, BOUND] - dot(normal, wish)))
    for row in range(plane):
        if shortfall(planes, row, point) > 0.0:
            other = triple(planes[row], 0)
            along = cross(normal, other)
            sine = norm(along)
            if sine < _PARALLEL:
                return False, point
            along = scale(along, 1.0 / sine)
            start = add(foot, scale(cross(along, normal), (planes[row, BOUND] - dot(other, foot)) / sine))
            found, point = _nearest_on_line(planes, row, start, along)
            if not found:
                return False, point
    return True, point


@helper
def nearest_point(planes: Matrix, count: int, wish: Triple) -> tuple[bool, Triple]:
    """Return whether the first `count` rows can all be met, and if so the nearest point that does."""
    point = wish
    for row in range(count):
        if shortfall(planes, row, point) > 0.0:
            found, point = _nearest_on_plane(planes, row, wish)
            if not found:
                return False, point
    return True, point


@helper
def least_bad_point(planes: Matrix, firm: int, count: int, wish: Triple) -> Triple:
    """Meet the first `firm` rows, which admit zero, and miss the rest by as little as can be."""
    best, too_little, enough = (0.0, 0.0, 0.0), 0.0, 0.0
    for row in range(firm, count):
        enough = max(enough, planes[row, BOUND])
    for _ in range(24):
        slack = (too_little + enough) / 2.0
        for row in range(firm, count):
            planes[row, BOUND] -= slack
        found, point = nearest_point(planes, count, wish)
        for row in range(firm, count):
            planes[row, BOUND] += slack
        if found:
            best, enough = point, slack
        else:
            too_little = slack
    return best
