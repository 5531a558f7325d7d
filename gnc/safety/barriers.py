"""Turns each zone into a half-space of thrust. docs/safety.md gives the reasoning.

A chaser is safe from a sphere while there is some plane between them that it can stop short of. Of all such
planes, the one that asks the least change is used. That passes a clear fly-by, and steers before it brakes.
"""

import math
from typing import NamedTuple

from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.projection import BOUND
from gnc.orbits.geometry import AXIS, HALF_ANGLE, MOUTH, PORT, nearest_on_chord
from gnc.relative.hill import hill_transition
from gnc.safety.spread import Spread, easiest_normal, sigma_along
from gnc.safety.zones import IS_ELLIPSOID, MOVES, SPIN, ZONE_RADIUS, least_radius, squashed

CONE_FACES = 8
_PLANES_TRIED = 12
# A plane that needs more of the thrust than this is used only if there is no other.
_COMFORTABLE = 0.8
_DRIFT_SAMPLES, _DRIFT_ANGLE, _REFINEMENTS = 64, math.pi, 3


class Encounter(NamedTuple):
    """A chaser seen from a zone's centre, and what it may count on. Accelerations are in m/s^2.

    One that `docks` is meant to reach the corridor's port at speed. The margins serve every direction. A doubt
    that differs by direction is in the two spreads instead, and counts `caution` times.
    """

    position: Triple
    velocity: Triple
    drift: Triple
    period: float
    reaction_time: float
    margin: float
    speed_margin: float
    authority: float
    braking: float
    docks: bool
    spread: Spread
    speed_spread: Spread
    caution: float


@helper
def _doubt(normal: Triple, seen: Encounter) -> float:
    return seen.caution * sigma_along(seen.spread, normal)


@helper
def plane_bound(normal: Triple, clearance: float, braking: float, seen: Encounter) -> float:
    """Return the least thrust along `normal` after which the chaser can still stop within `clearance`."""
    leaving = (
        dot(normal, seen.velocity) - seen.speed_margin - seen.caution * sigma_along(seen.speed_spread, normal)
    )
    room, delay = clearance + leaving * seen.period / 2.0, seen.reaction_time
    # The closing speed w of w x delay + w^2 / (2 x braking) = room. Past the plane, it backs out gently.
    closing = 2.0 * room / (delay + math.sqrt(delay * delay + 2.0 * abs(room) / braking))
    return (-closing - leaving) / seen.period - dot(normal, seen.drift)


@helper
def sideways(outward: Triple, toward: Triple) -> Triple:
    """Return the unit vector across `outward` that is nearest to `toward`; any one, if they are in line."""
    across = subtract(toward, scale(outward, dot(toward, outward)))
    if norm(across) <= 1e-9 * norm(toward):
        across = cross(outward, (0.0, 0.0, 1.0) if abs(outward[2]) < 0.9 else (1.0, 0.0, 0.0))
    return scale(across, 1.0 / norm(across))


@helper
def sphere_plane(radius: float, wish: Triple, seen: Encounter) -> tuple[Triple, float]:
    """Return the normal and bound of the easiest plane that keeps the chaser out of a sphere."""
    distance, reach = norm(seen.position), radius + seen.margin
    outward = scale(seen.position, 1.0 / distance) if distance > 0.0 else (1.0, 0.0, 0.0)
    best, best_bound = (
        outward,
        plane_bound(outward, distance - reach - _doubt(outward, seen), seen.braking, seen),
    )
    if distance <= reach:
        return best, best_bound
    if seen.caution > 0.0 and _doubt(outward, seen) > 0.0:
        normal = easiest_normal(seen.spread, seen.position, reach / seen.caution)
        clearance = dot(normal, seen.position) - reach - _doubt(normal, seen)
        bound = plane_bound(normal, clearance, seen.braking, seen)
        if clearance > 0.0 and bound - dot(normal, wish) < best_bound - dot(best, wish):
            best, best_bound = normal, bound
    widest, comfort = math.acos(reach / distance), _COMFORTABLE * seen.authority
    for heading in (add(seen.velocity, scale(wish, seen.period)), seen.velocity):
        across = sideways(outward, heading)
        for step in range(_PLANES_TRIED):
            if best_bound <= dot(best, wish):
                return best, best_bound
            angle = widest * (1.0 - (step / _PLANES_TRIED) ** 2)
            normal = add(scale(outward, math.cos(angle)), scale(across, math.sin(angle)))
            clearance = distance * math.cos(angle) - reach - _doubt(normal, seen)
            bound = plane_bound(normal, clearance, seen.braking, seen)
            crossing = -clearance - min(0.0, dot(normal, seen.velocity)) * seen.period
            if crossing > 1e-9 * reach:
                # It would be crossed within this tick. That is still better than to outrun what is too fast.
                if best_bound <= seen.authority:
                    continue
                bound = max(bound, 2.0 * crossing / seen.period**2 - dot(normal, seen.drift))
            asks_less = bound <= comfort and bound - dot(normal, wish) < best_bound - dot(best, wish)
            if asks_less or (best_bound > comfort and bound < best_bound):
                best, best_bound = normal, bound
    return best, best_bound


@helper
def as_sphere(zone: Vector, seen: Encounter) -> Encounter:
    """Return the encounter `squashed`, where an ellipsoid is a sphere at rest, and thrust may do that much less."""
    if not zone[IS_ELLIPSOID]:
        return seen
    spin, share = triple(zone, SPIN), least_radius(zone) / zone[ZONE_RADIUS]
    carried = cross(spin, seen.position)
    velocity = subtract(seen.velocity, carried)
    drift = subtract(seen.drift, cross(spin, add(scale(velocity, 2.0), carried)))
    return Encounter(
        squashed(zone, seen.position),
        squashed(zone, velocity),
        squashed(zone, drift),
        seen.period,
        seen.reaction_time,
        seen.margin,
        seen.speed_margin,
        seen.authority * share,
        seen.braking * share,
        seen.docks,
        seen.spread,
        seen.speed_spread,
        seen.caution,
    )


@helper
def zone_plane(zone: Vector, extra: float, wish: Triple, seen: Encounter) -> tuple[Triple, float]:
    """Do as `sphere_plane` does, for a sphere or an ellipsoid that is `extra` wider."""
    normal, bound = sphere_plane(least_radius(zone) + extra, squashed(zone, wish), as_sphere(zone, seen))
    if not zone[IS_ELLIPSOID]:
        return normal, bound
    normal = squashed(zone, normal)
    return scale(normal, 1.0 / norm(normal)), bound / norm(normal)


@helper
def write_cone(
    planes: Matrix, first: int, position: Triple, corridor: Vector, wish: Triple, seen: Encounter
) -> float:
    """Write the faces of the pyramid within the corridor. Return the least clearance from them (m)."""
    axis, narrowing = triple(corridor, AXIS), math.cos(math.pi / CONE_FACES)
    slope = math.tan(corridor[HALF_ANGLE]) * narrowing
    cosine = 1.0 / math.hypot(1.0, slope)
    one = sideways(axis, axis)
    other, least, offset = cross(axis, one), math.inf, subtract(position, triple(corridor, PORT))
    for face in range(CONE_FACES):
        turn = math.tau * face / CONE_FACES
        outward = add(scale(one, math.cos(turn)), scale(other, math.sin(turn)))
        normal = scale(subtract(scale(axis, slope), outward), cosine)
        clearance = dot(normal, offset)
        clearance += corridor[MOUTH] * narrowing * cosine - seen.margin - _doubt(normal, seen)
        # Only braking along the axis serves every face at once.
        bound = plane_bound(normal, clearance, seen.braking * slope * cosine, seen)
        # A docking ends at the port. Lined up with the mouth, it need not be able to stop before the apex.
        inward, room = scale(outward, -1.0), corridor[MOUTH] * narrowing - seen.margin - dot(outward, offset)
        room -= _doubt(outward, seen)
        if seen.docks and room > 0.0 and dot(axis, offset) > -seen.margin - _doubt(axis, seen):
            sideways_bound = plane_bound(inward, room, seen.braking, seen)
            if sideways_bound - dot(inward, wish) < bound - dot(normal, wish):
                normal, bound = inward, sideways_bound
        store(planes[first + face], 0, normal)
        planes[first + face, BOUND] = bound
        least = min(least, clearance)
    return least


@helper
def _drifted(stm: Matrix, row: int, position: Triple, velocity: Triple) -> Triple:
    """Return three rows of the state that a transition matrix leads to."""
    return (
        dot(triple(stm[row], 0), position) + dot(triple(stm[row], 3), velocity),
        dot(triple(stm[row + 1], 0), position) + dot(triple(stm[row + 1], 3), velocity),
        dot(triple(stm[row + 2], 0), position) + dot(triple(stm[row + 2], 3), velocity),
    )


@helper
def _nearest_pass(
    zone: Vector,
    start: Triple,
    velocity: Triple,
    centre: Triple,
    rate: float,
    time: float,
    earliest: float,
    latest: float,
) -> tuple[float, Triple]:
    """Refine a guess of the `time` at which a drift is nearest to `centre`. Return it, and the velocity then."""
    travel = velocity
    for _ in range(_REFINEMENTS):
        stm = hill_transition(rate, rate, time)
        offset, travel = (
            squashed(zone, subtract(_drifted(stm, 0, start, velocity), centre)),
            squashed(zone, _drifted(stm, 3, start, velocity)),
        )
        time = min(latest, max(earliest, time - dot(offset, travel) / (dot(travel, travel) + 1e-30)))
    return time, travel


@helper
def _passing_doubt(nearest: Triple, time: float, seen: Encounter) -> float:
    out = scale(nearest, 1.0 / (norm(nearest) + 1e-30))
    return _doubt(out, seen) + seen.caution * sigma_along(seen.speed_spread, out) * time


@helper
def drift_plane(
    zone: Vector, reach: float, rate: float, wish: Triple, seen: Encounter
) -> tuple[Triple, float, float]:
    """For thrust too weak to brake against the orbit: keep half an orbit's drift `reach` from the zone's centre.

    Distances are `squashed`. Return the direction in which to push, the velocity (m/s) that is lacking along it,
    and the time left.
    """
    centre = (0.0, 0.0, 0.0) if zone[MOVES] else triple(zone, 0)
    start, velocity = add(seen.position, centre), add(seen.velocity, scale(wish, seen.period))
    normal, lacking, time_left, worst = (1.0, 0.0, 0.0), 0.0, math.inf, 0.0
    before, span = squashed(zone, seen.position), _DRIFT_ANGLE / rate / _DRIFT_SAMPLES
    for sample in range(1, _DRIFT_SAMPLES + 1):
        end = sample * span
        after = squashed(
            zone, subtract(_drifted(hill_transition(rate, rate, end), 0, start, velocity), centre)
        )
        nearest, chord = nearest_on_chord(before, after), subtract(after, before)
        depth = reach + seen.speed_margin * end - norm(nearest) + _passing_doubt(nearest, end, seen)
        # A fast pass bends away from its chord by more than a zone's size, so find its true nearest point.
        if depth + norm(chord) * rate * span > 0.0:
            time = end - span * norm(subtract(after, nearest)) / (norm(chord) + 1e-30)
            time, travel = _nearest_pass(zone, start, velocity, centre, rate, time, end - span, end)
            stm = hill_transition(rate, rate, time)
            nearest = squashed(zone, subtract(_drifted(stm, 0, start, velocity), centre))
            depth = reach + seen.speed_margin * time - norm(nearest) + _passing_doubt(nearest, time, seen)
            if depth > worst:
                out = squashed(zone, sideways(scale(travel, 1.0 / (norm(travel) + 1e-30)), nearest))
                time = max(time, seen.reaction_time)
                stm = hill_transition(rate, rate, time)
                push = add(
                    add(scale(triple(stm[0], 3), out[0]), scale(triple(stm[1], 3), out[1])),
                    scale(triple(stm[2], 3), out[2]),
                )
                normal, lacking, time_left, worst = (
                    scale(push, 1.0 / norm(push)),
                    depth / norm(push),
                    time,
                    depth,
                )
        if worst > 0.0 and depth < 0.0:
            break  # the first pass comes first
        before = after
    return normal, lacking, time_left
