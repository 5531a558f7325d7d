"""A dispersion at one setting: its amounts in SI, and the value at a given quantile."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from gnc.settings import LARGEST_MAGNITUDE, SettingError
from proxops.dispersions.places import Place
from proxops.scenario.dispersion import DispersionTable, Grid
from proxops.scenario.units import to_si

_BELL = NormalDist()


class Variable:
    """Raises SettingError, keyed within the dispersion's table. `nominal` is the scenario's own value."""

    def __init__(self, table: DispersionTable, place: Place, nominal: Any) -> None:
        self.table, self.place = table, place
        form = getattr(table, table.form)
        if place.unit is None and not (table.grid and table.grid.values):
            raise SettingError(
                "key", "is no number, or list of numbers in one unit, so it takes a list in grid only."
            )
        self._shape = np.shape(nominal) if place.unit is not None else ()
        self._amounts = {
            key: self._read(key, getattr(form, key))
            for key in ("sigma", "mean", "half_width", "low", "high")
            if getattr(form, key, None) is not None
        }
        self._points = self._grid_points(table.grid) if table.grid else []
        self._relative = getattr(form, "relative_sigma", None) or getattr(form, "relative_half_width", None)
        self._check_widths(nominal)

    @property
    def size(self) -> int:
        """How many numbers the setting holds."""
        return math.prod(self._shape)

    def at_point(self, point: int) -> Any:
        return self._points[point] if self.place.unit is None else self._plain(self._points[point])

    def at_quantiles(self, quantiles: Vector, nominal: Any) -> Any:
        amounts, shares = self._amounts, quantiles.reshape(self._shape)
        if self.table.log_uniform:
            return self._plain(amounts["low"] * (amounts["high"] / amounts["low"]) ** shares)
        if "low" in amounts:
            # A whole number is rounded, and its ends are as likely as the rest.
            low, high = amounts["low"] - 0.5 * self.place.whole, amounts["high"] + 0.5 * self.place.whole
            return self._plain(low + (high - low) * shares)
        centre = amounts["mean"] if "mean" in amounts else self._in_si(nominal)
        width = (
            self._relative * abs(centre)
            if self._relative
            else amounts["sigma" if self.table.normal else "half_width"]
        )
        if self.table.normal is None:
            return self._plain(centre + width * (2.0 * shares - 1.0))
        tail = max(_BELL.cdf(-(self.table.normal.limit or math.inf)), 1e-16)
        return self._plain(centre + width * np.vectorize(_BELL.inv_cdf)(tail + (1.0 - 2.0 * tail) * shares))

    def as_written(self, value: Any) -> Any:
        """Return a value as a scenario holds it: an angle carries its unit."""
        if self.place.unit != "rad":
            return value
        return [f"{each!r} rad" for each in value] if isinstance(value, list) else f"{value!r} rad"

    def _plain(self, value: Any) -> Any:
        numbers = np.broadcast_to(value, self._shape)
        return (np.rint(numbers).astype(int) if self.place.whole else numbers).tolist()

    def _in_si(self, amount: Any) -> Vector:
        parts = amount if isinstance(amount, list | tuple) else [amount]
        if any(isinstance(part, bool) or not isinstance(part, int | float | str) for part in parts):
            raise ValueError("should be a number, or a list of numbers")
        numbers = [to_si(part, self.place.unit or "") for part in parts]
        if not all(abs(number) <= LARGEST_MAGNITUDE for number in numbers):
            raise ValueError(f"should be finite, and at most {LARGEST_MAGNITUDE:g}")
        return np.array(numbers if parts is amount else numbers[0], dtype=float)

    def _read(self, key: str, amount: Any) -> Vector:
        location = self.table.form if key == "values" else f"{self.table.form}.{key}"
        try:
            numbers = self._in_si(amount)
        except ValueError as error:
            is_share = "%" in str(amount) and key in ("sigma", "half_width")
            raise SettingError(
                location, str(error) + f". For a share, use relative_{key}" * is_share
            ) from None
        # A list of one, such as scale_error, may grow to one value a thruster.
        if numbers.ndim and numbers.shape != self._shape and (self._shape != (1,) or not numbers.size):
            raise SettingError(
                location, f"has {numbers.size} values, and {self.place.path} holds {self.size}."
            )
        self._shape = numbers.shape or self._shape
        return numbers

    def _grid_points(self, grid: Grid) -> list[Any]:
        if grid.values is None:
            return list(np.linspace(self._amounts["low"], self._amounts["high"], grid.size))
        if self.place.unit is None:
            if not all(isinstance(value, str | bool) for value in grid.values):
                raise SettingError("key", "is no number, or list of numbers in one unit.")
            return list(grid.values)
        return [self._read("values", value) for value in grid.values]

    def _check_widths(self, nominal: Any) -> None:
        amounts, form = self._amounts, self.table.form
        for key in {"sigma", "half_width"} & set(amounts):
            if (amounts[key] < 0.0).any() or not amounts[key].any():
                raise SettingError(f"{form}.{key}", "should be greater than 0.")
        if "low" in amounts:
            span = amounts["high"] - amounts["low"]
            if (span < 0.0).any() or not span.any():
                raise SettingError(f"{form}.high", "should be greater than low.")
        if self.table.log_uniform and (amounts["low"] <= 0.0).any():
            raise SettingError(f"{form}.low", "should be greater than 0.")
        if self._relative and not amounts.get("mean", self._in_si(nominal)).any():
            raise SettingError(
                form, f"is a share of {self.place.path}, which is zero. Give the width itself."
            )
