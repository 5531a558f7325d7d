"""One executive with its log: everything that reaches it, and everything that it does, is recorded."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from gnc.executive import Executive
from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel, unchecked
from gnc.messages import Command, Event, Measurement, Order
from hil.logs.digest import HEAD_SIZE, new_digest
from hil.logs.flight_columns import (
    NO_MEASUREMENT,
    command_columns,
    estimate_columns,
    measurement_columns,
    sensor_health_columns,
    valve_columns,
)
from hil.logs.recorder import NullRecorder

__all__ = ["BackgroundTask", "Flight"]

_NOTHING = np.zeros(0)


@kernel
def _write_row(
    row: Vector,
    tick: int,
    mode: int,
    phase: int,
    commanded: Vector,
    isolated: int,
    age_ns: int,
    flags: int,
    measured: Vector,
    estimate: Vector,
    attitudes: Vector,
    sensors: Vector,
) -> None:
    """It begins as `packed_command` does. A plant that gives no valve states may leave them out."""
    at, end = HEAD_SIZE + commanded.size, row.size - estimate.size - attitudes.size - sensors.size
    row[0], row[1], row[2] = tick, mode, phase
    copy_span(commanded, 0, row, HEAD_SIZE, commanded.size)
    row[at], row[at + 1], row[at + 2] = isolated, age_ns, flags
    for index in range(end - at - 3):
        row[at + 3 + index] = measured[index] if index < measured.size else 0.0
    copy_span(estimate, 0, row, end, estimate.size)
    copy_span(attitudes, 0, row, end + estimate.size, attitudes.size)
    copy_span(sensors, 0, row, row.size - sensors.size, sensors.size)


class BackgroundTask(Protocol):
    """Polled between ticks, every few tens of milliseconds. It must not block."""

    def poll(self, flight: "Flight") -> None: ...


class Flight:
    """`command` is the last one made. `status` holds live figures of the link and the timing."""

    def __init__(
        self, executive: Executive, recorder: NullRecorder, tasks: Sequence[BackgroundTask] = ()
    ) -> None:
        self.executive, self.recorder, self.tasks = executive, recorder, list(tasks)
        config, estimate, attitudes = executive.config, executive.state.estimate, executive.state.attitudes
        columns = (
            *command_columns(config),
            *measurement_columns(config),
            *valve_columns(config),
            *estimate_columns(estimate.size, bool(attitudes.size)),
            *sensor_health_columns(config)[: executive.state.sensors.size],
        )
        self._add_row = recorder.table("flight", columns)
        self._row, self._write_row = np.zeros(len(columns)), unchecked(_write_row)
        self._state, self._events, self._bytes = executive.state, executive.events, self._row.data
        hashed = HEAD_SIZE + config.layout.command_size
        self._hashed, self._hashed_with_latches = self._bytes[:hashed], self._bytes[: hashed + 1]
        self.digest = new_digest()
        self.ticks = 0
        self.command: Command | None = None
        self.status: dict[str, Any] = {}
        self.recent_events: list[Event] = []

    def order(self, order: Order) -> str | None:
        """Pass on an order, and log it for replay. Return the reason if it is refused."""
        refusal = self.executive.order(order)
        self.recorder.record("order", asdict(order) | {"ticks": self.ticks, "accepted": refusal is None})
        return refusal

    def log(self, tick: int, measurement: Measurement | None, command: Command) -> None:
        if self._events.pending:
            self.log_events()
        if measurement is None:
            age_ns, flags, measured = 0, NO_MEASUREMENT, _NOTHING
        else:
            age_ns, flags, measured = (
                command.time_ns - measurement.time_ns,
                measurement.flags,
                measurement.values,
            )
        state, isolated = self._state, command.isolated
        self._write_row(
            self._row,
            tick,
            command.mode,
            command.phase,
            command.values,
            isolated,
            age_ns,
            flags,
            measured,
            state.estimate,
            state.attitudes,
            state.sensors,
        )
        self.digest.update(self._hashed_with_latches if isolated else self._hashed)
        self._add_row(self._bytes)
        self.ticks += 1
        self.command = command

    def log_events(self) -> None:
        events = self._events.take()
        for event in events:
            self.recorder.event(event)
        self.recent_events = [*self.recent_events, *events][-50:]

    def poll(self) -> None:
        for task in self.tasks:
            task.poll(self)
