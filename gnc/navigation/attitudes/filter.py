"""A multiplicative extended Kalman filter of one body's attitude and rate (Lefferts, Markley and Shuster 1982).

The attitude's error is a small turn in body axes. Beside the rate it estimates an unmodelled angular acceleration,
how late the valves are, and its sensors' biases. A late measurement is compared with the estimate carried back to
its time, so the order in which measurements come does not matter.
"""

import math
from typing import Annotated

import numpy as np

from gnc.attitude.rigid_body import turn_body
from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Quaternion, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    normalised,
    quaternion,
    rotation_vector,
    store_quaternion,
    times,
    unrotate,
)
from gnc.maths.scratch import scratch_matrix

# Where each quantity starts among the states. A sensor's bias takes three.
TURN, SPIN, DISTURBANCE, LAG, SENSOR_BIASES = 0, 3, 6, 9, 10
MOST_STATES = SENSOR_BIASES + 3 * 8
NO_BIAS = -1
# The steps that a late measurement can be carried back through.
STEPS_KEPT = 256
# How long an unmodelled torque lasts (s).
DISTURBANCE_TIME = 30.0
_LONGEST_STEP, _LARGEST_TURN, _MOST_STEPS = 5.0, 0.3, 1000.0

BODY = record_type(
    attitude=4,
    states=MOST_STATES,
    size=1,
    inertia=(3, 3),
    inverse_inertia=(3, 3),
    # A held body does not turn in the axes that `attitude` is given in, but for this wander (rad^2/s).
    is_held=1,
    wander=1,
    least_disturbance=1,
    inertia_sigma=1,
    # What drives the next step: torques (N m), the wheels' momentum, and the sigma of their acceleration.
    torque=3,
    wheel_torque=3,
    momentum=3,
    drive_sigma=3,
    # The rate (rad/s) that a steady error of drive has lately added, and that late valves may not have given yet.
    drive_doubt=3,
    pending=3,
    # The turn (rad) that pulses add by coming early in their period.
    head_start=3,
    is_pulsed=1,
    # Of attitudes, then of rates: how many were fused, and how many in a row were set aside, since how long (s).
    fused=2,
    outliers=2,
    unseen=1,
    # The last measurement's residual, and its squared Mahalanobis distance.
    residual=3,
    distance=1,
    bias_variances=MOST_STATES,
    bias_times=MOST_STATES,
    covariance=(MOST_STATES, MOST_STATES),
    # Each past step: its length, the rate gained, the turn beyond its last rate's, and the rate's new variance.
    # Then the square of the turn by which attitudes corrected it, which going back does not undo.
    steps=1,
    spans=STEPS_KEPT,
    gains=(STEPS_KEPT, 3),
    bends=(STEPS_KEPT, 3),
    doubts=STEPS_KEPT,
    fixes=STEPS_KEPT,
)
Bodies = Annotated[Records, BODY]


@helper
def _rate_slope(body: Record, rate: Triple, held: Triple, error: Triple) -> Triple:
    return times(body.inverse_inertia, subtract(cross(held, error), cross(rate, times(body.inertia, error))))


@helper
def _carry(body: Record, turn: Quaternion, gained: Triple, span: float) -> None:
    """Apply the transition to the covariance's rows, transpose, and do it again."""
    covariance, size, rate = body.covariance, int(body.size), triple(body.states, SPIN)
    held = add(times(body.inertia, rate), triple(body.momentum, 0))
    for side in range(2):
        for row in range(DISTURBANCE if side else size):
            errors = covariance[row]
            spin, pushed = triple(errors, SPIN), triple(errors, DISTURBANCE)
            midway = add(spin, scale(add(_rate_slope(body, rate, held, spin), pushed), span / 2.0))
            later = add(spin, scale(add(_rate_slope(body, rate, held, midway), pushed), span))
            turned = unrotate(turn, add(triple(errors, TURN), scale(spin, span / 2.0)))
            store(errors, TURN, subtract(add(turned, scale(later, span / 2.0)), scale(gained, errors[LAG])))
            store(errors, SPIN, later)
        for row in range(DISTURBANCE):
            for column in range(row + 1, DISTURBANCE if side else size):
                if side or column >= DISTURBANCE:
                    covariance[row, column] = covariance[column, row]
                else:
                    upper = covariance[row, column]
                    covariance[row, column], covariance[column, row] = covariance[column, row], upper


@helper
def _fade(body: Record, first: int, variance: float, span: float, time: float) -> None:
    """Carry three Gauss-Markov states, whose steady variance and correlation time these are."""
    covariance, kept = body.covariance, math.exp(-span / time)
    for state in range(first, first + 3):
        body.states[state] *= kept
        for other in range(int(body.size)):
            covariance[state, other] *= kept
            covariance[other, state] *= kept
        covariance[state, state] += variance * (1.0 - kept * kept)


@helper
def _step(body: Record, span: float, share: float, orbit: Vector, mu: float) -> None:
    states, covariance = body.states, body.covariance
    start, rate = quaternion(body.attitude, 0), triple(states, SPIN)
    wheel_torque, momentum = triple(body.wheel_torque, 0), triple(body.momentum, 0)
    torque = add(triple(body.torque, 0), times(body.inertia, triple(states, DISTURBANCE)))
    end, later = turn_body(
        start, rate, body.inertia, body.inverse_inertia, torque, momentum, wheel_torque, orbit, mu, span
    )
    driven = scale(times(body.inverse_inertia, subtract(triple(body.torque, 0), wheel_torque)), span)
    shift = subtract(scale(triple(body.head_start, 0), share), scale(driven, states[LAG]))
    end = compose(end, from_rotation_vector(shift))
    turn = compose(inverse(start), end)
    _carry(body, turn, driven, span)
    store_quaternion(body.attitude, 0, end)
    store(states, SPIN, later)
    store(body.momentum, 0, add(momentum, scale(wheel_torque, span)))
    added = 0.0
    for axis in range(3):
        # A thruster errs the same way on each tick of a burn, so its errors add up faster than noise would.
        error = body.drive_sigma[axis] * span
        variance = error * (error + 2.0 * body.drive_doubt[axis])
        body.drive_doubt[axis] = (body.drive_doubt[axis] + error) * math.exp(-span)
        lever = span * (0.75 if body.is_pulsed else 0.5)
        covariance[axis, axis] += 1.2 * variance * lever * lever
        covariance[axis, SPIN + axis] += variance * lever
        covariance[SPIN + axis, axis] += variance * lever
        covariance[SPIN + axis, SPIN + axis] += variance
        added = max(added, variance)
    disturbance = body.least_disturbance + body.inertia_sigma * dot(rate, rate)
    _fade(body, DISTURBANCE, disturbance * disturbance, span, DISTURBANCE_TIME)
    slot = int(body.steps) % STEPS_KEPT
    body.spans[slot], body.doubts[slot], body.fixes[slot] = span, added, 0.0
    store(body.gains[slot], 0, subtract(later, rate))
    store(body.bends[slot], 0, subtract(rotation_vector(turn), scale(later, span)))
    body.steps += 1.0


@helper
def predict_body(body: Record, span: float, orbit: Vector, mu: float) -> None:
    """Fly `span` seconds under the drive that the record holds."""
    body.unseen += span
    for first in range(SENSOR_BIASES, int(body.size), 3):
        _fade(body, first, body.bias_variances[first], span, body.bias_times[first])
    if body.is_held:
        for axis in range(3):
            body.covariance[axis, axis] += body.wander * span
        return
    fastest = norm(triple(body.states, SPIN)) + norm(times(body.inverse_inertia, triple(body.momentum, 0)))
    steps = min(np.ceil(span * max(1.0 / _LONGEST_STEP, fastest / _LARGEST_TURN)), _MOST_STEPS)
    for _ in range(int(steps)):
        _step(body, span / steps, 1.0 / steps, orbit, mu)


@helper
def look_back(body: Record, age: float) -> tuple[Quaternion, Triple, float]:
    """Return the attitude and rate of `age` seconds ago, and the variance that going back adds to the rate."""
    attitude, rate, variance = quaternion(body.attitude, 0), triple(body.states, SPIN), 0.0
    step = int(body.steps)
    while age > 1e-9 and step > max(0, int(body.steps) - STEPS_KEPT):
        step -= 1
        slot = step % STEPS_KEPT
        span = min(age, body.spans[slot])
        share, gained = span / body.spans[slot], triple(body.gains[slot], 0)
        turn = add(scale(rate, span), scale(triple(body.bends[slot], 0), share * share))
        attitude = compose(attitude, from_rotation_vector(scale(turn, -1.0)))
        rate, age = subtract(rate, scale(gained, share)), age - span
        # Within a period, it is not known how much of a pulse had come.
        variance += share * body.doubts[slot] + body.is_pulsed * dot(gained, gained) * share * (1.0 - share)
    return compose(attitude, from_rotation_vector(scale(rate, -age))), rate, variance


@helper
def corrected_since(body: Record, age: float) -> float:
    """Return the variance (rad^2 an axis) of the corrections of the last `age` seconds.

    They mend errors that may have come after that time, so `look_back` is this much less sure than the estimate.
    """
    step, square = int(body.steps), 0.0
    while age > 1e-9 and step > max(0, int(body.steps) - STEPS_KEPT):
        step -= 1
        age, square = age - body.spans[step % STEPS_KEPT], square + body.fixes[step % STEPS_KEPT]
    return square / 2.0


@helper
def forget(body: Record, first: int, variance: float) -> None:
    """Start three states afresh."""
    for state in range(first, first + 3):
        for other in range(int(body.size)):
            body.covariance[state, other] = body.covariance[other, state] = 0.0
        body.covariance[state, state] = variance


@helper
def _spread(body: Record, state: int, age: float, bias: int, seen: Vector) -> float:
    """Write the covariance of each state with one measured value, and return that value's variance."""
    covariance = body.covariance
    for other in range(int(body.size)):
        seen[other] = covariance[state, other] - age * covariance[state + 3, other]
        if bias >= 0:
            seen[other] += covariance[bias, other]
    return float(seen[state] - age * seen[state + 3] + (seen[bias] if bias >= 0 else 0.0))


@helper
def _correct(body: Record, first: int, age: float, bias: int, noise: Triple, gate: float) -> bool:
    """Fuse `body.residual`, of the three states from `first`, unless it is outside the gate."""
    size, covariance = int(body.size), body.covariance
    scratch = scratch_matrix(2, size)
    seen, change = scratch[0], scratch[1]
    body.distance = 0.0
    for axis in range(3):
        variance = _spread(body, first + axis, age, bias + axis if bias >= 0 else bias, seen) + noise[axis]
        body.distance += body.residual[axis] ** 2 / variance
    if not body.distance <= gate:
        return False
    for axis in range(3):
        state, own_bias = first + axis, bias + axis if bias >= 0 else bias
        weight = 1.0 / (_spread(body, state, age, own_bias, seen) + noise[axis])
        explained = change[state] - age * change[state + 3] + (change[own_bias] if bias >= 0 else 0.0)
        surprise = (body.residual[axis] - explained) * weight
        for row in range(size):
            change[row] += seen[row] * surprise
            for column in range(size):
                covariance[row, column] -= seen[row] * seen[column] * weight
    turn, spin = triple(change, TURN), triple(change, SPIN)
    attitude = compose(quaternion(body.attitude, 0), from_rotation_vector(turn))
    store_quaternion(body.attitude, 0, normalised(attitude))
    for state in range(SPIN, size):
        body.states[state] += change[state]
    slot = int(body.steps - 1.0) % STEPS_KEPT
    if first == TURN:
        body.fixes[slot] += dot(turn, turn)
    elif body.steps > 0.0:  # what a gyro corrects is mostly the last step's error
        store(body.gains[slot], 0, add(triple(body.gains[slot], 0), spin))
        bend = subtract(turn, scale(spin, body.spans[slot]))
        store(body.bends[slot], 0, add(triple(body.bends[slot], 0), bend))
    return True


@helper
def fuse_attitude(
    body: Record, measured: Quaternion, age: float, variance: float, bias: int, gate: float, patience: int
) -> bool:
    """Fuse an attitude. After `patience` outliers in a row it is the filter that is wrong, and it starts again."""
    then, _, doubt = look_back(body, age)
    residual = rotation_vector(compose(inverse(then), measured))
    store(body.residual, 0, subtract(residual, triple(body.states, bias)) if bias >= 0 else residual)
    noise = variance + doubt * age * age / 3.0
    if body.fused[0] == 0.0 or not _correct(body, TURN, age, bias, (noise, noise, noise), gate):
        if body.fused[0] > 0.0 and body.outliers[0] < patience:
            body.outliers[0] += 1.0
            return False
        since = compose(inverse(then), quaternion(body.attitude, 0))
        store_quaternion(body.attitude, 0, normalised(compose(measured, since)))
        forget(body, TURN, 1.0)
        body.fixes[int(body.steps - 1.0) % STEPS_KEPT] += dot(residual, residual)
        if body.fused[0] > 0.0 and not body.is_held:
            for axis in range(SPIN, SPIN + 3):
                body.covariance[axis, axis] += dot(residual, residual) / max(body.unseen, 1e-3) ** 2
        store(body.residual, 0, (0.0, 0.0, 0.0))
        _correct(body, TURN, age, bias, (noise, noise, noise), math.inf)
    body.fused[0] += 1.0
    body.outliers[0] = body.unseen = 0.0
    return True


@helper
def fuse_rate(
    body: Record, measured: Triple, age: float, variance: float, bias: int, gate: float, patience: int
) -> bool:
    """Fuse a rate, as `fuse_attitude` does an attitude."""
    _, then, doubt = look_back(body, age)
    residual = subtract(measured, then)
    store(body.residual, 0, subtract(residual, triple(body.states, bias)) if bias >= 0 else residual)
    late, variance = body.pending, variance + doubt
    noise = (variance + late[0] ** 2, variance + late[1] ** 2, variance + late[2] ** 2)
    if not _correct(body, SPIN, age, bias, noise, gate):
        if body.fused[1] > 0.0 and body.outliers[1] < patience:
            body.outliers[1] += 1.0
            return False
        # Some torque is unknown. It has turned the body meanwhile, and may go on.
        jump, slot = dot(residual, residual), int(body.steps - 1.0) % STEPS_KEPT
        span = max(body.spans[slot], 1e-3) * (body.outliers[1] + 1.0)
        body.doubts[slot] += 4.0 * jump  # so an attitude from before it cannot vouch for the present one
        for axis in range(3):
            body.covariance[axis, axis] += jump * span * span
            body.covariance[SPIN + axis, SPIN + axis] += 4.0 * jump
            body.covariance[DISTURBANCE + axis, DISTURBANCE + axis] += (body.fused[1] > 0.0) * jump / span**2
        _correct(body, SPIN, age, bias, noise, math.inf)
    body.fused[1] += 1.0
    body.outliers[1] = 0.0
    return True


@helper
def worst_sigma(body: Record, first: int) -> float:
    covariance = body.covariance
    middle, last = first + 1, first + 2
    return math.sqrt(max(covariance[first, first], covariance[middle, middle], covariance[last, last], 0.0))
