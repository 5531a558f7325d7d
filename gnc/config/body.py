"""A rigid body: its inertia, attitude, wheels and docking port."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, TypeAdapter, WrapValidator, model_validator

from gnc.maths.arrays import Matrix, Quaternion, Triple, vector
from gnc.settings import (
    Angle,
    AngularRate,
    Direction,
    Number,
    Position,
    Positive,
    SettingError,
    Settings,
    Three,
    Torque,
    choice,
    in_unit,
)

MAX_WHEELS = 8
Moment = Annotated[float, in_unit("kg*m^2")]
# A figure that was typed to four digits is this near to what it stands for.
_TYPED = 2e-3


def unit(direction: Triple) -> Triple:
    x, y, z = direction
    length = math.hypot(x, y, z)
    return x / length, y / length, z / length


def _points_somewhere(direction: Triple) -> Triple:
    if math.hypot(*direction) < 1e-12:
        raise ValueError("points nowhere")
    return direction


Axis = Annotated[Direction, AfterValidator(_points_somewhere)]


def inertia_matrix(inertia: tuple[Any, ...]) -> Matrix:
    """Return the symmetric matrix (kg m^2) of three principal moments, or of three rows."""
    given = vector(inertia)
    return np.diag(given) if given.ndim == 1 else (given + given.T) / 2.0


def _read_inertia(value: Any, handler: Any, info: Any) -> tuple[Any, ...]:
    rows = value if isinstance(value, list | tuple) else ()
    lengths = {len(row) if isinstance(row, list | tuple) else None for row in rows}
    if len(rows) != 3 or lengths not in ({3}, {None}):
        raise ValueError("should be three principal moments, or a matrix of three rows of three")
    # One branch of the union, so that an error names only the form that was given.
    inertia: tuple[Any, ...] = (_ROWS if lengths == {3} else _MOMENTS).validate_python(
        value, context=info.context
    )
    given, matrix = vector(inertia), inertia_matrix(inertia)
    if given.ndim == 2 and np.abs(given - matrix).max() > _TYPED * np.abs(matrix).max():
        raise ValueError("is not symmetric, as every body's is")
    least, middle, greatest = np.linalg.eigvalsh(matrix)
    if least <= 1e-9 * greatest or greatest <= 0.0:
        raise ValueError(f"has a principal moment of {least:.4g} kg m^2, and each should be above zero")
    if greatest > (least + middle) * (1.0 + _TYPED):
        raise ValueError(
            f"is no body's: its greatest principal moment, {greatest:.6g} kg m^2, "
            f"is over the sum of the other two, {least + middle:.6g}"
        )
    return inertia


_MOMENTS: TypeAdapter[Any] = TypeAdapter(tuple[Moment, ...], config=ConfigDict(defer_build=True))
_ROWS: TypeAdapter[Any] = TypeAdapter(tuple[tuple[Moment, ...], ...], config=ConfigDict(defer_build=True))
Inertia = Annotated[tuple[Any, ...], WrapValidator(_read_inertia)]


def _four(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise ValueError("should be a list of four values, [w, x, y, z]")
    return value


class Orientation(Settings):
    """A `quaternion`; or `yaw` about z, then `pitch` about the new y, then `roll` about the new x."""

    quaternion: Annotated[tuple[Number, Number, Number, Number], BeforeValidator(_four)] | None = None
    yaw: Angle | None = None
    pitch: Angle | None = None
    roll: Angle | None = None

    @model_validator(mode="after")
    def _is_one_rotation(self) -> Self:
        if self.quaternion is None:
            return self
        if (self.yaw, self.pitch, self.roll) != (None, None, None):
            raise SettingError("quaternion", "takes the place of yaw, pitch and roll. Give one or the other.")
        if abs((length := math.hypot(*self.quaternion)) - 1.0) > 10.0 * _TYPED:
            raise SettingError("quaternion", f"has a length of {length:.4g}, and a rotation's is 1.")
        return self

    @property
    def turn(self) -> Quaternion:
        """The unit quaternion that turns body axes into the frame's."""
        if self.quaternion is not None:
            w, x, y, z = (part / math.hypot(*self.quaternion) for part in self.quaternion)
            return w, x, y, z
        halves = [(angle or 0.0) / 2.0 for angle in (self.yaw, self.pitch, self.roll)]
        (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
        return (
            cy * cp * cr + sy * sp * sr,
            cy * cp * sr - sy * sp * cr,
            cy * sp * cr + sy * cp * sr,
            sy * cp * cr - cy * sp * sr,
        )


class Attitude(Orientation):
    """At the start, in the Hill frame. `rate` is inertial, in body axes; without it, that frame's."""

    rate: Annotated[tuple[AngularRate, AngularRate, AngularRate], Three] | None = None


class TargetAttitude(Attitude):
    """Its own control holds it in Hill or inertial axes, or it is `free` to tumble."""

    motion: Annotated[str, choice("hill", "inertial", "free")] = "hill"

    @model_validator(mode="after")
    def _only_a_free_body_has_a_rate(self) -> Self:
        if self.motion != "free" and any(self.rate or ()):
            raise SettingError("rate", f'needs motion = "free": this target is held in {self.motion} axes.')
        return self


class Wheel(Settings):
    axis: Axis
    max_torque: Annotated[Torque, Positive]
    max_momentum: Annotated[float, in_unit("N*m*s"), Positive]


class Port(Settings):
    """In body axes, from the centre of mass. `axis` points out of the port."""

    position: Position = (0.0, 0.0, 0.0)
    axis: Axis


@dataclass(frozen=True)
class RigidBody:
    """`inertia` is in kg m^2 and body axes."""

    inertia: Matrix
    attitude: Attitude
    wheels: tuple[Wheel, ...] = ()
    port: Port | None = None
