"""Scores a chaser from its logs, where no simulator did: on a testbed, or after a process was killed."""

from dataclasses import replace
from typing import Any

import numpy as np

from gnc.config.docking import ApproachSettings
from gnc.config.goal import Goal, Track
from gnc.maths.arrays import Vector, vector
from gnc.messages import THRUST_VALID, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.elements import mean_motion
from hil.logs.reader import Table
from proxops.runs.history import History
from proxops.runs.logs import RunLogs
from proxops.scenario.schema import Scenario
from proxops.scenario.units import to_si
from proxops.wiring.start import FLAT, FLAT_TARGET


def score_from_logs(run: RunLogs, index: int) -> dict[str, Any]:
    chaser, environment = run.scenario.chaser[index], run.scenario.environment
    history, log = run.history.get(chaser.name), run.flight_logs[index]
    if history is None:
        return {"name": chaser.name, "outcome": "aborted", "reason": "it never flew", "phases": []}
    ranges, spent = np.linalg.norm(history.state[:, :3], axis=1), history.delta_v
    if log and not history.has_truth:
        spent = integrated_delta_v(log.tables["flight"], history.time, chaser.mass or 1.0)
        # An impulse on the last command comes after the last estimate.
        last_kick = log.tables["flight"].span("commanded_impulse_x_ns", 3)[-1] / (chaser.mass or 1.0)
        history = replace(history, state=history.state.copy())
        history.state[-1, 3:] += last_kick
        spent[-1] += np.linalg.norm(last_kick)
    misses, arrived = _arrival(run, index, history)
    # A testbed may end the run itself, as on contact, while the executive is still active.
    ended_by_plant = bool(log and any(event.kind == "end" for event in log.events))
    outcome, reason = _verdict(history, ended_by_plant, arrived, _breaks_a_fixed_zone(run, index))
    up = np.linalg.norm(history.target[:, :3], axis=1) + history.state[:, 0]
    altitude = np.hypot(up, np.hypot(*history.state[:, 1:3].T)).min() - environment.radius
    plate = history.plate[np.isfinite(history.plate)] if chaser.plates else np.zeros(0)
    turning = np.sign(np.diff(plate, prepend=plate[:1]).round(3))
    return {
        "name": chaser.name,
        "outcome": outcome,
        "reason": reason,
        "time_s": float(history.time[-1]),
        "delta_v_mps": float(spent[-1]),
        "position_error_m": float(misses[0]),
        "velocity_error_mps": float(misses[1]),
        "final_state": history.state[-1].tolist(),
        "min_range_m": float(ranges.min()),
        "min_altitude_m": 0.0 if run.scenario.table else float(altitude),
        "plate_moves": int(np.count_nonzero((turning[1:] != 0) & (turning[1:] != turning[:-1]))),
        "phases": _phases([phase.law for phase in chaser.phase], history, spent),
        "ticks": len(history.time),
        "target_final_eci": history.target[-1].tolist(),
    }


def _arrival(run: RunLogs, index: int, history: History) -> tuple[Vector, bool]:
    """Return the last errors of position and velocity, and whether the goal was met and held."""
    chaser = run.scenario.chaser[index]
    goal, axis = _last_goal(run, index), None
    if chaser.phase[-1].law == "approach":
        approach = ApproachSettings.model_validate(chaser.phase[-1].model_extra, context={"to_si": to_si})
        if approach.contact_speed:
            axis = vector(approach.unit_axis(chaser.corridor))
            goal = goal.model_copy(update={"velocity": tuple(-approach.contact_speed * axis), "hold": 0.0})
    track = Track(goal, _mean_motion(run.scenario))
    held = history.time >= history.time[-1] - goal.hold
    errors = history.state[held] - [track.state_at(time) for time in history.time[held]]
    if axis is not None:
        # Contact falls between two ticks, so along the axis only a gap of more than a tick's travel is an error.
        gap, travel = (
            errors[-1, :3] @ axis,
            approach.contact_speed * run.scenario.executive.period_ns / NS_PER_S,
        )
        errors[-1, :3] -= min(gap, 2.0 * travel) * axis
    misses = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2)
    within = (misses <= (goal.position_tolerance, goal.velocity_tolerance)).all() and history.time[
        -1
    ] >= goal.hold
    if chaser.phase[-1].law == "coast":
        return misses[-1], bool((history.phase == len(chaser.phase) - 1).any())
    return misses[-1], bool(within)


def _last_goal(run: RunLogs, index: int) -> Goal:
    chaser, log = run.scenario.chaser[index], run.flight_logs[index]
    goal = chaser.goal_of(chaser.phase[-1])
    for order in log.records.get("order", ()) if log else ():
        if order["kind"] == "goal" and order["accepted"]:
            values = tuple(order["values"])
            goal = goal.model_copy(update={"position": values[:3], "velocity": values[3:], "orbit": None})
    return goal


def _mean_motion(scenario: Scenario) -> float:
    if scenario.table is not None and scenario.table.orbital_terms == "absent":
        return mean_motion(vector(FLAT_TARGET), FLAT.mu)
    return mean_motion(scenario.target.orbit.state(scenario.environment), scenario.environment.mu)


def _verdict(history: History, ended_by_plant: bool, within: bool, violated: bool) -> tuple[str, str]:
    if history.mode[-1] == Mode.SAFE:
        return "aborted", "the executive went safe"
    if history.mode[-1] != Mode.DONE and not ended_by_plant:
        return "aborted", "its log is cut short"
    if violated:
        return "missed", "by its own estimate it entered a keep-out zone"
    return (
        ("success", "by its own estimate it met the goal") if within else ("missed", "it ended off the goal")
    )


def _breaks_a_fixed_zone(run: RunLogs, index: int) -> bool:
    """A corridor is a way through a zone, and other zones move, so only the plain case is judged here."""
    chaser = run.scenario.chaser[index]
    positions = run.history[chaser.name].state[:, :3]
    plain = [zone for zone in chaser.keep_out if not (zone.moves or zone.has_door(chaser.corridor))]
    return any(np.linalg.norm(positions - zone.position, axis=1).min() < zone.radius for zone in plain)


def integrated_delta_v(flight: Table, time: Vector, mass: float) -> Vector:
    """Integrate the measured thrust where there is any, and otherwise the commanded."""
    commanded, measured = (
        flight.span("commanded_thrust_x_n", 6)[:-1],
        flight.span("measured_thrust_x_n", 6)[1:],
    )
    flags = flight["flags"][1:].astype(np.int64)
    thrust = np.where(
        ((flags >= 0) & (flags & THRUST_VALID > 0))[:, None], np.nan_to_num(measured), commanded
    )
    gained = np.linalg.norm(thrust[:, :3], axis=1) * np.diff(time) + np.linalg.norm(thrust[:, 3:], axis=1)
    return np.concatenate(([0.0], np.cumsum(gained) / mass))


def _phases(laws: list[str], history: History, spent: Vector) -> list[dict[str, Any]]:
    reached = np.fmax.accumulate(np.nan_to_num(history.phase))
    starts = np.searchsorted(reached, np.arange(int(reached[-1]) + 1)).tolist()
    return [
        {
            "law": law,
            "start_s": float(history.time[start]),
            "end_s": float(history.time[end]),
            "delta_v_mps": float(spent[end] - spent[start]),
        }
        for law, start, end in zip(laws, starts, [*starts[1:], -1], strict=False)
    ]
