"""The span of guidance steps over which one impulse is flown."""

import math
from bisect import bisect_right
from itertools import pairwise

# A long window is cut into parts of this angle of orbit (rad), each with a thrust of its own.
_PART_ANGLE, _MOST_PARTS = 0.5, 64


class BurnWindow:
    """Its parts lie between `edges`, in steps of the phase, and last for `steps`.

    `changes` has the velocity change (m/s) of each. The orbit turns by `step_angle` (rad) a step. Where it has the
    steps, a window keeps `least_parts`.
    """

    def __init__(self, start: int, end: int, step_angle: float, least_parts: int = 1) -> None:
        self._step_angle, self._least_parts = step_angle, least_parts
        self.changes = [[0.0, 0.0, 0.0]]
        self.move(start, end)

    def move(self, start: int, end: int) -> None:
        """Spread the same whole change evenly over other steps."""
        by_angle = math.ceil((end - start) * self._step_angle / _PART_ANGLE)
        count = min(max(by_angle, self._least_parts), end - start, _MOST_PARTS)
        self._cut_at([start + (end - start) * index // count for index in range(count + 1)])
        each_step = [sum(axis) / (end - start) for axis in zip(*self.changes, strict=True)]
        self.changes = [[steps * each for each in each_step] for steps in self.steps]

    def trim(self, now: int) -> None:
        """Drop what has been flown before the step `now`, which lies inside the window."""
        first = bisect_right(self.edges, now) - 1
        left = (self.edges[first + 1] - now) / self.steps[first]
        self.changes = [[left * each for each in self.changes[first]], *self.changes[first + 1 :]]
        self._cut_at([now, *self.edges[first + 1 :]])
        if len(self.changes) < self._least_parts:
            self.move(now, self.end)

    def _cut_at(self, edges: list[int]) -> None:
        self.edges, self.start, self.end = edges, edges[0], edges[-1]
        self.steps = [end - start for start, end in pairwise(edges)]
