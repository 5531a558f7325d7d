"""One executive with its log: everything that reaches it, and everything that it does, is recorded."""

import struct
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Protocol

from gnc.executive import Executive
from gnc.messages import Command, Event, Measurement, Order
from hil.logs.digest import NONE_ISOLATED, new_digest, packed_command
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

_pack_measurement_head = struct.Struct("<2d").pack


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
        self._nothing = _pack_measurement_head(0, NO_MEASUREMENT) + bytes(8 * config.layout.measurement_size)
        self._estimate, self._attitudes, self._events = estimate.data, attitudes.data, executive.events
        self._sensors = executive.state.sensors.data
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
        commanded = packed_command(tick, command)
        self.digest.update(commanded)
        if measurement is None:
            measured = self._nothing
        else:
            measured = _pack_measurement_head(command.time_ns - measurement.time_ns, measurement.flags)
            # A plant that gives no valve states may leave them out.
            measured = (measured + measurement.values.tobytes()).ljust(len(self._nothing), b"\0")
        filler = b"" if command.isolated else NONE_ISOLATED
        self._add_row(b"".join((commanded, filler, measured, self._estimate, self._attitudes, self._sensors)))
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
