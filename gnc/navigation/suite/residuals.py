"""For each kind of reading of position: what it says less what each hypothesis expects, and the slopes of that.

Each kernel returns how many residuals it wrote, or 0 if the reading is absurd. A sensor's two biases start at
the states `first` and `second`, or are NO_BIAS. Slopes against the offset are as of the reading's time.
"""

import math

from gnc.attitude.sighting import Sheets, into_sensor, line_of_sight
from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.maths.rotations import compose, from_rotation_vector, quaternion, rotate, unrotate
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.navigation.suite.bank import (
    FELT,
    POINTING,
    SCALES,
    SCATTER,
    STEPS_KEPT,
    THRUST_ERRORS,
    Bank,
    Filters,
    hill_slopes,
)

# A perfect sensor would leave the covariance singular (m, m/s, rad, m/s^2).
_LEAST_LENGTH, _LEAST_SPEED, _LEAST_ANGLE, _LEAST_ACCELERATION = 1e-4, 1e-6, 1e-6, 1e-8
_LARGEST = 1e12


@helper
def _unit(axis: int) -> Triple:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@helper
def _clear(own: Record, rows: int, size: int) -> None:
    for row in range(rows):
        for state in range(size):
            own.slopes[row, state] = 0.0


@helper
def _store_slope(own: Record, state: int, slope: Triple) -> None:
    own.slopes[0, state], own.slopes[1, state], own.slopes[2, state] = slope


@kernel
def sight(bank: Bank, filters: Filters, sheets: Sheets) -> None:
    """Write where each hypothesis puts the target in a sensor's axes, with three rows of slopes."""
    shared, sheet, scratch = filters[0], sheets[0], scratch_matrix(7, 6)
    for index in range(int(shared.count)):
        own = bank[index]
        _clear(own, 3, int(shared.size))
        for state in range(3):
            scratch[6, state], scratch[state, state] = own.then[1, state] - own.then[0, state], 1.0
        if shared.in_hill:
            hill_slopes(own.then, shared.knows_chaser > 0.0, scratch[6], scratch)
        attitude = compose(quaternion(shared.attitude, 0), from_rotation_vector(triple(own.means, POINTING)))
        store(own.line, 0, line_of_sight(sheet, attitude, triple(scratch[6], 0)))
        for state in range(6):
            _store_slope(
                own,
                state,
                into_sensor(sheet, attitude, (-scratch[0, state], -scratch[1, state], -scratch[2, state])),
            )
        behind = unrotate(attitude, triple(scratch[6], 0))
        for axis in range(3 if shared.is_rigid else 0):
            _store_slope(
                own, POINTING + axis, unrotate(quaternion(sheet.turn, 0), cross(_unit(axis), behind))
            )


@helper
def _misaligned(own: Record, bias: int) -> Triple:
    """Return the line of sight of a sensor whose bias is a small turn."""
    line = triple(own.line, 0)
    for axis in range(3 if bias >= 0 else 0):
        _store_slope(own, bias + axis, cross(_unit(axis), line))
    return rotate(from_rotation_vector(triple(own.means, bias)), line) if bias >= 0 else line


@helper
def _project(own: Record, size: int, along: Triple, per_length: float) -> tuple[Triple, Triple]:
    """Turn the three rows of slopes into two across a direction and one along it. Return the two directions."""
    one = cross((0.0, 0.0, 1.0) if abs(along[2]) < 0.99 else (1.0, 0.0, 0.0), along)
    one = scale(one, 1.0 / norm(one))
    other = cross(along, one)
    for state in range(size):
        slope = scale((own.slopes[0, state], own.slopes[1, state], own.slopes[2, state]), per_length)
        _store_slope(own, state, (dot(one, slope), dot(other, slope), dot(along, slope)))
    return one, other


@helper
def _direction(azimuth: float, elevation: float) -> Triple:
    return (
        math.cos(elevation) * math.cos(azimuth),
        math.cos(elevation) * math.sin(azimuth),
        math.sin(elevation),
    )


@helper
def _lateness(shared: Record, distance: float) -> float:
    """Return the variance (m^2) across the line of sight that comes of going back to a reading's time."""
    return float(shared.back_variances[0] + shared.attitude_variance * distance * distance)


@kernel
def camera(bank: Bank, filters: Filters, sheets: Sheets, values: Vector, first: int, second: int) -> int:
    shared, sheet = filters[0], sheets[0]
    if not (abs(values[0]) <= math.tau and abs(values[1]) <= math.pi):
        return 0
    seen, sigma = _direction(values[0], values[1]), max(sheet.noises[0] + sheet.sigma_per_range, _LEAST_ANGLE)
    for index in range(int(shared.count)):
        own = bank[index]
        line = _misaligned(own, first)
        distance = norm(line)
        one, other = _project(own, int(shared.size), scale(line, 1.0 / distance), 1.0 / distance)
        sine = math.hypot(dot(seen, one), dot(seen, other))
        per_sine = math.atan2(sine, dot(seen, line) / distance) / sine if sine > 0.0 else 1.0
        own.residuals[0], own.residuals[1] = per_sine * dot(seen, one), per_sine * dot(seen, other)
        own.noises[0] = own.noises[1] = sigma * sigma + _lateness(shared, distance) / distance**2
    return 2


@kernel
def lidar(bank: Bank, filters: Filters, sheets: Sheets, values: Vector, first: int, second: int) -> int:
    """Taken as a point with its own ellipsoid, the reading is linear however wrong the estimate."""
    shared, sheet, distance = filters[0], sheets[0], values[2]
    if not (abs(values[0]) <= math.tau and abs(values[1]) <= math.pi and -1e3 < distance < _LARGEST):
        return 0
    seen = _direction(values[0], values[1])
    across = max(sheet.noises[0] * distance, _LEAST_LENGTH) ** 2 + _lateness(shared, distance)
    along = (
        max(sheet.noises[1] + sheet.sigma_per_range * distance, _LEAST_LENGTH) ** 2 + shared.back_variances[0]
    )
    for index in range(int(shared.count)):
        own = bank[index]
        wrong = subtract(
            scale(seen, distance - (own.means[second] if second >= 0 else 0.0)), _misaligned(own, first)
        )
        one, other = _project(own, int(shared.size), seen, 1.0)
        if second >= 0:
            own.slopes[2, second] = 1.0
        store(own.residuals, 0, (dot(wrong, one), dot(wrong, other), dot(wrong, seen)))
        store(own.noises, 0, (across, across, along))
    return 3


@helper
def _compare(own: Record, row: int, wrong: Triple, bias: int, variance: float) -> None:
    """Write three residuals, of values to which a bias simply adds."""
    for axis in range(3):
        own.residuals[row + axis], own.noises[row + axis] = wrong[axis], variance
        if bias >= 0:
            own.residuals[row + axis] -= own.means[bias + axis]
            own.slopes[row + axis, bias + axis] = 1.0


@kernel
def pose(bank: Bank, filters: Filters, sheets: Sheets, values: Vector, first: int, second: int) -> int:
    shared, sheet, seen = filters[0], sheets[0], triple(values, 0)
    if not norm(seen) < _LARGEST:
        return 0
    sigma = max(sheet.noises[0] + sheet.sigma_per_range * norm(seen), _LEAST_LENGTH)
    for index in range(int(shared.count)):
        own = bank[index]
        _compare(
            own, 0, subtract(seen, triple(own.line, 0)), first, sigma * sigma + _lateness(shared, norm(seen))
        )
    return 3


@kernel
def state(bank: Bank, filters: Filters, sheets: Sheets, values: Vector, first: int, second: int) -> int:
    shared, sheet, hill = filters[0], sheets[0], scratch_vector(6)
    position, velocity, count = triple(values, 0), triple(values, 3), 6 if sheet.measures_rates else 3
    if not (norm(position) < _LARGEST and (count == 3 or norm(velocity) < _LARGEST)):
        return 0
    sigma = max(sheet.noises[0] + sheet.sigma_per_range * norm(position), _LEAST_LENGTH)
    for index in range(int(shared.count)):
        own = bank[index]
        _clear(own, 6, int(shared.size))
        hill_slopes(own.then, shared.knows_chaser > 0.0, hill, own.slopes)
        _compare(own, 0, subtract(position, triple(hill, 0)), first, sigma * sigma + shared.back_variances[0])
        variance = max(sheet.noises[1], _LEAST_SPEED) ** 2 + shared.back_variances[1]
        _compare(own, 3, subtract(velocity, triple(hill, 3)), second, variance)
    return count


@kernel
def accelerometer(
    bank: Bank, filters: Filters, sheets: Sheets, values: Vector, first: int, age: float
) -> int:
    """It reads the mean thrust of one period, and so that thrust's errors."""
    shared, seen, step = filters[0], triple(values, 0), int(filters[0].steps) - 1
    if not norm(seen) < _LARGEST:
        return 0
    while step > max(0, int(shared.steps) - STEPS_KEPT) and age > shared.spans[step % STEPS_KEPT] - 1e-9:
        age, step = age - shared.spans[step % STEPS_KEPT], step - 1
    pushes, span = shared.pushes[step % STEPS_KEPT], max(shared.spans[step % STEPS_KEPT], 1e-9)
    push = triple(pushes, FELT)
    variance = max(sheets[0].noises[0], _LEAST_ACCELERATION) ** 2 + pushes[SCATTER] / span**2
    for index in range(int(shared.count)):
        own, expected = bank[index], push
        _clear(own, 3, int(shared.size))
        for axis in range(3):
            errors = THRUST_ERRORS + 6 * axis + 3 * (push[axis] < 0.0)
            expected = add(expected, scale(triple(own.means, errors), abs(push[axis])))
            for part in range(3):
                own.slopes[part, errors + part] = abs(push[axis])
        for thruster in range(int(shared.thrusters)):
            own_push = scale(
                triple(shared.directions[thruster], 0), shared.gains[step % STEPS_KEPT, thruster] / span
            )
            expected = add(expected, scale(own_push, own.means[SCALES + thruster]))
            _store_slope(own, SCALES + thruster, own_push)
        _compare(own, 0, subtract(seen, expected), first, variance)
    return 3
