"""The base of every table of settings, and the quantities that settings are made of.

Flight software holds SI only. Whoever reads a scenario passes a `to_si` function as validation context, and
that is what turns "368 min" into seconds.
"""

import math
from dataclasses import dataclass
from datetime import time, timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationInfo

__all__ = [
    "Acceleration",
    "Angle",
    "AngularRate",
    "Area",
    "Count",
    "Duration",
    "Force",
    "Length",
    "Mass",
    "NonNegative",
    "Number",
    "Position",
    "Positive",
    "Rate",
    "RateSquared",
    "SettingError",
    "Settings",
    "Speed",
    "Torque",
    "Velocity",
    "choice",
    "in_unit",
    "one_or_each",
]

# Beyond any physical setting, and far enough from overflow that squares and cubes stay finite.
LARGEST_MAGNITUDE = 1e30


class SettingError(ValueError):
    """A setting that cannot be flown. `cause` finishes the sentence "key = value ...", with the cure."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause
        self.phase: int | None = None

    def __str__(self) -> str:
        return f"{self.key} {self.cause}"


class Settings(BaseModel):
    """A table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class TurningUnit(str):
    """A unit of turning, which must be typed: half the trade would read a bare number in degrees."""


class LoopUnit(str):
    """The unit of a feedback loop's rate, in which radians may be written or left out."""


@dataclass(frozen=True)
class _InUnit:
    unit: str

    def __call__(self, value: Any, info: ValidationInfo) -> float:
        if self.unit == "s" and isinstance(value, time | timedelta):  # TOML reads 01:30:00 as a time
            value = value.total_seconds() if isinstance(value, timedelta) else str(value)
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(
                "should be a number" + (", or a text with a number and a unit" * bool(self.unit))
            )
        if info.context:
            value = info.context["to_si"](value, self.unit)
        if isinstance(value, str) or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError("is not a finite number")
        if abs(value) > LARGEST_MAGNITUDE:
            raise ValueError(f"is beyond the largest magnitude, {LARGEST_MAGNITUDE:g}")
        return float(value)


def in_unit(unit: str) -> BeforeValidator:
    """Annotate a float with its SI unit, as in `Annotated[float, in_unit("m/s^3")]`."""
    return BeforeValidator(_InUnit(unit).__call__)


def choice(*names: str) -> BeforeValidator:
    """Annotate a text that is one of `names`, in any letter case."""

    def choose(value: Any) -> str:
        name = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
        if name is None or name not in names:
            raise ValueError("should be one of " + ", ".join(f'"{known}"' for known in names))
        return name

    return BeforeValidator(choose)


def one_or_each(count: int) -> BeforeValidator:
    """Annotate a tuple for which one value may stand for all `count`."""

    def spread(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return (value,) * count
        if len(value) != count:
            raise ValueError(f"has {len(value)} values: give one for all, or {count}")
        return value

    return BeforeValidator(spread)


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("should be a list of three values, [x, y, z]")
    return value


Positive = Field(gt=0)
NonNegative = Field(ge=0)
Three = BeforeValidator(_three)

Count = Annotated[int, Field(strict=True)]
Number = Annotated[float, in_unit("")]
Length = Annotated[float, in_unit("m")]
Area = Annotated[float, in_unit("m^2")]
Mass = Annotated[float, in_unit("kg")]
Duration = Annotated[float, in_unit("s")]
Speed = Annotated[float, in_unit("m/s")]
Acceleration = Annotated[float, in_unit("m/s^2")]
Force = Annotated[float, in_unit("N")]
Rate = Annotated[float, in_unit("1/s")]
RateSquared = Annotated[float, in_unit("1/s^2")]
Angle = Annotated[float, in_unit("rad"), PlainSerializer(lambda angle: f"{angle!r} rad", when_used="json")]
AngularRate = Annotated[
    float, in_unit(TurningUnit("rad/s")), PlainSerializer(lambda rate: f"{rate!r} rad/s", when_used="json")
]
LoopRate = Annotated[float, in_unit(LoopUnit("1/s"))]
LoopRateSquared = Annotated[float, in_unit(LoopUnit("1/s^2"))]
Torque = Annotated[float, in_unit("N*m")]
Position = Annotated[tuple[Length, Length, Length], Three]
Velocity = Annotated[tuple[Speed, Speed, Speed], Three]
Direction = Annotated[tuple[Number, Number, Number], Three]


Frame = Annotated[str, choice("hill", "target", "inertial", "sun")]
