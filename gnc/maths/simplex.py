"""The least sum of bounded efforts that delivers as much as it can of a few goals, in their order of rank."""

import math

from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.maths.scratch import scratch_matrix, scratch_vector

_TOLERANCE = 1e-11
_MAX_PIVOTS = 400


@kernel
def least_effort(
    effects: Matrix,
    limits: Vector,
    goals: Matrix,
    rewards: Vector,
    rows: int,
    efforts: Vector,
    shares: Vector,
) -> None:
    """Write each effort, from 0 to its limit, and the share (0 to 1) of each goal that they deliver.

    A row of `effects` is what a unit of effort gives. Each unit delivered of a goal earns its reward. Only the
    first `rows` components count. It is a bounded-variable simplex, with Bland's rule.
    """
    count, free = limits.size, limits.size + rewards.size
    # Columns: the efforts, each goal's size, then slacks pinned at zero that make the first basis.
    table, values, uppers = (
        scratch_matrix(rows + 1, free + rows),
        scratch_vector(free + rows),
        scratch_vector(free + rows),
    )
    basis = scratch_vector(rows)
    for column in range(count):
        table[rows, column], uppers[column] = 1.0, limits[column]
        for row in range(rows):
            table[row, column] = effects[column, row]
    for goal in range(rewards.size):
        size = 0.0
        for row in range(rows):
            size += goals[goal, row] ** 2
        size = uppers[count + goal] = math.sqrt(size)
        table[rows, count + goal] = -rewards[goal]
        for row in range(rows if size else 0):
            table[row, count + goal] = -goals[goal, row] / size
    for row in range(rows):
        table[row, free + row], basis[row] = 1.0, free + row
    for _ in range(_MAX_PIVOTS):
        entering, sign = -1, 0.0
        for column in range(free):
            cost = table[rows, column]
            if (cost < -1e-7 and values[column] < uppers[column]) or (cost > 1e-7 and values[column] > 0.0):
                entering, sign = column, -math.copysign(1.0, cost)
                break
        if entering < 0:
            break
        step, leaving = uppers[entering], -1
        for row in range(rows):
            slope, basic = sign * table[row, entering], int(basis[row])
            if abs(slope) > _TOLERANCE:
                room = (values[basic] if slope > 0.0 else uppers[basic] - values[basic]) / abs(slope)
                if room < step or (room == step and leaving >= 0 and basic < basis[leaving]):
                    step, leaving = room, row
        values[entering] += sign * step
        for row in range(rows if step else 0):
            basic = int(basis[row])
            values[basic] = min(max(values[basic] - sign * step * table[row, entering], 0.0), uppers[basic])
        if leaving < 0:
            continue
        basic = int(basis[leaving])
        values[basic] = 0.0 if sign * table[leaving, entering] > 0.0 else uppers[basic]
        basis[leaving], pivot = entering, table[leaving, entering]
        for column in range(free + rows):
            table[leaving, column] /= pivot
        for row in range(rows + 1):
            factor = table[row, entering] if row != leaving else 0.0
            for column in range(free + rows if factor else 0):
                table[row, column] -= factor * table[leaving, column]
    for column in range(count):
        efforts[column] = values[column]
    for goal in range(rewards.size):
        shares[goal] = values[count + goal] / uppers[count + goal] if uppers[count + goal] else 1.0
