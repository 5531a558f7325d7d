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
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    IMPULSE,
    PLATE,
    PLATE_VALID,
    THRUST,
    THRUST_VALID,
    Command,
    Measurement,
    Mode,
)
from hil.errors import LinkError
from hil.link.connection import PlantEnded
from hil.link.host.remote import RemoteConnection
from hil.link.protocol import NO_RUN, Hello, Kind, encode
from hil.plant import Plant
from hil.system.pacing import Pace

__all__ = ["BenchedCraft", "BenchedPlant"]

# No thruster on a bench gives this much (N), so such a reading is as invalid as NaN.
_LARGEST_READING = 1e6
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
    """Chaser `index` of `plant`, whose own actuators must be ideal. Without `may_arm` nothing ever moves."""

    def __init__(
        self, plant: Plant, index: int, device: RemoteConnection, terms: Hello, pace: Pace, may_arm: bool
    ) -> None:
        self._craft, self._link, self._terms, self._pace = plant.chasers[index], device, terms, pace
        self._may_arm = may_arm
        self._tick, self._device_tick, self._sent_tick = 0, -1, -1
        self._command = Command(0, 0, Mode.STANDBY, 0, np.zeros(DUTIES + terms.thrusters))
        self._is_new = False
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
        measurement = self._craft.measure()
        return measurement and replace(measurement, flags=measurement.flags | self.flags)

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
        # Two clocks do not tick together, so a tick may bring no reading or several. Each stands for all the time
        # since the one before, so that no impulse is lost or counted twice.
        while self._link.device.readings:
            tick, reading = self._link.device.readings.popleft()
            if tick > self._device_tick:
                self._take(reading, tick - self._device_tick, values)
                self._device_tick = tick
        values[PLATE] = self._plate
        self._craft.apply(replace(self._command, expires_ns=_NEVER_NS, mode=Mode.ACTIVE, values=values))
        self._tick, self._is_new = self._tick + 1, False

    def close_if_ended(self) -> None:
        """Call after each advance: contact and re-entry end a run without a last command."""
        if self._craft.result is not None and not self._command.final:
            self._close(replace(self._command, mode=Mode.SAFE))

    def _simulated_share(self) -> Vector:
        """A bench of plates alone leaves unlimited thrust to the simulator."""
        values, command = np.zeros(DUTIES), self._command
        is_live = command.expires_ns > self._tick * self._pace.period_ns or command.final
        if not self._terms.thrusters and is_live and command.mode in (Mode.ACTIVE, Mode.DONE):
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
                command.values[DUTIES:] = 0.0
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
        self._link.send(self._sent_tick, replace(command, expires_ns=max(0, expires_ns), goal=None))

    def _take(self, reading: Measurement, ticks: int, values: Vector) -> None:
        thrust, plate = reading.values[FELT_THRUST:FELT_IMPULSE], float(reading.values[FELT_PLATE])
        if self._terms.thrusters:
            if not reading.flags & THRUST_VALID:
                raise LinkError("the bench does not measure its thrust")
            if (np.abs(thrust) < _LARGEST_READING).all():
                values[THRUST:IMPULSE] += thrust * ticks
            else:
                self._link.counts["invalid"] += 1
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
        self._command = replace(command, values=np.zeros(DUTIES + self._terms.thrusters), final=True)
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
