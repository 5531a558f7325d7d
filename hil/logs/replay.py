"""Feeds a flight log's inputs to a new executive, and compares the commands bit for bit."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.executive import Executive
from gnc.maths.arrays import Matrix
from gnc.messages import VALVES_VALID, Measurement, Order
from gnc.planning import PLAN_LATE, Job, PlanLate
from hil.logs.flight_columns import NO_MEASUREMENT, measurement_columns, valve_columns
from hil.logs.reader import Log, Table

__all__ = ["Divergence", "Replay", "replay"]


@dataclass(frozen=True)
class Divergence:
    """The first value that differs, by its column in the log."""

    tick: int
    time_ns: int
    column: str
    logged: float | None
    replayed: float | None


@dataclass(frozen=True)
class Replay:
    ticks: int
    divergence: Divergence | None


class _LoggedRunner:
    """Whether a plan came in time was up to the clock, so that too is an input."""

    def __init__(self, log: Log) -> None:
        self._late_ns = {event.time_ns for event in log.events if event.kind == PLAN_LATE}
        self.time_ns = 0

    def submit(self, job: Job) -> Job:
        def result() -> object:
            if self.time_ns in self._late_ns:
                raise PlanLate
            return job()

        return result


def replay(config: FlightConfig, log: Log) -> Replay:
    table = log.tables.get("flight")
    if table is None:
        return Replay(0, None)
    runner, start = _LoggedRunner(log), log.records["start"][0] if len(table) else {}
    executive = Executive(config, runner, start.get("armed", True), start.get("attended", False))
    if start.get("hardware"):
        executive.note_hardware()
    if "no-isolation" in log.records:
        executive.note_no_isolation()
    orders = defaultdict(list)
    for entry in log.records.get("order", ()):
        orders[entry["ticks"]].append(Order(entry["kind"], entry["cause"], tuple(entry["values"])))
    names = ["mode", "phase", *(name for name in table.columns if name.startswith("commanded_"))]
    isolated = table["isolated"] if "isolated" in table.columns else np.zeros(len(table))
    commanded = np.column_stack([*(table[name] for name in names), isolated])
    measured, flags_kept = _measured(config, table)
    heads = np.column_stack([table[name] for name in ("tick", "age_ns", "flags")]).astype(np.int64)
    for index, (tick, age_ns, flags) in enumerate(heads.tolist()):
        for order in orders.get(index, ()):
            executive.order(order)
        runner.time_ns = tick * log.header["period_ns"]
        measurement = Measurement(runner.time_ns - age_ns, flags & flags_kept, measured[index].copy())
        command = executive.step(None if flags == NO_MEASUREMENT else measurement, tick)
        executive.events.take()
        replayed, logged = (
            [float(command.mode), float(command.phase), *command.values.tolist(), float(command.isolated)],
            commanded[index].tolist(),
        )
        if replayed != logged:
            return Replay(index + 1, _first_difference(tick, runner.time_ns, names, logged, replayed))
    return Replay(len(table), None)


def _measured(config: FlightConfig, table: Table) -> tuple[Matrix, int]:
    """Return each tick's values as `config` lays them out, and a mask of the flags that still hold.

    A log has no valve states if its run had no use for them, or was flown by release 0.1.0.
    """
    columns, valves = [table[name] for name in measurement_columns(config)[2:]], valve_columns(config)
    if valves and set(valves) <= set(table.columns):
        return np.column_stack([*columns, *(table[name] for name in valves)]), ~0
    return np.column_stack([*columns, np.zeros((len(table), len(valves)))]), ~VALVES_VALID


def _first_difference(
    tick: int, time_ns: int, names: list[str], logged: list[float], replayed: list[float]
) -> Divergence:
    for name, old, new in zip(names, logged[:-1], replayed[:-1], strict=False):
        if old != new:
            return Divergence(tick, time_ns, name, old, new)
    if len(logged) == len(replayed):
        return Divergence(tick, time_ns, "isolated", logged[-1], replayed[-1])
    return Divergence(tick, time_ns, "number of thrusters", None, None)
