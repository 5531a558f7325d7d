"""Small linear algebra for kernels. Three-vectors are tuples, which cost no allocation."""

import math

from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel


@helper
def triple(values: Vector, start: int) -> Triple:
    return values[start], values[start + 1], values[start + 2]


@helper
def store(values: Vector, start: int, a: Triple) -> None:
    values[start], values[start + 1], values[start + 2] = a


@helper
def add(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def subtract(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scale(a: Triple, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@helper
def copy_span(source: Vector, start: int, out: Vector, at: int, count: int) -> None:
    """Copy `count` values. A slice assignment takes numba seconds to compile."""
    for index in range(count):
        out[at + index] = source[start + index]


@helper
def multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    for row in range(a.shape[0]):
        for column in range(b.shape[1]):
            total = 0.0
            for inner in range(a.shape[1]):
                total += a[row, inner] * b[inner, column]
            out[row, column] = total


@helper
def solve_in_place(a: Matrix, b: Vector) -> None:
    """Overwrite `b` with the solution of a x = b, by elimination with pivoting. Destroys `a`."""
    size = b.size
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(a[row, column]) > abs(a[pivot, column]):
                pivot = row
        for inner in range(column, size):
            a[column, inner], a[pivot, inner] = a[pivot, inner], a[column, inner]
        b[column], b[pivot] = b[pivot], b[column]
        for row in range(column + 1, size):
            factor = a[row, column] / a[column, column]
            for inner in range(column, size):
                a[row, inner] -= factor * a[column, inner]
            b[row] -= factor * b[column]
    for row in range(size - 1, -1, -1):
        for inner in range(row + 1, size):
            b[row] -= a[row, inner] * b[inner]
        b[row] /= a[row, row]


@kernel
def all_finite(values: Vector) -> bool:
    poison = 0.0
    for value in values:
        poison += value * 0.0
    return poison == 0.0
