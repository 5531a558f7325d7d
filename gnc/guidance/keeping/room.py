"""How much of a goal's tolerance the zones and the corridor leave to drift in."""

import math

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.maths.algebra import dot, norm, scale, subtract, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel

# A goal on a boundary is still given this share of its tolerance. The guard keeps it to the right side.
_LEAST_SHARE = 0.2


@kernel
def _room_in_cone(places: Matrix, cone: Vector) -> tuple[float, float]:
    """Return how deep inside the cone the places stay, and how far from its wall, which ends at its length."""
    axis, half_angle, radius, length = triple(cone, 3), cone[6], cone[7], cone[8]
    least_depth = room = math.inf
    for index in range(places.shape[0]):
        offset = subtract(triple(places[index], 0), triple(cone, 0))
        along = dot(offset, axis)
        across = norm(subtract(offset, scale(axis, along)))
        depth = along * math.sin(half_angle) + (radius - across) * math.cos(half_angle)
        least_depth, room = min(least_depth, depth), min(room, max(depth, norm(offset) - length))
    return least_depth, room


@kernel
def _room_outside(places: Matrix, zone: Vector) -> float:
    """`zone` is a centre and three semi-axes."""
    share = math.inf
    for index in range(places.shape[0]):
        x, y, z = subtract(triple(places[index], 0), triple(zone, 0))
        share = min(share, norm((x / zone[3], y / zone[4], z / zone[5])))
    return (share - 1.0) * min(zone[3], min(zone[4], zone[5]))


class Room:
    """A row of `places` begins with a Hill position."""

    def __init__(self, config: FlightConfig) -> None:
        self._margin, cone = config.safety.margin, config.corridor
        self._cone_frame = cone.frame if cone else None
        if cone:
            axis = np.divide(cone.axis, math.hypot(*cone.axis))
            self._cone = np.array([*cone.port, *axis, cone.half_angle, cone.radius, cone.length])
        # A sphere about the target is alike in every frame.
        self._zones = [
            (
                zone.frame if zone.semi_axes or any(zone.position) else "hill",
                np.array([*zone.position, *zone.axes], float),
                zone.has_door(cone),
            )
            for zone in config.keep_out
            if not zone.moves
        ]

    def about(self, goal: Goal, places: Matrix) -> float:
        """Return a distance (m) from the goal, which passes through these places."""
        tolerance = goal.position_tolerance
        return min(tolerance, max(self.clearance(places, goal) - self._margin, _LEAST_SHARE * tolerance))

    def clearance(self, places: Matrix, goal: Goal | None = None) -> float:
        """Return a bound on how near (m) these places come to a fixed zone or the corridor's wall.

        Shapes that turn are counted only against a `goal` in their own frame.
        """
        seen: dict[str | None, Matrix] = {"hill": places}
        if goal and goal.frame != "hill":
            seen[goal.frame] = np.array([goal.position], float)
        depth, room = -math.inf, math.inf
        if self._cone_frame in seen:
            depth, room = _room_in_cone(seen[self._cone_frame], self._cone)
        for frame, zone, has_door in self._zones:
            if frame in seen:
                outside = _room_outside(seen[frame], zone)
                room = min(room, max(outside, depth) if has_door else outside)
        return room
