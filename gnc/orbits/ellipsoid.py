"""The distance to an ellipsoid whose axes are its frame's, for the guard and the scorer alike."""

import math

from gnc.maths.algebra import norm, scale
from gnc.maths.arrays import Triple
from gnc.maths.kernels import helper


@helper
def squeezed(offset: Triple, semi_axes: Triple) -> Triple:
    """Return the offset in a space where the ellipsoid is the unit sphere. Straight lines stay straight."""
    return offset[0] / semi_axes[0], offset[1] / semi_axes[1], offset[2] / semi_axes[2]


@helper
def ellipsoid_clearance(offset: Triple, semi_axes: Triple) -> tuple[float, Triple]:
    """Return the distance (m) outside the surface, negative within, and the outward normal at its nearest point."""
    a, b, c = semi_axes
    least = min(a, b, c)
    # On a plane of symmetry the nearest point may lie off that plane, which a nudge lets the search find.
    x = math.copysign(max(abs(offset[0]), 1e-9 * least), offset[0])
    y = math.copysign(max(abs(offset[1]), 1e-9 * least), offset[1])
    z = math.copysign(max(abs(offset[2]), 1e-9 * least), offset[2])
    # The offset is the nearest point plus (shift - least^2) x gradient. Newton's method rises to that shift.
    extra = a * a - least * least, b * b - least * least, c * c - least * least
    shift = max(a * abs(x) - extra[0], b * abs(y) - extra[1], c * abs(z) - extra[2])
    gradient = (x, y, z)
    for _ in range(100):
        p, q, r = shift + extra[0], shift + extra[1], shift + extra[2]
        gradient = x / p, y / q, z / r
        u, v, w = (a * gradient[0]) ** 2, (b * gradient[1]) ** 2, (c * gradient[2]) ** 2
        excess = math.sqrt(u + v + w) - 1.0
        if not excess > 1e-13:
            break
        shift += excess * (u + v + w) / (u / p + v / q + w / r)
    return (shift - least * least) * norm(gradient), scale(gradient, 1.0 / norm(gradient))
