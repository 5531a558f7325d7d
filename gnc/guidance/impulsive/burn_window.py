"""The span of guidance steps over which one impulse is flown."""

import math

import numpy as np

from gnc.maths.arrays import Matrix

# A long window is cut into parts of this angle of orbit (rad), each with a thrust of its own.
_PART_ANGLE, _MOST_PARTS = 0.5, 64


class BurnWindow:
    """Its parts lie between `edges`, in steps of the phase. `changes` has the velocity change (m/s) of each.

    The orbit turns by `step_angle` (rad) a step. Where it has the steps, a window keeps `least_parts`.
    """

    def __init__(self, start: int, end: int, step_angle: float, least_parts: int = 1) -> None:
        self._step_angle, self._least_parts = step_angle, least_parts
        self.changes: Matrix = np.zeros((1, 3))
        self.move(start, end)

    @property
    def start(self) -> int:
        return int(self.edges[0])

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    @property
    def steps(self) -> np.ndarray:
        """The length of each part."""
        return self.edges[1:] - self.edges[:-1]

    def move(self, start: int, end: int) -> None:
        """Spread the same whole change evenly over other steps."""
        by_angle = math.ceil((end - start) * self._step_angle / _PART_ANGLE)
        count = min(max(by_angle, self._least_parts), end - start, _MOST_PARTS)
        self.edges = start + (end - start) * np.arange(count + 1) // count
        self.changes = np.outer(self.steps / (end - start), self.changes.sum(axis=0))

    def trim(self, now: int) -> None:
        """Drop what has been flown before the step `now`, which lies inside the window."""
        first = int(np.searchsorted(self.edges, now, side="right")) - 1
        each_step = (self.changes / self.steps[:, None])[first:]
        self.edges = np.concatenate(([now], self.edges[first + 1 :]))
        self.changes = each_step * self.steps[:, None]
        if len(self.changes) < self._least_parts:
            self.move(now, self.end)
