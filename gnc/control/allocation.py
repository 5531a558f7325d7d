"""Shares a force among thrusters for the least propellant. Too large a force keeps its direction."""

import itertools
import math

import numpy as np

from gnc.config.vehicle import Thruster
from gnc.maths.algebra import add, dot, norm, scale, store, triple
from gnc.maths.arrays import Matrix, Triple, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.messages import DUTIES, THRUST
from gnc.settings import SettingError

_TOLERANCE = 1e-11
# Delivering the force outranks saving propellant for any layout that is worth flying.
_DELIVERY_REWARD = 1e5
_MAX_PIVOTS = 200


@kernel
def _least_propellant(directions: Matrix, limits: Vector, force: Vector, out: Vector) -> float:
    """Write each column's force to `out`, and return the size delivered along `force`.

    A bounded-variable simplex with Bland's rule on: directions f = size x unit(force), 0 <= f <= limits.
    """
    count = limits.size
    wanted = math.sqrt(force[0] ** 2 + force[1] ** 2 + force[2] ** 2)
    # Columns: the thrusters, the size, then three slacks pinned at zero that make the first basis.
    table, values, uppers = np.zeros((4, count + 4)), np.zeros(count + 4), np.zeros(count + 4)
    basis = np.arange(count + 1, count + 4)
    for column in range(count):
        table[3, column], uppers[column] = 1.0, limits[column]
    table[3, count], uppers[count] = -_DELIVERY_REWARD, wanted
    for row in range(3):
        for column in range(count):
            table[row, column] = directions[row, column]
        table[row, count], table[row, basis[row]] = -force[row] / wanted if wanted else 0.0, 1.0
    for _ in range(_MAX_PIVOTS):
        entering, sign = -1, 0.0
        for column in range(count, -1, -1):
            if table[3, column] < -1e-7 and values[column] < uppers[column]:
                entering, sign = column, 1.0
            elif table[3, column] > 1e-7 and values[column] > 0.0:
                entering, sign = column, -1.0
        if entering < 0:
            break
        step, leaving = uppers[entering], -1
        for row in range(3):
            slope, basic = sign * table[row, entering], basis[row]
            if abs(slope) > _TOLERANCE:
                room = (values[basic] if slope > 0.0 else uppers[basic] - values[basic]) / abs(slope)
                if room < step or (room == step and leaving >= 0 and basic < basis[leaving]):
                    step, leaving = room, row
        values[entering] += sign * step
        for row in range(3):
            moved = values[basis[row]] - sign * step * table[row, entering]
            values[basis[row]] = min(max(moved, 0.0), uppers[basis[row]])
        if leaving < 0:
            continue
        values[basis[leaving]] = 0.0 if sign * table[leaving, entering] > 0.0 else uppers[basis[leaving]]
        basis[leaving], pivot = entering, table[leaving, entering]
        for column in range(count + 4):
            table[leaving, column] /= pivot
        for row in range(4):
            factor = table[row, entering] if row != leaving else 0.0
            for column in range(count + 4):
                table[row, column] -= factor * table[leaving, column]
    for column in range(count):
        out[column] = values[column]
    return values[count]


@helper
def _within_span(span: Matrix, force: Triple, out: Vector) -> None:
    for axis in range(3):
        out[axis] = dot(triple(span[axis], 0), force)


@kernel
def write_duties(
    values: Vector,
    acceleration: Vector,
    mass: float,
    least_duty: float,
    carried: Vector,
    span: Matrix,
    directions: Matrix,
    limits: Vector,
    members: Matrix,
) -> bool:
    """Fill a command's duties and thrust with as much of `acceleration` as fits. False if it is not finite.

    A pulse under `least_duty` is dropped, and its force is `carried` over to the next tick.
    """
    wanted = scale(triple(acceleration, 0), mass)
    if not math.isfinite(wanted[0] + wanted[1] + wanted[2]):
        return False
    force, shares = np.empty(3), np.empty(limits.size)
    _within_span(span, wanted, force)
    size = norm(triple(force, 0))
    if size > 0.0 and norm(triple(carried, 0)) > 0.0:
        wanted = scale(wanted, _least_propellant(directions, limits, force, shares) / size)
    _within_span(span, add(wanted, triple(carried, 0)), force)
    _least_propellant(directions, limits, force, shares)
    thrust, dropped = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for index in range(members.shape[0]):
        group = int(members[index, 3])
        duty = shares[group] / limits[group]
        given = scale(triple(members[index], 0), duty)
        fires = 1.0 * (duty >= least_duty)
        values[DUTIES + index] = duty * fires
        thrust, dropped = add(thrust, scale(given, fires)), add(dropped, scale(given, 1.0 - fires))
    store(values, THRUST, thrust)
    store(carried, 0, dropped)
    return True


class Allocator:
    """`forces` has each thruster's full force (N) as a column. Parallel thrusters share one duty.

    `axis_force` is what the layout can give along every axis that it spans, all at once.
    """

    def __init__(self, thrusters: tuple[Thruster, ...]) -> None:
        directions = [thruster.unit_direction for thruster in thrusters]
        self.forces = vector(np.transpose(directions) * [thruster.force for thruster in thrusters])
        distinct, self._group = np.unique(np.round(directions, 12), axis=0, return_inverse=True)
        self._group = self._group.ravel()
        self._directions = vector(distinct.T)
        self._limits = vector(np.bincount(self._group, [thruster.force for thruster in thrusters]))
        self._shares = np.zeros(len(distinct))
        # A table's layout spans a plane. What lies outside it must not scale the rest to nothing.
        self.span = np.round(self._directions @ np.linalg.pinv(self._directions), 13)
        members = vector(np.column_stack((self.forces.T, self._group)))
        self.layout = vector(self.span), self._directions, self._limits, members
        corners = [self.span @ corner for corner in itertools.product((-1.0, 1.0), repeat=3)]
        reach = self._limits.sum()
        self.axis_force = 0.0
        self.axis_force = min(reach * self.fraction_of(reach * corner) for corner in corners)
        if self.axis_force < 1e-6 * reach:
            raise SettingError("thrusters.layout", "cannot push both ways along every axis that it uses.")

    def fraction_of(self, force: Vector) -> float:
        """Return how much of `force` (N) can be delivered, from 0 to 1."""
        if math.hypot(*force.tolist()) <= self.axis_force:
            return 1.0
        reachable = self.span @ force
        size = math.hypot(*reachable.tolist())
        return (
            _least_propellant(self._directions, self._limits, reachable, self._shares) / size if size else 1.0
        )

    def duties(self, force: Vector) -> Vector:
        """Return each thruster's duty, from 0 to 1."""
        values = np.zeros(DUTIES + self._group.size)
        write_duties(values, vector(force), 1.0, 0.0, np.zeros(3), *self.layout)
        return values[DUTIES:]
