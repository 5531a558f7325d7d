"""A mounted sensor's data sheet, and whether it can see. The flight side and the truth share both.

A sensor's own axes have x along its boresight. They are the body's, turned the least that brings x there.
"""

import math
from typing import Annotated

from gnc.maths.algebra import dot, norm, scale, subtract
from gnc.maths.arrays import Quaternion, Triple
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import quaternion, unrotate
from gnc.messages import POSE
from gnc.orbits.sun import sun_direction

SHEET = record_type(
    kind=1,
    # Where its block starts in a measurement, and how many values it reads.
    at=1,
    values=1,
    interval=1,
    latency=1,
    min_range=1,
    max_range=1,
    position=3,
    turn=4,
    half_angle=1,
    is_aimed=1,
    sun_exclusion=1,
    # As `gnc.config.sensors.NOISES` orders them.
    noises=2,
    biases=2,
    correlation_time=1,
    sigma_per_range=1,
    # Of a `state` sensor alone.
    target_noises=2,
    attitude_noises=2,
    measures_rates=1,
    measures_target=1,
    measures_attitudes=1,
)
Sheets = Annotated[Records, SHEET]
SEES, TOO_NEAR, TOO_FAR, OUT_OF_FIELD, DAZZLED = range(5)
BLINDNESS = (
    "",
    "the target is too near",
    "the target is too far",
    "the target is out of view",
    "the Sun blinds it",
)


@helper
def into_sensor(sheet: Record, attitude: Quaternion, direction: Triple) -> Triple:
    """Turn a vector from the axes that the body's `attitude` is given in."""
    return unrotate(quaternion(sheet.turn, 0), unrotate(attitude, direction))


@helper
def line_of_sight(sheet: Record, attitude: Quaternion, offset: Triple) -> Triple:
    """Return where the target's centre is in the sensor's axes, the chaser's being at `offset` from it."""
    mount = (sheet.position[0], sheet.position[1], sheet.position[2])
    return unrotate(quaternion(sheet.turn, 0), subtract(unrotate(attitude, scale(offset, -1.0)), mount))


@helper
def sunlight(days: float, position: Triple, radius: float) -> Triple:
    """Return the inertial direction of the Sun, or zeros in the shadow of a planet of this radius."""
    sun = sun_direction(days)
    along = dot(sun, position)
    is_shaded = along < 0.0 and dot(position, position) - along * along < radius * radius
    return (0.0, 0.0, 0.0) if is_shaded else sun


@helper
def blindness(sheet: Record, line: Triple, sun: Triple, range_slack: float, angle_slack: float) -> int:
    """Say why a sensor reads nothing, or comes within the slack of that. Both vectors are in its axes."""
    distance, watches_target = norm(line), sheet.kind <= POSE
    if sheet.min_range > 0.0 and distance < sheet.min_range + range_slack:
        return TOO_NEAR
    if distance > sheet.max_range - range_slack:
        return TOO_FAR
    has_field = watches_target and sheet.half_angle < math.pi
    if has_field and not line[0] > distance * math.cos(max(0.0, sheet.half_angle - angle_slack)):
        return OUT_OF_FIELD
    if sheet.sun_exclusion > 0.0 and dot(sun, sun) > 0.0:
        # One that sees all round looks at the target.
        cosine = dot(sun, line) / distance if watches_target and not sheet.is_aimed else sun[0]
        if cosine > math.cos(min(math.pi, sheet.sun_exclusion + angle_slack)):
            return DAZZLED
    return SEES
