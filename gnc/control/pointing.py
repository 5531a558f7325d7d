"""The attitude that each phase asks for, and how fast that attitude turns."""

import math
from typing import Annotated

from gnc.attitude.named_frames import FRAME_NUMBERS, HILL_FRAME, INERTIAL_FRAME, SUN_FRAME, frame_in_hill
from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.config.docking import ApproachSettings, mated_attitude
from gnc.config.flight import FlightConfig, Phase
from gnc.maths.algebra import add, cross, dot, norm, scale, store, triple
from gnc.maths.arrays import IDENTITY, Quaternion, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, new_record, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    normalised,
    quaternion,
    rotate,
    store_quaternion,
)
from gnc.messages import ATTITUDE, TARGET_ATTITUDE, TARGET_RATE
from gnc.orbits.frames import hill_rate

# It holds `turn` in `frame`; or takes up the attitude that it has, to hold that; or aims the body's `axis`.
HOLD, TAKE_UP, AIM_AT_TARGET, AIM_ALONG = range(4)
POINTING = record_type(way=1, frame=1, turn=4, axis=3, along=3, deadband=1, most_rate=1, is_fresh=1, planar=1)
Pointings = Annotated[Records, POINTING]
# With no tolerance to meet, the attitude may wander by this much (rad).
LOOSE_DEADBAND = math.radians(1.5)
# The shares of an angle's tolerance, and of the port's offset, that the deadband may take.
_ANGLE_SHARE, _OFFSET_SHARE = 0.25, 0.2


def pointing_name(phase: Phase) -> str:
    return phase.pointing or ("port" if isinstance(phase.settings, ApproachSettings) else "hill")


def mated_turn(config: FlightConfig, phase: Phase) -> Quaternion:
    """Return the attitude, in the goal's frame, in which the chaser's port faces the target's."""
    settings = phase.settings if isinstance(phase.settings, ApproachSettings) else config.phases[-1].settings
    settings = settings if isinstance(settings, ApproachSettings) else ApproachSettings()
    port = config.body.port if config.body else None
    return mated_attitude(phase.goal, port, settings.unit_axis(config.during(phase).corridor))


def pointing_of(config: FlightConfig, phase: Phase, thrust_axis: Vector) -> Records:
    name, goal, port = pointing_name(phase), phase.goal, config.body and config.body.port
    pointing = new_record(
        POINTING,
        turn=IDENTITY,
        frame=HILL_FRAME,
        deadband=LOOSE_DEADBAND,
        most_rate=math.inf,
        is_fresh=True,
        planar=config.on_table,
    )
    if name == "port" or (name == "hill" and goal.attitude):
        limits, lever = goal.contact, math.hypot(*port.position) if port and name == "port" else 0.0
        angles = [goal.attitude_tolerance] if limits is None else [limits.angle, limits.roll]
        rates = [goal.rate_tolerance] + ([limits.rate, limits.roll_rate] if limits else [])
        angle = _ANGLE_SHARE * min(filter(None, angles), default=goal.attitude_tolerance)
        pointing["deadband"] = min(
            angle, _OFFSET_SHARE * goal.position_tolerance / (lever + 1e-9), LOOSE_DEADBAND
        )
        pointing["most_rate"] = min(filter(None, rates), default=math.inf)
        pointing["frame"] = FRAME_NUMBERS[goal.frame]
        pointing["turn"] = (
            mated_turn(config, phase) if name == "port" or not goal.attitude else goal.attitude.turn
        )
    elif name == "sun":
        pointing["frame"] = SUN_FRAME
    elif name == "inertial":
        pointing["way"], pointing["frame"] = TAKE_UP, INERTIAL_FRAME
    elif name == "target":
        pointing["way"], pointing["axis"] = AIM_AT_TARGET, config.boresight
        narrowest = min(
            (each.half_angle or math.inf for each in config.sensors if each.sees_target), default=math.inf
        )
        pointing["deadband"] = min(LOOSE_DEADBAND, _ANGLE_SHARE * narrowest)
    elif name == "thrust":
        pointing["way"], pointing["axis"] = AIM_ALONG, thrust_axis
    return pointing


@helper
def _aimed(turn: Quaternion, axis: Triple, direction: Triple, planar: bool) -> Quaternion:
    """Return `turn`, moved by the least rotation that sets the body's `axis` along a Hill direction."""
    now = rotate(turn, axis)
    if planar:
        now, direction = (now[0], now[1], 0.0), (direction[0], direction[1], 0.0)
    about, along = cross(now, direction), dot(now, direction)
    if norm(about) <= 1e-9 * abs(along):
        if along >= 0.0:
            return turn
        about = (0.0, 0.0, 1.0) if abs(now[2]) < 1e-6 else cross(now, (0.0, 1.0, 0.0))
        return compose(from_rotation_vector(scale(about, math.pi / norm(about))), turn)
    return normalised(
        compose(from_rotation_vector(scale(about, math.atan2(norm(about), along) / norm(about))), turn)
    )


@helper
def reference(
    pointing: Record, estimate: Record, attitudes: Vector, days: float
) -> tuple[Quaternion, Triple]:
    """Return the attitude to fly, and its inertial rate in Hill axes."""
    orbit_spin, own = (0.0, 0.0, hill_rate(estimate.target)), quaternion(attitudes, ATTITUDE)
    if pointing.is_fresh and pointing.way != HOLD:
        store_quaternion(
            pointing.turn,
            0,
            compose(hill_to_eci_turn(estimate.target), own) if pointing.way == TAKE_UP else own,
        )
    pointing.is_fresh = 0.0
    turn = quaternion(pointing.turn, 0)
    if pointing.way <= TAKE_UP:
        frame, spin = frame_in_hill(
            int(pointing.frame),
            estimate.target,
            quaternion(attitudes, TARGET_ATTITUDE),
            triple(attitudes, TARGET_RATE),
            days,
        )
        return compose(frame, turn), add(spin, orbit_spin)
    position, spin = triple(estimate.relative, 0), (0.0, 0.0, 0.0)
    if pointing.way == AIM_AT_TARGET and norm(position) > 1e-3:
        store(pointing.along, 0, scale(position, -1.0))
        spin = scale(cross(position, triple(estimate.relative, 3)), 1.0 / dot(position, position))
    if norm(triple(pointing.along, 0)) > 0.0:
        turn = _aimed(turn, triple(pointing.axis, 0), triple(pointing.along, 0), pointing.planar > 0.0)
        store_quaternion(pointing.turn, 0, turn)
    return turn, add(spin, orbit_spin)
