"""Sets the measured motion beside the thrust that should have made it.

A small Kalman filter on each axis follows the measurements. Each hypothesis carries the error that its fault would
leave in that filter, and sums the evidence for it over ticks (Willsky and Jones 1976; Page's cumulative sum, 1954).
"""

import math

from gnc.health.thrust_record import BY_MOTION, NOTHING, STUCK, duty_at
from gnc.maths.algebra import add, cross, norm, scale, store, subtract, triple
from gnc.maths.arrays import IDENTITY, Matrix, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record
from gnc.maths.rotations import (
    compose,
    inverse,
    quaternion,
    rotate,
    rotation_vector,
    store_quaternion,
    times,
    unrotate,
)
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.messages import (
    ATTITUDE,
    ATTITUDE_VALID,
    HAS_READING,
    POSITION_VALID,
    RATE,
    RATE_VALID,
    READING,
    READING_AGE,
    VALVES_VALID,
    VELOCITY_VALID,
    WHEELS_VALID,
)
from gnc.model import drift_of
from gnc.orbits.frames import hill_rate

# How late (s) thrust may come, and the Hill frame's roll (rad/s), which its velocities leave out.
_LAG, _ROLL = 0.25, 3e-6
_WARM_UP, _UNKNOWN = 4.0, 1e4


@helper
def _write_pushes(
    watch: Record,
    values: Vector,
    flags: int,
    attitudes: Vector,
    mass: float,
    start: float,
    end: float,
    pushes: Matrix,
) -> None:
    """Write a row for each thruster: its full acceleration on the six axes, and its mean duty over these ticks."""
    turn = quaternion(attitudes, ATTITUDE) if watch.axes > 3.0 else IDENTITY
    for index in range(pushes.shape[0]):
        row, gain = pushes[index], watch.gains[index]
        if flags & VALVES_VALID and abs(end - start - 1.0) < 0.01:
            row[6], gain = values[int(watch.valves_at) + index], math.copysign(1.0, gain)
        else:
            for tick in range(int(max(start, end - 200.0)), math.ceil(end)):
                row[6] += (
                    duty_at(watch, tick, index) * (min(end, tick + 1.0) - max(start, tick)) / (end - start)
                )
            gain = gain if row[6] else 1.0
        store(row, 0, rotate(turn, scale(triple(watch.wrenches[index], 0), gain / mass)))
        store(row, 3, times(watch.inverse_inertia, scale(triple(watch.wrenches[index], 3), gain)))


@helper
def _read(
    watch: Record,
    values: Vector,
    flags: int,
    estimate: Record,
    attitudes: Vector,
    earth: Vector,
    span: float,
    seen: Matrix,
) -> None:
    """Write each axis' measured place and speed, and its acceleration without thrust."""
    own = scratch_vector(6)
    for axis in range(3):
        seen[axis, 0], seen[axis, 1] = values[axis], values[axis + 3]
        own[axis], own[axis + 3] = (
            values[axis],
            values[axis + 3] if flags & VELOCITY_VALID else estimate.relative[axis + 3],
        )
    density = estimate.density_scale
    drift = drift_of(
        own, estimate.target, density * watch.ballistics[0], density * watch.ballistics[1], earth
    )
    for axis in range(3):
        seen[axis, 2] = drift[axis]
    if watch.axes > 3.0 and (flags & ATTITUDE_VALID or watch.gyro_at):
        at, rate, momentum = int(watch.attitudes_at), triple(attitudes, RATE), (0.0, 0.0, 0.0)
        turn = IDENTITY if watch.gyro_at else quaternion(values, at + ATTITUDE)
        turned = rotation_vector(compose(inverse(quaternion(watch.last_turn, 0)), turn))
        turned = add(turned, unrotate(turn, (0.0, 0.0, hill_rate(estimate.target) * span)))
        rate_at = int(watch.gyro_at) + READING if watch.gyro_at else at + RATE
        for wheel in range(int(watch.wheel_count) if flags & WHEELS_VALID else 0):
            momentum = add(
                momentum, scale(triple(watch.wheels[wheel], 0), values[int(watch.wheels_at) + wheel])
            )
        wheel_torque = scale(subtract(momentum, triple(watch.last_momentum, 0)), 1.0 / span)
        spin_up = times(
            watch.inverse_inertia, add(cross(rate, add(times(watch.inertia, rate), momentum)), wheel_torque)
        )
        store_quaternion(watch.last_turn, 0, turn)
        store(watch.last_momentum, 0, momentum)
        for axis in range(3):
            watch.angle[axis] += turned[axis]
            seen[axis + 3, 0], seen[axis + 3, 1], seen[axis + 3, 2] = (
                watch.angle[axis],
                values[rate_at + axis],
                -spin_up[axis],
            )


@helper
def _observe(
    watch: Record, axis: int, which: int, measured: float, noise: float, active: Vector, evidence: Matrix
) -> None:
    """Fuse a place (`which` 0) or a speed (1), and add each active hypothesis' fit and weight to `evidence`."""
    spread, scales = watch.spread[axis], watch.noise_scales[axis // 3]
    miss = measured - (watch.speed[axis] if which else watch.place[axis])
    variance = spread[2 * which] + noise * scales[which]
    # A sensor may be noisier than its data sheet. A fault moves the misses together, and noise moves them apart.
    jitter = (miss - watch.last_miss[axis, which]) ** 2 / (2.0 * variance)
    is_learning = watch.samples < _WARM_UP
    scales[which] = max(
        1.0, scales[which] * (max(1.0, jitter) if is_learning else 1.0 + 0.01 * (min(jitter, 9.0) - 1.2))
    )
    watch.last_miss[axis, which] = miss
    of_place, of_speed = spread[which] / variance, spread[which + 1] / variance
    watch.place[axis] += of_place * miss
    watch.speed[axis] += of_speed * miss
    spread[0] -= of_place * of_place * variance
    spread[1] -= of_place * of_speed * variance
    spread[2] -= of_speed * of_speed * variance
    for number in active:
        signature = watch.signature[int(number), axis]
        sign = signature[which]
        evidence[int(number), 0] += sign * miss / variance
        evidence[int(number), 1] += sign * sign / variance
        signature[0] -= of_place * sign
        signature[1] -= of_speed * sign


@helper
def _follow(
    watch: Record,
    kind: int,
    seen: Matrix,
    pushes: Matrix,
    has_speed: bool,
    span: float,
    rate: float,
    in_doubt: bool,
    active: Vector,
    evidence: Matrix,
) -> None:
    """Predict and fuse the three axes of translation (`kind` 0) or rotation (1)."""
    first, net, effort, most = 3 * kind, (0.0, 0.0, 0.0), 0.0, 0.0
    for row in pushes:
        net, effort = add(net, scale(triple(row, first), row[6])), effort + row[6] * norm(triple(row, first))
        most += norm(triple(row, first))
    natural = math.sqrt(seen[first, 2] ** 2 + seen[first + 1, 2] ** 2 + seen[first + 2, 2] ** 2)
    distance = 0.0 if kind else math.sqrt(seen[0, 0] ** 2 + seen[1, 0] ** 2 + seen[2, 0] ** 2)
    turned = min(1.0, rate * span)
    doubt = effort * (1.0 if in_doubt else watch.thrust_doubt + 2.0 * turned) + watch.floors[kind]
    doubt += natural * (0.15 if kind else 0.02 + turned) + 5.0 * _ROLL * rate * distance
    watch.recent_push[kind] = max(norm(net), watch.recent_push[kind] * math.exp(-span / (2.0 * _LAG)))
    late = watch.recent_push[kind] * (_LAG + span * in_doubt)
    shifted = (
        effort * span * span / 2.0
        + late * span
        + (2.0 * _ROLL * distance + turned * watch.sigmas[kind, 0] * kind / span) * span
    )
    for axis in range(first, first + 3):
        push, spread, noise = (
            net[axis - first] + (seen[axis, 2] + watch.drift[axis]) / 2.0,
            watch.spread[axis],
            (doubt * span) ** 2,
        )
        watch.drift[axis] = seen[axis, 2]
        watch.place[axis] += (watch.speed[axis] + push * span / 2.0) * span
        watch.speed[axis] += push * span
        spread[0] += span * (2.0 * spread[1] + span * (spread[2] + noise / 3.0)) + shifted * shifted
        spread[1] += span * (spread[2] + noise / 2.0)
        spread[2] += noise
        for number in active:
            row, signature = pushes[int(number) % STUCK], watch.signature[int(number), axis]
            extra = row[axis] * (1.0 - row[6] if number >= STUCK else -row[6])
            signature[0] += (signature[1] + extra * span / 2.0) * span
            signature[1] += extra * span
        # No thrust could have made such a step, so it is the sensor's, which navigation judges.
        allowed = 6.0 * math.sqrt(spread[0] + watch.sigmas[kind, 0] ** 2 * watch.noise_scales[kind, 0])
        if (
            abs(seen[axis, 0] - watch.place[axis]) > allowed + most * span * span
            and watch.samples >= _WARM_UP
        ):
            watch.place[axis], spread[0], spread[1] = seen[axis, 0], allowed * allowed, 0.0
        if not watch.gyro_at:
            _observe(watch, axis, 0, seen[axis, 0], watch.sigmas[kind, 0] ** 2, active, evidence)
        if has_speed:
            _observe(
                watch, axis, 1, seen[axis, 1], watch.sigmas[kind, 1] ** 2 + late * late, active, evidence
            )


@helper
def forget(watch: Record, number: int) -> None:
    watch.fit[number] = watch.weight[number] = watch.cusum[number] = watch.hits[number] = 0.0
    for axis in range(6):
        watch.signature[number, axis, 0] = watch.signature[number, axis, 1] = 0.0


@helper
def judge_motion(
    watch: Record,
    values: Vector,
    flags: int,
    time: float,
    estimate: Record,
    attitudes: Vector,
    mass: float,
    earth: Vector,
) -> int:
    """Judge a measurement taken at `time` (ticks). A suspicion leaves its evidence in `fit` and `weight`."""
    gyro = int(watch.gyro_at)
    is_read = (
        gyro > 0 and values[gyro + HAS_READING] == 1.0 and values[gyro + READING_AGE] < 0.05 * watch.period
    )
    if not (flags & POSITION_VALID or is_read):
        return NOTHING
    start, watch.moved_at = watch.moved_at, time
    span, count, has_valves = (time - start) * watch.period, int(watch.count), flags & VALVES_VALID != 0
    seen, pushes = scratch_matrix(6, 3), scratch_matrix(count, 7)
    _read(watch, values, flags, estimate, attitudes, earth, span, seen)
    is_blank = start < watch.blank_until or time - start > 100.0
    if is_blank:
        for axis in range(6):
            watch.place[axis], watch.speed[axis], watch.drift[axis] = (
                seen[axis, 0],
                seen[axis, 1],
                seen[axis, 2],
            )
            store(watch.spread[axis], 0, (watch.sigmas[axis // 3, 0] ** 2 * _UNKNOWN, 0.0, 1.0))
        for number in range(2 * STUCK):
            forget(watch, number)
        return NOTHING
    _write_pushes(watch, values, flags, attitudes, mass, start, time, pushes)
    in_doubt = time - start > 1.5 or (not has_valves and time < watch.doubt_until - 150.0)
    numbers, used = scratch_vector(2 * count), 0
    for index in range(count):
        for number in (index, STUCK + index):
            if watch.trial >= 0.0:
                is_active = number == watch.trial and not watch.by_force
            elif number == index:
                is_active = pushes[index, 6] > 0.0 or watch.cusum[number] > 0.0
            else:
                is_active = not (has_valves or watch.stuck[index])
            numbers[used], used = number, used + is_active
    active, evidence, rate = numbers[:used], scratch_matrix(2 * STUCK, 2), hill_rate(estimate.target)
    if not gyro:
        _follow(watch, 0, seen, pushes, flags & VELOCITY_VALID != 0, span, rate, in_doubt, active, evidence)
    if watch.axes > 3.0 and (flags & ATTITUDE_VALID or gyro):
        _follow(
            watch,
            1,
            seen,
            pushes,
            flags & RATE_VALID != 0 or gyro > 0,
            span,
            norm(triple(attitudes, RATE)),
            in_doubt,
            active,
            evidence,
        )
    watch.samples += 1.0
    verdict = NOTHING
    for each in active:
        number = int(each)
        watch.fit[number] += evidence[number, 0]
        watch.weight[number] += evidence[number, 1]
        if number == watch.trial:
            continue
        size = 1.0 if number >= STUCK else 2.0 * watch.least_loss
        step = size * (evidence[number, 0] - size * evidence[number, 1] / 2.0) - watch.fading
        watch.cusum[number] += step
        watch.hits[number] += step > 5.0 * watch.fading
        if not watch.cusum[number] > 0.0 or watch.samples <= _WARM_UP:
            forget(watch, number)
            continue
        # A reversed thruster is out by twice its thrust, which shows much sooner than the least loss does.
        as_reversed = 2.0 * (watch.fit[number] - watch.weight[number]) if number < STUCK else 0.0
        if max(watch.cusum[number], as_reversed) > watch.threshold and watch.hits[number] >= 2.0:
            verdict = BY_MOTION
    return verdict
