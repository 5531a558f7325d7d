"""The path of `approach`: a line to the port, and a speed for each range along it."""

import math
from typing import Annotated

import numpy as np

from gnc.config.docking import ApproachSettings
from gnc.config.goal import Goal
from gnc.guidance.frame_view import FrameView, Views, write_in_hill
from gnc.guidance.law import Context
from gnc.maths.algebra import dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.state import Estimates, State

# The profile asks for this share of the speed limit, so that the guard need not step in.
_SPEED_LIMIT_SHARE = 0.8
# The chaser closes in only while it is this near the line: a share of the corridor's angle, or of this one.
_ALIGNED_SHARE, _DEFAULT_HALF_ANGLE = 0.4, math.radians(10.0)
SIGMAS = 4.0
NO_STOP = -1.0

_SLOPE = record_type(
    port=3,
    axis=3,
    funnel=1,
    position_tolerance=1,
    velocity_tolerance=1,
    contact_speed=1,
    slope=1,
    max_speed=1,
    speed_limit=1,
    limit_slope=1,
    braking=1,
    bandwidth=1,
    across=3,
)
_Slopes = Annotated[Records, _SLOPE]
# A speed (m/s), and its gradient by range (1/s).
Profile = tuple[float, float]


@helper
def _slower(one: Profile, other: Profile) -> Profile:
    return other if other[0] < one[0] else one


@helper
def _braking_to(line: Record, end_speed: float, distance: float) -> Profile:
    speed = math.sqrt(end_speed * end_speed + 2.0 * line.braking * (distance + 1e-9))
    return speed, line.braking / speed


@helper
def _closing_speed(line: Record, along: float, stop: float) -> Profile:
    """Return the profile at this range, for a chaser that is to `stop` at another."""
    distance, contact = max(along, 0.0), line.contact_speed
    limit = max(line.speed_limit + line.limit_slope * distance, contact)
    profile = _slower((line.max_speed, 0.0), (limit, line.limit_slope))
    # Without a contact the slope alone would never arrive, so it ends as a hold point does.
    last = contact if contact else 2.0 * line.velocity_tolerance
    profile = _slower(profile, (last + line.slope * distance, line.slope))
    if contact:
        profile = _slower(profile, _braking_to(line, contact, distance))
    if stop == NO_STOP:
        return profile
    left, gain = along - stop, line.bandwidth / 2.0
    profile = _slower(_slower(profile, _braking_to(line, 0.0, abs(left))), (gain * abs(left), gain))
    return math.copysign(profile[0], left), profile[1]


@kernel
def _place(lines: _Slopes, views: Views) -> tuple[float, float]:
    """Write how the port lies `across` the line. Return how far along it is, and how far off."""
    line = lines[0]
    axis, offset = triple(line.axis, 0), subtract(triple(views[0].position, 0), triple(line.port, 0))
    along = dot(axis, offset)
    store(line.across, 0, subtract(offset, scale(axis, along)))
    return along, norm(triple(line.across, 0))


@kernel
def _descend(
    lines: _Slopes, views: Views, estimates: Estimates, stop: float, motion: Vector
) -> tuple[float, float]:
    line, view, estimate = lines[0], views[0], estimates[0]
    along, off_line = _place(lines, views)
    axis, across = triple(line.axis, 0), triple(line.across, 0)
    speed, gradient = closing = _closing_speed(line, along, stop)
    # Off the line it slows, and well off it stops, until it has lined up. Behind the port it backs out.
    allowed = line.position_tolerance / 2.0 + line.funnel * max(along, 0.0)
    askew = off_line + view.angle * norm(triple(view.lever, 0))
    share = min(1.0, max(0.0, 2.0 - max(0.0, askew - SIGMAS * estimate.position_sigma) / allowed))
    if along < 0.0 and share < 1.0:
        speed, gradient, share = -_closing_speed(line, off_line - along, stop)[0], 0.0, 1.0
    # Lining up keeps to the same speed as closing in.
    lining_up = _closing_speed(line, off_line + abs(along), NO_STOP)[0]
    pull = min(1.0, 2.0 * lining_up / line.bandwidth / (off_line + 1e-12))
    velocity, acceleration = scale(axis, -share * speed), scale(axis, share * speed * gradient)
    write_in_hill(view, estimate, scale(across, -pull), velocity, acceleration, motion)
    carried = norm(triple(view.spin, 0)) * norm(triple(motion, 0))
    return closing[0], 1.5 * (lining_up + carried) + line.velocity_tolerance


class Glideslope:
    """After `look`, the port is `along` (m) the axis, and `off_line` from it by `across`, in the goal's frame.

    After `descend`, `wanted` and `acceleration` are the path's, in Hill axes.
    """

    def __init__(
        self, settings: ApproachSettings, context: Context, max_speed: float, braking: float, bandwidth: float
    ) -> None:
        corridor, safety = context.config.corridor, context.config.safety
        self._line = new_record(
            _SLOPE,
            axis=settings.unit_axis(corridor),
            funnel=_ALIGNED_SHARE * math.tan(corridor.half_angle if corridor else _DEFAULT_HALF_ANGLE),
            contact_speed=settings.contact_speed,
            slope=settings.slope,
            max_speed=max_speed,
            speed_limit=_SPEED_LIMIT_SHARE * (safety.max_speed or math.inf),
            limit_slope=_SPEED_LIMIT_SHARE * safety.max_speed_slope,
            braking=braking,
            bandwidth=bandwidth,
        )
        self._motion, self._descend = np.zeros(9), unchecked(_descend)
        self.wanted, self.acceleration = self._motion[:6], self._motion[6:]
        self.along = self.off_line = 0.0
        self.across, self._place = flat_view(self._line, "across"), unchecked(_place)

    def aim(self, goal: Goal, view: FrameView) -> None:
        """Lead to this goal, whose frame `view` shows."""
        self.view, self._seen_at = view, math.nan
        self._line["port"] = goal.position
        self._line["position_tolerance"] = goal.position_tolerance
        self._line["velocity_tolerance"] = goal.velocity_tolerance

    def look(self, state: State) -> None:
        if state.time != self._seen_at:
            self.view.look(state)
            self._seen_at = state.time
            self.along, self.off_line = self._place(self._line, self.view.record)

    def descend(self, state: State, stop: float) -> tuple[float, float]:
        """Return the closing speed (m/s) on the line, and one that it would never fly at. `stop` is a range."""
        return self._descend(self._line, self.view.record, state.record, stop, self._motion)
