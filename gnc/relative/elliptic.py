"""Linear relative motion about any closed orbit (Saunders 2011, eq. 47), solved in closed form.

The solution is Yamanaka and Ankersen's (2002), written in Hill axes.
"""

import math
from collections.abc import Iterable

import numpy as np

from gnc.maths.algebra import dot, norm, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.orbits.elements import eci_to_elements, true_anomaly_after
from gnc.orbits.frames import hill_rate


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


def _solutions(e: float, nu: float, elapsed: float, base_rate: float) -> Matrix:
    """Return six independent Hill-state solutions, as columns, at true anomaly `nu` and `elapsed` seconds."""
    sine, cosine = math.sin(nu), math.cos(nu)
    closeness, secular = 1.0 + e * cosine, base_rate * elapsed
    s, c = closeness * sine, closeness * cosine
    s_slope, c_slope = cosine + e * math.cos(2.0 * nu), -sine - e * math.sin(2.0 * nu)
    wide = 1.0 + 1.0 / closeness
    # Positions times closeness, and their slopes by true anomaly.
    scaled = np.array(
        [
            [s, c, 2.0 - 3.0 * e * s * secular, 0.0, 0.0, 0.0],
            [c * wide, -s * wide, -3.0 * closeness**2 * secular, 1.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, cosine, sine],
        ]
    )
    slopes = np.array(
        [
            [s_slope, c_slope, -3.0 * e * (s_slope * secular + s / closeness**2), 0.0, 0.0, 0.0],
            [-2.0 * s, e - 2.0 * c, 6.0 * e * s * secular - 3.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, -sine, cosine],
        ]
    )
    return np.vstack([scaled / closeness, base_rate * (closeness * slopes + e * sine * scaled)])


def elliptic_transitions(target: Vector, mu: float, end: float, starts: Iterable[float]) -> list[Matrix]:
    """Return the transition matrix from each of `starts` to `end`, in seconds after the inertial `target`."""
    a, e, *_, nu = eci_to_elements(target, mu)
    rate = math.sqrt(mu / a**3)
    base_rate = rate / (1.0 - e * e) ** 1.5
    firsts = [_solutions(e, true_anomaly_after(nu, e, rate * each), each - end, base_rate) for each in starts]
    last = _solutions(e, true_anomaly_after(nu, e, rate * end), 0.0, base_rate)
    return list(last @ np.linalg.inv(firsts))


def elliptic_transition(target: Vector, mu: float, end: float, start: float = 0.0) -> Matrix:
    """Return the transition matrix from `start` to `end`, both in seconds after the inertial state `target`."""
    return elliptic_transitions(target, mu, end, [start])[0]
