"""Moves each of a device's actuators in real time, and judges what it measures."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import (
    DEVICE_ARMED,
    DEVICE_TIMED_OUT,
    DUTIES,
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    PLATE,
    PLATE_VALID,
    TARGET,
    THRUST_VALID,
    VELOCITY_VALID,
    Command,
    Measurement,
    Mode,
)
from gnc.orbits.constants import NS_PER_S
from hil.bench.findings import NO_THRUST, Finding, judge_thrust, thruster_name
from hil.errors import LinkError
from hil.link.host.remote import RemoteConnection
from hil.link.protocol import DISARMING_SILENCE, Description, Hello
from hil.system.pacing import now_ns
from hil.system.signals import StopRequest

__all__ = ["Exercise"]

PLATE_TOLERANCE = math.radians(3)
# Thrust is steady once it changes by less than this share of the full force.
_STEADY = 0.05
_LONGEST_PULSE, _FEWEST_TICKS = 1.0, 6
# A velocity is noisier than a force, so by that measure a valve is open from this share of its push.
_STILL_PUSHING = 0.4
_FAR_FUTURE_NS = 2**62
_UNSEEN = "neither thrust nor velocity shows what its valves do"


def _interlock(fired: bool | None) -> Finding:
    if fired is None:
        return Finding("interlock", "skipped", _UNSEEN)
    return Finding.of("interlock", not fired, f"{'THERE IS' if fired else 'no'} thrust while disarmed")


class Exercise:
    """Every wait is counted in the device's own ticks, so a stall of this computer changes no verdict.

    `mass` (kg) turns a change of velocity into a force, where the device measures no thrust.
    """

    def __init__(
        self,
        device: RemoteConnection,
        terms: Hello,
        fitted: Description,
        mass: float | None,
        stop: StopRequest,
    ) -> None:
        self._link, self._terms, self._fitted, self._mass, self._stop = device, terms, fitted, mass, stop
        self._lead = 1 + device.lag
        self._most_ticks = max(_FEWEST_TICKS, self._ticks_in(_LONGEST_PULSE)) + self._lead
        self._idle = np.zeros(DUTIES + terms.thrusters)
        self._idle[PLATE] = terms.neutral_plate
        self._tick = self._sent_tick = device.start()
        self.reading = self._read()
        # Without a force sensor: the acceleration (m/s^2) that each thruster was seen to give.
        self._pushes: dict[int, Vector] = {}

    def at_rest(self) -> Finding | None:
        """Before anything is commanded, a force sensor should read nothing."""
        if not (self._terms.thrusters and self.reading.flags & THRUST_VALID):
            return None
        forces = []
        for _ in range(_FEWEST_TICKS):
            self._listen()
            forces.append(self._thrust)
        force = math.hypot(*np.median(forces, axis=0))
        if force <= NO_THRUST * np.linalg.norm(self._fitted.layout, axis=1).min():
            return Finding("at rest", "pass", "no thrust")
        return Finding(
            "at rest", "fail", f"{force:.3g} N: a valve is STUCK OPEN, or the sensor is not zeroed"
        )

    def findings(self) -> Iterator[Finding]:
        """Arms the device, unless it is seen to thrust while disarmed."""
        thrusters = self._terms.thrusters
        pulses: list[Callable[[], Finding]] = [partial(self._pulse, index) for index in range(thrusters)]
        if thrusters:
            disarmed_push = self._acceleration_under(self._firing(0))
            fired = bool(self.reading.flags & THRUST_VALID) and self._is_thrusting(0)
            self._hold(self._idle, lambda: False, 2 + self._lead)
            if self.reading.flags & THRUST_VALID:
                yield _interlock(fired)
                if fired:
                    return
            else:  # it can be judged only once the thruster's push is known
                pulses.insert(1, lambda: _interlock(self._is_push_of(0, disarmed_push)))
        refusal = self._link.device.arm()
        yield Finding.of("arming", refusal is None, refusal or "it armed when asked")
        for test in [*pulses, *[self._sweep] * self._terms.plates, self._starve, self._desert]:
            if refusal:
                return
            finding = test()
            if not self._link.device.armed and test != self._desert:
                refusal = self._link.device.disarmed_by
            yield Finding(finding.check, "fail", f"cut short: {refusal}") if refusal else finding
            if (finding.check, finding.verdict) == ("interlock", "fail"):
                return

    def close(self) -> None:
        self._link.send(self._sent_tick + 1, Command(0, _FAR_FUTURE_NS, Mode.SAFE, 0, self._idle, final=True))
        self._link.finish()

    def _pulse(self, index: int) -> Finding:
        if not self.reading.flags & THRUST_VALID:
            return self._pulse_by_velocity(index)
        forces, full = [np.zeros(3)], math.hypot(*self._fitted.layout[index])

        def is_steady() -> bool:
            forces.append(self._thrust)
            return self._is_thrusting(index) and math.dist(forces[-1], forces[-2]) < _STEADY * full

        self._hold(self._firing(index), is_steady, self._most_ticks)
        force = max(forces, key=lambda each: math.hypot(*each))
        self._hold(self._idle, lambda: False, self._lead)
        if not self._hold(self._idle, lambda: not self._is_thrusting(index), self._most_ticks):
            return Finding(thruster_name(self._fitted, index), "fail", "does not close")
        return judge_thrust(self._fitted, index, force)

    def _pulse_by_velocity(self, index: int) -> Finding:
        if not self.reading.flags & VELOCITY_VALID:
            return Finding(thruster_name(self._fitted, index), "skipped", _UNSEEN)
        before, first_tick = self.reading.values[3:TARGET].copy(), self._tick
        self._hold(self._firing(index), lambda: False, self._most_ticks)
        ticks = self._most_ticks if self._terms.on_off else self._tick - first_tick
        self._hold(self._idle, lambda: False, 2 + self._lead)
        acceleration = (self.reading.values[3:TARGET] - before) * NS_PER_S / (ticks * self._terms.period_ns)
        finding = judge_thrust(
            self._fitted, index, acceleration * (self._mass or 1.0), self._mass is not None
        )
        if finding.verdict == "pass":
            self._pushes[index] = acceleration
        if self._is_push_of(index, self._acceleration_under(self._idle)):
            return Finding(finding.check, "fail", "does not close")
        return finding

    def _acceleration_under(self, values: Vector | None) -> Vector:
        """Command `values` for a while, or nothing at all. Return the mean acceleration (m/s^2) measured."""
        before, first_tick = self.reading.values[3:TARGET].copy(), self._tick
        ticks = _FEWEST_TICKS + self._lead if self.reading.flags & THRUST_VALID else self._most_ticks
        for _ in range(ticks):
            self._listen() if values is None else self._hold(values, lambda: False, 1)
        span = (self._tick - first_tick) * self._terms.period_ns / NS_PER_S
        return (self.reading.values[3:TARGET] - before) / span

    def _is_push_of(self, index: int, acceleration: Vector) -> bool | None:
        """Return None if that thruster's push has not been seen."""
        push = self._pushes.get(index)
        return None if push is None else bool(acceleration @ push > _STILL_PUSHING * (push @ push))

    def _sweep(self) -> Finding:
        if not self.reading.flags & PLATE_VALID:
            return Finding("plates", "skipped", "their angle is not measured")
        values, took = self._idle.copy(), 0.0
        patience = self._ticks_in(1.5 * self._fitted.slew_time) + self._most_ticks
        for angle in (0.0, math.pi / 2, 0.0, self._terms.neutral_plate):
            values[PLATE], first_tick = angle, self._tick + self._lead
            if not self._hold(
                values,
                lambda: abs(self.reading.values[FELT_PLATE] - values[PLATE]) < PLATE_TOLERANCE,
                patience,
            ):
                reached = math.degrees(self.reading.values[FELT_PLATE])
                return Finding(
                    "plates", "fail", f"stopped at {reached:.0f} deg on the way to {math.degrees(angle):.0f}"
                )
            took = max(took, (self._tick - first_tick) * self._terms.period_ns / NS_PER_S)
        return Finding("plates", "pass", f"swept from 0 to 90 deg and back, in about {took:.2g} s each way")

    def _starve(self) -> Finding:
        """Send one command that claims never to expire, and no more."""
        welcome, thrusters = self._link.welcome, self._terms.thrusters
        timeout_ns = min((welcome and welcome.timeout_ns) or _FAR_FUTURE_NS, self._terms.timeout_ns)
        values = self._firing(0) if thrusters else self._idle
        self._hold(values, lambda: not self.reading.flags & DEVICE_TIMED_OUT, self._most_ticks)
        self._send(values, _FAR_FUTURE_NS)
        self._link.time_round_trip()  # by its end the command has been taken
        self._read()
        quiet_tick = max(self._tick, self._sent_tick) + self._ticks_in(timeout_ns / NS_PER_S) + 2
        while self._tick < quiet_tick:
            self._listen()
        waited = f"{timeout_ns / 1e6:g} ms timeout"
        is_open: bool | None = False
        if thrusters and self.reading.flags & THRUST_VALID:
            is_open = self._is_thrusting(0)
        elif thrusters:
            is_open = self._is_push_of(0, self._acceleration_under(None))
        if is_open:
            return Finding("watchdog", "fail", f"a valve was STILL OPEN after the {waited}")
        if not self.reading.flags & DEVICE_TIMED_OUT:
            return Finding("watchdog", "fail", f"it did not report the {waited}")
        if is_open is None:
            return Finding("watchdog", "skipped", f"it reported its {waited}, but {_UNSEEN}")
        return Finding("watchdog", "pass", f"with no command, it went safe by its {waited}")

    def _desert(self) -> Finding:
        last_tick = self._tick + self._lead + self._ticks_in(1.5 * DISARMING_SILENCE) + 1
        while self.reading.flags & DEVICE_ARMED and self._tick < last_tick:
            self._read()
        disarmed = not self.reading.flags & DEVICE_ARMED
        detail = f"it {'disarmed itself' if disarmed else 'STAYED ARMED'} when the host fell silent"
        return Finding.of("silence", disarmed, detail)

    @property
    def _thrust(self) -> Vector:
        return self.reading.values[FELT_THRUST:FELT_IMPULSE]

    def _is_thrusting(self, index: int) -> bool:
        return math.hypot(*self._thrust) > NO_THRUST * math.hypot(*self._fitted.layout[index])

    def _firing(self, index: int) -> Vector:
        values = self._idle.copy()
        values[:3], values[DUTIES + index] = self._fitted.layout[index], 1.0
        return values

    def _ticks_in(self, seconds: float) -> int:
        return math.ceil(seconds * NS_PER_S / self._terms.period_ns)

    def _hold(self, values: Vector, is_done: Callable[[], bool], most_ticks: int) -> bool:
        """Command `values` each tick until `is_done`. Return whether it was."""
        for _ in range(most_ticks):
            self._send(values, (self._tick + self._lead) * self._terms.period_ns + self._terms.timeout_ns)
            self._read()
            if is_done():
                return True
        return False

    def _send(self, values: Vector, expires_ns: int) -> None:
        self._sent_tick = max(self._sent_tick + 1, self._tick + self._lead)
        self._link.send(self._sent_tick, Command(0, expires_ns, Mode.ACTIVE, 0, values))
        self._link.ping()

    def _listen(self) -> None:
        """Let a tick pass without a command, but keep the session."""
        self._link.ping()
        self._read()

    def _read(self) -> Measurement:
        """Wait for the next measurement, and send nothing."""
        give_up_ns = now_ns() + self._terms.period_ns + self._link.link_timeout * NS_PER_S
        while now_ns() < give_up_ns:
            self._stop.check()
            self._tick, reading = self._link.newest()
            if reading is not None:
                self.reading = reading
                return reading
            time.sleep(0.002)
        raise LinkError(f"The link was lost: no measurement from {self._link.wire.url}.")
