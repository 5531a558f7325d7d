"""Fills in a segment of an ephemeris that has too few rows for a reader to interpolate well."""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.environment import Environment
from gnc.orbits.propagation import new_fleet, propagate

_TOLERANCE = 0.01


def filled_in(times: Vector, states: Matrix, rows: int, environment: Environment) -> tuple[Vector, Matrix]:
    """Return at least `rows` rows, unless a polynomial through those given errs by under a centimetre."""
    count = len(times)
    if not 1 < count < rows:
        return times, states
    radius = np.linalg.norm(states[0, :3])
    angle = np.linalg.norm(states[0, 3:]) / radius * np.diff(times).max()
    if radius * angle**count / (4 * count) < _TOLERANCE:  # the bound for evenly spaced nodes
        return times, states
    shares, earth = np.linspace(0.0, 1.0, math.ceil((rows - 1) / (count - 1)) + 1), environment.packed()
    new_times, new_states = [times[:1]], [states[:1]]
    for start, end, first, last in zip(times, times[1:], states, states[1:], strict=False):
        new_times.append(np.linspace(start, end, len(shares))[1:])
        new_states.append(_between(first, last, end - start, shares[1:], earth))
    return np.concatenate(new_times), np.concatenate(new_states)


def _between(first: Vector, last: Vector, span: float, shares: Vector, earth: Vector) -> Matrix:
    """Coast from `first`, and spread what thrust and drag added by the end over the way, as a cubic."""
    fleet, coast = new_fleet(first), np.empty((len(shares), 6))
    for row in coast:
        propagate(fleet, span / len(shares), earth)
        row[:] = fleet[0, :6]
    miss, slip = (last - coast[-1]).reshape(2, 3)
    square, cube, s = 3.0 * miss - span * slip, span * slip - 2.0 * miss, shares[:, None]
    return coast + np.hstack([(square + cube * s) * s * s, (2.0 * square + 3.0 * cube * s) * s / span])
