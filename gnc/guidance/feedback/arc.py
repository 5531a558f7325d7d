"""A path round the target, from one Hill state to another."""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Triple, Vector, vector

# Shares of the flight: to gain or lose speed, and to reach a set range.
_RAMP, _CLIMB = 0.1, 0.25
# Directions this near (rad) to parallel or opposite lie in no one plane.
_IN_LINE = 0.02
# Relative orbits go round this way by themselves.
_NATURAL_POLE = (0.0, 0.0, -1.0)


def _smooth(share: Vector) -> Vector:
    share = share.clip(0.0, 1.0)
    return share * share * (3.0 - 2.0 * share)


def _cross(first: Vector, second: Vector) -> Vector:
    """numpy's own takes a tenth of the longest that a tick may."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return vector((b * z - c * y, c * x - a * z, a * y - b * x))


def _pole(first: Vector, last: Vector, about: Triple | None) -> Vector:
    """Return the unit axis of the turn: as asked, or the short way, or where that is open the natural way."""
    if about is not None:
        return vector(about) / math.hypot(*about)
    pole = _cross(first, last)
    if math.hypot(*pole) < _IN_LINE:
        pole = _NATURAL_POLE - first * (first @ _NATURAL_POLE)
        pole = pole if math.hypot(*pole) > _IN_LINE else _cross(first, vector((0.0, -1.0, 0.0)))
    return vector(pole / math.hypot(*pole))


class Arc:
    """It turns by `angle` (rad) about a pole, at a steady rate between two ramps.

    Its range and its height above that pole's equator pass smoothly from the start's to the end's. Given a `radius`
    (m), it flies the middle half at that range. Raises ValueError if an end lies on the pole.
    """

    def __init__(
        self, start: Vector, end: Vector, radius: float | None, about: Triple | None, turns: int
    ) -> None:
        self._start, self._end, self._radius = start.copy(), end.copy(), radius
        self._ranges = math.hypot(*start[:3]), math.hypot(*end[:3])
        first, last = start[:3] / (self._ranges[0] or 1.0), end[:3] / (self._ranges[1] or 1.0)
        pole = _pole(first, last, about)
        level = [each - pole * (each @ pole) for each in (first, last)]
        if min(math.hypot(*each) for each in level) < _IN_LINE:
            raise ValueError("an end of the arc lies on its axis")
        self._heights = math.asin(first @ pole), math.asin(last @ pole)
        ahead = level[0] / math.hypot(*level[0])
        self._axes = np.array([ahead, _cross(pole, ahead), pole])
        # A goal just behind the start is no reason to go all the way round.
        bearing = math.atan2(last @ self._axes[1], last @ ahead)
        self.angle = (bearing + _IN_LINE) % math.tau - _IN_LINE + turns * math.tau
        self.widest = max(*self._ranges, radius or 0.0)

    def positions(self, times: Vector, span: float) -> Matrix:
        """Return a row for each time (s) of a flight that takes `span`. Beyond its ends it runs straight on."""
        share = times / span
        early, late = (share / _RAMP).clip(0.0, 1.0), ((1.0 - share) / _RAMP).clip(0.0, 1.0)
        turned = (share.clip(0.0, 1.0) + _RAMP * ((1.0 - early) ** 2 - (1.0 - late) ** 2 - 1.0) / 2.0) / (
            1.0 - _RAMP
        )
        (near, far), radius, gone = self._ranges, self._radius, _smooth(share)
        if radius is None:
            ranges = near + (far - near) * gone
        else:
            ranges = near + (radius - near) * _smooth(share / _CLIMB)
            ranges += (far - radius) * _smooth(1.0 + (share - 1.0) / _CLIMB)
        bearing, height = self.angle * turned, self._heights[0] + (self._heights[1] - self._heights[0]) * gone
        ways = np.column_stack(
            (np.cos(bearing) * np.cos(height), np.sin(bearing) * np.cos(height), np.sin(height))
        )
        # The ends' own velocities die away over the ramps.
        lead_in, lead_out = times * (1.0 - early) ** 2, (times - span) * (1.0 - late) ** 2
        path: Matrix = ranges[:, None] * ways @ self._axes
        return path + np.outer(lead_in, self._start[3:]) + np.outer(lead_out, self._end[3:])

    def motions(self, times: Vector, span: float, step: float) -> Matrix:
        """Return rows of position and velocity at each time, and of mean acceleration over the `step` after it."""
        nudge = 1e-5 * span
        around = self.positions(
            np.add.outer([-nudge, nudge, step - nudge, step + nudge], times).ravel(), span
        )
        before, after, next_before, next_after = around.reshape(4, -1, 3)
        velocity, later = (after - before) / (2.0 * nudge), (next_after - next_before) / (2.0 * nudge)
        return np.hstack(((before + after) / 2.0, velocity, (later - velocity) / step))
