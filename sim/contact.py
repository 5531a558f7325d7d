"""Finds the instant at which a chaser meets its docking port."""

import math

import numpy as np

from gnc.orbits.arrays import Vector, vector
from sim.specs import GoalSpec

# Further to the side than this many tolerances, a chaser passes the port instead of striking it.
_NEAR_MISS = 20.0


class ContactWatch:
    def __init__(self, goal: GoalSpec, hill: Vector, port: Vector) -> None:
        self._hill, self._port, self._axis = hill, port, vector(goal.contact_axis or ())
        self._reach = _NEAR_MISS * goal.position_tolerance
        self._before = hill.copy()

    def begin(self) -> None:
        self._before[:] = self._hill

    def crossing(self) -> float | None:
        """If the last flight crossed the port's plane, move the state back to there and return its share."""
        after = float(self._axis @ (self._hill[:3] - self._port[:3]))
        if after > 0.0:
            return None
        before = float(self._axis @ (self._before[:3] - self._port[:3]))
        if before <= 0.0:
            return None
        share = before / (before - after)
        state = self._before + share * (self._hill - self._before)
        if math.dist(state[:3], self._port[:3]) > self._reach:
            return None
        self._hill[:] = state
        return share

    def summary(self) -> dict[str, float]:
        speed = -float(self._axis @ self._hill[3:])
        return {
            "lateral_error_m": math.dist(self._hill[:3], self._port[:3]),
            "speed_mps": speed,
            "speed_error_mps": speed + float(self._axis @ self._port[3:]),
            "lateral_speed_mps": float(np.linalg.norm(self._hill[3:] + speed * self._axis)),
        }
