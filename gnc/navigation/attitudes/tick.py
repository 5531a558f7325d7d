"""The kernels that start both filters, and bring them to each tick."""

from gnc.maths.algebra import norm, scale, store, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    normalised,
    quaternion,
    rotate,
    store_quaternion,
    unrotate,
)
from gnc.messages import (
    ATTITUDE,
    ATTITUDE_VALID,
    ATTITUDES_SIZE,
    DUTIES,
    FELT_IMPULSE,
    FELT_THRUST,
    RATE,
    RATE_VALID,
    TARGET_ATTITUDE,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    WHEELS_VALID,
)
from gnc.navigation.attitudes.dynamics import drive
from gnc.navigation.attitudes.filter import (
    NO_BIAS,
    SPIN,
    Bodies,
    fuse_attitude,
    fuse_rate,
    predict_body,
)
from gnc.navigation.attitudes.shared import (
    CHASER,
    FASTEST_RATE,
    TARGET_BODY,
    Shared,
    hill_turn_before,
    is_rotation,
    note_frame,
    publish,
)

# No wheel holds this many times its limit.
_FULLEST_WHEEL = 10.0
# The bits of what was wrong with a measurement.
OUTLIER, INVALID = 1, 2


@helper
def _fuse_body(
    shared: Record, body: Record, in_hill: bool, values: Vector, at: int, flags: int, age: float
) -> int:
    """Fuse the attitude and rate that start at `at`. `flags` are as the chaser's. Return what was wrong."""
    wrong, noisy = 0, int(shared.is_noisy)
    if flags & RATE_VALID and not body.is_held:
        rate = triple(values, at + RATE)
        if not norm(rate) < FASTEST_RATE:
            wrong |= INVALID
        elif not fuse_rate(body, rate, age, shared.rate_variance, NO_BIAS, shared.gate, noisy):
            wrong |= OUTLIER
    if flags & ATTITUDE_VALID:
        measured = quaternion(values, at + ATTITUDE)
        if not is_rotation(measured):
            return wrong | INVALID
        measured = normalised(measured if in_hill else compose(hill_turn_before(shared, age), measured))
        # Without rates, a run of outliers is the only sign of an unknown torque.
        patience = noisy * (5 if flags & RATE_VALID or body.is_held else 2)
        if not fuse_attitude(body, measured, age, shared.attitude_variance, NO_BIAS, shared.gate, patience):
            wrong |= OUTLIER
    return wrong


@kernel
def update_bodies(
    shareds: Shared,
    bodies: Bodies,
    span: float,
    command: Vector,
    share: float,
    values: Vector,
    at: int,
    flags: int,
    age: float,
    target: Vector,
) -> int:
    shared, wrong = shareds[0], 0
    note_frame(shared, target)
    if span > 0.0 and shared.is_rigid:
        drive(shared, bodies[CHASER], command, span, share)
    for index in range(0 if shared.is_rigid else 1, 2):
        if span > 0.0:
            predict_body(bodies[index], span, target, shared.mu)
        own = flags
        if index == TARGET_BODY:
            own = ATTITUDE_VALID * (flags & TARGET_ATTITUDE_VALID > 0) | RATE_VALID * (
                flags & TARGET_RATE_VALID > 0
            )
        in_hill = index == TARGET_BODY and shared.target_in_hill > 0.0
        wrong |= _fuse_body(shared, bodies[index], in_hill, values, at + index * TARGET_ATTITUDE, own, age)
    for wheel in range(int(shared.wheels) if flags & WHEELS_VALID else 0):
        held, limit = values[at + ATTITUDES_SIZE + wheel], shared.wheel_limits[wheel]
        if abs(held) < _FULLEST_WHEEL * limit:
            since = command[DUTIES + int(shared.thrusters) + wheel] * share * age
            shared.momenta[wheel] = min(max(held + since, min(held, -limit)), max(held, limit))
        else:
            wrong |= INVALID
    publish(shared, bodies)
    return wrong


@kernel
def start_bodies(shareds: Shared, bodies: Bodies, rests: Vector, target: Vector) -> None:
    """Turn the scenario's attitudes into the filters' axes. A body that `rests` does so in the Hill frame."""
    shared = shareds[0]
    note_frame(shared, target)
    for index in range(2):
        body = bodies[index]
        attitude = quaternion(body.attitude, 0)
        if rests[index]:
            store(body.states, SPIN, unrotate(attitude, (0.0, 0.0, shared.hill_rate)))
        if not (shared.target_in_hill if index else not shared.is_rigid):
            store_quaternion(body.attitude, 0, compose(quaternion(shared.hill_turn, 0), attitude))
    publish(shared, bodies)


@kernel
def turn_thrust(shareds: Shared, values: Vector, since: float) -> None:
    """Turn the felt thrust and impulse into Hill axes, by the attitude of `since` seconds after the estimate's."""
    shared = shareds[0]
    attitude = quaternion(shared.attitudes, ATTITUDE)
    spin = subtract(triple(shared.attitudes, RATE), unrotate(attitude, (0.0, 0.0, shared.hill_rate)))
    attitude = compose(attitude, from_rotation_vector(scale(spin, since)))
    for at in (FELT_THRUST, FELT_IMPULSE):
        store(values, at, rotate(attitude, triple(values, at)))
