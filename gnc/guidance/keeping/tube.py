"""The cheapest burns that keep a linear path inside a row of balls.

It runs within a tick, where a general solver's milliseconds and unbounded work cannot go. Few balls ever bind,
so it starts from no burns and no constraints, and adds the tangent plane of the ball that is broken worst. The dual
simplex method takes each in a few pivots.
"""

import numpy as np

from gnc.maths.algebra import norm, scale, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel

# A ball counts as kept within this share of its radius.
SLACK = 0.02
_MOST_PLANES, _MOST_PIVOTS = 64, 400
_TINY = 1e-9
# Rows of the simplex's notes on each column. A nonbasic one may `_MOVE` up (1) or down (-1); a basic one has 0.
_VALUE, _UPPER, _COST, _MOVE = range(4)


@helper
def _most_out_of_bounds(notes: Matrix, basis: Vector, planes: int) -> tuple[int, float]:
    """Return the row, or -1, and how far its variable must move."""
    worst, change = -1, 0.0
    for row in range(planes):
        value, upper = notes[_VALUE, int(basis[row])], notes[_UPPER, int(basis[row])]
        needed = min(max(value, 0.0), upper) - value
        if abs(needed) > max(abs(change), _TINY):
            worst, change = row, needed
    return worst, change


@helper
def _shift(table: Matrix, notes: Matrix, basis: Vector, planes: int, column: int, step: float) -> None:
    notes[_VALUE, column] += step
    for row in range(planes):
        notes[_VALUE, int(basis[row])] -= table[row, column] * step


@helper
def _pivot(table: Matrix, notes: Matrix, basis: Vector, planes: int, leaving: int, change: float) -> bool:
    """Bring one basic variable to its bound, by the cheapest columns. Those that it exhausts change ends."""
    sense, columns = 1.0 if change > 0.0 else -1.0, table.shape[1]
    while True:
        entering, least = -1, np.inf
        for column in range(columns):
            gain = -table[leaving, column] * notes[_MOVE, column] * sense
            if gain > _TINY and abs(notes[_COST, column]) < least * gain:
                entering, least = column, abs(notes[_COST, column]) / gain
        if entering < 0:
            return False
        slope, whole = table[leaving, entering], notes[_UPPER, entering] * notes[_MOVE, entering]
        if abs(slope * whole) >= abs(change):
            break
        _shift(table, notes, basis, planes, entering, whole)
        notes[_MOVE, entering], change = -notes[_MOVE, entering], change + slope * whole
    _shift(table, notes, basis, planes, entering, -change / slope)
    notes[_MOVE, int(basis[leaving])], notes[_MOVE, entering], basis[leaving] = sense, 0.0, entering
    cost = notes[_COST, entering]
    for column in range(columns):
        table[leaving, column] /= slope
        notes[_COST, column] -= cost * table[leaving, column]
    for row in range(planes):
        factor = table[row, entering]
        if row != leaving and factor != 0.0:
            for column in range(columns):
                table[row, column] -= factor * table[leaving, column]
    return True


@helper
def _write_path(free: Vector, response: Matrix, notes: Matrix, burns: Vector, path: Vector) -> None:
    for index in range(free.size):
        path[index] = free[index]
    for burn in range(burns.size):
        size = burns[burn] = notes[_VALUE, 2 * burn] - notes[_VALUE, 2 * burn + 1]
        if size != 0.0:
            for index in range(free.size):
                path[index] += size * response[burn, index]


@kernel
def cheapest_burns(
    free: Vector,
    response: Matrix,
    terms: Matrix,
    groups: Vector,
    penalties: Vector,
    burns: Vector,
    path: Vector,
) -> bool:
    """Minimise the sum of cost x |burn|, with each three values of `free` + `burns` @ `response` in a unit ball.

    The rows of `terms` are each burn's cost, and how far it may go up and down. `groups` numbers each ball's group,
    which costs its penalty for each unit that its worst ball is broken by. Writes `burns` and their `path`, and
    returns False if the work ran out.
    """
    count, balls = burns.size, groups.size
    # Columns: each burn up and down, how far each group is broken, and each plane's slack.
    first_excess, first_slack = 2 * count, 2 * count + penalties.size
    columns = first_slack + _MOST_PLANES
    table, notes = np.empty((_MOST_PLANES, columns)), np.zeros((4, columns))
    basis, planes = np.zeros(_MOST_PLANES), 0
    for column in range(columns):
        is_burn = column < first_excess
        notes[_UPPER, column] = terms[1 + column % 2, column // 2] if is_burn else np.inf
        notes[_MOVE, column] = 1.0 if notes[_UPPER, column] > 0.0 else 0.0
        if column < first_slack:
            notes[_COST, column] = terms[0, column // 2] if is_burn else penalties[column - first_excess]
    for _ in range(_MOST_PIVOTS):
        leaving, change = _most_out_of_bounds(notes, basis, planes)
        if leaving < 0:
            _write_path(free, response, notes, burns, path)
            ball, change = -1, SLACK
            for each in range(balls):
                excess = norm(triple(path, 3 * each)) - 1.0 - notes[_VALUE, first_excess + int(groups[each])]
                if excess > change:
                    ball, change = each, excess
            if ball < 0:
                return True
            leaving, slack = planes, first_slack + planes
            for row in range(planes):  # a plane that no longer binds gives up its place
                if basis[row] >= first_slack and (
                    planes == _MOST_PLANES or notes[_VALUE, int(basis[row])] > 0.5
                ):
                    leaving, slack = row, int(basis[row])
            if leaving == _MOST_PLANES:
                return False
            planes, plane = max(planes, leaving + 1), table[leaving]
            x, y, z = scale(triple(path, 3 * ball), 1.0 / norm(triple(path, 3 * ball)))
            for column in range(columns):
                plane[column] = 0.0
            for burn in range(count):
                effect = triple(response[burn], 3 * ball)
                plane[2 * burn] = x * effect[0] + y * effect[1] + z * effect[2]
                plane[2 * burn + 1] = -plane[2 * burn]
            plane[first_excess + int(groups[ball])], plane[slack] = -1.0, 1.0
            basis[leaving], notes[_VALUE, slack], notes[_MOVE, slack] = slack, -change, 0.0
            for row in range(planes):
                factor = plane[int(basis[row])]
                if row != leaving and factor != 0.0:
                    for column in range(columns):
                        plane[column] -= factor * table[row, column]
        if not _pivot(table, notes, basis, planes, leaving, change):
            break
    for column in range(first_excess):
        notes[_VALUE, column] = min(max(notes[_VALUE, column], 0.0), notes[_UPPER, column])
    _write_path(free, response, notes, burns, path)
    return False
