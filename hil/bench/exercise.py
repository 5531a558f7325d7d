"""Moves each of a device's actuators in real time, and judges what it measures."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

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
from gnc.orbits.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from hil.errors import LinkError
from hil.interrupts import StopRequest
from hil.pacing import now_ns
from hil.protocol import DISARMING_SILENCE, Description, Hello
from hil.remote import RemoteConnection

__all__ = ["Exercise", "Finding", "judge_thrust"]

SIZE_TOLERANCE, ANGLE_TOLERANCE, PLATE_TOLERANCE = 0.2, math.radians(15), math.radians(3)
# Shares of a thruster's full force: under the first there is no thrust, and within the second it is steady.
_NO_THRUST, _STEADY = 0.1, 0.05
_LONGEST_PULSE, _FEWEST_TICKS = 1.0, 6
_FAR_FUTURE_NS = 2**62


@dataclass(frozen=True)
class Finding:
    """`verdict` is "pass", "fail" or "skipped"."""

    check: str
    verdict: str
    detail: str

    @staticmethod
    def of(check: str, passed: bool, detail: str) -> "Finding":
        return Finding(check, "pass" if passed else "fail", detail)


def thruster_name(fitted: Description, index: int) -> str:
    """Its number, with its name, or else with the axis that it pushes along."""
    force = fitted.layout[index]
    axes = [f"{'+' if part > 0 else '-'}{axis}" for axis, part in zip("xyz", force, strict=True) if part]
    name = fitted.names[index][:40] if index < len(fitted.names) else ""
    if name in ("", str(index + 1)):
        name = axes[0] if len(axes) == 1 else ""
    return f"thruster {index + 1}" + (f" ({name})" if name else "")


def judge_thrust(fitted: Description, index: int, force: Vector, size_is_known: bool = True) -> Finding:
    """Compare a measured force (N) with the layout's."""
    name, layout = thruster_name(fitted, index), np.array(fitted.layout, float)
    size, sizes = math.hypot(*force), np.linalg.norm(layout, axis=1)
    if not size > _NO_THRUST * sizes[index] * size_is_known:
        return Finding(name, "fail", f"gives no thrust: {size:.3g} N of {sizes[index]:.3g} N")
    angles = np.arccos(np.clip(layout @ force / (sizes * size), -1.0, 1.0))
    figures = (
        f"{size:.3g} N of {sizes[index]:.3g} N" if size_is_known else "size unknown without a scenario's mass"
    )
    figures += f", {math.degrees(angles[index]):.0f} deg off its direction"
    if angles[index] > math.pi - ANGLE_TOLERANCE:
        return Finding(name, "fail", f"is wired backwards: {figures}")
    if angles[index] > ANGLE_TOLERANCE > angles.min():
        return Finding(
            name, "fail", f"pushes as {thruster_name(fitted, int(angles.argmin()))} should: {figures}"
        )
    if angles[index] > ANGLE_TOLERANCE:
        return Finding(name, "fail", f"points the wrong way: {figures}")
    if size_is_known and abs(size / sizes[index] - 1.0) > SIZE_TOLERANCE:
        return Finding(name, "fail", f"is too {'weak' if size < sizes[index] else 'strong'}: {figures}")
    return Finding(name, "pass", figures)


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
        self._device, self._terms, self._fitted, self._mass, self._stop = device, terms, fitted, mass, stop
        self._lead = 1 + device.lag
        self._most_ticks = max(_FEWEST_TICKS, self._ticks_in(_LONGEST_PULSE)) + self._lead
        self._idle = np.zeros(DUTIES + terms.thrusters)
        self._idle[PLATE] = terms.neutral_plate
        self._tick = self._sent_tick = device.start()
        self.reading = self._read()
        self._bias = self.reading.values[FELT_THRUST:FELT_IMPULSE].copy()

    def findings(self) -> Iterator[Finding]:
        """Arms the device."""
        if self._terms.thrusters and self.reading.flags & THRUST_VALID:
            self._hold(self._firing(0), lambda: False, _FEWEST_TICKS)
            is_still = not self._is_thrusting(0)
            yield Finding.of(
                "interlock", is_still, f"{'no' if is_still else 'THERE IS'} thrust while disarmed"
            )
            self._hold(self._idle, lambda: False, 2 + self._lead)
        refusal = self._device.arm()
        yield Finding.of("arming", refusal is None, refusal or "it armed when asked")
        tests: list[Callable[[], Finding]] = [
            partial(self._pulse, index) for index in range(self._terms.thrusters)
        ]
        for test in [*tests, *[self._sweep] * self._terms.plates, self._starve, self._desert]:
            if refusal:
                return
            finding = test()
            if not self._device.armed and test != self._desert:
                refusal = self._device.disarmed_by
            yield Finding(finding.check, "fail", f"cut short: {refusal}") if refusal else finding

    def close(self) -> None:
        self._device.send(
            self._sent_tick + 1, Command(0, _FAR_FUTURE_NS, Mode.SAFE, 0, self._idle, final=True)
        )
        self._device.finish()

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
            return Finding(
                thruster_name(self._fitted, index), "skipped", "neither thrust nor velocity is measured"
            )
        before, first_tick = self.reading.values[3:TARGET].copy(), self._tick
        self._hold(self._firing(index), lambda: False, self._most_ticks)
        ticks = self._most_ticks if self._terms.on_off else self._tick - first_tick
        self._hold(self._idle, lambda: False, 2 + self._lead)
        acceleration = (self.reading.values[3:TARGET] - before) * NS_PER_S / (ticks * self._terms.period_ns)
        return judge_thrust(self._fitted, index, acceleration * (self._mass or 1.0), self._mass is not None)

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
        welcome, thrusters = self._device.welcome, self._terms.thrusters
        timeout_ns = min((welcome and welcome.timeout_ns) or _FAR_FUTURE_NS, self._terms.timeout_ns)
        values = self._firing(0) if thrusters else self._idle
        self._hold(values, lambda: not self.reading.flags & DEVICE_TIMED_OUT, self._most_ticks)
        self._send(values, _FAR_FUTURE_NS)
        self._device.time_round_trip()  # by its end the command has been taken
        self._read()
        quiet_tick = max(self._tick, self._sent_tick) + self._ticks_in(timeout_ns / NS_PER_S) + 2
        while self._tick < quiet_tick:
            self._device.ping()
            self._read()
        waited = f"{timeout_ns / 1e6:g} ms timeout"
        if thrusters and self.reading.flags & THRUST_VALID and self._is_thrusting(0):
            return Finding("watchdog", "fail", f"a valve was STILL OPEN after the {waited}")
        if not self.reading.flags & DEVICE_TIMED_OUT:
            return Finding("watchdog", "fail", f"it did not report the {waited}")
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
        return self.reading.values[FELT_THRUST:FELT_IMPULSE] - self._bias

    def _is_thrusting(self, index: int) -> bool:
        return math.hypot(*self._thrust) > _NO_THRUST * math.hypot(*self._fitted.layout[index])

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
        self._device.send(self._sent_tick, Command(0, expires_ns, Mode.ACTIVE, 0, values))
        self._device.ping()

    def _read(self) -> Measurement:
        """Wait for the next measurement, and send nothing."""
        give_up_ns = now_ns() + self._terms.period_ns + self._device.link_timeout * NS_PER_S
        while now_ns() < give_up_ns:
            self._stop.check()
            self._tick, reading = self._device.newest()
            if reading is not None:
                self.reading = reading
                return reading
            time.sleep(0.002)
        raise LinkError(f"The link was lost: no measurement from {self._device.wire.url}.")
