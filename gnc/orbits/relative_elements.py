"""Mean relative orbital elements (D'Amico 2010), times the target's semi-major axis: da, dl, dex, dey, dix, diy.

Mean elements leave out J2's short-period terms to first order (Brouwer 1959). They are taken out in polar-nodal
variables, as a small turn of the orbit's own axes, which is regular at every inclination and on a circle.

D'Amico's angles count from each craft's node, which an equatorial orbit lacks. Near the equator they count instead
from one fixed inertial direction, the `datum`, carried into each plane by the least turn.
"""

import math

import numpy as np

from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.scratch import scratch_vector
from gnc.orbits.elements import eci_to_elements
from gnc.orbits.environment import J2, MU, RADIUS
from gnc.orbits.frames import write_eci, write_hill
from gnc.orbits.potential import potential

NAMES = ("da", "dl", "dex", "dey", "dix", "diy")
_EQUATORIAL_BELOW = math.sin(math.radians(1.0))
# Each pass leaves about J2 of the error before it.
_PASSES = 3

# Semi-major axis (m), mean argument of latitude, eccentricity along the node and ahead of it; the node; the pole.
_Orbit = tuple[float, float, float, float, Triple, Triple]


def datum_of(target: Vector, mu: float) -> Vector:
    """Return where angles count from, given the target's state at the start. Zero stands for the node."""
    _, _, inclination, node, *_ = eci_to_elements(target, mu)
    return np.array([math.cos(node), math.sin(node), 0.0]) * (math.sin(inclination) < _EQUATORIAL_BELOW)


@helper
def _unit(a: Triple) -> Triple:
    return scale(a, 1.0 / norm(a))


@helper
def _without_wobble(position: Triple, velocity: Triple, earth: Vector) -> tuple[Triple, Triple]:
    """Return the state whose Keplerian elements are the mean ones."""
    radius, pole = norm(position), cross(position, velocity)
    momentum, up, pole = norm(pole), _unit(position), _unit(pole)
    ahead, climb, latus = cross(pole, up), dot(velocity, up), momentum * momentum / earth[MU]
    e_cos, e_sin = latus / radius - 1.0, latus * climb / momentum
    root, near = math.sqrt(1.0 - e_cos * e_cos - e_sin * e_sin), 1.0 + e_cos
    centre = 2.0 * math.atan2(e_sin, root + near) + root * e_sin / near
    # The sine and cosine of twice the argument of latitude, each times the inclination's sine squared.
    sine, cosine = 2.0 * up[2] * ahead[2], ahead[2] ** 2 - up[2] ** 2
    size, flat, wide = (
        earth[J2] * (earth[RADIUS] / latus) ** 2 / 4.0,
        3.0 * pole[2] ** 2 - 1.0,
        3.0 + 4.0 * e_cos,
    )
    radius += size * latus * (flat * (e_cos / (1.0 + root) + 2.0 * root / near + 1.0) - cosine)
    climb += size * momentum / latus * (2.0 * near**2 * sine - flat * e_sin * (root + near**2 / (1.0 + root)))
    momentum *= 1.0 - size * (wide * cosine + 2.0 * e_sin * sine)
    roll = size * pole[2] * ((6.0 * centre + 4.0 * e_sin) * up[2] - wide * ahead[2])
    pitch = size * pole[2] * ((6.0 * centre + 8.0 * e_sin) * ahead[2] - wide * up[2])
    lag = flat * (3.0 * centre + e_sin * (2.0 + (1.0 + near) / (1.0 + root)))
    yaw = size * (2.0 * e_sin * cosine - sine * (0.5 + 2.0 * e_cos) - lag)
    turn = add(add(scale(up, roll), scale(ahead, pitch)), scale(pole, yaw))
    up = _unit(add(up, cross(turn, up)))
    ahead = _unit(cross(add(pole, cross(turn, pole)), up))
    return scale(up, radius), add(scale(up, climb), scale(ahead, momentum / radius))


@helper
def _node(pole: Triple, datum: Vector) -> Triple:
    fixed = triple(datum, 0)
    if norm(fixed) == 0.0:
        return _unit((-pole[1], pole[0], 0.0))
    between = (pole[0], pole[1], pole[2] + math.copysign(1.0, pole[2]))
    return subtract(fixed, scale(between, dot(fixed, pole) / abs(between[2])))


@helper
def _mean_orbit(state: Vector, datum: Vector, earth: Vector) -> _Orbit:
    mu, speed = earth[MU], norm(triple(state, 3))
    position, velocity = _without_wobble(triple(state, 0), triple(state, 3), earth)
    momentum, up = cross(position, velocity), _unit(position)
    pole, eccentricity = _unit(momentum), subtract(scale(cross(velocity, momentum), 1.0 / mu), up)
    node, root = _node(pole, datum), math.sqrt(1.0 - dot(eccentricity, eccentricity))
    ahead, e_cos, e_sin = cross(pole, node), dot(eccentricity, up), dot(cross(eccentricity, up), pole)
    centre = 2.0 * math.atan2(e_sin, 1.0 + root + e_cos) + root * e_sin / (1.0 + e_cos)
    # The energy is exactly steady, so the axis that it gives sets the drift better than first order would.
    energy = speed * speed / 2.0 + potential(triple(state, 0), earth)
    bulge = mu * earth[J2] * earth[RADIUS] ** 2 * (3.0 * pole[2] ** 2 - 1.0) / (4.0 * root**3)
    axis = -mu / (2.0 * energy)
    for _ in range(_PASSES):
        axis = -mu / (2.0 * (energy + bulge / axis**3))
    latitude = math.atan2(dot(up, ahead), dot(up, node)) - centre
    return axis, latitude, dot(eccentricity, node), dot(eccentricity, ahead), node, pole


@helper
def _write_difference(own: _Orbit, of_target: _Orbit, datum: Vector, out: Vector) -> None:
    axis, latitude, ex, ey, node, pole = of_target
    if norm(triple(datum, 0)) == 0.0:
        swing, sine = math.atan2(cross(node, own[4])[2], dot(node, own[4])), math.hypot(pole[0], pole[1])
        tilt = math.atan2(math.hypot(own[5][0], own[5][1]), own[5][2]) - math.atan2(sine, pole[2])
        twist, slip = swing * sine, swing * pole[2]
    else:
        tilt, twist = -dot(own[5], cross(pole, node)), dot(own[5], node)
        slip = dot(own[4], cross(pole, node))
    lead = (own[1] - latitude + slip + math.pi) % math.tau - math.pi
    store(out, 0, (own[0] - axis, axis * lead, axis * (own[2] - ex)))
    store(out, 3, (axis * (own[3] - ey), axis * tilt, axis * twist))


@helper
def _keplerian(of_target: _Orbit, elements: Vector, datum: Vector, mu: float) -> tuple[Triple, Triple]:
    """Return the inertial state on the Keplerian orbit that lies `elements` from the target's mean one."""
    axis, latitude, ex, ey, node, pole = of_target
    ex, ey, tilt, twist = (
        ex + elements[2] / axis,
        ey + elements[3] / axis,
        elements[4] / axis,
        elements[5] / axis,
    )
    if norm(triple(datum, 0)) == 0.0:
        sine = math.hypot(pole[0], pole[1])
        swing, inclination = twist / sine, math.atan2(sine, pole[2]) + tilt
        latitude -= swing * pole[2]
        node = add(scale(node, math.cos(swing)), scale((-node[1], node[0], 0.0), math.sin(swing)))
        pole = (node[1] * math.sin(inclination), -node[0] * math.sin(inclination), math.cos(inclination))
    else:
        ahead, upright = cross(pole, node), math.sqrt(1.0 - tilt * tilt - twist * twist)
        pole = add(scale(pole, upright), subtract(scale(node, twist), scale(ahead, tilt)))
        node = _node(pole, datum)
        latitude -= dot(node, ahead)
    e, perigee = math.hypot(ex, ey), math.atan2(ey, ex)
    mean = (latitude + elements[1] / axis - perigee) % math.tau
    anomaly, axis = mean if e < 0.5 else math.pi, axis + elements[0]
    for _ in range(50):
        step = (anomaly - e * math.sin(anomaly) - mean) / (1.0 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < 1e-9:
            break
    p = add(scale(node, math.cos(perigee)), scale(cross(pole, node), math.sin(perigee)))
    q, cosine, sine = scale(cross(pole, p), math.sqrt(1.0 - e * e)), math.cos(anomaly), math.sin(anomaly)
    speed = math.sqrt(mu / axis) / (1.0 - e * cosine)
    position = scale(add(scale(p, cosine - e), scale(q, sine)), axis)
    return position, scale(subtract(scale(q, cosine), scale(p, sine)), speed)


@kernel
def hill_to_elements(target: Vector, relative: Vector, datum: Vector, earth: Vector, out: Vector) -> None:
    """Write the mean relative elements (m) of a Hill state, given the target's inertial state."""
    chaser = scratch_vector(6)
    write_eci(target, relative, chaser)
    _write_difference(_mean_orbit(chaser, datum, earth), _mean_orbit(target, datum, earth), datum, out)


@kernel
def elements_to_hill(target: Vector, elements: Vector, datum: Vector, earth: Vector, out: Vector) -> None:
    """Write the Hill state that has these mean relative elements (m)."""
    of_target, found = _mean_orbit(target, datum, earth), scratch_vector(6)
    wanted = _keplerian(of_target, elements, datum, earth[MU])
    position, velocity, chaser = triple(target, 0), triple(target, 3), scratch_vector(6)
    for index in range(_PASSES):
        if index:
            _write_difference(_mean_orbit(chaser, datum, earth), of_target, datum, found)
        reached = _keplerian(of_target, found, datum, earth[MU])
        position = add(position, subtract(wanted[0], reached[0]))
        velocity = add(velocity, subtract(wanted[1], reached[1]))
        store(chaser, 0, position)
        store(chaser, 3, velocity)
    write_hill(target, chaser, out)
