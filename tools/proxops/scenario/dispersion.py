"""`[[dispersion]]`: how a setting varies from one run of a campaign to the next."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from gnc.config.body import Axis
from gnc.settings import Angle, Count, Number, Positive, SettingError, Settings, choice

FORMS = ("normal", "uniform", "log_uniform", "grid", "direction")
MAX_GRID_STEPS = 10_000

# In the unit of the setting that is dispersed, so it is read once that is known. A vector takes a list too.
Amount = Any


class Normal(Settings):
    """About `mean`, or else the scenario's own value. No draw lies beyond `limit` sigmas."""

    sigma: Amount = None
    relative_sigma: Annotated[Number, Positive] | None = None
    mean: Amount = None
    limit: Annotated[Number, Positive] | None = None

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        if (self.sigma is None) == (self.relative_sigma is None):
            raise ValueError("should have sigma or relative_sigma, and not both")
        return self


class Uniform(Settings):
    """From `low` to `high`, or to either side of the scenario's own value."""

    low: Amount = None
    high: Amount = None
    half_width: Amount = None
    relative_half_width: Annotated[Number, Positive] | None = None

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"low", "high"}, {"half_width"}, {"relative_half_width"}):
            raise ValueError("should be {low, high}, {half_width} or {relative_half_width}")
        return self


class LogUniform(Settings):
    low: Amount
    high: Amount


class Grid(Settings):
    """Either `values`, or `steps` even steps from `low` to `high`."""

    values: Annotated[tuple[Amount, ...], Field(min_length=2, max_length=MAX_GRID_STEPS)] | None = None
    low: Amount = None
    high: Amount = None
    steps: Annotated[Count, Field(ge=2, le=MAX_GRID_STEPS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _takes_a_bare_list(cls, grid: Any) -> Any:
        return {"values": grid} if isinstance(grid, list | tuple) else grid

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if {key for key, value in self if value is not None} not in ({"values"}, {"low", "high", "steps"}):
            raise ValueError("should be a list of values, or {low, high, steps}")
        return self

    @property
    def size(self) -> int:
        return self.steps or len(self.values or ())


class Cone(Settings):
    """A vector keeps its length, and points evenly within `half_angle` of `axis`, or else of where it pointed.

    With a `plane`, it points within that plane.
    """

    half_angle: Annotated[Angle, Field(gt=0, le=math.pi + 1e-12)] = math.pi
    axis: Axis | None = None
    plane: Annotated[str, choice("xy", "yz", "xz")] | None = None


class DispersionTable(Settings):
    """With `truth`, the flight side is not told. With `together`, all that `key` names share one draw.

    With `magnitude`, what varies is a vector's length.
    """

    key: str
    normal: Normal | None = None
    uniform: Uniform | None = None
    log_uniform: LogUniform | None = None
    grid: Grid | None = None
    direction: Cone | None = None
    magnitude: bool = False
    truth: bool = False
    together: bool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(getattr(self, form) is not None for form in FORMS) != 1:
            raise ValueError(f"should have exactly one of {', '.join(FORMS)}")
        if self.magnitude and self.direction is not None:
            raise SettingError("magnitude", "needs a dispersion of its own: direction keeps the length.")
        head = self.key.partition(".")[0]
        if head == "truth":
            raise SettingError("key", "should name the setting itself. Add truth = true.")
        if head == "seed":
            raise SettingError("key", "needs no dispersion: each run has a seed of its own.")
        if self.key.endswith(".name"):
            raise SettingError("key", "cannot be dispersed: results are gathered by name.")
        if head not in ("executive", "environment", "table", "target") and not head.startswith("chaser"):
            raise SettingError("key", "should start with executive, environment, table, target or chaser.")
        return self

    @property
    def form(self) -> str:
        return next(form for form in FORMS if getattr(self, form) is not None)
