"""Refuses a start that is a violation already, or a goal that the guard would never allow."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.maths.arrays import vector
from gnc.safety.zones import Zones, clearance_from, distance_from
from gnc.settings import SettingError
from gnc.state import State


def check_rules(config: FlightConfig, zones: Sequence[Zones], state: State) -> None:
    """`zones` has each phase's, as they are given: none has been turned yet."""
    try:
        _check_goals(config, zones)
    finally:  # it turns the zones, and a start that is refused is the first thing to mend
        if config.during(config.phases[0]).safety.guard:
            _check_start(config, zones[0], state)


def _check_goals(config: FlightConfig, zones: Sequence[Zones]) -> None:
    phases = config.phases
    for index, phase in enumerate(phases):
        is_last, own = index + 1 == len(phases), config.during(phase)
        if not (phase.law.has_goal and phase.goal.is_point and phase.until is None):
            continue
        if own.safety.guard and (is_last or phase.rules):
            _check_goal(config, index, zones[index], phase.goal, "the goal")
        if is_last:
            if own.safety.guard and _is_off_the_table(config, phase.goal.position):
                raise SettingError("goal.position", "is off the table, which is centred on the target.")
        elif zones[index + 1] is not zones[index] and config.during(phases[index + 1]).safety.guard:
            _check_goal(config, index + 1, zones[index + 1], phase.goal, f"the goal of phase {index + 1}")


def _is_off_the_table(config: FlightConfig, position: Sequence[float]) -> bool:
    return any(2.0 * abs(at) > size for at, size in zip(position, config.table_size or (), strict=False))


def _refusal(config: FlightConfig, phase: int, zone: int, what: str) -> SettingError:
    """Name a zone, or the corridor after the last."""
    is_corridor = zone == len(config.during(config.phases[phase]).keep_out)
    key = "corridor" if is_corridor else f"keep_out.{zone}"
    verb = "has within its length, but outside its cone," if is_corridor else "holds"
    return SettingError(_place(config, phase, key), f"{verb} {what}")


def _place(config: FlightConfig, phase: int, key: str) -> str:
    """Return the phase's key where the phase has its own, and else the chaser's."""
    rules, table = config.phases[phase].rules, key.partition(".")[0]
    return f"phase.{phase}.{key}" if rules and getattr(rules, table) != getattr(config, table) else key


def _check_goal(config: FlightConfig, phase: int, zones: Zones, goal: Goal, name: str) -> None:
    position, own = vector(goal.position), config.during(config.phases[phase])
    for index, (zone, shape) in enumerate(zip(zones.table, [*own.keep_out, own.corridor], strict=False)):
        if shape is None or shape.frame != goal.frame or getattr(shape, "moves", False):
            continue
        is_deep = distance_from(zone, position) < -goal.position_tolerance
        if is_deep and clearance_from(zone, zones.corridor, position) <= 0.0:
            raise _refusal(
                config, phase, index, f"{name}. Move one of them, or add a corridor that leads to it."
            )


def _check_start(config: FlightConfig, zones: Zones, state: State) -> None:
    own, start = config.during(config.phases[0]), config.start
    safety = own.safety
    if math.hypot(*start[3:]) > (safety.max_speed or math.inf) + safety.max_speed_slope * math.hypot(
        *start[:3]
    ):
        raise SettingError(_place(config, 0, "safety.max_speed"), "is under the chaser's speed at the start.")
    if _is_off_the_table(config, start.tolist()):
        raise SettingError("position", "is off the table, which is centred on the target.")
    if zones.turning:
        known = State.known(start, config.target, state.track, config.mass)
        zones.turning.update(replace(known, attitudes=state.attitudes))
    for index, zone in enumerate(zones.table):
        follows = index < len(own.keep_out) and own.keep_out[index].around
        if not follows and clearance_from(zone, zones.corridor, start) < 0.0:
            raise _refusal(config, 0, index, "the chaser's starting position.")
