"""What each kind of listed sensor reads: the truth, its bias, its noise and its faults. `read` lists the kinds."""

import math
from typing import Annotated

from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.attitude.sighting import blindness, into_sensor, line_of_sight, sunlight
from gnc.maths.algebra import add, norm, scale, store, triple
from gnc.maths.arrays import Quaternion, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import compose, from_rotation_vector, inverse, quaternion, rotate, store_quaternion
from gnc.messages import (
    ACCELEROMETER,
    CAMERA,
    GNSS,
    GYRO,
    LIDAR,
    POSE,
    RATE,
    STAR_TRACKER,
    STATE_SENSOR,
    TARGET,
    TARGET_ATTITUDE,
)
from gnc.orbits.frames import write_eci

# Each reading takes a row of standard normal draws. These are where each use starts in it.
_FIRST, _SECOND, _WANDER, _OUTLIER, _MORE, DRAWS = 0, 3, 6, 12, 16, 34
ROWS_DRAWN = 128
_ATTITUDES_AT = 12

SENSOR = record_type(
    # The number and time of its last sample, and whether that gave the `reading`.
    sample=1,
    time=1,
    has_reading=1,
    reading=26,
    # Its two biases, in sigmas.
    bias=6,
    # Its faults. A shift of `position` is in Hill axes, as if the chaser had moved.
    dropout=1,
    frozen=1,
    nan=1,
    position=3,
    velocity=3,
    range=1,
    bearing=1,
    attitude=3,
    rate=3,
    acceleration=3,
    magnitude=1,
    probability=1,
    rows_used=1,
    draws=(ROWS_DRAWN, DRAWS),
)
Sensors = Annotated[Records, SENSOR]


@helper
def _error(sheet: Record, sensor: Record, draws: Vector, which: int, growth: float) -> Triple:
    """Return the bias and noise of a sensor's first or second quantity."""
    bias = scale(triple(sensor.bias, 3 * which), sheet.biases[which])
    return add(bias, scale(triple(draws, _SECOND if which else _FIRST), sheet.noises[which] + growth))


@helper
def _askew(attitude: Quaternion, error: Triple, sensor: Record) -> Quaternion:
    return compose(attitude, from_rotation_vector(add(error, triple(sensor.attitude, 0))))


@helper
def _bearings(sensor: Record, line: Triple, error: Triple) -> None:
    """The error is a small turn, so it is the same in every direction."""
    x, y, z = rotate(from_rotation_vector(error), line)
    sensor.reading[0] = (math.atan2(y, x) + sensor.bearing + math.pi) % math.tau - math.pi
    sensor.reading[1] = math.atan2(z, math.hypot(x, y))


@helper
def _state(
    sheet: Record, sensor: Record, then: Record, draws: Vector, offset: Triple, frame: Quaternion
) -> None:
    reading, rates = sensor.reading, sheet.measures_rates
    store(reading, 0, add(offset, _error(sheet, sensor, draws, 0, sheet.sigma_per_range * norm(offset))))
    velocity = add(
        add(triple(then.hill, 3), triple(sensor.velocity, 0)), _error(sheet, sensor, draws, 1, 0.0)
    )
    store(reading, 3, scale(velocity, rates))
    for index in range(6 if sheet.measures_target else 0):
        reading[TARGET + index] = then.target[index] + sheet.target_noises[index // 3] * draws[_MORE + index]
    for body in range(2 if sheet.measures_attitudes else 0):
        at, first = body * TARGET_ATTITUDE, _MORE + 6 + 6 * body
        attitude = compose(inverse(frame), quaternion(then.attitudes, at))
        error = scale(triple(draws, first), sheet.attitude_noises[0])
        store_quaternion(reading, _ATTITUDES_AT + at, _askew(attitude, error, sensor))
        error = add(scale(triple(draws, first + 3), sheet.attitude_noises[1]), triple(sensor.rate, 0))
        store(reading, _ATTITUDES_AT + at + RATE, scale(add(triple(then.attitudes, at + RATE), error), rates))


@helper
def read(sheet: Record, sensor: Record, then: Record, since: float, days: float, radius: float) -> bool:
    """Write the reading of the instant `then`, `since` seconds after the last. Return False if it is blind."""
    draws, reading, kind = sensor.draws[int(sensor.rows_used)], sensor.reading, sheet.kind
    sensor.rows_used += 1.0
    kept = math.exp(-since / sheet.correlation_time)
    for index in range(6):
        sensor.bias[index] = kept * sensor.bias[index] + math.sqrt(1.0 - kept * kept) * draws[_WANDER + index]
    frame, attitude, offset = (
        hill_to_eci_turn(then.target),
        quaternion(then.attitudes, 0),
        triple(then.hill, 0),
    )
    sun = sunlight(days, triple(then.target, 0), radius) if sheet.sun_exclusion else (0.0, 0.0, 0.0)
    line = line_of_sight(sheet, attitude, rotate(frame, offset))
    if blindness(sheet, line, into_sensor(sheet, attitude, sun), 0.0, 0.0):
        return False
    offset = add(offset, triple(sensor.position, 0))
    if sensor.magnitude and math.erfc(draws[_OUTLIER + 3] / math.sqrt(2.0)) < 2.0 * sensor.probability:
        offset = add(offset, scale(triple(draws, _OUTLIER), sensor.magnitude / norm(triple(draws, _OUTLIER))))
    line, mounted = (
        line_of_sight(sheet, attitude, rotate(frame, offset)),
        compose(attitude, quaternion(sheet.turn, 0)),
    )
    growth, error = sheet.sigma_per_range * norm(line), _error(sheet, sensor, draws, 0, 0.0)
    if kind == STATE_SENSOR:
        _state(sheet, sensor, then, draws, offset, frame)
    elif kind == CAMERA:
        _bearings(sensor, line, _error(sheet, sensor, draws, 0, sheet.sigma_per_range))
    elif kind == LIDAR:
        _bearings(sensor, line, error)
        reading[2] = norm(line) + _error(sheet, sensor, draws, 1, growth)[0] + sensor.range
    elif kind == POSE:
        store(reading, 0, add(line, _error(sheet, sensor, draws, 0, growth)))
        between = compose(inverse(mounted), quaternion(then.attitudes, TARGET_ATTITUDE))
        store_quaternion(reading, 3, _askew(between, _error(sheet, sensor, draws, 1, 0.0), sensor))
    elif kind == GNSS:
        store(then.hill, 0, offset)
        store(then.hill, 3, add(triple(then.hill, 3), triple(sensor.velocity, 0)))
        write_eci(then.target, then.hill, reading)
        store(reading, 0, add(add(triple(reading, 0), rotate(attitude, triple(sheet.position, 0))), error))
        store(reading, 3, add(triple(reading, 3), _error(sheet, sensor, draws, 1, 0.0)))
    elif kind == STAR_TRACKER:
        store_quaternion(reading, 0, _askew(mounted, error, sensor))
    elif kind == GYRO:
        store(reading, 0, add(add(triple(then.attitudes, RATE), error), triple(sensor.rate, 0)))
    elif kind == ACCELEROMETER:
        store(reading, 0, add(add(triple(then.felt, 0), error), triple(sensor.acceleration, 0)))
    return True
