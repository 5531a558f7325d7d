"""The chaser's actuators, as the flight side knows them."""

import functools
import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from gnc.config.body import Axis, unit
from gnc.maths.arrays import Triple
from gnc.settings import (
    Area,
    Count,
    Duration,
    Force,
    Length,
    NonNegative,
    Position,
    Positive,
    SettingError,
    Settings,
    choice,
)

MAX_THRUSTERS = 24
AXIS_THRUSTERS: dict[str, tuple[float, float, float]] = {
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
}


class Thruster(Settings):
    """`direction` is the way that it pushes. It and `position` are in body axes, Hill's for a point mass."""

    name: str = ""
    direction: Axis
    force: Annotated[Force, Positive]
    position: Position = (0.0, 0.0, 0.0)

    @property
    def unit_direction(self) -> Triple:
        return unit(self.direction)


@functools.lru_cache(maxsize=16)
def _clustered(force: float, arm: float, count: int) -> tuple[Thruster, ...]:
    """Each direction's thrusters share its force, and stand either side along the next axis, or the next two."""
    thrusters, each = [], count // len(AXIS_THRUSTERS)
    for index, (name, direction) in enumerate(AXIS_THRUSTERS.items()):
        for number in range(each):
            position = [0.0, 0.0, 0.0]
            position[(index // 2 + 1 + number // 2) % 3] = -arm if number % 2 else arm
            thrusters.append(
                Thruster.model_validate(
                    {
                        "name": f"{name}{number + 1}",
                        "direction": direction,
                        "force": force / each,
                        "position": position,
                    }
                )
            )
    return tuple(thrusters)


class Thrusters(Settings):
    max_force: Annotated[Force, Positive] | None = None
    layout: Annotated[tuple[Thruster, ...], Field(max_length=MAX_THRUSTERS)] = ()
    hold: Annotated[str, choice("hill", "inertial")] = "hill"
    valves: Annotated[str, choice("proportional", "on-off")] = "proportional"
    min_on_time: Annotated[Duration, NonNegative] = 0.0
    isp: Annotated[Duration, Field(ge=1)] | None = None
    arm: Annotated[Length, Positive] | None = None
    count: Count | None = None
    min_off_time: Annotated[Duration, NonNegative] = 0.0
    max_on_time: Annotated[Duration, Positive] | None = None
    isolation: Annotated[bool, Field(strict=True)] = False
    feedback: Annotated[str, choice("valves", "none")] = "valves"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_force is not None and self.layout:
            raise SettingError("max_force", "is short for a layout of six thrusters. Give one or the other.")
        if self.on_off and not self.fitted:
            raise SettingError("valves", "needs max_force or a layout, to know what an open valve gives.")
        for key in ("min_on_time", "min_off_time", "max_on_time"):
            if getattr(self, key) and not self.on_off:
                raise SettingError(key, 'applies to pulses only. Add valves = "on-off".')
        if self.max_on_time and self.max_on_time < self.min_on_time:
            raise SettingError("max_on_time", "is under min_on_time.")
        for key in ("arm", "count"):
            if getattr(self, key) is not None and self.max_force is None:
                raise SettingError(key, "lays out the thrusters of max_force, which is missing.")
        if self.count not in (None, 12, 24):
            raise SettingError("count", "should be 12 or 24. Give any other number as a layout.")
        if self.isolation and not self.fitted:
            raise SettingError("isolation", "needs max_force or a layout, to have valves to close.")
        names = [thruster.name for thruster in self.fitted]
        if len(set(names)) < len(names):
            raise SettingError("layout", "gives two thrusters the same name.")
        return self

    @property
    def on_off(self) -> bool:
        return self.valves == "on-off"

    @property
    def fitted(self) -> tuple[Thruster, ...]:
        """The named thrusters in wire order. There are none where thrust is unlimited."""
        if self.max_force is not None and (self.arm or self.count):
            return _clustered(self.max_force, self.arm or 0.0, self.count or 12)
        if self.max_force is not None:
            axes = AXIS_THRUSTERS.items()
            return tuple(Thruster(name=name, direction=axis, force=self.max_force) for name, axis in axes)
        numbered = enumerate(self.layout, start=1)
        return tuple(each if each.name else each.model_copy(update={"name": str(k)}) for k, each in numbered)


class Plates(Settings):
    """Area = min_area + (max_area - min_area) sin(angle), for an angle from 0 (edge on) to 90 deg."""

    min_area: Annotated[Area, NonNegative]
    max_area: Annotated[Area, Positive]
    slew_time: Annotated[Duration, NonNegative] = 0.0
    positions: Annotated[str, choice("continuous", "three")] = "continuous"
    dwell: Annotated[Duration, NonNegative] = 0.0

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.max_area <= self.min_area:
            raise SettingError("max_area", "should be larger than min_area.")
        return self

    def area_at(self, angle: float) -> float:
        return self.min_area + (self.max_area - self.min_area) * math.sin(angle)

    def angle_for(self, area: float) -> float:
        """Return the angle that comes nearest to `area`."""
        return math.asin(min(1.0, max(0.0, (area - self.min_area) / (self.max_area - self.min_area))))
