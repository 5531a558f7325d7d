"""The closest approach of any two chasers to each other."""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.maths.records import flat_view
from gnc.maths.scratch import scratch_vector
from sim.interpolation import closest_approach
from sim.ledger import Ledgers


@kernel
def _lower_nearest(before: Matrix, after: Matrix, span: float, nearest: Vector) -> None:
    gap_before, gap_after = scratch_vector(6), scratch_vector(6)
    for one in range(nearest.size):
        for other in range(one):
            for axis in range(6):
                gap_before[axis] = before[one, axis] - before[other, axis]
                gap_after[axis] = after[one, axis] - after[other, axis]
            distance = closest_approach(gap_before, gap_after, span, math.inf)
            nearest[one], nearest[other] = min(nearest[one], distance), min(nearest[other], distance)


class Separation:
    """Keeps in each chaser's ledger its least distance from any other."""

    def __init__(self, ledgers: list[Ledgers]) -> None:
        self._states = [flat_view(ledger, "hill") for ledger in ledgers]
        self._kept = [flat_view(ledger, "min_separation") for ledger in ledgers]
        self._nearest = np.full(len(ledgers), math.inf)
        self.begin()
        self.score(0.0)

    def begin(self) -> None:
        self._before = np.array(self._states)

    def score(self, span: float) -> None:
        _lower_nearest(self._before, np.array(self._states), span, self._nearest)
        for kept, nearest in zip(self._kept, self._nearest.tolist(), strict=True):
            kept[0] = nearest
