"""Keeps least-energy feedback from counting on thrust that the chaser will not have."""

import math

import numpy as np

from gnc.guidance.law import Context
from gnc.guidance.scheduled.least_energy import least_energy
from gnc.maths.arrays import Vector, vector
from gnc.relative.hill import hill_transition
from gnc.state import State

# The rest of the flight is cut into blocks of at most this angle of orbit (rad), within these counts.
_BLOCK_ANGLE, _LEAST_BLOCKS, _MOST_BLOCKS = 0.1, 40, 400
# The shares of full thrust to plan for, in order of preference.
_SHARES = (0.9, 0.97, 1.0)


class Headroom:
    """Once a block, solves the same problem with thrust bounded. Where that differs, it is flown instead."""

    def __init__(self, context: Context, weights: Vector) -> None:
        self._context, self._weights = context, weights
        self.restart()

    def restart(self) -> None:
        self._due = 0.0
        self._bounded: Vector | None = None

    def kept(self, control: Vector, state: State, goal: Vector, rate: float, time_to_go: float) -> Vector:
        """Return `control` (m/s^2), or else the thrust that leaves enough for the rest of the flight."""
        if state.reached(self._due):
            steps = max(1, round(time_to_go / self._context.period))
            blocks = min(max(math.ceil(rate * time_to_go / _BLOCK_ANGLE), _LEAST_BLOCKS), _MOST_BLOCKS, steps)
            edges = self._context.period * vector(steps * np.arange(blocks + 1) // blocks)
            self._bounded = self._first_thrust(state.relative, goal, rate, edges)
            self._due = state.phase_time + edges[1]
        return control if self._bounded is None else self._bounded

    def _first_thrust(self, relative: Vector, goal: Vector, rate: float, edges: Vector) -> Vector | None:
        lengths = edges[1:] - edges[:-1]
        to_go = edges[-1] - edges[:-1] - lengths / 2.0
        by_impulse = [hill_transition(rate, rate, each)[:, 3:] for each in to_go.tolist()]
        response = np.concatenate(by_impulse, axis=1) * lengths.repeat(3)
        miss = goal - hill_transition(rate, rate, edges[-1]) @ relative
        weights = np.outer(lengths, self._weights).ravel()
        for share in _SHARES:
            bound = share * self._context.thrust.max_acceleration
            if (thrust := least_energy(response, miss, weights, bound)) is not None:
                return thrust[:3] if np.abs(thrust).max() > 0.999 * bound else None
        return None
