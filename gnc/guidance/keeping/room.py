"""How much of a goal's tolerance the zones and the corridor leave to drift in."""

import math

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.maths.arrays import Matrix

# A goal on a boundary is still given this share of its tolerance. The guard keeps it to the right side.
_LEAST_SHARE = 0.2


def room_about(goal: Goal, places: Matrix, config: FlightConfig) -> float:
    """Return a distance (m) from the goal, which passes through these Hill positions."""
    tolerance = goal.position_tolerance
    return min(
        tolerance, max(clearance_of(places, config, goal) - config.safety.margin, _LEAST_SHARE * tolerance)
    )


def clearance_of(places: Matrix, config: FlightConfig, goal: Goal | None = None) -> float:
    """Return a bound on how near (m) these Hill positions come to a fixed zone or the corridor's wall.

    Shapes that turn are counted only against a `goal` in their own frame.
    """
    room, cone, depth = math.inf, config.corridor, -math.inf

    def seen_in(frame: str) -> Matrix | None:
        if frame == "hill":
            return places
        return np.array([goal.position]) if goal and frame == goal.frame else None

    if cone is not None and (points := seen_in(cone.frame)) is not None:
        offsets, axis = points - cone.port, np.divide(cone.axis, math.hypot(*cone.axis))
        along = offsets @ axis
        across = np.linalg.norm(offsets - np.outer(along, axis), axis=1)
        depths = along * math.sin(cone.half_angle) + (cone.radius - across) * math.cos(cone.half_angle)
        depth = depths.min()
        room = np.maximum(depths, np.linalg.norm(offsets, axis=1) - cone.length).min()
    for zone in config.keep_out:
        is_alike_in_all = zone.semi_axes is None and not any(zone.position)
        points = places if is_alike_in_all else seen_in(zone.frame)
        if points is not None and not zone.moves:
            outside = (np.linalg.norm((points - zone.position) / zone.axes, axis=1).min() - 1.0) * min(
                zone.axes
            )
            room = min(room, max(outside, depth) if zone.has_door(cone) else outside)
    return float(room)
