"""How far a measurement may be from the estimate before it is an outlier."""

import math


def chi_square_gate(sigmas: float, count: int) -> float:
    """Return the squared distance of `count` values that is as rare as `sigmas` (Wilson and Hilferty 1931)."""
    spread = 2.0 / (9.0 * count)
    return count * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3
