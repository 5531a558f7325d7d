"""Readings of attitude and rate, for the attitude filters. Each kernel returns FUSED, SET_ASIDE or ABSURD."""

from gnc.attitude.sighting import Sheets
from gnc.maths.algebra import norm, triple
from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import compose, inverse, normalised, quaternion, store_quaternion
from gnc.messages import POSE
from gnc.navigation.attitudes.filter import Bodies, corrected_since, fuse_attitude, fuse_rate, look_back
from gnc.navigation.attitudes.shared import (
    CHASER,
    FASTEST_RATE,
    LEAST_ANGLE_SIGMA,
    LEAST_RATE_SIGMA,
    TARGET_BODY,
    Shared,
    hill_turn_before,
    is_rotation,
    publish,
)
from gnc.navigation.suite.bank import POINTING, Filters

FUSED, SET_ASIDE, ABSURD = range(3)
# An attitude that is kept up by its sensors errs the same way for about this long (s). One that is not, for longer.
_POINTING_TIME = 10.0


@kernel
def aim(bodies: Bodies, filters: Filters, age: float) -> None:
    """Give the filter of position the chaser's attitude as it was `age` seconds ago."""
    store_quaternion(filters[0].attitude, 0, look_back(bodies[CHASER], age)[0])
    filters[0].attitude_variance = corrected_since(bodies[CHASER], age)
    for axis in range(3):
        filters[0].times[POINTING + axis] = _POINTING_TIME * (1.0 + bodies[CHASER].unseen)


@kernel
def attitude(
    shareds: Shared,
    bodies: Bodies,
    sheets: Sheets,
    values: Vector,
    age: float,
    index: int,
    bias: int,
    gate: float,
) -> int:
    """Correct the body numbered `index` by a star tracker, or by a pose and the other body's attitude.

    With a `gate` of zero it is the filter that is wrong, and with a negative one the reading is only compared.
    """
    shared, sheet = shareds[0], sheets[0]
    seen, mount = quaternion(values, values.size - 4), quaternion(sheet.turn, 0)
    if not is_rotation(seen):
        return ABSURD
    measured, sigma, doubt = compose(normalised(seen), inverse(mount)), sheet.noises[0], 0.0
    if sheet.kind == POSE:
        other, hill_turn = bodies[1 - index], hill_turn_before(shared, age)
        known, sigma = look_back(other, age)[0], sheet.noises[1]
        target_turn = hill_turn if shared.target_in_hill else IDENTITY
        between = compose(mount, normalised(seen))
        if index == TARGET_BODY:
            known = known if shared.is_rigid else hill_turn
            measured, doubt = compose(inverse(target_turn), compose(known, between)), shared.sigmas[0]
        else:
            measured = compose(compose(target_turn, known), inverse(between))
    variance, patience = max(sigma, LEAST_ANGLE_SIGMA) ** 2 + doubt * doubt, 2**40 if gate else 0
    is_fused = fuse_attitude(bodies[index], measured, age, variance, bias, gate, patience)
    publish(shared, bodies)
    return FUSED if is_fused else SET_ASIDE


@kernel
def rate(
    shareds: Shared, bodies: Bodies, sheets: Sheets, values: Vector, age: float, bias: int, gate: float
) -> int:
    """A gyro that disagrees twice running is believed, since it may feel a torque that nobody commanded."""
    seen, sigma = triple(values, 0), sheets[0].noises[0]
    if not norm(seen) < FASTEST_RATE:
        return ABSURD
    patience = 2**40 if gate < 0.0 else int(sigma > 0.0)
    is_fused = fuse_rate(bodies[CHASER], seen, age, max(sigma, LEAST_RATE_SIGMA) ** 2, bias, gate, patience)
    publish(shareds[0], bodies)
    return FUSED if is_fused else SET_ASIDE
