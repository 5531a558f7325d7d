"""`approach`: a straight glideslope onto a port (Hablani, Tapper and Dana-Bashian 2002), flown closed-loop."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gnc.config.docking import ApproachSettings, HoldPoint, mated_attitude
from gnc.config.goal import Contact, Goal, Track
from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.goals.tracks import track_of
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.arrays import Vector, vector
from gnc.maths.turning import rotate_in_place
from gnc.model import NO_PUSH
from gnc.settings import SettingError
from gnc.state import State

if TYPE_CHECKING:
    from gnc.guidance.corridor_entry import CorridorEntry
    from gnc.guidance.frame_view import FrameView

# The profile asks for this share of the thrust, and of the speed limit, so that the guard need not step in.
_THRUST_SHARE, _SPEED_LIMIT_SHARE = 0.15, 0.8
# The chaser closes in only while it is this near the line: a share of the corridor's angle, or of this one.
_ALIGNED_SHARE, _DEFAULT_HALF_ANGLE = 0.4, math.radians(10.0)
_SIGMAS = 4.0
# Riding a turning frame takes a share of the thrust: under the first it is begun from anywhere, and over the
# second never.
_EASY_RIDE, _MOST_RIDE = 0.02, 0.85
_SPINS_A_BANDWIDTH, _SLOW_FRAME = 5.0, 2.0
# A hold point is kept within this share of its range, or the goal's tolerance if that is more.
_HOLD_POINT_SHARE = 0.005
# Within this many stopping distances of the port, a contact that would be out of tolerance is waved off, to this
# many.
_CENTRED_SHARE = 0.6
_LAST_LOOK, _STAND_OFF, _MOST_TRIES = 3.0, 6.0, 3


class Approach(Law):
    """Speed is set by range, not by time, so a delay by the guard or the operator is never made up."""

    Settings = ApproachSettings

    def __init__(self, settings: ApproachSettings, context: Context) -> None:
        super().__init__(settings, context)
        config, goal = context.config, context.track.goal
        corridor = config.corridor
        self._axis = vector(settings.unit_axis(corridor))
        self._view: FrameView | None = None
        self._entry: CorridorEntry | None = None
        self._is_turning = config.body is not None or goal.frame != "hill"
        self._tracker = Tracker(context, settings.bandwidth)
        self._funnel = _ALIGNED_SHARE * math.tan(corridor.half_angle if corridor else _DEFAULT_HALF_ANGLE)
        self._braking = _THRUST_SHARE * self.max_acceleration
        # Any faster, and cancelling the Coriolis force would take the thrust that steering needs.
        self._max_speed = min(settings.max_speed, self._braking / context.model.mean_motion)
        self._there_since, self._is_entering = math.inf, False
        self._holds = sorted(settings.hold_points, key=lambda hold: -hold.range)
        thrusters = context.config.thrusters
        self._ripple = (
            thrusters.min_on_time
            * max((each.force for each in thrusters.fitted), default=0.0)
            / context.config.mass
        )
        self._lever, self._spin = NO_PUSH, 0.0
        self._check()
        if self._is_turning:
            self._prepare_to_turn()
        # A frame that turns faster than the orbit must be ridden, not drifted in.
        self._hold, self._can_drift = Hold(context), self._spin < _SLOW_FRAME * context.model.mean_motion
        if self._can_drift and (settings.hold_points or self._outlasts_arrival):
            self._hold.prepare()
        self._stations = {each: self._station(goal, each.range) for each in self._holds if self._can_drift}

    @property
    def _outlasts_arrival(self) -> bool:
        phases = self.context.config.phases
        lasts = any(phase.settings is self.settings and (phase.until or phase.goal.hold) for phase in phases)
        return lasts and not self.settings.contact_speed

    def _station(self, goal: Goal, distance: float) -> Track:
        """Return where the centre of mass waits while the port is this far out."""
        x, y, z = (goal.position + distance * self._axis - self._lever).tolist()
        # At the goal, a turning approach counts only the inner half of the tolerances.
        share = 0.5 if self._is_turning and not distance else 1.0
        station = Goal(
            position=(x, y, z),
            frame=goal.frame,
            position_tolerance=share * max(_HOLD_POINT_SHARE * distance, goal.position_tolerance),
            velocity_tolerance=share * goal.velocity_tolerance,
        )
        return track_of(station, self.context.config)

    def _prepare_to_turn(self) -> None:
        # Loading these kernels is a cost only to those who use them.
        from gnc.guidance.corridor_entry import CorridorEntry, mouth_of, outer_radius
        from gnc.guidance.frame_view import FrameView, fastest_spin

        context, config, goal = self.context, self.context.config, self.context.track.goal
        port = config.body.port if config.body else None
        mated = mated_attitude(goal, port, self.settings.unit_axis(config.corridor))
        self._views = {frame: FrameView(config, frame, mated) for frame in (goal.frame, "hill")}
        self._spin = fastest_spin(config, goal.frame, context.model.mean_motion)
        lever = self._lever = vector(port.position if port else NO_PUSH).copy()
        rotate_in_place(vector(mated), lever, 0)
        if goal.frame == "hill":
            return
        # Errors of the thrust that rides a fast frame would push a gentle tracker off the line.
        self._tracker = Tracker(context, max(self.settings.bandwidth, _SPINS_A_BANDWIDTH * self._spin))
        mouth = mouth_of(goal.position - lever, self._axis, outer_radius(config, goal))
        self._max_speed = min(self._max_speed, self._braking / (self._spin + 1e-30))
        self._check_tumble(math.hypot(*mouth))
        self._entry = CorridorEntry(context, self._tracker, goal, mouth, self._spin, self.settings.max_speed)

    def start(self, state: State) -> None:
        if self._is_turning:
            self._view = self._views[state.track.goal.frame]
        along, across = self._place(state)
        self._holds = [hold for hold in self._holds if hold.range - along <= 0.1 * hold.range]
        self._holding_since: float | None = None
        self._tries, self.has_given_up, self.top_speed = 0, None, math.inf
        self._is_entering = False
        self._waiting_at: Track | None = None
        self._hold.release()
        self._berth = (
            self._station(state.track.goal, 0.0) if self._can_drift and self._outlasts_arrival else None
        )
        if self._entry and state.track.goal.frame != "hill":
            riding = self._spin**2 * math.hypot(*state.relative[:3]) / self.max_acceleration
            is_carried = (
                math.hypot(*self._velocity(state)) < self.settings.max_speed / 2.0 or riding < _EASY_RIDE
            )
            self._is_entering = not (math.hypot(*across) < along + 1.0 and is_carried and riding < _MOST_RIDE)
            self._entry.restart()

    def step(self, state: State) -> Demand:
        if self._is_entering and self._entry:
            if demand := self._entry.step(state):
                return demand
            self._is_entering = False
            self.context.events.report("hold-point", "it has met the corridor's mouth")
            self._holds = [hold for hold in self._holds if hold.range < self._place(state)[0]]
        axis, view, goal = self._axis, self._view, state.track.goal
        along, across = self._place(state)
        off_line = math.hypot(*across.tolist())
        self._tend_hold_point(state, along, off_line)
        if (station := self._station_reached(state, along, off_line)) is not None:
            return self._hold.step(state, station)
        speed, gradient = self._closing_speed(along)
        if self.settings.contact_speed and not self._holds:
            self._take_a_last_look(state, along, across, speed)
        # Off the line it slows, and well off it stops, until it has lined up. Behind the port it backs out.
        allowed = goal.position_tolerance / 2.0 + self._funnel * max(along, 0.0)
        askew = (
            off_line
            if view is None
            else off_line + view.errors.item(0) * math.hypot(*view.lever[:3].tolist())
        )
        share = min(1.0, max(0.0, 2.0 - max(0.0, askew - _SIGMAS * state.position_sigma) / allowed))
        if along < 0.0 and share < 1.0:
            speed, gradient, share = -self._closing_speed(off_line - along)[0], 0.0, 1.0
        # Lining up keeps to the same speed as closing in.
        lining_up = self._closing_speed(off_line + abs(along), stopping=False)[0]
        pull = min(1.0, 2.0 * lining_up / self._tracker.bandwidth / (off_line + 1e-12))
        velocity, acceleration = -share * speed * axis, share * speed * gradient * axis
        self.top_speed = 1.5 * lining_up + goal.velocity_tolerance
        if view is None:
            wanted = np.concatenate((state.relative[:3] - pull * across, velocity))
        else:
            wanted, acceleration = view.in_hill(state, -pull * across, velocity, acceleration)
            self.top_speed += 1.5 * math.hypot(*view.spin.tolist()) * math.hypot(*wanted[:3].tolist())
        return self._tracker.follow(state, wanted, acceleration)

    def _station_reached(self, state: State, along: float, off_line: float) -> Track | None:
        """The hold takes over once the chaser has come to rest well within a hold point, or its goal."""
        station, distance = self._berth, 0.0
        if self._holds:
            station, distance = self._stations.get(self._holds[0]), self._holds[0].range
        if station is not None and station is not self._waiting_at:
            near = station.goal.position_tolerance / 2.0 + _SIGMAS * state.position_sigma
            slow = station.goal.velocity_tolerance / 2.0 + _SIGMAS * state.velocity_sigma + self._ripple
            if math.hypot(along - distance, off_line) <= near and math.hypot(*self._velocity(state)) <= slow:
                self._waiting_at = station
        return station if station is self._waiting_at else None

    def finished(self, state: State, goal_held: bool) -> bool:
        """A simulator ends the run at contact. On a testbed, the estimate must be surely past the port."""
        goal = state.track.goal
        if not (self.settings.contact_speed or self._view):
            return goal_held and not self._holds
        (along, across), doubt = self._place(state), _SIGMAS * state.position_sigma
        if self.settings.contact_speed:
            return along <= -doubt and math.hypot(*across.tolist()) < goal.position_tolerance + doubt
        # It is the port that must arrive, and the goal's own watch is kept on the centre of mass.
        is_there = (
            math.hypot(along, *across) < goal.position_tolerance / 2.0 and self._attitude_fault(goal) is None
        )
        is_still = math.hypot(*self._velocity(state)) < goal.velocity_tolerance / 2.0 + state.velocity_sigma
        self._there_since = (
            min(self._there_since, state.time) if is_there and is_still and not self._holds else math.inf
        )
        return state.time >= self._there_since + goal.hold

    def is_committed(self, state: State) -> bool:
        along, closing = self._place(state)[0], -float(self._axis @ self._velocity(state))
        stopping = closing * (1.5 * self.context.period + closing / (2.0 * self.max_acceleration))
        return (
            bool(self.settings.contact_speed)
            and not self._is_entering
            and closing > 0.0
            and 0.0 <= along < stopping
        )

    def _place(self, state: State) -> tuple[float, Vector]:
        """Return the port's distance along the axis, and its offset across it, in the goal's frame."""
        if self._view is None:
            offset = state.relative[:3] - state.goal[:3]
        else:
            self._view.look(state)
            offset = self._view.position - state.track.goal.position
        along = float(self._axis @ offset)
        return along, offset - along * self._axis

    def _velocity(self, state: State) -> Vector:
        return state.relative[3:] if self._view is None else self._view.velocity

    def _attitude_fault(self, goal: Goal) -> str | None:
        if self._view is None or self.context.config.body is None:
            return None
        (angle, rate), limits = self._view.errors.tolist(), goal.contact or Contact()
        if angle > _CENTRED_SHARE * min(
            filter(None, (limits.angle, limits.roll)), default=goal.attitude_tolerance
        ):
            return f"it is {math.degrees(angle):.2g} deg from the mated attitude"
        if rate > 1.5 * min(
            filter(None, (limits.rate, limits.roll_rate, goal.rate_tolerance)), default=math.inf
        ):
            return f"it turns at {math.degrees(rate):.2g} deg/s"
        return None

    def _take_a_last_look(self, state: State, along: float, across: Vector, speed: float) -> None:
        """While there is just room to stop, back off from a contact that would be out of tolerance."""
        contact, goal, gain = self.settings.contact_speed, state.track.goal, 2.0 * self._tracker.bandwidth
        stopping = contact * (1.0 / gain + self.context.period + contact / (2.0 * self.max_acceleration))
        if not stopping < along < _LAST_LOOK * stopping:
            return
        velocity_error = self._velocity(state) + speed * self._axis
        offset = math.hypot(*(across + (velocity_error - self._axis * (velocity_error @ self._axis)) / gain))
        doubt, speed_doubt = _SIGMAS * state.position_sigma, _SIGMAS * state.velocity_sigma
        if self.context.thrust.on_trial:
            cause: str | None = "a thruster is being tried"
        elif along > 2.0 * stopping:
            return
        elif offset > max(_CENTRED_SHARE * goal.position_tolerance, doubt + speed_doubt / gain):
            cause = f"it is {offset:.2g} m off the line"
        elif math.hypot(*velocity_error) > 1.5 * goal.velocity_tolerance + speed_doubt + self._ripple:
            cause = f"its velocity is {math.hypot(*velocity_error):.2g} m/s out"
        elif (cause := self._attitude_fault(goal)) is None:
            return
        self._tries += 1
        if self._tries > _MOST_TRIES:
            self.has_given_up = f"{self._tries} tries at contact have failed: {cause}"
        self._holds = [HoldPoint(range=_STAND_OFF * stopping, time=2.0 / self._tracker.bandwidth)]
        self.context.events.report("hold-point", f"backing off, since {cause}")

    def _check_tumble(self, radius: float) -> None:
        """Refuse a frame that turns too fast to ride at the corridor's mouth."""
        needed, has = (
            self._spin * (self._spin * radius + 2.0 * self.settings.contact_speed),
            self.max_acceleration,
        )
        if needed > _MOST_RIDE * has:
            raise SettingError(
                "target.attitude.rate" if self.context.track.goal.frame == "target" else "goal.frame",
                f"is too fast for the thrust: riding the corridor's mouth, {radius:.3g} m out "
                f"at {math.degrees(self._spin):.3g} deg/s, takes {needed:.3g} m/s^2, "
                f"and only {_MOST_RIDE:.0%} of {has:.3g} can be spared. Shorten the corridor, or add thrust.",
            )

    def _closing_speed(self, along: float, stopping: bool = True) -> tuple[float, float]:
        """Return the speed (m/s) for this range, and its gradient by range (1/s)."""
        settings, safety = self.settings, self.context.config.safety
        distance, contact = max(along, 0.0), settings.contact_speed
        limit = _SPEED_LIMIT_SHARE * ((safety.max_speed or math.inf) + safety.max_speed_slope * distance)
        choices = [(self._max_speed, 0.0), (max(limit, contact), _SPEED_LIMIT_SHARE * safety.max_speed_slope)]
        if contact:
            choices += [
                (contact + settings.slope * distance, settings.slope),
                self._braking_to(contact, distance),
            ]
        else:  # the same slope would never arrive, so it ends as a hold point does
            creep = 2.0 * self.context.track.goal.velocity_tolerance
            choices.append((creep + settings.slope * distance, settings.slope))
        if stopping and (self._holds or not contact):
            left = along - (self._holds[0].range if self._holds else 0.0)
            gain = self._tracker.bandwidth / 2.0
            speed, gradient = min(*choices, self._braking_to(0.0, abs(left)), (gain * abs(left), gain))
            return math.copysign(speed, left), gradient
        return min(choices)

    def _braking_to(self, end_speed: float, distance: float) -> tuple[float, float]:
        speed = math.sqrt(end_speed**2 + 2.0 * self._braking * (distance + 1e-9))
        return speed, self._braking / speed if self.thrust_is_limited else 0.0

    def _tend_hold_point(self, state: State, along: float, off_line: float) -> None:
        if not self._holds:
            return
        hold, events = self._holds[0], self.context.events
        near = max(
            _HOLD_POINT_SHARE * hold.range,
            state.track.goal.position_tolerance,
            _SIGMAS * state.position_sigma,
        )
        if self._holding_since is None and math.hypot(along - hold.range, off_line) <= near:
            self._holding_since = state.phase_time
            events.report("hold-point", f"holding at {hold.range:g} m for {hold.time:g} s")
        if self._holding_since is not None and state.reached(self._holding_since + hold.time):
            self._holds, self._holding_since = self._holds[1:], None
            events.report("hold-point", f"leaving the hold point at {hold.range:g} m")

    def _check(self) -> None:
        config, goal, contact = self.context.config, self.context.track.goal, self.settings.contact_speed
        if not goal.is_point or any(goal.velocity):
            raise SettingError(
                "law",
                "ends at a fixed point. Leave out the goal's velocity, orbit or elements, and set contact_speed.",
            )
        if contact and config.phases[-1].settings is not self.settings:
            raise SettingError("contact_speed", "ends the run at contact, so it belongs in the last phase.")
        if contact and goal.hold:
            raise SettingError("contact_speed", "ends the run at contact, so the goal can have no hold.")
        if contact > min(self._max_speed, 0.95 * (config.safety.max_speed or math.inf)):
            raise SettingError("contact_speed", "is over what the speed limit or the thrusters allow.")
        cone = config.corridor if self._meets_the_corridor() else None
        if cone and self._axis @ cone.axis < math.hypot(*cone.axis) * math.cos(cone.half_angle):
            raise SettingError(
                "axis", "lies outside the corridor. Leave it out to follow the corridor's axis."
            )
        band = goal.contact and goal.contact.closing_speed
        if band and not band[0] <= contact <= band[1]:
            raise SettingError(
                "contact_speed", f"is outside the contact's closing speed, {band[0]:g} to {band[1]:g} m/s."
            )
        if cone and cone.frame != goal.frame:
            raise SettingError(
                "corridor.frame", f'should be that of the goal that it leads to, "{goal.frame}".'
            )
        start = self.context.start if goal.frame == "hill" else None
        if start is not None and self._axis @ (start[:3] - goal.position) < -goal.position_tolerance:
            raise SettingError(
                "axis",
                'points away from where the phase starts. Name that side, as in "+v-bar", or fly there first.',
            )
        if start is not None and (number := self._zone_in_the_way(start[:3] - goal.position)):
            raise SettingError(
                "law", f"flies straight along its axis, through keep-out zone {number}. Fly round that first."
            )

    def _meets_the_corridor(self) -> bool:
        """Say whether the line comes within the corridor's length of its port, however that is turned."""
        cone, goal, start = self.context.config.corridor, self.context.track.goal, self.context.start
        if cone is None:
            return False
        port, reach = (
            (cone.port, cone.length)
            if cone.frame == goal.frame
            else (NO_PUSH, cone.length + math.hypot(*cone.port))
        )
        to_port = np.subtract(port, goal.position)
        farthest = (
            math.inf if start is None or goal.frame != "hill" else self._axis @ (start[:3] - goal.position)
        )
        return math.dist(to_port, self._axis * max(0.0, min(float(self._axis @ to_port), farthest))) < reach

    def _zone_in_the_way(self, start: Vector) -> int | None:
        """Return the number of a fixed zone that lies across the line, and that no corridor enters."""
        config, port = self.context.config, self.context.track.goal.position
        for number, zone in enumerate(config.keep_out if config.safety.guard else (), start=1):
            centre, way = np.subtract(zone.position, port) / zone.axes, self._axis / zone.axes
            nearest = way * min(max(0.0, float(way @ centre / (way @ way))), float(self._axis @ start))
            is_placed = zone.frame == "hill" or not (zone.semi_axes or any(zone.position))
            if (
                is_placed
                and not (zone.moves or zone.has_door(config.corridor))
                and math.dist(nearest, centre) < 1.0 - 1e-9
            ):
                return number
        return None
