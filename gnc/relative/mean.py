"""Mean relative states: differences of orbital elements, which eccentricity and J2 leave steady.

The six values are in metres: [z1, z2 / n, z3, z4 / d, z, z' / n]. About a circular orbit they are Schweighart
and Sedwick's decomposition. z1 is the centre of the relative orbit and z2 its drift; each other pair turns
once an orbit.
"""

import math

import numpy as np

from gnc.maths.algebra import add, cross, dot, norm, scale, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.orbits.environment import J2, MU, RADIUS
from gnc.orbits.frames import from_axes, hill_axes, hill_rate
from gnc.orbits.potential import potential


@helper
def _elements(position: Triple, velocity: Triple, earth: Vector) -> tuple[float, Triple, float]:
    """Return the semi-major axis by total energy, the eccentricity vector, and mean less true anomaly."""
    mu, radius, momentum = earth[MU], norm(position), cross(position, velocity)
    axis = -mu / (dot(velocity, velocity) + 2.0 * potential(position, earth))
    eccentricity = subtract(scale(cross(velocity, momentum), 1.0 / mu), scale(position, 1.0 / radius))
    e_cosine = dot(eccentricity, position) / radius
    e_sine = norm(momentum) * dot(position, velocity) / (mu * radius)
    root = math.sqrt(1.0 - dot(eccentricity, eccentricity))
    lag = -2.0 * math.atan2(e_sine, 1.0 + root + e_cosine) - root * e_sine / (1.0 + e_cosine)
    return axis, eccentricity, lag


@kernel
def write_mean_state(relative: Vector, target: Vector, earth: Vector, out: Vector) -> float:
    """Write the mean state of a Hill state to `out`, and return the mean motion n (rad/s) that scales it."""
    axes, rate = hill_axes(target), hill_rate(target)
    radial, along, normal = axes
    position, velocity = triple(target, 0), triple(target, 3)
    x, y, z = triple(relative, 0)
    axis, eccentricity, lag = _elements(position, velocity, earth)
    own_axis, own_eccentricity, own_lag = _elements(
        add(position, from_axes(axes, (x, y, z))),
        add(velocity, from_axes(axes, (relative[3] - rate * y, relative[4] + rate * x, relative[5]))),
        earth,
    )
    radius, apart = norm(position), subtract(own_eccentricity, eccentricity)
    out[0] = axis * (math.atan2(y, radius + x) + own_lag - lag)
    out[1] = -1.5 * (own_axis - axis)
    out[2], out[3] = -2.0 * axis * dot(apart, along), 2.0 * axis * dot(apart, radial)
    # Whatever closes z1 also turns the node. Counting that now leaves a pair that only turns.
    node_drift = earth[J2] * (earth[RADIUS] / radius) ** 2 * normal[2] * out[0]
    climb = dot(velocity, radial) / radius
    out[4] = z * axis / radius - 2.0 * along[2] * node_drift
    out[5] = (relative[5] - climb * z) * axis / (radius * rate) + 5.0 * radial[2] * node_drift
    return math.sqrt(earth[MU] / axis**3)


def mean_state(relative: Vector, target: Vector, earth: Vector) -> Vector:
    """Return the mean state of a Hill state about a target's inertial state."""
    mean = np.empty(6)
    write_mean_state(relative, target, earth, mean)
    return mean
