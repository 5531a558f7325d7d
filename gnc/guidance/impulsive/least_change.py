"""The arithmetic of finite burns on a linear model: where they end, and the least change that mends a miss.

A row of `burns` is a start and a length (s), then a change of velocity (m/s).
"""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel

_MOST_SWEEPS = 30
# A miss is costly if one tolerance of it takes this many velocity tolerances to remove.
_COSTLY = 10.0


@kernel
def write_end(stms: Matrix, own: Vector, burns: Matrix, response: Matrix, end: Vector) -> None:
    """Write the end's response to the burns, three columns each, and where they lead from the state `own`.

    Each six rows of `stms` lead to the end: from now, and then from the two Gauss points of each burn.
    """
    for row in range(6):
        end[row] = 0.0
        for column in range(6):
            end[row] += stms[row, column] * own[column]
        for burn in range(burns.shape[0]):
            for axis in range(3):
                effect = (stms[12 * burn + 6 + row, 3 + axis] + stms[12 * burn + 12 + row, 3 + axis]) / 2.0
                response[row, 3 * burn + axis] = effect
                end[row] += effect * burns[burn, 2 + axis]


@helper
def _overlap(table: Matrix, one: int, other: int) -> float:
    total = 0.0
    for column in range(table.shape[1] - 1):
        total += table[one, column] * table[other, column]
    return total


@helper
def _separate_rows(table: Matrix, negligible: float) -> None:
    """Turn pairs of rows until all are square to each other, but for the last column: Jacobi's singular values."""
    for _ in range(_MOST_SWEEPS):
        is_done = True
        for one in range(6):
            for other in range(one):
                first, second = _overlap(table, one, one), _overlap(table, other, other)
                shared = _overlap(table, one, other)
                if min(first, second) > negligible and shared * shared > 1e-28 * first * second:
                    angle, is_done = math.atan(2.0 * shared / (first - second)) / 2.0, False
                    cosine, sine = math.cos(angle), math.sin(angle)
                    for column in range(table.shape[1]):
                        a, b = table[one, column], table[other, column]
                        table[one, column], table[other, column] = (
                            cosine * a + sine * b,
                            cosine * b - sine * a,
                        )
        if is_done:
            return


@kernel
def add_least_change(
    response: Matrix,
    goal: Vector,
    scale: Vector,
    shares: Vector,
    speed_tolerance: float,
    most_borne: float,
    burns: Matrix,
    end: Vector,
) -> None:
    """Move `end` to `goal` by the least sum of squares, in which each burn is a share of a whole one.

    `scale` turns a state into tolerances. The costlier a miss is to remove, the more of it is borne, up to
    `most_borne` of those.
    """
    count, negligible = response.shape[1], 0.0
    table = np.empty((6, count + 1))
    for row in range(6):
        for column in range(count):
            table[row, column] = scale[row] * response[row, column] * math.sqrt(shares[column // 3])
        table[row, count] = scale[row] * (goal[row] - end[row])
        negligible += 1e-24 * _overlap(table, row, row)
    _separate_rows(table, negligible)
    for direction in range(6):
        square, miss = _overlap(table, direction, direction), table[direction, count]
        borne = most_borne * max(0.0, 1.0 - math.sqrt(square) * _COSTLY * speed_tolerance)
        if square > negligible and abs(miss) > borne:
            amount = (miss - math.copysign(borne, miss)) / square
            for column in range(count):
                added = amount * table[direction, column] * math.sqrt(shares[column // 3])
                burns[column // 3, 2 + column % 3] += added
                for row in range(6):
                    end[row] += response[row, column] * added
