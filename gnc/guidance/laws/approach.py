"""`approach`: a straight glideslope onto a port (Hablani, Tapper and Dana-Bashian 2002), flown closed-loop."""

import math

import numpy as np

from gnc.config.docking import ApproachSettings, HoldPoint
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.arrays import Vector, vector
from gnc.settings import SettingError
from gnc.state import State

# The profile asks for this share of the thrust, and of the speed limit, so that the guard need not step in.
_THRUST_SHARE, _SPEED_LIMIT_SHARE = 0.15, 0.8
# The chaser closes in only while it is this near the line: a share of the corridor's angle, or of this one.
_ALIGNED_SHARE, _DEFAULT_HALF_ANGLE = 0.4, math.radians(10.0)
_SIGMAS = 4.0
# Within this many stopping distances of the port, a contact that would be out of tolerance is waved off, to this
# many.
_CENTRED_SHARE = 0.6
_LAST_LOOK, _STAND_OFF, _MOST_TRIES = 3.0, 6.0, 3


class Approach(Law):
    """Speed is set by range, not by time, so a delay by the guard or the operator is never made up."""

    Settings = ApproachSettings

    def __init__(self, settings: ApproachSettings, context: Context) -> None:
        super().__init__(settings, context)
        corridor = context.config.corridor
        self._axis = vector(settings.unit_axis(corridor))
        self._tracker = Tracker(context, settings.bandwidth)
        self._funnel = _ALIGNED_SHARE * math.tan(corridor.half_angle if corridor else _DEFAULT_HALF_ANGLE)
        self._braking = _THRUST_SHARE * self.max_acceleration
        # Any faster, and cancelling the Coriolis force would take the thrust that steering needs.
        self._max_speed = min(settings.max_speed, self._braking / context.model.mean_motion)
        self._holds = sorted(settings.hold_points, key=lambda hold: -hold.range)
        thrusters = context.config.thrusters
        self._ripple = (
            thrusters.min_on_time
            * max((each.force for each in thrusters.fitted), default=0.0)
            / context.config.mass
        )
        self._check()

    def start(self, state: State) -> None:
        along = float(self._axis @ (state.relative[:3] - state.goal[:3]))
        self._holds = [hold for hold in self._holds if hold.range - along <= 0.1 * hold.range]
        self._holding_since: float | None = None
        self._tries, self.has_given_up = 0, None

    def step(self, state: State) -> Demand:
        axis, offset = self._axis, state.relative[:3] - state.goal[:3]
        along = float(axis @ offset)
        across = offset - along * axis
        off_line = math.hypot(*across.tolist())
        self._tend_hold_point(state, along, off_line)
        speed, gradient = self._closing_speed(along)
        if self.settings.contact_speed and not self._holds:
            self._take_a_last_look(state, along, across, speed)
        self.top_speed = (
            1.5 * self._closing_speed(abs(along) + off_line, stopping=False)[0]
            + state.track.goal.velocity_tolerance
        )
        # Off the line it slows, and well off it stops, until it has lined up. Behind the port it backs out.
        allowed = state.track.goal.position_tolerance / 2.0 + self._funnel * max(along, 0.0)
        share = min(1.0, max(0.0, 2.0 - max(0.0, off_line - _SIGMAS * state.position_sigma) / allowed))
        if along < 0.0 and share < 1.0:
            speed, gradient, share = -self._closing_speed(off_line - along)[0], 0.0, 1.0
        # Lining up keeps to the same speed as closing in.
        pull = min(
            1.0,
            2.0
            * self._closing_speed(off_line + abs(along), stopping=False)[0]
            / self._tracker.bandwidth
            / (off_line + 1e-12),
        )
        wanted = np.concatenate((state.relative[:3] - pull * across, -share * speed * axis))
        return self._tracker.follow(state, wanted, share * speed * gradient * axis)

    def finished(self, state: State, goal_held: bool) -> bool:
        """A simulator ends the run at contact. On a testbed, the estimate must be surely past the port."""
        if not self.settings.contact_speed:
            return goal_held and not self._holds
        offset = state.relative[:3] - state.goal[:3]
        along, doubt = float(self._axis @ offset), _SIGMAS * state.position_sigma
        return (
            along <= -doubt
            and math.hypot(*(offset - along * self._axis)) < state.track.goal.position_tolerance + doubt
        )

    def is_committed(self, state: State) -> bool:
        along, closing = (
            float(self._axis @ (state.relative[:3] - state.goal[:3])),
            -float(self._axis @ state.relative[3:]),
        )
        stopping = closing * (1.5 * self.context.period + closing / (2.0 * self.max_acceleration))
        return bool(self.settings.contact_speed) and closing > 0.0 and 0.0 <= along < stopping

    def _take_a_last_look(self, state: State, along: float, across: Vector, speed: float) -> None:
        """While there is just room to stop, back off from a contact that would be out of tolerance."""
        contact, goal, gain = self.settings.contact_speed, state.track.goal, 2.0 * self._tracker.bandwidth
        stopping = contact * (1.0 / gain + self.context.period + contact / (2.0 * self.max_acceleration))
        if not stopping < along < _LAST_LOOK * stopping:
            return
        velocity_error = state.relative[3:] + speed * self._axis
        offset = math.hypot(*(across + (velocity_error - self._axis * (velocity_error @ self._axis)) / gain))
        if self.context.thrust.on_trial:
            cause = "a thruster is being tried"
        elif along > 2.0 * stopping:
            return
        elif offset > max(
            _CENTRED_SHARE * goal.position_tolerance,
            _SIGMAS * (state.position_sigma + state.velocity_sigma / gain),
        ):
            cause = f"it is {offset:.2g} m off the line"
        elif (
            math.hypot(*velocity_error)
            > 1.5 * goal.velocity_tolerance + _SIGMAS * state.velocity_sigma + self._ripple
        ):
            cause = f"its velocity is {math.hypot(*velocity_error):.2g} m/s out"
        else:
            return
        self._tries += 1
        if self._tries > _MOST_TRIES:
            self.has_given_up = f"{self._tries} tries at contact have failed: {cause}"
        self._holds = [HoldPoint(range=_STAND_OFF * stopping, time=2.0 / self._tracker.bandwidth)]
        self.context.events.report("hold-point", f"backing off, since {cause}")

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
        near = max(0.005 * hold.range, state.track.goal.position_tolerance, _SIGMAS * state.position_sigma)
        if self._holding_since is None and math.hypot(along - hold.range, off_line) <= near:
            self._holding_since = state.phase_time
            events.report("hold-point", f"holding at {hold.range:g} m for {hold.time:g} s")
        if self._holding_since is not None and state.reached(self._holding_since + hold.time):
            self._holds, self._holding_since = self._holds[1:], None
            events.report("hold-point", f"leaving the hold point at {hold.range:g} m")

    def _check(self) -> None:
        config, goal, contact = self.context.config, self.context.track.goal, self.settings.contact_speed
        if goal.orbit is not None or any(goal.velocity):
            raise SettingError(
                "law", "ends at a fixed point. Leave out the goal's velocity or orbit, and set contact_speed."
            )
        if contact and config.phases[-1].settings is not self.settings:
            raise SettingError("contact_speed", "ends the run at contact, so it belongs in the last phase.")
        if contact and goal.hold:
            raise SettingError("contact_speed", "ends the run at contact, so the goal can have no hold.")
        if contact > min(self._max_speed, 0.95 * (config.safety.max_speed or math.inf)):
            raise SettingError("contact_speed", "is over what the speed limit or the thrusters allow.")
        if config.corridor and self._axis @ config.corridor.axis < math.hypot(
            *config.corridor.axis
        ) * math.cos(config.corridor.half_angle):
            raise SettingError(
                "axis", "lies outside the corridor. Leave it out to follow the corridor's axis."
            )
        start = self.context.start
        if start is not None and self._axis @ (start[:3] - goal.position) < -goal.position_tolerance:
            raise SettingError(
                "axis",
                'points away from where the phase starts. Name that side, as in "+v-bar", or fly there first.',
            )
        if start is not None and (number := self._zone_in_the_way(start[:3] - goal.position)):
            raise SettingError(
                "law", f"flies straight along its axis, through keep-out zone {number}. Fly round that first."
            )

    def _zone_in_the_way(self, start: Vector) -> int | None:
        """Return the number of a fixed zone that lies across the line, and that no corridor enters."""
        config, port = self.context.config, self.context.track.goal.position
        for number, zone in enumerate(config.keep_out if config.safety.guard else (), start=1):
            centre = np.subtract(zone.position, port)
            nearest = self._axis * min(max(0.0, float(self._axis @ centre)), float(self._axis @ start))
            if (
                not (zone.moves or zone.has_door(config.corridor))
                and math.dist(nearest, centre) < zone.radius
            ):
                return number
        return None
