"""Hill's equations (Clohessy and Wiltshire 1960): linear relative motion about a circular orbit."""

import math

import numpy as np

from gnc.maths.arrays import Matrix
from gnc.maths.kernels import kernel

THRUST_INPUT = np.vstack([np.zeros((3, 3)), np.eye(3)])


def hill_dynamics(rate: float) -> Matrix:
    """Return A in x' = A x + B u, for a mean motion `rate` (rad/s). B is `THRUST_INPUT`."""
    dynamics = np.eye(6, k=3)
    dynamics[3, 0], dynamics[3, 4] = 3.0 * rate * rate, 2.0 * rate
    dynamics[4, 3], dynamics[5, 2] = -2.0 * rate, -rate * rate
    return dynamics


@kernel
def hill_transition(rate: float, cross_rate: float, span: float) -> Matrix:
    """Return the transition matrix over `span` seconds, for in-plane and cross-track rates (rad/s)."""
    angle, cross_angle = rate * span, cross_rate * span
    sine, versine = math.sin(angle), 2.0 * math.sin(angle / 2.0) ** 2
    stm = np.zeros((6, 6))
    stm[0, 0], stm[0, 3], stm[0, 4] = 1.0 + 3.0 * versine, sine / rate, 2.0 * versine / rate
    stm[1, 0], stm[1, 1] = 6.0 * (sine - angle), 1.0
    stm[1, 3], stm[1, 4] = -2.0 * versine / rate, (4.0 * sine - 3.0 * angle) / rate
    stm[3, 0], stm[3, 3], stm[3, 4] = 3.0 * rate * sine, 1.0 - versine, 2.0 * sine
    stm[4, 0], stm[4, 3], stm[4, 4] = -6.0 * rate * versine, -2.0 * sine, 1.0 - 4.0 * versine
    stm[2, 2] = stm[5, 5] = math.cos(cross_angle)
    stm[2, 5], stm[5, 2] = math.sin(cross_angle) / cross_rate, -cross_rate * math.sin(cross_angle)
    return stm
