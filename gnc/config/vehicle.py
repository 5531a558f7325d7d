"""The chaser's actuators, as the flight side knows them."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from gnc.settings import (
    Area,
    Direction,
    Duration,
    Force,
    NonNegative,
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
    """`direction` is the way that it pushes the chaser, in Hill axes."""

    name: str = ""
    direction: Direction
    force: Annotated[Force, Positive]

    @field_validator("direction")
    @classmethod
    def _points_somewhere(cls, direction: tuple[float, float, float]) -> tuple[float, float, float]:
        if math.hypot(*direction) < 1e-12:
            raise ValueError("points nowhere")
        return direction

    @property
    def unit_direction(self) -> tuple[float, float, float]:
        x, y, z = self.direction
        length = math.hypot(x, y, z)
        return x / length, y / length, z / length


class Thrusters(Settings):
    max_force: Annotated[Force, Positive] | None = None
    layout: Annotated[tuple[Thruster, ...], Field(max_length=MAX_THRUSTERS)] = ()
    hold: Annotated[str, choice("hill", "inertial")] = "hill"
    valves: Annotated[str, choice("proportional", "on-off")] = "proportional"
    min_on_time: Annotated[Duration, NonNegative] = 0.0
    isp: Annotated[Duration, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_force is not None and self.layout:
            raise SettingError("max_force", "is short for a layout of six thrusters. Give one or the other.")
        if self.on_off and not self.fitted:
            raise SettingError("valves", "needs max_force or a layout, to know what an open valve gives.")
        if self.min_on_time and not self.on_off:
            raise SettingError("min_on_time", 'applies to pulses only. Add valves = "on-off".')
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
