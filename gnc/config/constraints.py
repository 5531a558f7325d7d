"""Where a chaser may not go, and how fast."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Self

from pydantic import Field, model_validator

from gnc.maths.arrays import Triple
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
    Three,
    Velocity,
    choice,
)

_SemiAxis = Annotated[Length, Positive]


class KeepOut(Settings):
    """A sphere or an ellipsoid: fixed in its `frame`, drifting freely from `velocity`, or `around` another chaser.

    An ellipsoid's `semi_axes` lie along its frame's axes, and its `radius` is then the longest of them.
    """

    radius: Annotated[Length, Positive] = math.nan
    semi_axes: Annotated[tuple[_SemiAxis, _SemiAxis, _SemiAxis], Three] | None = None
    position: Position = (0.0, 0.0, 0.0)
    velocity: Velocity | None = None
    around: str | None = None
    frame: Frame = "hill"

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.semi_axes is None:
            if math.isnan(self.radius):
                raise SettingError("radius", "is missing. Give it, or an ellipsoid's semi_axes.")
        elif math.isnan(self.radius):
            self.__dict__["radius"] = max(self.semi_axes)  # settings are frozen once made
        elif self.radius != max(self.semi_axes):
            raise SettingError("semi_axes", "take the place of radius. Give one or the other.")
        return self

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

    @property
    def axes(self) -> Triple:
        """The semi-axes, of a sphere too."""
        return self.semi_axes or (self.radius, self.radius, self.radius)

    def share_of(self, point: tuple[float, ...]) -> float:
        """Return how far out a point of its frame lies, as a share of the way to its surface."""
        return math.hypot(
            *((at - centre) / axis for at, centre, axis in zip(point, self.position, self.axes, strict=False))
        )

    def has_door(self, corridor: "Corridor | None") -> bool:
        """A corridor is the way in through a fixed zone that holds its port, or that it leads straight to."""
        if corridor is None or self.moves:
            return False
        if self.frame != corridor.frame:
            stays_put = not (any(self.position) and any(corridor.port))
            return stays_put and math.dist(self.position, corridor.port) < min(self.axes) + corridor.radius
        share = self.share_of(corridor.port)
        outward = zip(corridor.axis, corridor.port, self.position, self.axes, strict=True)
        leads_away = sum(way * (port - centre) / axis**2 for way, port, centre, axis in outward) > 0.0
        return share < 1.0 or (leads_away and share < 1.0 + corridor.radius / min(self.axes))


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


@dataclass(frozen=True)
class Rules:
    """What holds during one phase."""

    keep_out: tuple[KeepOut, ...] = ()
    corridor: Corridor | None = None
    safety: Safety = field(default_factory=Safety)

    @property
    def constrain(self) -> bool:
        return bool(self.keep_out or self.corridor or self.safety.max_speed)
