"""A state between the rows of an ephemeris, with an estimate of its error."""

import math

import numpy as np
from scipy.interpolate import KroghInterpolator

from gnc.maths.arrays import Matrix, Vector

ROWS_WANTED = 8
# Closer than this angle of orbit (rad), positions are too coarsely rounded to give the velocity.
_DENSE = 0.1


def state_between(times: Vector, states: Matrix) -> tuple[Vector, float]:
    """Return the state at time 0 from the rows round it, and roughly its error (m).

    Close rows get Lagrange's polynomial, and others Hermite's, which uses their velocities too.
    """
    nearest = np.argsort(np.abs(times))
    if abs(times[nearest[0]]) < 1e-6:
        return states[nearest[0]], 0.0
    radii = np.linalg.norm(states[:, :3], axis=1)
    # A satellite that stands still over the ground still swings at its orbit's rate.
    rate = max(float(np.max(np.linalg.norm(states[:, 3:], axis=1) / radii)), 7e-5)
    step = float(np.diff(times).max())
    if len(times) >= ROWS_WANTED and rate * step < _DENSE:
        nodes = times[nearest]
        state: Vector = KroghInterpolator(nodes / step, states[nearest])(0.0)
    else:
        rows = nearest[: ROWS_WANTED // 2]
        nodes = np.repeat(times[rows], 2)
        values = (states[rows] * np.repeat([1.0, step], 3)).reshape(-1, 3)
        position, velocity = KroghInterpolator(nodes / step, values).derivatives(0.0, 2)
        state = np.concatenate([position, velocity / step])
    return state, float(radii.max() * np.prod(np.abs(nodes) * rate) / math.factorial(len(nodes)))
