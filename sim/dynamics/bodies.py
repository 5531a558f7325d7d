"""One body's attitude through time: held by its own control, or free."""

import math
from typing import Annotated

import numpy as np

from gnc.attitude.rigid_body import hill_to_eci_turn, turn_body
from gnc.maths.algebra import add, norm, scale, store, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    normalised,
    quaternion,
    rotate,
    store_quaternion,
    times,
    unrotate,
)
from gnc.orbits.frames import eci_to_hill_rotation, hill_rate
from sim.specs import AttitudeSpec, World

IN_HILL, INERTIAL, FREE, STEADY = range(4)
_MOTIONS = {"hill": IN_HILL, "inertial": INERTIAL, "free": FREE}
BODY = record_type(
    motion=1,
    # Into inertial axes, and the inertial rate in body axes. One held in Hill axes keeps `in_hill` instead.
    attitude=4,
    rate=3,
    in_hill=4,
    inertia=(3, 3),
    inverse_inertia=(3, 3),
    mu=1,  # zero on a table, which has no gravity gradient
    angle_left=1,  # rad. After this much it is taken to spin steadily about its angular momentum
)
Bodies = Annotated[Records, BODY]


@kernel
def _upright(in_hill: Vector) -> Triple:
    return unrotate(quaternion(in_hill, 0), (0.0, 0.0, 1.0))


def new_body(spec: AttitudeSpec, world: World) -> tuple[Bodies, Vector]:
    """Return its record, which `release` must then place, and Hill's z axis in its own axes."""
    body, upright = np.zeros(1, BODY), np.array(_upright(np.array(spec.turn)))
    _, ahead, _ = eci_to_hill_rotation(world.target)
    rate = upright * (ahead @ world.target[3:]) / math.hypot(*world.target[:3])
    rate = rate if spec.rate is None else np.array(spec.rate)
    body["motion"], body["in_hill"], body["angle_left"] = _MOTIONS[spec.motion], spec.turn, math.inf
    if spec.motion == "free":
        assert spec.inertia is not None
        body["inertia"] = spec.inertia
        if world.table:  # the bearing takes every torque but that about the vertical
            body["inverse_inertia"] = np.outer(upright, upright) / (upright @ spec.inertia @ upright)
            body["rate"] = upright * (upright @ rate)
        else:
            body["inverse_inertia"], body["rate"] = np.linalg.inv(spec.inertia), rate
            body["mu"] = world.environment.mu
    return body, upright


@helper
def release(body: Record, target: Vector) -> None:
    store_quaternion(body.attitude, 0, compose(hill_to_eci_turn(target), quaternion(body.in_hill, 0)))


@helper
def turn(
    body: Record, torque: Triple, momentum: Triple, wheel_torque: Triple, orbit: Vector, span: float
) -> None:
    """Carry it on by `span` seconds from the inertial state `orbit`, as `turn_body` does."""
    attitude, rate = quaternion(body.attitude, 0), triple(body.rate, 0)
    if body.motion == STEADY:
        attitude = normalised(compose(attitude, from_rotation_vector(scale(rate, span))))
    elif body.motion == FREE:
        attitude, rate = turn_body(
            attitude,
            rate,
            body.inertia,
            body.inverse_inertia,
            torque,
            momentum,
            wheel_torque,
            orbit,
            body.mu,
            span,
        )
        body.angle_left -= norm(rate) * span
        held = add(times(body.inertia, rate), momentum)
        if body.angle_left < 0.0 and norm(held) > 0.0:
            body.motion, rate = STEADY, scale(held, norm(rate) / norm(held)) if body.mu else rate
    store_quaternion(body.attitude, 0, attitude)
    store(body.rate, 0, rate)


@helper
def write_attitude(body: Record, target: Vector, out: Vector) -> None:
    """Write its quaternion into Hill axes, with the sign that is nearer the last one's, and then its rate."""
    last, rate = quaternion(body.in_hill, 0), triple(body.rate, 0)
    if body.motion == IN_HILL:
        rate = unrotate(last, (0.0, 0.0, hill_rate(target)))
    else:
        q = compose(inverse(hill_to_eci_turn(target)), quaternion(body.attitude, 0))
        is_nearer = compose(inverse(last), q)[0] >= 0.0
        store_quaternion(body.in_hill, 0, q if is_nearer else (-q[0], -q[1], -q[2], -q[3]))
    store_quaternion(out, 0, quaternion(body.in_hill, 0))
    store(out, 4, rate)


@helper
def to_inertial(body: Record, vector: Triple) -> Triple:
    return rotate(quaternion(body.attitude, 0), vector)
