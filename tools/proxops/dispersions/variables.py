"""A dispersion at one setting: its amounts in SI, and the value at a given quantile."""

import math
from collections.abc import Callable
from datetime import time
from statistics import NormalDist
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from gnc.settings import LARGEST_MAGNITUDE, SettingError, TurningUnit
from proxops.dispersions.directions import check_vector, pointed
from proxops.dispersions.places import Place
from proxops.scenario.dispersion import DispersionTable, Grid

Converter = Callable[[float | str, str], float]

_BELL = NormalDist()


class Variable:
    """Raises SettingError, keyed within the dispersion's table. `nominal` is the scenario's own value."""

    def __init__(self, table: DispersionTable, place: Place, nominal: Any, to_si: Converter) -> None:
        self.table, self.place, self._to_si = table, place, to_si
        form = getattr(table, table.form)
        if place.unit is None and not (table.grid and table.grid.values):
            raise SettingError(
                "key", "is no number, or list of numbers in one unit, so it takes a list in grid only."
            )
        if table.magnitude or table.direction is not None:
            check_vector(table, place, self._in_si(nominal) if place.unit is not None else np.zeros(()))
        self._shape = np.shape(nominal) if place.unit is not None and not table.magnitude else ()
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
        """How many numbers are drawn."""
        return math.prod(self._shape) if self.table.direction is None else 2

    def at_point(self, point: int, nominal: Any) -> Any:
        return self._points[point] if self.place.unit is None else self._plain(self._points[point], nominal)

    def at_quantiles(self, quantiles: Vector, nominal: Any) -> Any:
        if self.table.direction is not None:
            return pointed(self._in_si(nominal), self.table.direction, quantiles).tolist()
        shares = quantiles.reshape(self._shape)
        if shares.ndim == 2 and self.place.path.endswith(".inertia"):  # it is symmetric
            shares = np.triu(shares) + np.triu(shares, 1).T
        return self._plain(self._drawn(shares, nominal), nominal)

    def as_written(self, value: Any) -> Any:
        """Return a value as a scenario holds it: an angle, or a rate of turn, carries its unit."""
        if isinstance(value, list):
            return [self.as_written(each) for each in value]
        needs_unit = self.place.unit == "rad" or isinstance(self.place.unit, TurningUnit)
        return f"{value!r} {self.place.unit}" if needs_unit else value

    def _drawn(self, shares: Vector, nominal: Any) -> Any:
        amounts = self._amounts
        if self.table.log_uniform:
            return amounts["low"] * (amounts["high"] / amounts["low"]) ** shares
        if "low" in amounts:
            # A whole number is rounded, and its ends are as likely as the rest.
            low, high = amounts["low"] - 0.5 * self.place.whole, amounts["high"] + 0.5 * self.place.whole
            return low + (high - low) * shares
        centre = amounts["mean"] if "mean" in amounts else self._centre(nominal)
        width = (
            self._relative * abs(centre)
            if self._relative
            else amounts["sigma" if self.table.normal else "half_width"]
        )
        if self.table.normal is None:
            return centre + width * (2.0 * shares - 1.0)
        tail = max(_BELL.cdf(-(self.table.normal.limit or math.inf)), 1e-16)
        return centre + width * np.vectorize(_BELL.inv_cdf)(tail + (1.0 - 2.0 * tail) * shares)

    def _centre(self, nominal: Any) -> Vector:
        numbers = self._in_si(nominal)
        return np.array(np.linalg.norm(numbers)) if self.table.magnitude else numbers

    def _plain(self, value: Any, nominal: Any) -> Any:
        numbers = np.broadcast_to(value, self._shape)
        if self.table.magnitude:
            numbers = self._in_si(nominal) * numbers / (self._centre(nominal) or 1.0)
        elif self.place.path.endswith(".quaternion") and numbers.any():
            numbers = numbers / np.linalg.norm(numbers)
        return (np.rint(numbers).astype(int) if self.place.whole else numbers).tolist()

    def _in_si(self, amount: Any) -> Vector:
        if isinstance(amount, list | tuple):
            parts = [self._in_si(part) for part in amount]
            if len({part.shape for part in parts}) > 1:
                raise ValueError("should be a number, a list of numbers, or rows of one length")
            return np.array(parts, dtype=float)
        if isinstance(amount, bool) or not isinstance(amount, int | float | str | time):
            raise ValueError("should be a number, or a list of numbers")
        number = self._to_si(str(amount) if isinstance(amount, time) else amount, self.place.unit or "")
        if not abs(number) <= LARGEST_MAGNITUDE:
            raise ValueError(f"should be finite, and at most {LARGEST_MAGNITUDE:g}")
        return np.array(number, dtype=float)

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
        if numbers.ndim and self.table.magnitude:
            raise SettingError(location, "should be one value, since a vector has one length.")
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
        if self.table.magnitude and any(each < 0.0 for each in [*amounts.values(), *self._points]):
            raise SettingError(form, "gives a length below zero.")
        if self.table.log_uniform and (amounts["low"] <= 0.0).any():
            raise SettingError(f"{form}.low", "should be greater than 0.")
        if self._relative and not amounts.get("mean", self._centre(nominal)).any():
            raise SettingError(
                form, f"is a share of {self.place.path}, which is zero. Give the width itself."
            )
