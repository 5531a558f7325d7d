"""`approach`: a straight glideslope onto a port (Hablani, Tapper and Dana-Bashian 2002), flown closed-loop."""

import math

import numpy as np

from gnc.config.docking import ApproachSettings, HoldPoint, asks_for_attitude, mated_attitude
from gnc.config.goal import Contact, Goal, Track
from gnc.guidance.corridor_entry import CorridorEntry, mouth_of, outer_radius
from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.frame_view import FrameView, fastest_spin
from gnc.guidance.glideslope import NO_STOP, SIGMAS, Glideslope
from gnc.guidance.goals.tracks import track_of
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.arrays import Vector, vector
from gnc.maths.turning import rotate_in_place
from gnc.model import NO_PUSH
from gnc.settings import SettingError
from gnc.state import State

# The profile asks for this share of the thrust, so that the guard need not step in.
_THRUST_SHARE = 0.15
# Riding a turning frame takes a share of the thrust: under the first it is begun from anywhere, and over the
# second never.
_EASY_RIDE, _MOST_RIDE = 0.02, 0.85
_SPINS_A_BANDWIDTH, _SLOW_FRAME = 5.0, 2.0
# A hold point is kept within this share of its range, or the goal's tolerance if that is more.
_HOLD_POINT_SHARE = 0.005
_CENTRED_SHARE = 0.6
# Within this many stopping distances of the port, a contact that would be out of tolerance is waved off, to this
# many.
_LAST_LOOK, _STAND_OFF, _MOST_TRIES = 3.0, 6.0, 3
# It is too late for that within this many of its shortest stops.
_SPARE_ROOM = 1.3


class Approach(Law):
    """Speed is set by range, not by time, so a delay by the guard or the operator is never made up."""

    Settings = ApproachSettings

    def __init__(self, settings: ApproachSettings, context: Context) -> None:
        super().__init__(settings, context)
        config, goal = context.config, context.track.goal
        corridor = config.corridor
        self._axis = vector(settings.unit_axis(corridor))
        self._entry: CorridorEntry | None = None
        self._is_turning = config.body is not None or goal.frame != "hill"
        self._tracker = Tracker(context, settings.bandwidth)
        self._braking = _THRUST_SHARE * self.max_acceleration
        # Any faster, and cancelling the Coriolis force would take the thrust that steering needs.
        self._max_speed = min(settings.max_speed, self._braking / context.model.mean_motion)
        self._there_since, self._is_entering = math.inf, False
        self._holds = sorted(settings.hold_points, key=lambda hold: -hold.range)
        self._ripple = config.least_impulse
        self._check()
        port = config.body.port if config.body else None
        mated = mated_attitude(goal, port, settings.unit_axis(corridor))
        self._views = {frame: FrameView(config, frame, mated) for frame in (goal.frame, "hill")}
        self._spin = fastest_spin(config, goal.frame, context.model.mean_motion)
        self._lever = vector(port.position if port else NO_PUSH).copy()
        rotate_in_place(vector(mated), self._lever, 0)
        if goal.frame != "hill":
            self._prepare_to_turn()
        self._line = Glideslope(settings, context, self._max_speed, self._braking, self._tracker.bandwidth)
        self._line.aim(goal, self._views[goal.frame])
        # A frame that turns faster than the orbit must be ridden, not drifted in.
        self._hold, self._can_drift = Hold(context), self._spin < _SLOW_FRAME * context.model.mean_motion
        if self._can_drift and (settings.hold_points or self._outlasts_arrival):
            self._hold.prepare()
        self._stations = {
            each.range: self._station(goal, each.range) for each in self._holds if self._can_drift
        }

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
        context, config, goal = self.context, self.context.config, self.context.track.goal
        # Errors of the thrust that rides a fast frame would push a gentle tracker off the line.
        self._tracker = Tracker(context, max(self.settings.bandwidth, _SPINS_A_BANDWIDTH * self._spin))
        mouth = mouth_of(goal.position - self._lever, self._axis, outer_radius(config, goal))
        self._max_speed = min(self._max_speed, self._braking / (self._spin + 1e-30))
        self._check_tumble(math.hypot(*mouth))
        self._entry = CorridorEntry(context, self._tracker, goal, mouth, self._spin, self.settings.max_speed)

    def start(self, state: State) -> None:
        line = self._line
        line.aim(state.track.goal, self._views[state.track.goal.frame])
        line.look(state)
        along = line.along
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
                math.hypot(*line.view.velocity) < self.settings.max_speed / 2.0 or riding < _EASY_RIDE
            )
            self._is_entering = not (line.off_line < along + 1.0 and is_carried and riding < _MOST_RIDE)
            self._entry.restart()

    def step(self, state: State) -> Demand:
        line = self._line
        line.look(state)
        if self._is_entering and self._entry:
            if demand := self._entry.step(state):
                return demand
            self._is_entering = False
            self.context.events.report("hold-point", "it has met the corridor's mouth")
            self._holds = [hold for hold in self._holds if hold.range < line.along]
        if self._holds:
            self._tend_hold_point(state)
        if (station := self._station_reached(state)) is not None:
            return self._hold.step(state, station)
        stop = self._holds[0].range if self._holds else NO_STOP if self.settings.contact_speed else 0.0
        speed, self.top_speed = line.descend(state, stop)
        if stop == NO_STOP:
            self._take_a_last_look(state, speed)
        elif self._tries:
            self._stop_closing()
        return self._tracker.follow(state, line.wanted, line.acceleration)

    def _stop_closing(self) -> None:
        """When it backs off the port may be a moment away, which is too soon for the tracker."""
        closing = max(0.0, -float(self._axis @ self._line.view.velocity))
        braking = min(closing / self.context.period, self.max_acceleration) * self._axis
        rotate_in_place(self._line.view.turn, braking, 0)
        self._line.acceleration += braking

    def _station_reached(self, state: State) -> Track | None:
        """The hold takes over once the chaser has come to rest well within a hold point, or its goal."""
        line, station, distance = self._line, self._berth, 0.0
        if self._holds:
            distance = self._holds[0].range
            station = self._stations.get(distance)
        if station is not None and station is not self._waiting_at:
            goal = station.goal
            if math.hypot(line.along - distance, line.off_line) > goal.position_tolerance / 2.0 + min(
                SIGMAS * state.position_sigma, distance / 4.0 or math.inf
            ):
                return None
            slow = goal.velocity_tolerance / 2.0 + SIGMAS * state.velocity_sigma + self._ripple
            if math.hypot(*line.view.velocity) > slow:
                return None
            self._waiting_at = station
        return station

    def finished(self, state: State, goal_held: bool) -> bool:
        """A simulator ends the run at contact. On a testbed, the estimate must be surely past the port."""
        line, goal, docks = self._line, state.track.goal, self.settings.contact_speed
        if not (docks or self._is_turning):
            return goal_held and not self._holds
        if self._is_entering:  # the corridor's axis also sweeps past a chaser behind the target
            return False
        line.look(state)
        if docks:
            return line.along <= 0.0 and self._is_past_the_port(goal, SIGMAS * state.position_sigma)
        # It is the port that must arrive, and the goal's own watch is kept on the centre of mass.
        is_there = (
            math.hypot(line.along, line.off_line) < goal.position_tolerance / 2.0
            and self._attitude_fault(goal) is None
        )
        is_still = math.hypot(*line.view.velocity) < goal.velocity_tolerance / 2.0 + state.velocity_sigma
        self._there_since = (
            min(self._there_since, state.time) if is_there and is_still and not self._holds else math.inf
        )
        return state.time >= self._there_since + goal.hold

    def _is_past_the_port(self, goal: Goal, doubt: float) -> bool:
        return self._line.along <= -doubt and self._line.off_line < goal.position_tolerance + doubt

    def is_committed(self, state: State) -> bool:
        if not self.settings.contact_speed or self._is_entering:
            return False
        self._line.look(state)
        closing = -float(self._axis @ self._line.view.velocity)
        return closing > 0.0 and 0.0 <= self._line.along < self._shortest_stop(closing)

    def _shortest_stop(self, closing: float) -> float:
        return closing * (1.5 * self.context.period + closing / (2.0 * self.max_acceleration))

    def _must_point(self, goal: Goal) -> bool:
        body, limits = self.context.config.body, goal.contact or Contact()
        is_limited = any((limits.angle, limits.roll, limits.rate, limits.roll_rate))
        docks = self.settings.contact_speed > 0.0
        return body is not None and (is_limited or asks_for_attitude(goal, body.port, docks))

    def _attitude_fault(self, goal: Goal) -> str | None:
        if not self._must_point(goal):
            return None
        (angle, rate), limits = self._line.view.errors.tolist(), goal.contact or Contact()
        if angle > _CENTRED_SHARE * min(
            filter(None, (limits.angle, limits.roll)), default=goal.attitude_tolerance
        ):
            return f"it is {math.degrees(angle):.2g} deg from the mated attitude"
        if rate > 1.5 * min(
            filter(None, (limits.rate, limits.roll_rate, goal.rate_tolerance)), default=math.inf
        ):
            return f"it turns at {math.degrees(rate):.2g} deg/s"
        return None

    def _take_a_last_look(self, state: State, speed: float) -> None:
        """While there is just room to stop, back off from a contact that would be out of tolerance."""
        contact, along, gain = self.settings.contact_speed, self._line.along, 2.0 * self._tracker.bandwidth
        stopping = contact * (1.0 / gain + self.context.period + contact / (2.0 * self.max_acceleration))
        if along >= _LAST_LOOK * stopping or not along > _SPARE_ROOM * self._shortest_stop(contact):
            return
        goal, across = state.track.goal, self._line.across
        velocity_error = self._line.view.velocity + speed * self._axis
        offset = math.hypot(*(across + (velocity_error - self._axis * (velocity_error @ self._axis)) / gain))
        doubt, speed_doubt = SIGMAS * state.position_sigma, SIGMAS * state.velocity_sigma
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

    def _tend_hold_point(self, state: State) -> None:
        hold, events = self._holds[0], self.context.events
        if self._holding_since is None and self._is_at(hold.range, state):
            self._holding_since = state.phase_time
            events.report("hold-point", f"holding at {hold.range:g} m for {hold.time:g} s")
        if self._holding_since is not None and state.reached(self._holding_since + hold.time):
            self._holds, self._holding_since = self._holds[1:], None
            events.report("hold-point", f"leaving the hold point at {hold.range:g} m")

    def _is_at(self, distance: float, state: State) -> bool:
        away = math.hypot(self._line.along - distance, self._line.off_line)
        if away <= distance / 4.0 and away <= SIGMAS * state.position_sigma:
            return True
        return away <= _HOLD_POINT_SHARE * distance or away <= state.track.goal.position_tolerance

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
        if contact and self.context.thrust.main_force and self._must_point(goal):
            raise SettingError(
                "contact_speed",
                "asks for a docking in the mated attitude, which a craft that turns to burn cannot hold. "
                "Give it thrusters that push every way.",
            )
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
