"""The smallest change to a thrust that honours every zone, the corridor and the speed limit."""

import math
from typing import Annotated

from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.projection import BOUND, PLANE_COLUMNS, least_bad_point, nearest_point
from gnc.maths.records import Record, Records, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.model import drift_of
from gnc.orbits.frames import hill_rate
from gnc.orbits.geometry import HALF_ANGLE, LENGTH, depth_in_cone
from gnc.safety.barriers import (
    CONE_FACES,
    Encounter,
    as_sphere,
    drift_plane,
    plane_bound,
    write_cone,
    zone_plane,
)
from gnc.safety.sliding import slide
from gnc.safety.spread import sigma_along, spread_at
from gnc.safety.zones import (
    HAS_DOOR,
    MOVES,
    PULL,
    SIGMAS,
    ZONE_COLUMNS,
    least_radius,
    outside_by,
    reach_along,
    squashed,
)
from gnc.state import Estimates

# The kernel sets the last two: the zone that asked the most, or the number of zones for the speed limit; and
# whether a breach can no longer be avoided.
LIMITS = record_type(
    period=1,
    reaction_time=1,
    authority=1,
    margin=1,
    speed_step=1,
    max_speed=1,
    speed_slope=1,
    ballistic=1,
    target_ballistic=1,
    reach=3,
    # While there are no measurements, wider margins would only close every path.
    most_position_sigma=1,
    most_velocity_sigma=1,
    # Half the table's length along x and y, or zero. Its edges are the culprit after the speed limit.
    table=2,
    # In Hill axes: the chaser's port from its centre, with its velocity; and the corridor's spin.
    lever=6,
    spin=3,
    # With a list of sensors, the covariances of the position and of the velocity take the place of those sigmas.
    by_direction=1,
    spreads=(6, 3),
    docks=1,
    # While a contact would end the run: the axis out of its port, in Hill axes, and its tolerance. Else zero.
    contact_axis=3,
    contact_width=1,
    culprit=1,
    breach=1,
)
Limits = Annotated[Records, LIMITS]

# Braking counts on this share of the thrust that the orbit's own pull leaves.
_BRAKING_SHARE = 0.5
# Where that pull is over this share of the thrust, braking is no longer to be relied on.
_WEAK_ABOVE = 0.6
_LEAST_MARGIN, _MARGIN_OF_RADIUS, _WEAK_MARGIN_OF_RADIUS = 0.002, 0.005, 0.15
_EDGE_MARGIN = 0.02
# A chaser is lined up with a port within its tolerance and this share of its distance.
_LINED_UP = 0.2
_SPEED_SHARE, _SPEED_CUTS = 0.99, 8
_BOX_PLANES, _TABLE_EDGES = 6, 4


@helper
def _encounter(
    own: Vector,
    zone: Vector,
    drift: Triple,
    estimate: Record,
    limits: Record,
    earth: Vector,
    last_ditch: bool,
) -> Encounter:
    """A `last_ditch` view keeps nothing in hand, and gives the estimate the benefit of the doubt."""
    period, authority, target = limits.period, limits.authority, estimate.target
    if zone[MOVES]:
        ballistic = estimate.density_scale * limits.target_ballistic
        drift = subtract(drift, drift_of(zone, target, ballistic, ballistic, earth))
    drift = subtract(drift, triple(zone, PULL))
    position, velocity = subtract(triple(own, 0), triple(zone, 0)), subtract(triple(own, 3), triple(zone, 3))
    doubt, speed_doubt = (
        SIGMAS * min(estimate.position_sigma, limits.most_position_sigma),
        SIGMAS * min(estimate.velocity_sigma, limits.most_velocity_sigma),
    )
    if limits.by_direction:
        doubt = speed_doubt = 0.0
    docks, spread, speed_spread = (
        limits.docks > 0.0,
        spread_at(limits.spreads, 0),
        spread_at(limits.spreads, 3),
    )
    if last_ditch:
        return Encounter(
            position,
            velocity,
            drift,
            period,
            period / 2.0,
            -doubt,
            -speed_doubt,
            authority,
            authority,
            docks,
            spread,
            speed_spread,
            -SIGMAS,
        )
    # The drift turns within a tick, which matters when ticks are long.
    turning = norm(drift) * period * period * min(1.0, 2.0 * hill_rate(target) * period)
    margin = _LEAST_MARGIN + doubt + turning + limits.speed_step * limits.reaction_time
    braking = _BRAKING_SHARE * max(authority - norm(drift), (1.0 - _WEAK_ABOVE) * authority)
    return Encounter(
        position,
        velocity,
        drift,
        period,
        limits.reaction_time,
        margin,
        speed_doubt,
        authority,
        braking,
        docks,
        spread,
        speed_spread,
        SIGMAS,
    )


@helper
def _in_corridor(own: Vector, drift: Triple, limits: Record, seen: Encounter) -> Encounter:
    """Return the chaser's port as the corridor's frame sees it, in Hill axes and from the target."""
    spin, position = triple(limits.spin, 0), add(triple(own, 0), triple(limits.lever, 0))
    velocity = subtract(add(triple(own, 3), triple(limits.lever, 3)), cross(spin, position))
    apparent = add(scale(cross(spin, velocity), 2.0), cross(spin, cross(spin, triple(own, 0))))
    return Encounter(
        position,
        velocity,
        subtract(drift, apparent),
        seen.period,
        seen.reaction_time,
        seen.margin,
        seen.speed_margin,
        seen.authority,
        seen.braking,
        seen.docks,
        seen.spread,
        seen.speed_spread,
        seen.caution,
    )


@helper
def _write_edges(
    planes: Matrix, count: int, own: Vector, limits: Record, extra: float, seen: Encounter
) -> int:
    for edge in range(_TABLE_EDGES if limits.table[0] else 0):
        axis, side = edge // 2, 1.0 - 2.0 * (edge % 2)
        inward = (-side, 0.0, 0.0) if axis == 0 else (0.0, -side, 0.0)
        store(planes[count + edge], 0, inward)
        planes[count + edge, BOUND] = plane_bound(
            inward,
            limits.table[axis]
            - side * own[axis]
            - seen.margin
            - extra
            - seen.caution * sigma_along(seen.spread, inward),
            seen.braking,
            seen,
        )
    return count + (_TABLE_EDGES if limits.table[0] else 0)


@helper
def _write_zone(
    planes: Matrix,
    count: int,
    zone: Vector,
    corridor: Vector,
    wish: Triple,
    seen: Encounter,
    port: Encounter,
    extra: float,
    rate: float,
) -> int:
    """Write a zone's half-spaces from row `count`, and return the new count. `extra` widens the zone."""
    radius, position = least_radius(zone), port.position
    is_inside = norm(squashed(zone, seen.position)) < radius
    if norm(seen.drift) > _WEAK_ABOVE * seen.authority and not is_inside:
        is_last_ditch = extra == 0.0
        reach = radius + seen.margin + extra + (0.0 if is_last_ditch else _WEAK_MARGIN_OF_RADIUS * radius)
        normal, lacking, time_left = drift_plane(zone, reach, rate, wish, seen)
        bound = min(dot(normal, wish) + lacking / seen.period, seen.authority) if lacking else -math.inf
        bound = 2.0 * lacking / time_left if is_last_ditch and lacking else bound
    else:
        normal, bound = zone_plane(zone, extra, wish, seen)
    if zone[HAS_DOOR] and (is_inside or bound > dot(normal, wish)):
        clearance = write_cone(planes, count, position, corridor, wish, port)
        asked, needed = -math.inf, -math.inf
        for face in range(count, count + CONE_FACES):
            asked = max(asked, planes[face, BOUND] - dot(triple(planes[face], 0), wish))
            needed = max(needed, planes[face, BOUND])
        can_enter = clearance >= 0.0 and needed <= seen.authority * math.sin(corridor[HALF_ANGLE]) * 0.9
        must_enter = bound > seen.authority and depth_in_cone(position, corridor) > 0.0
        if is_inside or must_enter or (can_enter and asked < bound - dot(normal, wish)):
            return count + CONE_FACES
    store(planes[count], 0, normal)
    planes[count, BOUND] = bound
    return count + 1


@helper
def _is_beyond_contact(zone: Vector, port: Triple, goal: Triple, estimate: Record, limits: Record) -> bool:
    """A chaser that is lined up makes contact before it could enter a zone that lies wholly behind the port."""
    axis, offset = triple(limits.contact_axis, 0), subtract(port, goal)
    if limits.contact_width == 0.0 or zone[MOVES]:
        return False
    along, doubt = dot(offset, axis), SIGMAS * min(estimate.position_sigma, limits.most_position_sigma)
    off_line = norm(subtract(offset, scale(axis, along)))
    is_lined_up = (
        off_line < limits.contact_width + doubt + _LINED_UP * along and along > -limits.contact_width - doubt
    )
    return is_lined_up and dot(subtract(triple(zone, 0), goal), axis) + reach_along(zone, axis) < 1e-6


@helper
def _limit_speed(
    planes: Matrix,
    count: int,
    own: Vector,
    drift: Triple,
    speed_doubt: float,
    limits: Record,
    wish: Triple,
    thrust: Triple,
) -> Triple:
    """Cut the ball of allowed velocities with planes. The zones come first, where both cannot be met."""
    period, base = limits.period, limits.max_speed
    coasting = add(triple(own, 3), scale(drift, period))
    distance = max(0.0, norm(triple(own, 0)) - 2.0 * norm(coasting) * period)
    # A limit that falls with range must fall no faster than the chaser can brake.
    braked = math.sqrt(base * base + _BRAKING_SHARE * limits.authority * (distance + 1e-30))
    limit = _SPEED_SHARE * min(base + limits.speed_slope * distance, braked)
    limit = max(limit / 2.0, limit - speed_doubt - limits.speed_step - norm(drift) * period / 2.0)
    for cut in range(count, count + _SPEED_CUTS):
        velocity = add(coasting, scale(thrust, period))
        if norm(velocity) <= limit:
            break
        normal = scale(velocity, -1.0 / norm(velocity))
        # Aiming a little under, and taking only part of the room left, leaves some for errors of thrust.
        wanted = min(0.998 * limit, 0.9 * limit + 0.1 * norm(triple(own, 3)))
        store(planes[cut], 0, normal)
        planes[cut, BOUND] = min((-wanted - dot(normal, coasting)) / period, 0.99 * limits.authority)
        found, point = nearest_point(planes, cut + 1, wish)
        if not found:
            break
        thrust = point
    return thrust


@kernel
def filter_thrust(
    own: Vector,
    estimates: Estimates,
    goal: Vector,
    zones: Matrix,
    corridor: Vector,
    all_limits: Limits,
    earth: Vector,
    thrust: Vector,
) -> bool:
    """Correct `thrust` (m/s^2) in place for a chaser at the Hill state `own`. Return whether it changed."""
    estimate, limits = estimates[0], all_limits[0]
    target, density_scale = estimate.target, estimate.density_scale
    ballistics = (density_scale * limits.ballistic, density_scale * limits.target_ballistic)
    drift = drift_of(own, target, ballistics[0], ballistics[1], earth)
    planes = scratch_matrix(
        _BOX_PLANES + CONE_FACES * zones.shape[0] + _TABLE_EDGES + _SPEED_CUTS, PLANE_COLUMNS
    )
    at_port, origin = scratch_vector(6), scratch_vector(ZONE_COLUMNS)
    for axis in range(6):
        at_port[axis] = own[axis] + limits.lever[axis]
    asked = wish = result = triple(thrust, 0)
    limits.culprit, limits.breach, worst, firm = zones.shape[0], 0.0, 0.0, _BOX_PLANES
    for row in range(_BOX_PLANES):  # a layout may give more than its box, and the law may use that
        planes[row, row // 2], planes[row, BOUND] = (
            1.0 - 2.0 * (row % 2),
            -max(limits.reach[row // 2], abs(thrust[row // 2])),
        )
    # The first pass finds what blocks the law, the second what it may do, and the third whether all is lost.
    for attempt in range(3):
        count = firm
        for index in range(zones.shape[0]):
            zone, first = zones[index], count
            if _is_beyond_contact(zone, triple(at_port, 0), triple(goal, 0), estimate, limits):
                continue
            # The last row is the corridor's reach, which holds the port. A sphere holds the centre of mass.
            held = at_port if corridor[LENGTH] > 0.0 and index == zones.shape[0] - 1 else own
            seen = _encounter(held, zone, drift, estimate, limits, earth, attempt == 2)
            extra = 0.0 if attempt == 2 else limits.margin + _MARGIN_OF_RADIUS * least_radius(zone)
            port = _in_corridor(own, drift, limits, seen)
            count = _write_zone(planes, first, zone, corridor, wish, seen, port, extra, hill_rate(target))
            blocked = 0.0
            for row in range(first, count):
                blocked = max(blocked, planes[row, BOUND] - dot(triple(planes[row], 0), wish))
            if attempt == 0 and blocked > worst:
                limits.culprit, worst = index, blocked
                round_ = as_sphere(zone, seen)
                if count == first + 1 and norm(round_.position) < 1.2 * (
                    least_radius(zone) + extra + seen.margin
                ):
                    result = add(asked, slide(zone, triple(goal, 0), corridor, blocked, asked, round_))
            if attempt == 1:
                depth = -outside_by(zone, seen.position)
                depth = min(depth, -depth_in_cone(port.position, corridor)) if zone[HAS_DOOR] else depth
                if depth > SIGMAS * estimate.position_sigma:
                    limits.culprit, limits.breach = index, 1.0
        seen, first = _encounter(own, origin, drift, estimate, limits, earth, attempt == 2), count
        count = _write_edges(
            planes, first, own, limits, 0.0 if attempt == 2 else limits.margin + _EDGE_MARGIN, seen
        )
        for row in range(first, count if attempt == 0 else first):
            if planes[row, BOUND] - dot(triple(planes[row], 0), wish) > worst:
                limits.culprit, worst = (
                    zones.shape[0] + 1,
                    planes[row, BOUND] - dot(triple(planes[row], 0), wish),
                )
        if attempt == 0:
            if worst == 0.0:
                break
            wish = result
            continue
        found, point = nearest_point(planes, count, wish)
        if attempt == 2:
            limits.breach = max(limits.breach, 0.0 if found else 1.0)
        elif found:
            result = point
            break
        else:
            result = least_bad_point(planes, firm, count, wish)
    if limits.max_speed < math.inf and attempt < 2:
        result = _limit_speed(
            planes,
            count,
            own,
            drift,
            SIGMAS * min(estimate.velocity_sigma, limits.most_velocity_sigma),
            limits,
            wish,
            result,
        )
    store(thrust, 0, result)
    return result != asked
