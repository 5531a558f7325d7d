"""Where a chaser may not go, and how fast."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from gnc.settings import (
    Angle,
    Direction,
    Duration,
    Frame,
    Length,
    NonNegative,
    Position,
    Positive,
    Rate,
    SettingError,
    Settings,
    Speed,
    Velocity,
    choice,
)


class KeepOut(Settings):
    """A sphere: fixed in its `frame`, drifting freely from `velocity`, or `around` another chaser."""

    radius: Annotated[Length, Positive]
    position: Position = (0.0, 0.0, 0.0)
    velocity: Velocity | None = None
    around: str | None = None
    frame: Frame = "hill"

    @model_validator(mode="after")
    def _has_one_centre(self) -> Self:
        if self.around is not None and (any(self.position) or self.velocity is not None):
            raise SettingError("around", "follows that chaser, so give no position or velocity.")
        if self.moves and self.frame != "hill":
            raise SettingError("frame", "applies to a fixed zone. One that moves is given in Hill axes.")
        return self

    @property
    def moves(self) -> bool:
        return self.velocity is not None or self.around is not None

    def has_door(self, corridor: "Corridor | None") -> bool:
        """A corridor is the way in through a fixed sphere that holds its port."""
        if corridor is None or self.moves:
            return False
        stays_put = self.frame == corridor.frame or not (any(self.position) and any(corridor.port))
        return stays_put and math.dist(self.position, corridor.port) < self.radius


class Corridor(Settings):
    """A cone that opens along `axis` from a mouth of `radius` at `port`.

    Within `length` of the port a chaser must be inside it. It is the way in through any fixed keep-out
    sphere that holds the port.
    """

    axis: Direction
    half_angle: Angle
    length: Annotated[Length, Positive]
    port: Position = (0.0, 0.0, 0.0)
    radius: Annotated[Length, Positive] = 0.25
    frame: Frame = "hill"

    @model_validator(mode="after")
    def _is_a_cone(self) -> Self:
        if math.hypot(*self.axis) < 1e-12:
            raise SettingError("axis", "points nowhere.")
        if not 0.0 < self.half_angle < math.pi / 2:
            raise SettingError("half_angle", "should be between 0 and 90 deg.")
        return self


class Safety(Settings):
    """The speed limit is `max_speed` + `max_speed_slope` x the range from the target.

    Left out, `on_fault` is "safe" on a table or with hardware, and otherwise "auto".
    """

    max_speed: Annotated[Speed, Positive] | None = None
    max_speed_slope: Annotated[Rate, NonNegative] = 0.0
    margin: Annotated[Length, NonNegative] = 0.0
    drift_horizon: Annotated[Duration, Field(gt=0, le=7 * 86400)] | None = None
    guard: bool = True
    on_fault: Annotated[str, choice("auto", "retreat", "safe")] | None = None
    retreat_horizon: Annotated[Duration, Field(gt=0, le=7 * 86400)] = 86400.0

    @model_validator(mode="after")
    def _slope_has_a_base(self) -> Self:
        if self.max_speed_slope and self.max_speed is None:
            raise SettingError("max_speed_slope", "adds to max_speed, which is missing.")
        return self
