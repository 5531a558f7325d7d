"""A goal that is fixed in the target's, inertial or Sun axes, as the Hill frame sees it."""

import copy
import math
from typing import Annotated, Self

import numpy as np

from gnc.attitude.named_frames import (
    DAY,
    FRAME_NUMBERS,
    HILL_FRAME,
    TARGET_FRAME,
    frame_in_hill,
    frame_to_hill,
)
from gnc.attitude.rigid_body import gravity_gradient, hill_to_eci_turn, turn_body
from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal, Track
from gnc.guidance.goals.forecasts import LastForecast
from gnc.maths.algebra import add, copy_span, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import IDENTITY, Matrix, Quaternion, Triple, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, new_record, record_type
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
from gnc.messages import ATTITUDE, RATE, TARGET_ATTITUDE, TARGET_RATE
from gnc.orbits.elements import mean_motion
from gnc.orbits.environment import MU
from gnc.orbits.frames import hill_axes, hill_rate
from gnc.orbits.gravity import gravity
from gnc.orbits.propagation import FLEET_COLUMNS, longest_step, propagate

_HELD_IN_HILL, _HELD_INERTIAL, _FREE = range(3)
_MOTIONS = {"hill": _HELD_IN_HILL, "inertial": _HELD_INERTIAL, "free": _FREE}
_NOTHING = (0.0, 0.0, 0.0)

# `target`, and its `attitude` and `rate`, are the last that were known. `point` and `pointing` are the goal's.
_FRAME = record_type(
    target=6,
    attitude=4,
    rate=3,
    frame=1,
    motion=1,
    point=6,
    pointing=4,
    inertia=(3, 3),
    inverse_inertia=(3, 3),
)
_Frames = Annotated[Records, _FRAME]


@helper
def _held_rate(known: Record, target: Vector, attitude: Quaternion, rate: Triple) -> Triple:
    """A target that is held has no rate of its own, whatever a noisy sensor says."""
    if known.motion == _FREE:
        return rate
    return unrotate(attitude, (0.0, 0.0, hill_rate(target) if known.motion == _HELD_IN_HILL else 0.0))


@helper
def _carry(known: Record, span: float, earth: Vector, target: Vector) -> tuple[Quaternion, Triple]:
    """Write the target's state `span` seconds on, and return its attitude and rate. The past is flown backwards."""
    sense, left = (1.0, span) if span > 0.0 else (-1.0, -span)
    fleet = scratch_matrix(1, FLEET_COLUMNS)
    store(fleet[0], 0, triple(target, 0))
    store(fleet[0], 3, scale(triple(target, 3), sense))
    attitude, rate = quaternion(known.attitude, 0), scale(triple(known.rate, 0), sense)
    inertial = compose(hill_to_eci_turn(target), attitude)
    while left > 0.0:
        step = min(left, longest_step(fleet, earth))
        if known.frame == TARGET_FRAME and known.motion == _FREE:
            inertia, inverted = known.inertia, known.inverse_inertia
            inertial, rate = turn_body(
                inertial, rate, inertia, inverted, _NOTHING, _NOTHING, _NOTHING, fleet[0], earth[MU], step
            )
        propagate(fleet, step, earth)
        left -= step
    store(target, 0, triple(fleet[0], 0))
    store(target, 3, scale(triple(fleet[0], 3), sense))
    if known.motion != _HELD_IN_HILL:
        attitude = compose(inverse(hill_to_eci_turn(target)), inertial)
    return attitude, scale(rate, sense)


@helper
def _spin_up(
    known: Record, target: Vector, attitude: Quaternion, rate: Triple, spin: Triple, earth: Vector
) -> Triple:
    """Return how fast the frame's spin changes (rad/s^2), as the Hill frame sees it."""
    if known.frame == TARGET_FRAME and known.motion == _HELD_IN_HILL:
        return _NOTHING
    outward, ahead, _ = hill_axes(target)
    position, turning = triple(target, 0), hill_rate(target)
    radius, climb = norm(position), dot(triple(target, 3), outward)
    quickening = (dot(gravity(position, earth), ahead) - 2.0 * climb * turning) / radius
    change = subtract(cross(spin, (0.0, 0.0, turning)), (0.0, 0.0, quickening))
    if known.frame != TARGET_FRAME or known.motion != _FREE:
        return change
    tidal = gravity_gradient(unrotate(attitude, (1.0, 0.0, 0.0)), earth[MU] / radius**3, known.inertia)
    own = times(known.inverse_inertia, subtract(tidal, cross(rate, times(known.inertia, rate))))
    return add(change, rotate(attitude, own))


@kernel
def _locate(frames: _Frames, span: float, moves_on: bool, days: float, earth: Vector, motion: Vector) -> None:
    """Write the goal's Hill state, and its acceleration if there is room, `span` seconds after the last known.

    If it `moves_on`, the state then is the last known.
    """
    known, target = frames[0], scratch_vector(6)
    copy_span(known.target, 0, target, 0, 6)
    attitude, rate = quaternion(known.attitude, 0), triple(known.rate, 0)
    if span != 0.0:
        attitude, rate = _carry(known, span, earth, target)
    rate = _held_rate(known, target, attitude, rate)
    if moves_on:
        copy_span(target, 0, known.target, 0, 6)
        store_quaternion(known.attitude, 0, attitude)
        store(known.rate, 0, rate)
    turn, spin = frame_in_hill(int(known.frame), target, attitude, rate, days)
    position, velocity = frame_to_hill(turn, spin, triple(known.point, 0), triple(known.point, 3))
    store(motion, 0, position)
    store(motion, 3, velocity)
    if motion.size > 6:
        spin_up = _spin_up(known, target, attitude, rate, spin, earth)
        store(motion, 6, add(cross(spin_up, position), cross(spin, cross(spin, position))))


@kernel
def _locate_along(
    frames: _Frames, now: float, times: Vector, epoch_days: float, earth: Vector, states: Matrix
) -> None:
    for index in range(times.size):
        _locate(frames, times[index] - now, True, epoch_days + times[index] / DAY, earth, states[index])
        now = times[index]


@kernel
def _take_in(frames: _Frames, target: Vector, attitudes: Vector) -> None:
    known = frames[0]
    copy_span(target, 0, known.target, 0, 6)
    if attitudes.size:
        copy_span(attitudes, TARGET_ATTITUDE, known.attitude, 0, 4)
        copy_span(attitudes, TARGET_RATE, known.rate, 0, 3)


@kernel
def _pointing_errors(frames: _Frames, target: Vector, attitudes: Vector, days: float) -> tuple[float, float]:
    known, own = frames[0], quaternion(attitudes, ATTITUDE)
    of_target = quaternion(attitudes, TARGET_ATTITUDE)
    rate = _held_rate(known, target, of_target, triple(attitudes, TARGET_RATE))
    turn, spin = frame_in_hill(int(known.frame), target, of_target, rate, days)
    angle = norm(rotation_vector(compose(inverse(compose(turn, quaternion(known.pointing, 0))), own)))
    own_spin = subtract(rotate(own, triple(attitudes, RATE)), (0.0, 0.0, hill_rate(target)))
    return angle, norm(subtract(own_spin, spin))


def _frame_record(goal: Goal, config: FlightConfig) -> Records:
    start, inertia = config.target_attitude, config.target_inertia
    inertia = np.eye(3) if inertia is None else inertia
    w, x, y, z = start.turn
    normal = np.array([2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)])
    position, velocity = config.target[:3], config.target[3:]
    at_rest = normal * math.hypot(*np.cross(position, velocity)) / (position @ position)
    return new_record(
        _FRAME,
        target=config.target,
        attitude=start.turn,
        rate=at_rest if start.rate is None else start.rate,
        frame=FRAME_NUMBERS.get(goal.frame, HILL_FRAME),
        motion=_MOTIONS[start.motion],
        point=goal.position + goal.velocity,
        pointing=goal.attitude.turn if goal.attitude else IDENTITY,
        inertia=inertia,
        inverse_inertia=np.linalg.inv(inertia),
    )


class FrameTrack(Track):
    def __init__(self, goal: Goal, config: FlightConfig) -> None:
        super().__init__(goal, mean_motion(config.target, config.environment.mu))
        self.moves = True
        self._frame, self._earth = _frame_record(goal, config), config.environment.packed()
        self._epoch_days, self._time = config.epoch_days, 0.0
        self._forecast = LastForecast(config.timing.period)
        self._needs_attitudes = goal.frame == "target"

    def follow(self, time: float, target: Vector, attitudes: Vector) -> None:
        # Without attitudes, the start is all that is known of the target's.
        if attitudes.size or not self._needs_attitudes:
            self._time = time
            _take_in(self._frame, target, attitudes)

    def state_now(self, time: float, target: Vector, attitudes: Vector) -> Vector:
        self.follow(time, target, attitudes)
        state = np.empty(6)
        _locate(self._frame, time - self._time, False, self._epoch_days + time / DAY, self._earth, state)
        return state

    def frozen(self) -> Self:
        twin = copy.copy(self)
        twin._frame, twin._forecast = self._frame.copy(), copy.copy(self._forecast)
        return twin

    def state_at(self, time: float) -> Vector:
        return self._motion_at(time)[:6]

    def acceleration_at(self, time: float) -> Vector:
        return self._motion_at(time)[6:]

    def states_along(self, times: Vector, targets: Matrix) -> Matrix:
        states = np.empty((len(times), 6))
        _locate_along(self._frame.copy(), self._time, vector(times), self._epoch_days, self._earth, states)
        return states

    def _motion_at(self, time: float) -> Vector:
        motion = self._forecast.of(time, self._time)
        if motion is None:
            motion = np.empty(9)
            _locate(self._frame, time - self._time, False, self._epoch_days + time / DAY, self._earth, motion)
            self._forecast.keep(time, self._time, motion)
        return motion


class GoalAttitude:
    """The attitude that a goal asks for, in whichever frame."""

    def __init__(self, goal: Goal, config: FlightConfig) -> None:
        self._frame, self._epoch_days = _frame_record(goal, config), config.epoch_days

    def errors(self, time: float, target: Vector, attitudes: Vector) -> tuple[float, float]:
        """Return the chaser's angle from it (rad), and its rate in the goal's frame (rad/s)."""
        return _pointing_errors(self._frame, target, attitudes, self._epoch_days + time / DAY)
