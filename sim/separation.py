"""The closest approach of any two chasers to each other."""

import math

import numpy as np

from gnc.orbits.arrays import Matrix, Vector
from gnc.orbits.kernels import kernel
from sim.ledger import HILL, MIN_SEPARATION, TARGET
from sim.paths import closest_approach


@kernel
def _lower_nearest(before: Matrix, after: Matrix, span: float, nearest: Vector) -> None:
    gap_before, gap_after = np.empty(6), np.empty(6)
    for one in range(nearest.size):
        for other in range(one):
            for axis in range(6):
                gap_before[axis] = before[one, axis] - before[other, axis]
                gap_after[axis] = after[one, axis] - after[other, axis]
            distance = closest_approach(gap_before, gap_after, span, math.inf)
            nearest[one], nearest[other] = min(nearest[one], distance), min(nearest[other], distance)


class Separation:
    """Keeps in each chaser's ledger its least distance from any other."""

    def __init__(self, ledgers: list[Vector]) -> None:
        self._ledgers, self._states = ledgers, [ledger[HILL:TARGET] for ledger in ledgers]
        self._nearest = np.full(len(ledgers), math.inf)
        self.begin()
        self.score(0.0)

    def begin(self) -> None:
        self._before = np.array(self._states)

    def score(self, span: float) -> None:
        _lower_nearest(self._before, np.array(self._states), span, self._nearest)
        for ledger, nearest in zip(self._ledgers, self._nearest.tolist(), strict=True):
            ledger[MIN_SEPARATION] = nearest
