"""Hill coordinates bent along the target's orbit, in which linear models hold far ahead and behind.

x is the difference of radius in the orbit plane and y the arc at the target's radius.
"""

import math

import numpy as np

from gnc.maths.algebra import dot, norm, store, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel


@helper
def write_curvilinear(relative: Vector, target: Vector, out: Vector) -> None:
    radius = norm(triple(target, 0))
    climb = dot(triple(target, 0), triple(target, 3)) / radius
    up, up_rate = radius + relative[0], climb + relative[3]
    reach, angle = math.hypot(up, relative[1]), math.atan2(relative[1], up)
    reach_rate = (up * up_rate + relative[1] * relative[4]) / reach
    angle_rate = (up * relative[4] - relative[1] * up_rate) / (reach * reach)
    store(out, 0, (reach - radius, radius * angle, relative[2]))
    store(out, 3, (reach_rate - climb, radius * angle_rate + climb * angle, relative[5]))


@kernel
def hill_to_curvilinear(relative: Vector, target: Vector) -> Vector:
    """Return the curvilinear state of a Hill state, given the target's inertial state."""
    curved = np.empty(6)
    write_curvilinear(relative, target, curved)
    return curved


@kernel
def curvilinear_to_hill(curved: Vector, target: Vector) -> Vector:
    """Return the Hill state of a curvilinear state, given the target's inertial state."""
    radius = norm(triple(target, 0))
    climb = dot(triple(target, 0), triple(target, 3)) / radius
    reach, reach_rate, angle = radius + curved[0], climb + curved[3], curved[1] / radius
    sweep = reach * (curved[4] - climb * angle) / radius
    cosine, sine = math.cos(angle), math.sin(angle)
    relative = np.empty(6)
    store(relative, 0, (reach * cosine - radius, reach * sine, curved[2]))
    store(
        relative,
        3,
        (reach_rate * cosine - sweep * sine - climb, reach_rate * sine + sweep * cosine, curved[5]),
    )
    return relative
