"""Finds the instant at which a chaser meets its docking port."""

import math

import numpy as np

from gnc.maths.arrays import vector
from gnc.maths.records import flat_view
from sim.ledger import Ledgers
from sim.specs import GoalSpec

# Further to the side than this many tolerances, a chaser passes the port instead of striking it.
_NEAR_MISS = 20.0


class ContactWatch:
    def __init__(self, goal: GoalSpec, ledger: Ledgers) -> None:
        self._min_range, self._hill, self._port = (
            flat_view(ledger, name) for name in ("min_range", "hill", "goal")
        )
        self._axis, self._tolerance = vector(goal.contact_axis or ()), goal.position_tolerance
        self._before, self._nearest_before = self._hill.copy(), math.inf

    def begin(self) -> None:
        self._before[:], self._nearest_before = self._hill, self._min_range[0]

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
        if math.dist(state[:3], self._port[:3]) > _NEAR_MISS * self._tolerance:
            return None
        self._hill[:] = state
        self._min_range[0] = min(self._nearest_before, math.hypot(*state[:3]))
        return share

    def fault(self) -> str:
        """Say what was wrong with a contact that was out of tolerance."""
        is_centred = math.dist(self._hill[:3], self._port[:3]) <= self._tolerance
        return "it made contact at the wrong velocity" if is_centred else "it made contact off centre"

    def summary(self) -> dict[str, float]:
        speed = -float(self._axis @ self._hill[3:])
        return {
            "lateral_error_m": math.dist(self._hill[:3], self._port[:3]),
            "speed_mps": speed,
            "speed_error_mps": speed + float(self._axis @ self._port[3:]),
            "lateral_speed_mps": float(np.linalg.norm(self._hill[3:] + speed * self._axis)),
        }
