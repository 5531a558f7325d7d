"""The guard under every law: it changes thrust only as far as the constraints demand."""

import math

import numpy as np

from gnc.config.docking import ApproachSettings
from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.maths.records import flat_view, new_record
from gnc.model import OnboardModel
from gnc.safety.spread import write_spreads
from gnc.safety.thrust_filter import LIMITS, filter_thrust
from gnc.safety.zones import Zones
from gnc.state import State

# Changes this few ticks apart are one intervention.
_QUIET_TICKS = 20


def _docking_goal(config: FlightConfig) -> Goal | None:
    """Return the goal at which the run ends by contact, unless it lies beyond the corridor's port."""
    last, corridor = config.phases[-1], config.corridor
    if corridor is None or not (isinstance(last.settings, ApproachSettings) and last.settings.contact_speed):
        return None
    return last.goal if np.subtract(last.goal.position, corridor.port) @ corridor.axis > -1e-9 else None


class Guard:
    """`ticks` counts the commands changed. `breach` names a constraint that can no longer be kept."""

    def __init__(
        self,
        config: FlightConfig,
        model: OnboardModel,
        thrust: ThrustController,
        zones: Zones,
        events: EventLog,
        state: State,
    ) -> None:
        self._state = state
        self._zones, self._events, self._thrust, self._earth = zones, events, thrust, model.earth
        self._names = [*zones.names, "the speed limit", "the table's edge"]
        self._period, safety, thrusters = thrust.step, config.safety, config.thrusters
        strongest = max((each.force for each in thrusters.fitted), default=0.0)
        self._limits = new_record(
            LIMITS,
            period=self._period,
            margin=safety.margin,
            speed_step=thrusters.min_on_time * strongest / config.mass,
            max_speed=safety.max_speed or math.inf,
            speed_slope=safety.max_speed_slope,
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
        self._lever, self._spin = flat_view(self._limits, "lever"), flat_view(self._limits, "spin")
        self._spreads, self._follows_spread = self._limits["spreads"][0], bool(config.sensors)
        self._take_authority()
        thrust.listeners.append(self._take_authority)
        self._safety, self.stands_aside = safety, False
        self._docking_goal = _docking_goal(config)
        self.ticks, self._quiet_ticks = 0, _QUIET_TICKS
        self.culprit = ""
        self.breach: str | None = None

    def filter(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, Vector | None]:
        """Return the acceleration and impulse to fly. An unsafe impulse is spread over the tick, and cut."""
        state = self._state
        if self.stands_aside:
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
        thrust, authority = self._thrust, self._thrust.max_acceleration
        self._limits["authority"] = authority
        self._limits["reach"] = authority * np.diag(thrust.allocator.span) if thrust.limited else authority

    def _changes(self, own: Vector, state: State, thrust: Vector) -> bool:
        zones, self._docks[0] = self._zones, state.track.goal is self._docking_goal
        if zones.turning:
            self._lever[:], self._spin[:] = zones.lever, zones.spin
        return filter_thrust(
            own, state.record, state.goal, zones.table, zones.corridor, self._limits, self._earth, thrust
        )
