"""Everything that watches over the laws: the guard, the drift watch and the retreat."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gnc.config.goal import Goal
from gnc.guidance.law import Context
from gnc.maths.arrays import Vector, vector
from gnc.messages import Measurement, Mode
from gnc.modes import Modes
from gnc.safety.drift_watch import DriftWatch
from gnc.safety.retreat import Navigation, Retreat
from gnc.safety.zones import ZONE_RADIUS, Zones, clearance_from
from gnc.settings import SettingError
from gnc.state import Demand, State


class Supervisor:
    def __init__(self, context: Context, state: State, modes: Modes, navigation: Navigation) -> None:
        config, model, events = context.config, context.model, context.events
        self._context, self._state, self._modes = context, state, modes
        self._zones = Zones(config, model)
        self._check_scenario()
        self.guard = None
        if config.has_constraints and config.safety.guard:
            from gnc.safety.guard import Guard  # loading its kernels is a cost to those who use it

            self.guard = Guard(config, model, context.thrust, self._zones, events, state)
        self.drift = DriftWatch(config, model, self._zones, events) if config.keep_out else None
        self.retreat = Retreat(context, self._zones, state, navigation)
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

    def begin_retreat(self, cause: str, must_leave: bool = True) -> None:
        modes = self._modes
        self._context.events.report("retreat", f"retreating: {cause}")
        if modes.mode is not Mode.ACTIVE:
            modes.enter(Mode.ACTIVE, cause)
        self._context.thrust.rest()
        self.retreating, modes.cause = self.retreat.demands(must_leave), cause
        modes.fly_on()
        modes.guidance_due = 0

    def go_on_retreating(self) -> Demand:
        assert self.retreating is not None
        demand, modes, retreat = next(self.retreating, None), self._modes, self.retreat
        if self.guard:
            self.guard.stands_aside = retreat.sidesteps
        if demand is None:
            modes.go_safe(f"{modes.cause}; {retreat.outcome}")
        return demand or Demand()

    def note_blindness(self, is_blind: bool) -> None:
        self.retreat.is_blind = is_blind
        if self.guard:
            self.guard.note_blindness(is_blind)

    def clearance(self) -> float:
        """Return the distance (m) to the nearest boundary, or to the target."""
        own, zones = self._state.relative, self._zones
        return min(
            math.hypot(*own[:3]),
            *(clearance_from(zone, zones.corridor, own) for zone in zones.table),
            math.inf,
        )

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
        if self.guard:
            self.guard.stands_aside = False

    def _check_scenario(self) -> None:
        """Refuse a start that is a violation already, or a goal that the guard would never allow."""
        config, safety = self._context.config, self._context.config.safety
        if not safety.guard:
            return
        if math.hypot(*config.start[3:]) > (
            safety.max_speed or math.inf
        ) + safety.max_speed_slope * math.hypot(*config.start[:3]):
            raise SettingError("safety.max_speed", "is under the chaser's speed at the start.")
        last, zones, shapes = config.phases[-1], self._zones, [*config.keep_out, config.corridor]
        has_fixed_goal = last.name != "coast" and last.goal.is_point and last.until is None
        if config.table_size and any(
            2.0 * abs(at) > size for at, size in zip(config.start, config.table_size, strict=False)
        ):
            raise SettingError("position", "is off the table, which is centred on the target.")
        if (
            config.table_size
            and has_fixed_goal
            and any(
                2.0 * abs(at) > size for at, size in zip(last.goal.position, config.table_size, strict=False)
            )
        ):
            raise SettingError("goal.position", "is off the table, which is centred on the target.")
        # The goal is judged where the shapes are given, and the start where they are as the run begins.
        forbid_goal = [
            shape is not None and shape.frame == last.goal.frame and self._forbids_goal(zone, last.goal)
            for zone, shape in zip(zones.table, shapes, strict=False)
        ]
        if zones.turning:
            zones.turning.update(
                replace(
                    State.known(config.start, config.target, self._state.track, config.mass),
                    attitudes=self._state.attitudes,
                )
            )
        for index, zone in enumerate(self._zones.table):
            key = f"keep_out.{index}" if index < len(config.keep_out) else "corridor"
            verb = "holds" if key != "corridor" else "has within its length, but outside its cone,"
            table = config.keep_out[index] if key != "corridor" else None
            if (
                not (table and table.around)
                and clearance_from(zone, self._zones.corridor, config.start) < 0.0
            ):
                raise SettingError(key, f"{verb} the chaser's starting position.")
            is_fixed = not (table and (table.around or table.velocity is not None))
            if has_fixed_goal and is_fixed and forbid_goal[index]:
                raise SettingError(
                    key, f"{verb} the goal. Move one of them, or add a corridor that leads to it."
                )

    def _forbids_goal(self, zone: Vector, goal: Goal) -> bool:
        position = vector(goal.position)
        is_deep = math.dist(zone[:3], position) + goal.position_tolerance < zone[ZONE_RADIUS]
        return bool(is_deep) and clearance_from(zone, self._zones.corridor, position) <= 0.0
