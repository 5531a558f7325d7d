"""The settings of `approach`. The truth needs its axis and contact speed too, to score a contact."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gnc.config.body import Port, unit
from gnc.config.constraints import Corridor
from gnc.config.goal import Goal
from gnc.maths.arrays import IDENTITY, Quaternion, Triple
from gnc.settings import (
    Direction,
    Duration,
    Length,
    LoopRate,
    NonNegative,
    Positive,
    Rate,
    SettingError,
    Settings,
    Speed,
)

# From the port out towards the chaser. R-bar points at the Earth, and H-bar against the orbit's normal.
NAMED_AXES = {
    "v-bar": (0, -1, 0),
    "-v-bar": (0, -1, 0),
    "+v-bar": (0, 1, 0),
    "r-bar": (-1, 0, 0),
    "+r-bar": (-1, 0, 0),
    "-r-bar": (1, 0, 0),
    "+h-bar": (0, 0, -1),
    "-h-bar": (0, 0, 1),
}


def _by_name(axis: Any) -> Any:
    if not isinstance(axis, str):
        return axis
    name = axis.strip().lower().replace("_", "-").replace("-bar", "bar").replace("bar", "-bar")
    if name not in NAMED_AXES:
        raise ValueError("should be [x, y, z] or one of " + ", ".join(f'"{known}"' for known in NAMED_AXES))
    return NAMED_AXES[name]


class HoldPoint(Settings):
    range: Annotated[Length, Positive]
    time: Annotated[Duration, NonNegative] = 0.0


class ApproachSettings(Settings):
    """Closing speed = contact_speed + slope x range, up to max_speed."""

    axis: Annotated[Direction, BeforeValidator(_by_name)] | None = None
    contact_speed: Annotated[Speed, NonNegative] = 0.0
    slope: Annotated[Rate, Positive] = 0.005
    max_speed: Annotated[Speed, Positive] = 0.5
    hold_points: Annotated[tuple[HoldPoint, ...], Field(max_length=32)] = ()
    bandwidth: Annotated[LoopRate, Positive] = 0.1

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.axis is not None and math.hypot(*self.axis) < 1e-12:
            raise SettingError("axis", "points nowhere.")
        if self.contact_speed > self.max_speed:
            raise SettingError("contact_speed", f"is over max_speed, {self.max_speed:g} m/s.")
        return self

    def unit_axis(self, corridor: Corridor | None) -> Triple:
        x, y, z = self.axis or (corridor.axis if corridor else NAMED_AXES["v-bar"])
        length = math.hypot(x, y, z)
        return x / length, y / length, z / length


def least_turn(start: Triple, end: Triple) -> Quaternion:
    """Return the smallest rotation from one direction to another. A half turn is about z, or else x."""
    first, second = np.array(unit(start)), np.array(unit(end))
    turn = np.array([1.0 + first @ second, *np.cross(first, second)])
    if turn[0] < 1e-12:
        about = np.eye(3)[2 if abs(first[2]) < 1.0 - 1e-9 else 0]
        turn = np.array([0.0, *(about - (about @ first) * first)])
    w, x, y, z = (turn / np.linalg.norm(turn)).tolist()
    return w, x, y, z


def mated_attitude(goal: Goal, port: Port | None, axis: Triple) -> Quaternion:
    """Return the chaser's attitude in the goal's frame once docked. `axis` points out of the target's port."""
    if goal.attitude is not None:
        return goal.attitude.turn
    return IDENTITY if port is None else least_turn(port.axis, (-axis[0], -axis[1], -axis[2]))


def asks_for_attitude(goal: Goal, port: Port | None, docks: bool) -> bool:
    """Say whether the goal's tolerances of attitude apply. A port that docks must mate, whatever the goal says."""
    return goal.attitude is not None or (docks and port is not None)
