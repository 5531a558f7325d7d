"""Scores a chaser from its logs, where no simulator did: on a testbed, or after a process was killed."""

from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix, Vector, vector
from gnc.messages import POSITION_VALID, THRUST_VALID, Mode
from gnc.orbits.constants import NS_PER_S
from hil.logs.reader import Log, Table
from proxops.runs.history import History
from proxops.runs.logs import RunLogs
from proxops.wiring.path_score import Path, PathScorer

_BY_ESTIMATE = "by its own estimate "


def score_from_logs(run: RunLogs, index: int) -> dict[str, Any]:
    chaser, log = run.scenario.chaser[index], run.flight_logs[index]
    history = run.history.get(chaser.name)
    rows = _scored_rows(history) if history else np.zeros(0, int)
    if history is None or not len(rows):
        return {"name": chaser.name, "outcome": "aborted", "reason": "it never flew", "phases": []}
    scorer = PathScorer(run.scenario, index, is_estimate=not history.has_truth)
    kicks, spent = np.nan_to_num(history.impulse), history.delta_v
    if log and not history.has_truth:
        flight, mass = log.tables["flight"], chaser.mass or 1.0
        kicks = np.nan_to_num(flight.span("commanded_impulse_x_ns", 3)) / mass
        spent = integrated_delta_v(flight, history.time, mass)
    others, goals = _others(run, index, history), _goals(log, run.scenario.executive.period_ns)
    modes, goal_numbers = (
        _held(history.mode, Mode.ACTIVE),
        np.searchsorted(list(goals), history.time, "right"),
    )
    orders = np.column_stack(
        (modes, _held(history.phase, 0), goal_numbers, _retreating(log, history.time, modes))
    )
    # The path is given in stretches over which the orders stay as they are.
    for stretch in np.split(rows, np.flatnonzero(np.diff(orders[rows], axis=0).any(axis=1)) + 1):
        mode, phase, goal, retreating = orders[stretch[0]].astype(int).tolist()
        # The way to a tick was flown under the command before it.
        scorer.follow(_path(history, stretch[:1], None, spent, others))
        scorer.note_orders(Mode(mode), phase, [None, *goals.values()][goal], bool(retreating))
        scorer.follow(_path(history, stretch, kicks, spent, others))
    # A testbed may end the run itself, as on contact, while the executive is still active.
    ended_by_plant = bool(log and any(event.kind == "end" for event in log.events))
    is_cut_short = orders[-1, 0] not in (Mode.SAFE, Mode.DONE) and not ended_by_plant
    if ended_by_plant:
        scorer.touch_port()
    score = scorer.result("its log is cut short" if is_cut_short else None, has_aftermath=not is_cut_short)
    if not history.has_truth:
        cause, _, rest = (
            score["reason"].partition("; ") if score["outcome"] == "aborted" else ("", "", score["reason"])
        )
        score["reason"] = "; ".join(filter(None, [cause, rest and _BY_ESTIMATE + rest]))
    plate = history.plate[np.isfinite(history.plate)] if chaser.plates else np.zeros(0)
    turning = np.sign(np.diff(plate, prepend=plate[:1]).round(3))
    moves = int(np.count_nonzero((turning[1:] != 0) & (turning[1:] != turning[:-1])))
    return score | {"plate_moves": moves, "ticks": len(history.time)}


def _scored_rows(history: History) -> Any:
    """Before its first active tick an estimate has yet to settle, and a float may still be in someone's hands."""
    rows = np.flatnonzero(np.isfinite(history.state).all(axis=1))
    begun = rows[history.mode[rows] != Mode.STANDBY]
    return rows if history.has_truth else rows[rows >= begun[0]] if len(begun) else rows[-1:]


def _held(values: Vector, first: float) -> Vector:
    """Fill each gap with the value before it."""
    known = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(1, len(values) + 1), 0))
    return vector(np.append(first, values)[known])


def _retreating(log: Log | None, time: Vector, modes: Vector) -> Vector:
    """A retreat lasts from its event until the mode next changes."""
    changes = np.where(modes == Mode.ACTIVE, np.nan, 0.0)
    for event in log.events if log else ():
        row = np.searchsorted(time, event.time_ns / NS_PER_S)
        if event.kind == "retreat" and row < len(time) and modes[row] == Mode.ACTIVE:
            changes[row] = 1.0
    return _held(changes, 0.0)


def _path(
    history: History, rows: Any, kicks: Matrix | None, spent: Vector, others: dict[int, Matrix]
) -> Path:
    """A tick with an impulse is given twice: before it, and after."""
    gained = np.zeros((len(rows), 3))
    if kicks is not None:
        rows = np.repeat(rows, 1 + kicks[rows].any(axis=1))
        gained = kicks[rows] * (np.diff(rows, prepend=-1) == 0)[:, None]
    state = history.state[rows]
    state[:, 3:] += gained
    parts = (history.attitude, history.rate, history.target_attitude, history.target_rate)
    return Path(
        time=history.time[rows],
        state=state,
        target=history.target[rows],
        attitudes=np.hstack([part[rows] for part in parts]),
        others={other: states[rows] for other, states in others.items()},
        delta_v=spent[rows] + np.linalg.norm(gained, axis=1),
    )


def _goals(log: Log | None, period_ns: int) -> dict[float, Vector]:
    """Return each of the operator's goals, by the time (s) from which it held."""
    orders = log.records.get("order", ()) if log else ()
    ticks = log.tables["flight"]["tick"] if log and orders and log.tables.get("flight") else np.zeros(1)
    return {
        float(ticks[min(order["ticks"], len(ticks) - 1)]) * period_ns / NS_PER_S: vector(order["values"])
        for order in orders
        if order["kind"] == "goal" and order["accepted"]
    }


def _others(run: RunLogs, index: int, history: History) -> dict[int, Matrix]:
    """Return the states of the chasers that it must keep clear of, as last measured before each tick."""
    scenario, log = run.scenario, run.flight_logs[index]
    names = dict.fromkeys(zone.around.casefold() for zone in scenario.chaser[index].keep_out if zone.around)
    flight = log.tables.get("flight") if log else None
    if not (names and flight):
        return {}
    flags, others = flight["flags"].astype(np.int64), {}
    for number, name in enumerate(names, start=1):
        states = flight.span(f"measured_neighbour{number}_x_m", 6)
        seen = np.flatnonzero((flags >= 0) & (flags & POSITION_VALID > 0) & np.isfinite(states).all(axis=1))
        if len(seen):
            times = (flight["tick"][seen] * scenario.executive.period_ns - flight["age_ns"][seen]) / NS_PER_S
            latest = np.maximum(np.searchsorted(times, history.time, "right") - 1, 0)
            carried = states[seen[latest]]
            carried[:, :3] += carried[:, 3:] * (history.time - times[latest])[:, None]
            others[scenario.index_of(name)] = carried
    return others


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
