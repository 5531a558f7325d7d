"""Classical elements of closed orbits.

Where an angle is undefined it is zero and the next one takes its share: an equatorial orbit has its node on
inertial +x, and a circular one has its perigee at the node.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.maths.arrays import Vector

_UNDEFINED_BELOW = 1e-13


class Elements(NamedTuple):
    """Semi-major axis (m), eccentricity, then inclination, node, perigee and true anomaly (rad)."""

    a: float
    e: float
    i: float
    raan: float
    argp: float
    nu: float


def elements_to_eci(elements: Elements, mu: float) -> Vector:
    """Return the inertial state (m, m/s)."""
    a, e, i, raan, argp, nu = elements
    node = np.array([math.cos(raan), math.sin(raan), 0.0])
    ahead_of_node = np.array([-math.sin(raan) * math.cos(i), math.cos(raan) * math.cos(i), math.sin(i)])
    cosine, sine = math.cos(argp + nu), math.sin(argp + nu)
    radial = cosine * node + sine * ahead_of_node
    along = cosine * ahead_of_node - sine * node
    semi_latus = a * (1.0 - e * e)
    closeness = 1.0 + e * math.cos(nu)
    velocity = math.sqrt(mu / semi_latus) * (e * math.sin(nu) * radial + closeness * along)
    return np.concatenate([semi_latus / closeness * radial, velocity])


def semi_major_axis(state: Vector, mu: float) -> float:
    """Return the osculating semi-major axis (m) of an inertial state; negative on an open orbit."""
    x, y, z, vx, vy, vz = state[:6].tolist()
    return 1.0 / (2.0 / math.hypot(x, y, z) - (vx * vx + vy * vy + vz * vz) / mu)


def mean_motion(state: Vector, mu: float) -> float:
    """Return the osculating mean motion (rad/s) of an inertial state."""
    return math.sqrt(mu / semi_major_axis(state, mu) ** 3)


def eci_to_elements(state: Vector, mu: float) -> Elements:
    """Return the osculating elements of an inertial state, with node, perigee and anomaly in [0, 2 pi)."""
    x, y, z, vx, vy, vz = state[:6].tolist()
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    radius, momentum, tilt = math.hypot(x, y, z), math.hypot(hx, hy, hz), math.hypot(hx, hy)
    i = math.atan2(tilt, hz)
    raan = math.atan2(hx, -hy) if tilt > _UNDEFINED_BELOW * momentum else 0.0
    towards_node = x * math.cos(raan) + y * math.sin(raan)
    ahead_of_node = (y * math.cos(raan) - x * math.sin(raan)) * math.cos(i) + z * math.sin(i)
    latitude = math.atan2(ahead_of_node, towards_node)
    e_cosine = momentum * momentum / (mu * radius) - 1.0
    e_sine = momentum * (x * vx + y * vy + z * vz) / (mu * radius)
    e = math.hypot(e_cosine, e_sine)
    nu = math.atan2(e_sine, e_cosine) if e > _UNDEFINED_BELOW else latitude
    return Elements(semi_major_axis(state, mu), e, i, _wrap(raan), _wrap(latitude - nu), _wrap(nu))


def true_anomaly_after(nu: float, e: float, mean_angle: float) -> float:
    """Return the true anomaly, modulo 2 pi, once the mean anomaly has advanced by `mean_angle` (rad)."""
    root = math.sqrt(1.0 - e * e)
    eccentric = math.atan2(root * math.sin(nu), e + math.cos(nu))
    mean = (eccentric - e * math.sin(eccentric) + mean_angle) % math.tau
    eccentric = math.pi  # Newton's method converges from here for every closed orbit
    for _ in range(50):
        step = (eccentric - e * math.sin(eccentric) - mean) / (1.0 - e * math.cos(eccentric))
        eccentric -= step
        if abs(step) < 1e-14:
            break
    return math.atan2(root * math.sin(eccentric), math.cos(eccentric) - e)


def _wrap(angle: float) -> float:
    wrapped = angle % math.tau
    return 0.0 if math.tau - wrapped < 1e-14 else wrapped
