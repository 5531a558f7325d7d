"""From where the cameras see the markers to where the centre of mass is, in the table's axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from gnc.config.body import Orientation
from gnc.maths.algebra import store, triple
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import from_axes_of, normalised, quaternion, rotate
from gnc.settings import Angle, Position, Settings
from hil.rigs.parts import Pose

__all__ = ["BodyState", "Lab", "Markers", "Placement"]

_AXES = {
    f"{sign}{name}": (-1.0 if sign == "-" else 1.0) * np.eye(3)[index]
    for index, name in enumerate("xyz")
    for sign in ("", "+", "-")
}
# A float that leans this far (rad) from its table has been mistaken for something else.
_STEEPEST_TILT = math.radians(20.0)
_FURTHEST = 1e4


def _right_handed(value: Any) -> tuple[str, ...]:
    names = tuple(str(each).strip().lower() for each in value) if isinstance(value, list | tuple) else ()
    if len(names) != 3 or not all(name in _AXES for name in names):
        raise ValueError('should name the lab\'s axes that lie along x, y and z, as in ["x", "-z", "y"]')
    handedness = round(np.linalg.det([_AXES[name] for name in names]))
    if handedness != 1:
        raise ValueError("is a mirror image. Change one sign" if handedness else "names an axis twice")
    return names


class Lab(Settings):
    """`axes` are the lab's that lie along the table's x, y and z, before its `yaw`. `origin` is in the lab's."""

    axes: Annotated[tuple[str, ...], BeforeValidator(_right_handed)] | None = None
    origin: Position = (0.0, 0.0, 0.0)
    yaw: Angle = 0.0


class Markers(Orientation):
    """The tracked frame: its `position` from the centre of mass, and its attitude, both in body axes."""

    position: Position = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class BodyState:
    """A centre of mass in the table's axes. `attitude` is [w, x, y, z], and `rate` is in body axes."""

    position: Vector
    attitude: Vector
    velocity: Vector | None = None
    rate: Vector | None = None

    @property
    def yaw(self) -> float:
        x_axis = _matrix(self.attitude)[:, 0]
        return math.atan2(x_axis[1], x_axis[0])


# These two run for every frame of the cameras, so they are compiled.
@kernel
def _rotation_matrix(turn: Vector) -> Matrix:
    unit, columns = normalised(quaternion(turn, 0)), np.eye(3)
    for axis in range(3):
        store(columns[axis], 0, rotate(unit, triple(columns[axis], 0)))
    return columns.T.copy()


@kernel
def _from_columns(columns: Matrix) -> Vector:
    return np.array(from_axes_of(triple(columns[0], 0), triple(columns[1], 0), triple(columns[2], 0)))


def _matrix(turn: Sequence[float] | Vector) -> Matrix:
    return _rotation_matrix(vector(turn))


def quaternion_of(matrix: Matrix) -> Vector:
    return _from_columns(matrix.T.copy())


def _about_z(angle: float) -> Matrix:
    return _matrix((math.cos(angle / 2.0), 0.0, 0.0, math.sin(angle / 2.0)))


def _checked(values: Any, size: int, name: str) -> Vector:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.shape != (size,):
        raise ValueError(f"has a {name} that is not {size} numbers")
    if not (np.abs(numbers) < _FURTHEST).all():
        raise ValueError(f"has a {name} that is not finite, or is absurd")
    return numbers


class Placement:
    """Cameras give a new body the lab's own axes, so the body's are renamed as the lab's are.

    On a `planar` table, height and tilt are dropped: no thruster there could change them.
    """

    def __init__(self, lab: Lab, default_axes: Sequence[str], markers: Markers, planar: bool) -> None:
        self._renaming = np.array([_AXES[name] for name in lab.axes or default_axes])
        self._from_lab = _about_z(-lab.yaw) @ self._renaming
        self._from_tracked = _matrix(markers.turn) @ self._renaming
        self._origin, self._offset, self._planar = np.array(lab.origin), np.array(markers.position), planar
        self._lever = np.cross(np.eye(3), self._offset)  # a rate times this is the markers' velocity

    def on_table(self, pose: Pose) -> BodyState:
        """Raises ValueError, with a clause about the body, for a pose that cannot be one."""
        attitude = _checked(pose.attitude, 4, "quaternion")
        if abs((length := math.hypot(*attitude)) - 1.0) > 0.01:
            raise ValueError(f"has a quaternion of length {length:.3g}")
        turn = self._from_lab @ _matrix(attitude) @ self._from_tracked.T
        position = self._from_lab @ (_checked(pose.position, 3, "position") - self._origin)
        position -= turn @ self._offset
        velocity = rate = None
        if pose.velocity is not None and pose.rate is not None:
            rate = self._from_tracked @ _checked(pose.rate, 3, "rate")
            velocity = self._from_lab @ _checked(pose.velocity, 3, "velocity")
            velocity -= turn @ (rate @ self._lever)
        if self._planar:
            if (tilt := math.acos(max(-1.0, min(1.0, turn[2, 2])))) > _STEEPEST_TILT:
                raise ValueError(
                    f"leans {math.degrees(tilt):.0f} deg from the table: check lab.axes and its markers"
                )
            turn, position[2] = _about_z(math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])), 0.0
            if velocity is not None and rate is not None:
                velocity[2] = rate[:2] = 0.0
        return BodyState(position, quaternion_of(turn), velocity, rate)

    def as_seen(self, state: BodyState, stamp: float) -> Pose:
        """Return what the cameras would give, for a stand-in."""
        turn = _matrix(state.attitude)
        rate = np.zeros(3) if state.rate is None else state.rate
        velocity = turn @ (rate @ self._lever) + (0.0 if state.velocity is None else state.velocity)
        return Pose(
            (self._origin + self._from_lab.T @ (state.position + turn @ self._offset)).tolist(),
            quaternion_of(self._from_lab.T @ turn @ self._from_tracked).tolist(),
            stamp,
            velocity=(self._from_lab.T @ velocity).tolist(),
            rate=(self._from_tracked.T @ rate).tolist(),
        )
