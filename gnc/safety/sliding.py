"""The push that leads a blocked chaser round a zone."""

import math

from gnc.maths.algebra import dot, norm, scale, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.rotations import quaternion, rotate, unrotate
from gnc.orbits.geometry import AXIS, nearest_on_chord
from gnc.safety.barriers import Encounter, sideways
from gnc.safety.zones import HAS_DOOR, IS_ELLIPSOID, SEMI_AXES, TURN, least_radius, squashed


@helper
def _widened(zone: Vector, way: Triple) -> Triple:
    """Return the Hill direction that is `squashed` into this one."""
    turn = quaternion(zone, TURN)
    x, y, z = unrotate(turn, way)
    wide = rotate(turn, (x * zone[SEMI_AXES], y * zone[SEMI_AXES + 1], z * zone[SEMI_AXES + 2]))
    return scale(wide, 1.0 / norm(wide))


@helper
def slide(
    zone: Vector, goal: Triple, corridor: Vector, blocked: float, asked: Triple, seen: Encounter
) -> Triple:
    """Return a push along a zone `seen` as a sphere, towards its door or round it, so that no law stalls there."""
    radius, aim = least_radius(zone), squashed(zone, subtract(goal, triple(zone, 0)))
    outward, push = scale(seen.position, 1.0 / norm(seen.position)), min(blocked, seen.braking)
    arc = radius
    if zone[HAS_DOOR] and norm(aim) < radius:
        aim = squashed(zone, triple(corridor, AXIS))
        aim = scale(aim, 1.0 / norm(aim)) if zone[IS_ELLIPSOID] else aim
        arc = radius * min(1.0, math.acos(min(1.0, max(-1.0, dot(aim, outward)))))
    elif norm(aim) < radius or norm(nearest_on_chord(seen.position, aim)) >= radius:
        return 0.0, 0.0, 0.0
    elif norm(subtract(aim, scale(outward, dot(aim, outward)))) < 0.05 * radius:
        aim = seen.velocity  # dead ahead, either way round will do: keep to the one begun
    across = sideways(outward, aim)
    lacking = 0.5 * math.sqrt(push * arc) - dot(across, seen.velocity)
    push = min(push, max(0.0, lacking) / seen.reaction_time)
    if zone[
        IS_ELLIPSOID
    ]:  # on its flatter sides the way round leads further from the goal, against the law's pull
        across = _widened(zone, across)
        push += max(0.0, -dot(across, asked)) * (lacking > 0.0)
    return scale(across, push)
