"""What the two bodies' filters share: their axes, the chaser's actuators, and the estimate that they publish."""

import math
from typing import Annotated

from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.config.body import MAX_WHEELS
from gnc.config.vehicle import MAX_THRUSTERS
from gnc.maths.algebra import norm, store, triple
from gnc.maths.arrays import IDENTITY, Quaternion, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    quaternion,
    store_quaternion,
    unrotate,
)
from gnc.messages import (
    ATTITUDE,
    ATTITUDES_SIZE,
    RATE,
    TARGET_ATTITUDE,
)
from gnc.navigation.attitudes.filter import (
    SPIN,
    TURN,
    worst_sigma,
)
from gnc.orbits.frames import hill_rate

CHASER, TARGET_BODY = 0, 1
# A perfect sensor would leave the covariance singular.
LEAST_ANGLE_SIGMA, LEAST_RATE_SIGMA = 1e-6, 1e-7
# No body that can be flown turns this fast (rad/s).
FASTEST_RATE = 100.0

SHARED = record_type(
    attitudes=ATTITUDES_SIZE,
    sigmas=4,
    momenta=MAX_WHEELS,
    torque=3,
    # The root of the sum of the squares of the thrusters' last impulses (N s).
    effort=1,
    forces=MAX_THRUSTERS,
    # The rotation from Hill axes into the filters' own, and the rate at which those axes turn.
    hill_turn=4,
    hill_rate=1,
    is_rigid=1,
    on_table=1,
    target_in_hill=1,
    mu=1,
    period=1,
    attitude_variance=1,
    rate_variance=1,
    gate=1,
    is_noisy=1,
    thrusters=1,
    wheels=1,
    # The angular acceleration of each thruster when open, and the sigma of its error on each axis.
    thruster_spins=(MAX_THRUSTERS, 3),
    thruster_sigmas=(MAX_THRUSTERS, 3),
    wheel_axes=(MAX_WHEELS, 3),
    wheel_limits=MAX_WHEELS,
)
Shared = Annotated[Records, SHARED]


@helper
def hill_turn_before(shared: Record, age: float) -> Quaternion:
    return compose(quaternion(shared.hill_turn, 0), from_rotation_vector((0.0, 0.0, -shared.hill_rate * age)))


@helper
def note_frame(shared: Record, target: Vector) -> None:
    store_quaternion(shared.hill_turn, 0, IDENTITY if shared.on_table else hill_to_eci_turn(target))
    shared.hill_rate = 0.0 if shared.on_table else hill_rate(target)


@helper
def is_rotation(q: Quaternion) -> bool:
    return abs(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3] - 1.0) < 0.1


@helper
def publish(shared: Record, bodies: Records) -> None:
    into_hill = inverse(quaternion(shared.hill_turn, 0))
    for index in range(2):
        body, at = bodies[index], index * TARGET_ATTITUDE
        attitude, rate = quaternion(body.attitude, 0), triple(body.states, SPIN)
        if shared.target_in_hill if index else not shared.is_rigid:
            rate = unrotate(attitude, (0.0, 0.0, shared.hill_rate))
        else:
            attitude = compose(into_hill, attitude)
        store_quaternion(shared.attitudes, at + ATTITUDE, attitude)
        store(shared.attitudes, at + RATE, rate)
        shared.sigmas[2 * index] = worst_sigma(body, TURN)
        shared.sigmas[2 * index + 1] = math.hypot(worst_sigma(body, SPIN), norm(triple(body.pending, 0)))
