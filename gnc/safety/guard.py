"""The guard under every law: it changes thrust only as far as the constraints demand."""

import math

import numpy as np

from gnc.config.docking import ApproachSettings
from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.maths.kernels import unchecked
from gnc.maths.records import flat_view, new_record
from gnc.model import OnboardModel
from gnc.orbits.geometry import AXIS, MOUTH
from gnc.safety.barriers import CONE_FACES
from gnc.safety.spread import write_spreads
from gnc.safety.thrust_filter import LIMITS, filter_thrust
from gnc.safety.zones import HAS_DOOR, SIGMAS, Zones, distance_from
from gnc.state import State

# Changes this few ticks apart are one intervention.
_QUIET_TICKS = 20
# Braking begins a step on, and this many ticks late. A step is one tick, but for a craft that turns to burn.
_LATE_TICKS = 1.5


class Guard:
    """`ticks` counts the commands changed. `breach` names a constraint that can no longer be kept."""

    def __init__(
        self,
        config: FlightConfig,
        model: OnboardModel,
        thrust: ThrustController,
        events: EventLog,
        state: State,
    ) -> None:
        self._state, self._filter_thrust = state, unchecked(filter_thrust)
        self._events, self._thrust, self._earth = events, thrust, model.earth
        self._period = thrust.step
        self._limits = new_record(
            LIMITS,
            period=self._period,
            reaction_time=(1.0 + _LATE_TICKS / round(self._period / config.timing.period)) * self._period,
            speed_step=config.least_impulse,
            ballistic=model.neutral_ballistic,
            target_ballistic=model.target_ballistic,
            table=np.divide(config.table_size or 0.0, 2.0),
            most_position_sigma=math.inf,
            most_velocity_sigma=math.inf,
            by_direction=bool(config.sensors),
        )
        self._docks, self._culprit, self._is_lost = (
            flat_view(self._limits, name) for name in ("docks", "culprit", "breach")
        )
        self._turning = flat_view(self._limits, "lever", "spin")
        self._spreads, self._follows_spread = self._limits["spreads"][0], bool(config.sensors)
        self._take_authority()
        thrust.listeners.append(self._take_authority)
        self._contact_axis, self._contact_width = (
            flat_view(self._limits, name) for name in ("contact_axis", "contact_width")
        )
        self.stands_aside = False
        self.ticks, self._quiet_ticks = 0, _QUIET_TICKS
        self.culprit = ""
        self.breach: str | None = None

    def use(self, config: FlightConfig, zones: Zones) -> None:
        """Keep to these zones and limits from now on."""
        self._zones, self._safety, limits = zones, config.safety, self._limits
        self._is_on, self._corridor_axis = config.safety.guard, zones.corridor[AXIS : AXIS + 3]
        self._names = [*zones.names, "the speed limit", "the table's edge"]
        limits["margin"], limits["speed_slope"] = config.safety.margin, config.safety.max_speed_slope
        limits["max_speed"] = config.safety.max_speed or math.inf
        last, cone = config.phases[-1], config.corridor
        self._contact_goal: Goal | None = None
        self._goal: Goal | None = None
        self._is_in_reach, self._has_axis = False, last.goal.frame == "hill"
        if isinstance(last.settings, ApproachSettings) and last.settings.contact_speed:
            self._contact_goal, self._contact_axis[:] = last.goal, last.settings.unit_axis(cone)
            # A goal beyond the corridor's port is no reason to pass that at speed.
            self._is_in_reach = cone is not None and bool(
                np.subtract(last.goal.position, cone.port) @ cone.axis > -1e-9
            )

    def explanation(self) -> str:
        """Say why the last culprit may leave no way to the goal."""
        limits, state, corridor = self._limits[0], self._state, self._zones.corridor
        noise, pulse = SIGMAS * state.position_sigma, limits["speed_step"] * limits["reaction_time"]
        causes = [f"{noise:.2g} m for the estimate's error"] * (noise > 0.0)
        causes += [f"{pulse:.2g} m for the valves' least pulse"] * bool(pulse > 0.0)
        culprit, table = int(self._culprit[0]), self._zones.table
        if culprit >= len(table):
            return ""
        if table[culprit, HAS_DOOR] and causes and distance_from(table[culprit], state.relative) < 0.0:
            closes = noise + pulse > corridor[MOUTH] * math.cos(math.pi / CONE_FACES)
            verb = "closes" if closes else "narrows"
            return f": its margin of {' and '.join(causes)} {verb} the mouth, of radius {corridor[MOUTH]:g} m"
        causes += [f"{limits['margin']:g} m of safety.margin"] * bool(limits["margin"])
        return f", with a margin of {' and '.join(causes)}" if causes else ""

    def filter(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, Vector | None]:
        """Return the acceleration and impulse to fly. An unsafe impulse is spread over the tick, and cut."""
        state = self._state
        if self.stands_aside or not self._is_on:
            return acceleration, impulse
        if self._follows_spread:
            write_spreads(state.estimate, self._spreads)
        if impulse is not None:
            kicked = np.concatenate((state.relative[:3], state.relative[3:] + impulse))
            if not self._changes(kicked, state, acceleration.copy()):
                return acceleration, impulse
            acceleration = acceleration + impulse / self._period
        safe = acceleration.copy()
        self._quiet_ticks += 1
        if self._changes(state.relative, state, safe):
            name = self.culprit = self._names[int(self._culprit[0])]
            if self._quiet_ticks > _QUIET_TICKS:
                change = math.dist(safe, acceleration)
                self._events.report("guard", f"thrust was changed by {change:.3g} m/s^2 to respect {name}")
            self.ticks, self._quiet_ticks = self.ticks + 1, 0
            self.breach = name if self._is_lost[0] else None
        return safe, None

    def speed_limit(self, distance: float) -> float:
        return (self._safety.max_speed or math.inf) + self._safety.max_speed_slope * distance

    def note_blindness(self, is_blind: bool) -> None:
        """Keep the margins as they are now, until measurements come again."""
        self._follows_spread = bool(self._limits["by_direction"][0]) and not is_blind
        for name in ("position_sigma", "velocity_sigma"):
            most = self._limits[f"most_{name}"]
            most[0] = min(most[0], getattr(self._state, name)) if is_blind else math.inf

    def _take_authority(self) -> None:
        """The mass only falls from now on, so these err on the safe side."""
        thrust, authority = self._thrust, self._thrust.braking_acceleration
        self._limits["authority"] = authority
        self._limits["reach"] = authority * np.diag(thrust.allocator.span) if thrust.limited else authority

    def _changes(self, own: Vector, state: State, thrust: Vector) -> bool:
        zones, goal = self._zones, state.track.goal
        if goal is not self._goal:
            self._note_goal(goal)
        if zones.turning:
            self._turning[:] = zones.turning.view.lever_and_spin
            if not self._has_axis:
                self._contact_axis[:] = self._corridor_axis
        return self._filter_thrust(
            own, state.record, state.goal, zones.table, zones.corridor, self._limits, self._earth, thrust
        )

    def _note_goal(self, goal: Goal) -> None:
        self._goal, is_closing = goal, goal is self._contact_goal
        self._docks[0] = is_closing and self._is_in_reach
        self._contact_width[0] = goal.position_tolerance * (
            is_closing and (self._has_axis or self._is_in_reach)
        )
