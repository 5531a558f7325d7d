"""The guard under every law: it changes thrust only as far as the constraints demand."""

import math

import numpy as np

from gnc.config import FlightConfig
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.goal import Goal
from gnc.guidance.docking import ApproachSettings
from gnc.model import OnboardModel
from gnc.orbits.arrays import Vector
from gnc.safety import thrust_filter as at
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
    ) -> None:
        self._zones, self._events, self._thrust, self._earth = zones, events, thrust, model.earth
        self._names = [*zones.names, "the speed limit"]
        self._period, safety, thrusters = config.timing.period, config.safety, config.thrusters
        limits = self._limits = np.zeros(at.LIMITS_SIZE)
        limits[at.PERIOD], limits[at.MARGIN] = self._period, safety.margin
        limits[at.MAX_SPEED], limits[at.SPEED_SLOPE] = safety.max_speed or math.inf, safety.max_speed_slope
        limits[at.BALLISTIC], limits[at.TARGET_BALLISTIC] = model.neutral_ballistic, model.target_ballistic
        # The starting mass is the heaviest, so these err on the safe side.
        limits[at.AUTHORITY] = limits[at.REACH : at.REACH + 3] = thrust.max_acceleration
        if thrust.limited:
            limits[at.REACH : at.REACH + 3] *= np.diag(thrust.allocator.span)
            limits[at.SPEED_STEP] = (
                thrusters.min_on_time * max(each.force for each in thrusters.fitted) / config.mass
            )
        self._docking_goal = _docking_goal(config)
        self.ticks, self._quiet_ticks = 0, _QUIET_TICKS
        self.breach: str | None = None

    def filter(
        self, state: State, acceleration: Vector, impulse: Vector | None
    ) -> tuple[Vector, Vector | None]:
        """Return the acceleration and impulse to fly. An unsafe impulse is spread over the tick, and cut."""
        if impulse is not None:
            kicked = np.concatenate((state.relative[:3], state.relative[3:] + impulse))
            if not self._changes(kicked, state, acceleration.copy()):
                return acceleration, impulse
            acceleration = acceleration + impulse / self._period
        safe = acceleration.copy()
        self._quiet_ticks += 1
        if self._changes(state.relative, state, safe):
            name = self._names[int(self._limits[at.CULPRIT])]
            if self._quiet_ticks > _QUIET_TICKS:
                change = math.dist(safe, acceleration)
                self._events.report("guard", f"thrust was changed by {change:.3g} m/s^2 to respect {name}")
            self.ticks, self._quiet_ticks = self.ticks + 1, 0
            self.breach = name if self._limits[at.BREACH] else None
        return safe, None

    def _changes(self, own: Vector, state: State, thrust: Vector) -> bool:
        zones, self._limits[at.DOCKS] = self._zones, state.track.goal is self._docking_goal
        return at.filter_thrust(
            own, state.estimate, state.goal, zones.table, zones.corridor, self._limits, self._earth, thrust
        )
