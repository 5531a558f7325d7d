"""Turns what people type, such as "368 min", into SI."""

import functools
import math
import re
from typing import Any

# pint takes most of a second to start, so the commonest units are listed. A test holds them to pint's.
COMMON_UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m^2": {},
    "kg": {"g": 1e-3},
    "s": {"ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "m/s": {"km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3},
    "N": {"kN": 1e3, "mN": 1e-3},
    "1/s": {"Hz": 1.0, "kHz": 1e3},
    "rad": {"deg": math.pi / 180.0},
    "m^3/s^2": {"km^3/s^2": 1e9},
}
_DIMENSIONS = {
    "": "plain number",
    "m": "length",
    "m^2": "area",
    "kg": "mass",
    "s": "time",
    "m/s": "speed",
    "m/s^2": "acceleration",
    "N": "force",
    "1/s": "rate",
    "rad": "angle",
}
_QUANTITY = re.compile(r"([+-]?(?:(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|nan|inf))\s*(.*)", re.DOTALL)
# Names with small powers only, so that no text sets pint a huge sum.
_UNIT = re.compile(r"(?:1?\s*/)?(?:[\s*/·()]*[^\W\d]++(?:(?:\^|\*\*)-?\d)?[⁻²³]*\)?|[%°]){1,8}")
_LONGEST = 64


def to_si(value: float | str, unit: str) -> float:
    """Return `value` in `unit`. A bare number is in it already, unless it is an angle."""
    typed = ""
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-")[:_LONGEST])
        if match is None or "__" in match[1] or match[1].endswith("_"):
            raise ValueError(f"is not a number{f' with a unit, such as {_example(unit)}' if unit else ''}")
        value, typed = float(match[1]), match[2]
    if typed:
        return value * (
            1.0 if typed == unit else COMMON_UNITS.get(unit, {}).get(typed) or pint_factor(typed, unit)
        )
    if unit == "rad" and abs(value) < 1e30:
        raise ValueError(f'is an angle without a unit. Write "{value:g} deg" or "{value:g} rad"')
    return value


@functools.cache
def pint_factor(typed: str, unit: str) -> float:
    if re.match(r",\d", typed):
        raise ValueError("has a comma in its number. Write a decimal point, and no thousands separator")
    try:
        if not _UNIT.fullmatch(typed):
            raise ValueError(typed)
        given = _registry().Quantity(1.0, _registry().parse_units("1" * typed.startswith("/") + typed))
    except Exception:  # pint's parser raises many kinds
        raise ValueError(
            f'has an unknown unit, "{typed}". Units keep their case, as in {_example(unit)}'
        ) from None
    # Comparing root units, not dimensions, tells an angle from a plain number and rad/s from Hz.
    wanted = _registry().Quantity(1.0, unit or "dimensionless")
    if given.to_root_units().units != wanted.to_root_units().units:
        dimension = _DIMENSIONS.get(unit, f"quantity in {unit}")
        article = "an" if dimension.startswith("a") else "a"
        raise ValueError(
            f"has the wrong dimension: it should be {article} {dimension}, such as {_example(unit)}"
        )
    return float(given.to(wanted.units).magnitude)


def _example(unit: str) -> str:
    return f'"5 {next(iter(COMMON_UNITS.get(unit) or [unit]))}"' if unit else "0.5"


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
