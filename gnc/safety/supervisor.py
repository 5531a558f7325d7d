"""Everything that watches over the laws, for a chaser that has constraints or may be told to abort."""

import math
from collections.abc import Iterator
from typing import Any

from gnc.guidance.law import Context
from gnc.maths.algebra import triple
from gnc.maths.arrays import Vector, vector
from gnc.maths.kernels import kernel
from gnc.messages import Measurement, Mode
from gnc.modes import Modes
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.geometry import depth_in_cone
from gnc.safety.drift_watch import DriftWatch
from gnc.safety.guard import Guard
from gnc.safety.retreat import Retreat
from gnc.safety.zones import HAS_DOOR, ZONE_RADIUS, Zones
from gnc.settings import SettingError
from gnc.state import Demand, State


@kernel
def _depth_in_cone(state: Vector, corridor: Vector) -> float:
    return depth_in_cone(triple(state, 0), corridor)


class Supervisor:
    def __init__(self, context: Context, state: State, modes: Modes) -> None:
        config, model, events = context.config, context.model, context.events
        self._context, self._state, self._modes = context, state, modes
        self._zones = Zones(config, model)
        self._check_scenario()
        guarded = config.has_constraints and config.safety.guard
        self.guard = Guard(config, model, context.thrust, self._zones, events, state) if guarded else None
        self.drift = DriftWatch(config, model, self._zones, events) if config.keep_out else None
        self.retreat = Retreat(context, self._zones, state)
        self.retreating: Iterator[Demand] | None = None
        modes.listeners.append(self._end_retreat)

    def watch(self, latest: Measurement) -> None:
        if self._zones.move:
            self._zones.update(self._state, latest)
        if self.drift:
            self.drift.update(self._state)
        if self.guard and self.guard.breach:
            if self._modes.mode is Mode.ACTIVE and self.retreating is None:
                self.begin_retreat(f"a breach of {self.guard.breach} cannot be avoided")
            self.guard.breach = None

    def begin_retreat(self, cause: str) -> None:
        modes = self._modes
        self._context.events.report("retreat", f"retreating: {cause}")
        if modes.mode is not Mode.ACTIVE:
            modes.enter(Mode.ACTIVE, cause)
        self._context.thrust.rest()
        self.retreating, modes.cause = self.retreat.demands(), cause
        modes.fly_on()
        modes.guidance_due = 0

    def go_on_retreating(self) -> Demand:
        assert self.retreating is not None
        demand, modes, retreat = next(self.retreating, None), self._modes, self.retreat
        if demand is None:
            # The run goes on through the drift, so that the truth can show it to be clear.
            modes.go_safe(
                f"{modes.cause}; it retreated, and {retreat.outcome}", round(retreat.horizon * NS_PER_S)
            )
        return demand or Demand()

    def status(self) -> dict[str, Any]:
        guard, drift = self.guard, self.drift
        status: dict[str, Any] = {"guard_ticks": guard.ticks} if guard else {}
        if drift:
            status["free_drift"] = {
                "horizon_s": drift.horizon,
                "enters_in_s": drift.enters_in,
                "unsafe_time_s": drift.unsafe_time,
            }
        return status

    def _end_retreat(self, mode: Mode) -> None:
        self.retreating = None

    def _check_scenario(self) -> None:
        """Refuse a start that is a violation already, or a goal that the guard would never allow."""
        config, safety = self._context.config, self._context.config.safety
        if not safety.guard:
            return
        if math.hypot(*config.start[3:]) > (
            safety.max_speed or math.inf
        ) + safety.max_speed_slope * math.hypot(*config.start[:3]):
            raise SettingError("safety.max_speed", "is under the chaser's speed at the start.")
        last = config.phases[-1]
        has_fixed_goal = last.name != "coast" and last.goal.orbit is None and last.until is None
        for index, zone in enumerate(self._zones.table):
            key = f"keep_out.{index}" if index < len(config.keep_out) else "corridor"
            verb = "holds" if key != "corridor" else "has within its length, but outside its cone,"
            table = config.keep_out[index] if key != "corridor" else None
            if not (table and table.around) and self._forbids(zone, config.start):
                raise SettingError(key, f"{verb} the chaser's starting position.")
            is_fixed = not (table and (table.around or table.velocity is not None))
            if (
                has_fixed_goal
                and is_fixed
                and self._forbids(zone, vector(last.goal.position), last.goal.position_tolerance)
            ):
                raise SettingError(
                    key, f"{verb} the goal. Move one of them, or add a corridor that leads to it."
                )

    def _forbids(self, zone: Vector, state: Vector, slack: float = 0.0) -> bool:
        in_door = zone[HAS_DOOR] and _depth_in_cone(state, self._zones.corridor) > 0.0
        return math.dist(zone[:3], state[:3]) + slack < zone[ZONE_RADIUS] and not in_door
