"""Actuators in the loop: commands go to a device, and what it measures drives the simulated orbit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import (
    DEVICE_ARMED,
    DEVICE_STOPPED,
    DEVICE_TIMED_OUT,
    DUTIES,
    FELT_PLATE,
    IMPULSE,
    PLATE,
    PLATE_VALID,
    THRUST,
    THRUST_VALID,
    VALVES_VALID,
    Command,
    Measurement,
    Mode,
)
from hil.bench.delivery import Delivery
from hil.errors import LinkError
from hil.link.connection import PlantEnded
from hil.link.host.remote import RemoteConnection
from hil.link.protocol import NO_RUN, Description, Hello, Kind, encode
from hil.plant import Plant
from hil.system.pacing import Pace

__all__ = ["BenchedCraft", "BenchedPlant"]

# A plate that turns less than this (rad) in a tick is at rest, and its sensor is noisy.
_LEAST_TURN = 1e-3
_NEVER_NS = 2**62


@contextmanager
def _session_must_last() -> Iterator[None]:
    try:
        yield
    except PlantEnded as ending:
        raise LinkError(f"the bench ended its session: {ending}") from None


class BenchedCraft:
    """Chaser `index` of `plant`, whose own actuators must be ideal. Without `may_arm` nothing ever moves.

    `terms` and `fitted` are the scenario's. Thrusters and wheels that the bench lacks are left to the simulator.
    """

    def __init__(
        self,
        plant: Plant,
        index: int,
        device: RemoteConnection,
        terms: Hello,
        fitted: Description,
        pace: Pace,
        may_arm: bool,
    ) -> None:
        self._craft, self._link, self._terms, self._pace = plant.chasers[index], device, terms, pace
        self._may_arm, self._delivery = may_arm, Delivery(device.terms, fitted, device.counts)
        self._tick, self._device_tick, self._sent_tick = 0, -1, -1
        self._command = Command(0, 0, Mode.STANDBY, 0, np.zeros(terms.layout.command_size))
        self._is_new, self._valves_at = False, terms.layout.valves_at
        self._plate, self._turning, self._plate_moves = terms.neutral_plate, 0.0, 0

    @property
    def result(self) -> dict[str, Any] | None:
        score = self._craft.result
        return score and score | {"plate_moves": self._plate_moves}

    @property
    def flags(self) -> int:
        return (
            self._link.device.flags & (DEVICE_STOPPED | DEVICE_TIMED_OUT)
            | DEVICE_ARMED * self._link.device.armed
        )

    def arm(self, armed: bool) -> str:
        if not armed:
            self._link.device.disarm("it was told to")
            return ""
        return self._link.device.arm() or "" if self._may_arm else "`proxops sim` was started without --arm"

    def stop(self) -> None:
        self._link.wire.send(encode(Kind.STOP, NO_RUN))

    def tend(self, is_deserted: bool) -> None:
        if self._craft.result is None:
            with _session_must_last():
                self._link.keep_alive(self._link.device.armed and not is_deserted)

    def measure(self) -> Measurement | None:
        if self._device_tick < 0:
            with _session_must_last():
                self._link.start()
                self._device_tick = self._link.newest()[0]
            for _, reading in self._link.device.readings:  # the wheels' momentum counts from here
                self._delivery.take(reading, 0)
        measurement, states = self._craft.measure(), self._delivery.valve_states
        if measurement is None:
            return None
        flags = measurement.flags & ~VALVES_VALID | self.flags
        if not (states.size and flags & THRUST_VALID):
            return replace(measurement, flags=flags, values=measurement.values[: self._valves_at])
        values = np.concatenate([measurement.values[: self._valves_at], states])
        return replace(measurement, flags=flags | VALVES_VALID, values=values)

    def apply(self, command: Command) -> None:
        if self._craft.result is not None:
            return
        self._command, self._is_new = command, True
        if command.final:
            self._craft.apply(replace(command, values=self._simulated_share()))
            self._close(command)
        elif self._pace.realtime:
            self._forward(command)

    def abandon(self, reason: str) -> None:
        if self._craft.result is None:
            self._craft.abandon(reason)
            self._close(replace(self._command, mode=Mode.SAFE))

    def drive(self) -> None:
        """Give the simulator, for the present tick, what the device has measured since the last."""
        if self._craft.result is not None:
            return
        values = self._simulated_share()
        with _session_must_last():
            if self._pace.realtime:
                self._link.newest()
            else:
                self._play_one_period()
        while self._link.device.readings:
            tick, reading = self._link.device.readings.popleft()
            if tick > self._device_tick:
                self._delivery.take(reading, tick - self._device_tick)
                self._take_plate(reading, tick - self._device_tick)
                self._device_tick = tick
        self._delivery.give(values)
        values[PLATE] = self._plate
        self._craft.apply(replace(self._command, expires_ns=_NEVER_NS, mode=Mode.ACTIVE, values=values))
        self._tick, self._is_new = self._tick + 1, False

    def close_if_ended(self) -> None:
        """Call after each advance: contact and re-entry end a run without a last command."""
        if self._craft.result is not None and not self._command.final:
            self._close(replace(self._command, mode=Mode.SAFE))

    def _simulated_share(self) -> Vector:
        """Unlimited thrust is the simulator's to give, and so are wheels that are not on the bench."""
        command, wheels_at = self._command, self._terms.layout.wheel_torques_at
        values = np.zeros(command.values.size if self._terms.rigid else DUTIES)
        is_live = command.expires_ns > self._tick * self._pace.period_ns or command.final
        is_live &= command.mode in (Mode.ACTIVE, Mode.DONE)
        if is_live and self._terms.wheels > self._link.terms.wheels:
            values[wheels_at:] = command.values[wheels_at:]
        if is_live and not self._terms.thrusters:
            values[THRUST:IMPULSE] = command.values[THRUST:IMPULSE]
            values[IMPULSE:PLATE] = command.values[IMPULSE:PLATE] * self._is_new
        values[PLATE] = self._plate
        return values

    def _play_one_period(self) -> None:
        """In lockstep the device needs a command for every tick, even one that a link fault has taken."""
        command = self._command
        if not self._is_new:
            command = replace(command, values=command.values.copy())
            if self._terms.on_off:
                command.values[DUTIES : DUTIES + self._terms.thrusters] = 0.0
        if command.expires_ns <= self._tick * self._pace.period_ns:
            command = replace(command, mode=Mode.SAFE, expires_ns=(self._tick + 1) * self._pace.period_ns)
        self._forward(command)
        self._link.next_tick()

    def _forward(self, command: Command) -> None:
        """Date the command by the device's own clock, with the life that it has left."""
        period_ns = self._pace.period_ns
        lag = 1 + self._link.lag if self._pace.realtime else 0
        self._sent_tick = max(self._sent_tick + 1, self._device_tick + lag)
        expires_ns = command.expires_ns + (self._sent_tick - self._tick) * period_ns
        values = command.values[: self._link.terms.layout.command_size]
        self._link.send(
            self._sent_tick, replace(command, expires_ns=max(0, expires_ns), values=values, goal=None)
        )

    def _take_plate(self, reading: Measurement, ticks: int) -> None:
        plate = float(reading.values[FELT_PLATE])
        if self._terms.plates:
            if not reading.flags & PLATE_VALID:
                raise LinkError("the bench does not measure its plate angle")
            if abs(plate) < np.pi:
                turning = np.sign(plate - self._plate) * (abs(plate - self._plate) > _LEAST_TURN * ticks)
                self._plate_moves += bool(turning and turning != self._turning)
                self._plate, self._turning = plate, turning
            else:
                self._link.counts["invalid"] += 1

    def _close(self, command: Command) -> None:
        self._command = replace(command, values=np.zeros(command.values.size), final=True)
        self._forward(self._command)


class BenchedPlant:
    """A plant with one of its chasers on the bench."""

    def __init__(self, plant: Plant, index: int, benched: BenchedCraft) -> None:
        self._plant, self._benched = plant, benched
        self.chasers = [benched if k == index else craft for k, craft in enumerate(plant.chasers)]

    def advance(self) -> None:
        self._benched.drive()
        self._plant.advance()
        self._benched.close_if_ended()
