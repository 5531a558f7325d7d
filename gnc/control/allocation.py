"""Shares a force and a torque among thrusters for the least propellant.

Too large a force keeps its direction, and where both cannot be had the torque is kept. A wrench is a force (N),
then a torque over the layout's `arm` (also N), in body axes.
"""

import itertools
import math
from typing import Annotated

import numpy as np

from gnc.config.vehicle import MAX_THRUSTERS, Thruster
from gnc.maths.algebra import add, dot, scale, store, triple
from gnc.maths.arrays import IDENTITY, Matrix, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.maths.rotations import quaternion, rotate, unrotate
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.maths.simplex import least_effort
from gnc.messages import DUTIES, THRUST
from gnc.settings import SettingError

# Any delivery outranks saving propellant, for a layout that is worth flying.
_LONE_REWARD, _FORCE_REWARD, _TORQUE_REWARD, _CANCELLING_REWARD = 1e5, 1e2, 1e4, 1e6
# Six components that are each delivered on their own, and one more goal to cancel a bias.
_MOST_GOALS = 7
# A lame rigid body keeps its torque even at the price of a force that nobody asked for, one each way on each axis.
_MOST_EFFECTS, _STRAY_FORCE_COST = MAX_THRUSTERS + 6, 1e3
# A layout has lost a direction when it gives under this share of all its force there.
_LOST = 1e-6
_CORNERS = vector(list(itertools.product((-1.0, 1.0), repeat=3)))

_ALLOCATION = record_type(
    rows=1,
    thrusters=1,
    groups=1,
    goals=1,
    least_duty=1,
    arm=1,
    # A wrench whose components sum to no more than this can be delivered whole.
    sure=1,
    # What the layout spans when healthy. Parallel thrusters are one group, with one duty.
    span=(6, 6),
    effects=(_MOST_EFFECTS, 6),
    limits=_MOST_EFFECTS,
    # Each thruster's full wrench; its group, or -1; and the duty that it has whatever is asked.
    wrenches=(MAX_THRUSTERS, 6),
    group=MAX_THRUSTERS,
    forced=MAX_THRUSTERS,
    # The components that each goal holds. The last goal cancels the forced duties.
    parts=(_MOST_GOALS, 6),
    rewards=_MOST_GOALS,
    # Set before each tick: the body's attitude, and the torque (N m) that it wants.
    attitude=4,
    torque=3,
    # What pulses too short to fire still owe, and the torque (N m) that the last duties give.
    carried=6,
    given_torque=3,
    # The force (N) that each thruster burns propellant for when open, and the sum under the last duties.
    flows=MAX_THRUSTERS,
    flow=1,
)
_Allocations = Annotated[Records, _ALLOCATION]


@helper
def _share_out(layout: Record, wrench: Vector, efforts: Vector) -> float:
    """Write each group's force, and cut `wrench` to what they deliver. Return the first goal's share."""
    rows, count = int(layout.rows), int(layout.goals)
    goals, shares = scratch_matrix(count, 6), scratch_vector(count)
    for row in range(rows):
        within = bias = 0.0
        for column in range(rows):
            within += layout.span[row, column] * wrench[column]
        for index in range(int(layout.thrusters)):
            bias += layout.forced[index] * layout.wrenches[index, row]
        for goal in range(count - 1):
            goals[goal, row] = within * layout.parts[goal, row]
        goals[count - 1, row] = -bias * layout.parts[count - 1, row]
    least_effort(
        layout.effects,
        layout.limits[: int(layout.groups)],
        goals,
        layout.rewards[:count],
        rows,
        efforts,
        shares,
    )
    for goal in range(count - 1):
        for row in range(rows):
            if layout.parts[goal, row]:
                wrench[row] *= shares[goal]
    return shares[0]


@helper
def _write_wrench(layout: Record, acceleration: Vector, mass: float, wrench: Vector) -> None:
    store(wrench, 0, unrotate(quaternion(layout.attitude, 0), scale(triple(acceleration, 0), mass)))
    store(wrench, 3, scale(triple(layout.torque, 0), 1.0 / layout.arm))


@kernel
def _cut_to_fit(layouts: _Allocations, force: Vector, out: Vector) -> float:
    """Write what can be delivered of a force in Hill axes beside the wanted torque, and return its share."""
    layout, wrench = layouts[0], scratch_vector(6)
    _write_wrench(layout, force, 1.0, wrench)
    share = _share_out(layout, wrench, scratch_vector(_MOST_EFFECTS))
    store(out, 0, rotate(quaternion(layout.attitude, 0), triple(wrench, 0)))
    return share


@kernel
def note_duties(values: Vector, layouts: _Allocations) -> None:
    """Fill a command's thrust (Hill axes) from its duties, and note their torque."""
    layout, force, torque = layouts[0], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    layout.flow = 0.0
    for index in range(int(layout.thrusters)):
        duty = max(values[DUTIES + index], layout.forced[index])
        force = add(force, scale(triple(layout.wrenches[index], 0), duty))
        torque = add(torque, scale(triple(layout.wrenches[index], 3), duty))
        layout.flow += layout.flows[index] * values[DUTIES + index]
    store(values, THRUST, rotate(quaternion(layout.attitude, 0), force))
    store(layout.given_torque, 0, scale(torque, layout.arm))


@kernel
def write_duties(values: Vector, acceleration: Vector, mass: float, layouts: _Allocations) -> bool:
    """Fill a command's duties and thrust with as much of `acceleration` as fits. False if it is not finite.

    A pulse under the least duty is dropped, and its wrench is carried over to the next tick.
    """
    layout, efforts = layouts[0], scratch_vector(_MOST_EFFECTS)
    wrench, owed, size = scratch_vector(6), 0.0, 0.0
    _write_wrench(layout, acceleration, mass, wrench)
    for row in range(6):
        owed, size = owed + abs(layout.carried[row]), size + abs(wrench[row])
    if not math.isfinite(size):
        return False
    if owed > 0.0 and size > layout.sure:
        _share_out(layout, wrench, efforts)
    for row in range(6):
        wrench[row], layout.carried[row] = wrench[row] + layout.carried[row], 0.0
    _share_out(layout, wrench, efforts)
    for index in range(int(layout.thrusters)):
        group = int(layout.group[index])
        duty = layout.forced[index] if group < 0 else efforts[group] / layout.limits[group]
        values[DUTIES + index] = duty if duty >= layout.least_duty else 0.0
        for row in range(int(layout.rows) if duty < layout.least_duty else 0):
            layout.carried[row] += layout.wrenches[index, row] * duty
    note_duties(values, layouts)
    return True


@kernel
def _least_reach(layouts: _Allocations, directions: Matrix, first: int, groups: int, bound: float) -> float:
    """Do as `Allocator.most_along` says, up to `bound`."""
    layout, least, rows = layouts[0], 1.0, int(layouts[0].rows)
    goals, efforts, rewards, shares = (
        scratch_matrix(1, 6),
        scratch_vector(groups),
        scratch_vector(1),
        scratch_vector(1),
    )
    rewards[0] = _LONE_REWARD
    for index in range(directions.shape[0]):
        for row in range(rows):
            goals[0, row] = bound * dot(triple(layout.span[row], first), triple(directions[index], 0))
        least_effort(layout.effects, layout.limits[:groups], goals, rewards, rows, efforts, shares)
        least = min(least, shares[0])
    return bound * least


class Allocator:
    """`forces` has each healthy thruster's full force (N) as a column, and `torques` its torque (N m).

    With `turns`, it allocates torque too. On a `planar` table only x, y and yaw count. `axis_force` is what the
    layout can give along every axis that it spans, all at once and with no torque, and `axis_torque` likewise.
    Once it `is_lame`, `axis_force` is zero, and it gives each axis what it still can.
    """

    def __init__(
        self,
        thrusters: tuple[Thruster, ...],
        least_duty: float = 0.0,
        turns: bool = False,
        planar: bool = False,
        most_duty: float = 1.0,
        strict: bool = True,
    ) -> None:
        self._sizes, self._most_duty = vector([each.force for each in thrusters]), most_duty
        directions, positions = (
            [each.unit_direction for each in thrusters],
            [each.position for each in thrusters],
        )
        levers = np.cross(positions, directions)
        self.forces, self.torques = (
            vector(np.transpose(each) * self._sizes) for each in (directions, levers)
        )
        self.arm = float(np.linalg.norm(levers, axis=1).max()) or 1.0
        self._rows = 6 if turns else 3
        self._units = np.hstack((directions, levers / self.arm))
        counted = np.round(self._units, 12)[:, : self._rows] * (
            [1, 1, 0, 0, 0, 1][: self._rows] if planar else 1
        )
        self._distinct, self._group = np.unique(counted + 0.0, axis=0, return_inverse=True)
        self.record = new_record(
            _ALLOCATION,
            rows=self._rows,
            thrusters=len(thrusters),
            groups=len(self._distinct),
            least_duty=least_duty,
            arm=self.arm,
            attitude=IDENTITY,
        )
        self._layout = self.record[0]
        self.attitude, self.torque, self.carried, self.given_torque = (
            flat_view(self.record, name) for name in ("attitude", "torque", "carried", "given_torque")
        )
        # A table's layout spans a plane. What lies outside it must not scale the rest to nothing.
        self.wrench_span = np.round(self._distinct.T @ np.linalg.pinv(self._distinct.T), 13)
        self.span = self.wrench_span[:3, :3]
        self._layout["span"][: self._rows, : self._rows] = self.wrench_span
        self._layout["effects"][: len(self._distinct), : self._rows] = self._distinct
        self._fitting, self.flow = np.zeros(3), flat_view(self.record, "flow")
        self.flows = flat_view(self.record, "flows")[: len(thrusters)]
        self.flows[:] = self._sizes
        self.configure(np.ones(len(thrusters)))
        if self.is_lame and strict:
            raise SettingError("thrusters.layout", "cannot push both ways along every axis that it uses.")

    def configure(self, gains: Vector, usable: Vector | None = None, forced: Vector | None = None) -> None:
        """Believe each thruster to give its share in `gains`. Those not `usable` fire only at their `forced`
        duty.
        """
        layout, count, rows = self._layout, self._sizes.size, self._rows
        in_use = vector(gains > 0.0) if usable is None else (gains > 0.0) * usable
        layout["wrenches"][:count] = self._units * (self._sizes * gains)[:, None]
        layout["group"][:count] = np.where(in_use > 0.0, self._group.ravel(), -1)
        layout["limits"][: len(self._distinct)] = np.bincount(
            self._group.ravel(), self._sizes * gains * in_use
        )
        layout["forced"][:count], self.carried[:] = 0.0 if forced is None else forced, 0.0
        self.axis_force, self.axis_torque = (self._most_duty * self._reach(first) for first in (0, 3))
        self.is_lame = min(self.axis_force, self.axis_torque if rows == 6 else math.inf) < _LOST * float(
            self._sizes.sum()
        )
        is_bare = not (self.is_lame or layout["forced"].any())
        layout["sure"] = is_bare * min(self.axis_force, self.axis_torque if rows == 6 else math.inf)
        self.axis_torque *= self.arm
        parts: Matrix = np.eye(rows) if self.is_lame else np.repeat(np.eye(rows // 3), 3, axis=1)
        rewards = [_TORQUE_REWARD if part[3:].any() else _FORCE_REWARD for part in parts]
        layout["goals"] = len(parts) + 1
        layout["parts"][: len(parts) + 1, :rows] = np.vstack((parts, self.wrench_span.any(axis=0)))
        layout["rewards"][: len(parts) + 1] = (
            *(rewards if len(parts) > 1 else [_LONE_REWARD]),
            _CANCELLING_REWARD,
        )
        first, strays = len(self._distinct), 6 * (self.is_lame and rows == 6)
        layout["groups"], layout["limits"][first : first + 6] = (
            first + strays,
            _STRAY_FORCE_COST * self._sizes.sum(),
        )
        layout["effects"][first : first + 6, :3] = np.vstack((self.span, -self.span)) / _STRAY_FORCE_COST
        if self.is_lame:
            self.axis_force = 0.0

    def most_along(self, direction: Vector, first: int = 0) -> float:
        """Return the least multiple that can be delivered whole of a force in body axes, or of any of several.

        If `first` is 3, they are a wrench's torques.
        """
        directions = np.array(direction, dtype=float, ndmin=2)
        return _least_reach(self.record, directions, first, len(self._distinct), 2.0 * self._sizes.sum())

    def cut_to_fit(self, force: Vector) -> Vector:
        """Return what can be delivered of `force` (N, Hill axes). The array is reused."""
        _cut_to_fit(self.record, force, self._fitting)
        return self._fitting

    def fraction_of(self, force: Vector) -> float:
        """Return how much of `force` (N, Hill axes) can be delivered, from 0 to 1."""
        size = math.hypot(*force.tolist())
        if size <= self.axis_force:
            return 1.0
        share = _cut_to_fit(self.record, force, self._fitting)
        return float(self._fitting @ force) / (size * size) if self.is_lame else share

    def duties(self, force: Vector) -> Vector:
        """Return each thruster's duty, from 0 to 1."""
        values = np.zeros(DUTIES + self._sizes.size)
        write_duties(values, vector(force), 1.0, self.record)
        return values[DUTIES:]

    def _reach(self, first: int) -> float:
        return self.most_along(_CORNERS, first) if first < self._rows else 0.0
