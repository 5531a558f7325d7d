"""What a chaser is scored against. It is read from the scenario alone, so a stored run needs none of its laws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from gnc.attitude.named_frames import FRAME_NUMBERS
from gnc.config.body import unit
from gnc.config.constraints import Corridor, Rules
from gnc.config.docking import ApproachSettings, asks_for_attitude, mated_attitude
from gnc.config.flight import Phase
from gnc.config.goal import Contact, Goal, Track
from gnc.maths.arrays import Vector, vector
from gnc.orbits.elements import mean_motion
from gnc.orbits.geometry import pack_corridor
from proxops.scenario.chaser import ChaserTable, PhaseTable
from proxops.scenario.laws import is_users_law
from proxops.scenario.phase_keys import LaterKeys, with_inherited_safety
from proxops.scenario.schema import Scenario
from proxops.scenario.units import to_si
from proxops.wiring.start import FLAT, FLAT_TARGET
from sim import specs


@dataclass(frozen=True)
class _GoalPath:
    """A goal's state in its own frame, from the time and the target's inertial state."""

    state_at: Callable[[float, Vector], Vector]
    moves: bool = True


def _point(state: tuple[float, ...]) -> _GoalPath:
    return _GoalPath(lambda time, target: vector(state), moves=False)


def rules_of(scenario: Scenario, truth: Scenario, index: int, phases: Sequence[Phase] = ()) -> specs.Rules:
    """The goal is the one that the flight side was given. The limits and the vehicle are the `truth`'s.

    The flight side's `phases`, where they are at hand, tell a phase's limits from a user's law's settings.
    """
    chaser = truth.chaser[index]
    by_phase = {
        number: own
        for number, table in enumerate(chaser.phase)
        if (own := phases[number].rules if phases and is_users_law(table.law) else _own_rules(chaser, table))
    }
    last = _own_rules(scenario.chaser[index], chaser.phase[-1]) or scenario.chaser[index]
    goal, port = _goal(scenario, index, chaser, last.corridor), chaser.port
    departs = chaser.phase[-1].law == "depart"
    return specs.Rules(
        name=chaser.name,
        laws=tuple(phase.law for phase in chaser.phase),
        goal=goal,
        constraints=_constraints(truth, chaser),
        by_phase={number: _constraints(truth, own) for number, own in by_phase.items()},
        is_rigid=chaser.inertia is not None,
        port=port.position if port else specs.ORIGIN,
        port_axis=unit(port.axis) if port else None,
        target_radius=_target_radius(truth, goal, last.corridor if departs else None),
        departs=departs,
    )


def approach_settings(phase: PhaseTable) -> ApproachSettings:
    """Those of a phase of `approach`; and of any other, the defaults."""
    given = phase.model_extra or {} if phase.law == "approach" else {}
    keys = {key: value for key, value in given.items() if key in ApproachSettings.model_fields}
    return ApproachSettings.model_validate(keys, context={"to_si": to_si})


def _own_rules(chaser: ChaserTable, phase: PhaseTable) -> Rules | None:
    keys = {key: value for key, value in (phase.model_extra or {}).items() if key in LaterKeys.model_fields}
    keys.pop("pointing", None)
    try:
        later = LaterKeys.model_validate(with_inherited_safety(keys, chaser), context={"to_si": to_si})
    except ValidationError:  # they are the settings of a user's law
        return None
    return later.rules(chaser)


def _goal(
    scenario: Scenario, index: int, built: ChaserTable, corridor: Corridor | None
) -> specs.GoalSpec | None:
    chaser = scenario.chaser[index]
    last = chaser.phase[-1]
    if last.law in ("coast", "depart"):
        return None
    goal, approach = chaser.goal_of(last), approach_settings(last)
    must_point = asks_for_attitude(goal, built.port, approach.contact_speed > 0.0)
    spec = specs.GoalSpec(
        path=_path(scenario, goal),
        position_tolerance=goal.position_tolerance,
        velocity_tolerance=goal.velocity_tolerance,
        hold=goal.hold,
        frame=FRAME_NUMBERS[goal.frame],
        attitude=goal.attitude.turn if goal.attitude else None,
        attitude_tolerance=goal.attitude_tolerance if must_point else math.inf,
        rate_tolerance=(must_point and goal.rate_tolerance) or math.inf,
    )
    if last.law != "approach":
        return spec
    spec = replace(spec, point=built.port.position if built.port else specs.ORIGIN)
    if not approach.contact_speed:
        return spec
    axis = approach.unit_axis(corridor)
    return replace(
        spec,
        path=_point((*goal.position, *(-approach.contact_speed * part for part in axis))),
        attitude=mated_attitude(goal, built.port, axis),
        contact=specs.ContactSpec(axis, **dict(goal.contact or Contact())),
    )


def _path(scenario: Scenario, goal: Goal) -> _GoalPath:
    if not (goal.orbit or goal.elements):
        return _point(goal.position + goal.velocity)
    environment, start = scenario.environment.model(), scenario.target.orbit.state(scenario.environment)
    if scenario.table is not None and scenario.table.orbital_terms == "absent":
        environment, start = FLAT, vector(FLAT_TARGET)
    if goal.elements is None:
        track = Track(goal, mean_motion(start, environment.mu))
        return _GoalPath(lambda time, target: track.state_at(time))
    from gnc.orbits.relative_elements import (  # its kernels cost those who load them
        datum_of,
        elements_to_hill,
    )

    terms = vector(goal.elements.values), datum_of(start, environment.mu), environment.packed()

    def state_at(time: float, target: Vector) -> Vector:
        state = np.empty(6)
        elements_to_hill(target, *terms, state)
        return state

    return _GoalPath(state_at)


def _constraints(truth: Scenario, chaser: ChaserTable | Rules) -> specs.Constraints:
    cone, size = chaser.corridor, truth.table and truth.table.size
    zones = (
        specs.Zone(
            radius=zone.radius,
            position=zone.position,
            velocity=zone.velocity,
            around=truth.index_of(zone.around) if zone.around else None,
            frame=FRAME_NUMBERS[zone.frame],
            has_door=zone.has_door(cone),
            semi_axes=zone.semi_axes,
        )
        for zone in chaser.keep_out
    )
    return specs.Constraints(
        zones=tuple(zones),
        corridor=None
        if cone is None
        else pack_corridor(cone.port, cone.axis, cone.half_angle, cone.radius, cone.length),
        corridor_frame=FRAME_NUMBERS[cone.frame if cone else "hill"],
        max_speed=chaser.safety.max_speed,
        max_speed_slope=chaser.safety.max_speed_slope,
        table_size=(size[0], size[1]) if size else None,
        horizon=chaser.safety.retreat_horizon,
    )


def _target_radius(truth: Scenario, goal: specs.GoalSpec | None, left_by: Corridor | None) -> float:
    """The target reaches to its port's plane. Without a port it is a sphere of its `area`."""
    if left_by:  # a chaser may start on this port, and sitting there is no collision
        return max(0.0, float(np.dot(left_by.port, unit(left_by.axis))) - left_by.radius)
    if goal and goal.contact:
        return max(0.0, float(goal.path.state_at(0.0, np.zeros(6))[:3] @ goal.contact.axis))
    return 0.0 if truth.target.fictitious or truth.table else math.sqrt((truth.target.area or 0.0) / math.pi)
