"""Quantities as a verdict gives them."""

import math


def amount(value: float, unit: str) -> str:
    """`unit` is one of m, m/s, rad, rad/s and s."""
    size = abs(value)
    if unit == "s":
        return f"{value:.6g} s" if size < 3600.0 else f"{value / 60.0:.5g} min"
    if unit.startswith("rad"):
        return f"{math.degrees(value):.3g} {unit.replace('rad', 'deg')}"
    prefix, factor = ("k", 1e-3) if size >= 1e3 else ("", 1.0) if size >= 0.1 or not size else ("m", 1e3)
    return f"{float(f'{value * factor:.3g}'):g} {prefix}{unit}"
