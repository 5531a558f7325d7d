"""Linear relative motion about any closed orbit (Saunders 2011, eq. 47), solved in closed form.

The solution is Yamanaka and Ankersen's (2002), written in Hill axes.
"""

import math
from collections.abc import Sequence

import numpy as np

from gnc.maths.algebra import cross, dot, norm, scale, triple
from gnc.maths.arrays import Matrix, Triple, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.orbits.elements import true_anomaly_after
from gnc.orbits.frames import hill_rate
from gnc.relative.targeting import Matrices


@kernel
def elliptic_drift(relative: Vector, target: Vector, mu: float) -> Vector:
    """Return the unforced Hill-frame acceleration (m/s^2) at `relative`, given the target's inertial state."""
    position = triple(target, 0)
    rate, tide = hill_rate(target), mu / norm(position) ** 3
    spin_up = -2.0 * rate * dot(position, triple(target, 3)) / dot(position, position)
    drift = np.empty(3)
    drift[0] = 2.0 * rate * relative[4] + spin_up * relative[1] + (rate * rate + 2.0 * tide) * relative[0]
    drift[1] = -2.0 * rate * relative[3] - spin_up * relative[0] + (rate * rate - tide) * relative[1]
    drift[2] = -tide * relative[2]
    return drift


_anomaly_after = helper(true_anomaly_after)


@helper
def _constants(e: float, nu: float, position: Triple, slope: Triple) -> tuple[float, float, float, float]:
    """Return how much of each in-plane solution makes up a scaled state at the true anomaly `nu`."""
    closeness, (x, y, _), (x_slope, y_slope, _) = 1.0 + e * math.cos(nu), position, slope
    s, c, wide = closeness * math.sin(nu), closeness * math.cos(nu), 1.0 + 1.0 / closeness
    of_sine = (
        (c - 2.0 * e) * x_slope - s * wide * y_slope - 3.0 * s * (1.0 + e * e / closeness) / closeness * x
    )
    of_cosine = -s * x_slope - (c * wide + e) * y_slope - 3.0 * (c / closeness + e) * x
    of_drift = e * s * x_slope + closeness * closeness * y_slope + (3.0 * closeness + e * e - 1.0) * x
    offset = (e * c - 2.0) * x_slope - e * s * wide * (y_slope + 3.0 * x / closeness)
    share = 1.0 / (1.0 - e * e)
    return share * of_sine, share * of_cosine, share * of_drift, y + share * offset


@helper
def _orbit_of(target: Vector, mu: float) -> Triple:
    """Return the eccentricity, the true anomaly and the mean motion."""
    position, velocity = triple(target, 0), triple(target, 3)
    radius, momentum = norm(position), norm(cross(position, velocity))
    e_cosine, e_sine = momentum**2 / (mu * radius) - 1.0, momentum * dot(position, velocity) / (mu * radius)
    rate = math.sqrt(mu * (2.0 / radius - dot(velocity, velocity) / mu) ** 3)
    return math.hypot(e_cosine, e_sine), math.atan2(e_sine, e_cosine), rate


@kernel
def _write_transitions(target: Vector, mu: float, end: float, starts: Vector, out: Matrix) -> None:
    """Six rows of `out` are one matrix. It works on positions times closeness, and their slopes by true anomaly."""
    e, nu, rate = _orbit_of(target, mu)
    base_rate, last = rate / (1.0 - e * e) ** 1.5, _anomaly_after(nu, e, rate * end)
    sine, cosine = math.sin(last), math.cos(last)
    closeness = 1.0 + e * cosine
    s, c, wide = closeness * sine, closeness * cosine, 1.0 + 1.0 / closeness
    s_slope, c_slope = cosine + e * math.cos(2.0 * last), -sine - e * math.sin(2.0 * last)
    for index in range(starts.size):
        first, secular = _anomaly_after(nu, e, rate * starts[index]), base_rate * (end - starts[index])
        closeness_then, turn = 1.0 + e * math.cos(first), last - first
        for column in range(6):
            unit = (1.0 * (column % 3 == 0), 1.0 * (column % 3 == 1), 1.0 * (column % 3 == 2))
            position = scale(unit, closeness_then if column < 3 else 0.0)
            slope = scale(unit, -e * math.sin(first) if column < 3 else 1.0 / (base_rate * closeness_then))
            a, b, drift, offset = _constants(e, first, position, slope)
            position, slope = (
                (
                    a * s + b * c + drift * (2.0 - 3.0 * e * s * secular),
                    (a * c - b * s) * wide - 3.0 * drift * closeness * closeness * secular + offset,
                    position[2] * math.cos(turn) + slope[2] * math.sin(turn),
                ),
                (
                    a * s_slope + b * c_slope - 3.0 * e * drift * (s_slope * secular + sine / closeness),
                    b * (e - 2.0 * c) - 2.0 * a * s + drift * (6.0 * e * s * secular - 3.0),
                    slope[2] * math.cos(turn) - position[2] * math.sin(turn),
                ),
            )
            for axis in range(3):
                row = 6 * index + axis
                out[row, column] = position[axis] / closeness
                out[row + 3, column] = base_rate * (closeness * slope[axis] + e * sine * position[axis])


def elliptic_transitions(target: Vector, mu: float, end: float, starts: Sequence[float]) -> Matrices:
    """Return the transition matrix from each of `starts` to `end`, in seconds after the inertial `target`."""
    rows = np.empty((6 * len(starts), 6))
    _write_transitions(vector(target), mu, end, vector(starts), rows)
    if len(starts) and math.isnan(rows.item(0)):
        raise ArithmeticError("the target is on no closed orbit")
    return rows.reshape(-1, 6, 6)


def elliptic_transition(target: Vector, mu: float, end: float, start: float = 0.0) -> Matrix:
    """Return the transition matrix from `start` to `end`, both in seconds after the inertial state `target`."""
    transition: Matrix = elliptic_transitions(target, mu, end, [start])[0]
    return transition
