"""Moves each of a device's actuators, and judges what its own sensors say."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import (
    DEVICE_ARMED,
    DEVICE_TIMED_OUT,
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    PLATE,
    PLATE_VALID,
    TARGET,
    THRUST_VALID,
    VALVES_VALID,
    VELOCITY_VALID,
    WHEELS_VALID,
)
from gnc.orbits.constants import NS_PER_S
from hil.bench.driver import FAR_FUTURE_NS, Driver
from hil.bench.findings import NO_THRUST, Finding, judge_thrust, judge_wheel, thruster_name
from hil.link.protocol import DISARMING_SILENCE

__all__ = ["Exercise", "Test", "interlock_finding"]

PLATE_TOLERANCE = math.radians(3)
# Thrust is steady once it changes by less than this share of the full force.
_STEADY = 0.05
_LONGEST_PULSE, _FEWEST_TICKS = 1.0, 6
# A velocity is noisier than a force, so by that measure a valve is open from this share of its push.
_STILL_PUSHING = 0.4
_UNSEEN = "nothing that it measures shows what its valves do"

Test = Callable[[], list[Finding]]


def interlock_finding(fired: bool | None) -> Finding:
    if fired is None:
        return Finding("interlock", "skipped", _UNSEEN)
    return Finding.of("interlock", not fired, f"{'THERE IS' if fired else 'no'} thrust while disarmed")


class Exercise:
    """`mass` (kg) turns a change of velocity into a force, where the device measures no thrust.

    A test sets `halted` if nothing more should be fired.
    """

    def __init__(self, driver: Driver, mass: float | None) -> None:
        self._driver, self._terms, self._fitted, self._mass = driver, driver.terms, driver.fitted, mass
        self._most_ticks = max(_FEWEST_TICKS, driver.ticks_in(_LONGEST_PULSE)) + driver.lead
        # The acceleration (m/s^2) that each thruster was seen to give.
        self._pushes: dict[int, Vector] = {}
        self._disarmed_push = np.zeros(3)
        self.halted = False

    def at_rest(self) -> Finding | None:
        """Before anything is commanded, a force sensor should read nothing."""
        if not (self._terms.thrusters and self._has(THRUST_VALID)):
            return None
        forces = []
        for _ in range(_FEWEST_TICKS):
            self._driver.listen()
            forces.append(self._thrust)
        force = math.hypot(*np.median(forces, axis=0))
        if force <= NO_THRUST * np.linalg.norm(self._fitted.layout, axis=1).min():
            return Finding("at rest", "pass", "no thrust")
        return Finding(
            "at rest", "fail", f"{force:.3g} N: a valve is STUCK OPEN, or the sensor is not zeroed"
        )

    def findings(self) -> Iterator[Finding]:
        """Arms the device, unless it is seen to thrust while disarmed."""
        device = self._driver.link.device
        if self._terms.thrusters:
            yield from self._fire_disarmed()
        if self.halted:
            return
        refusal = device.arm()
        yield Finding.of("arming", refusal is None, refusal or "it armed when asked")
        starving: list[Test] = [self._starve] * self._driver.pace.realtime
        latches: list[Test] = [self._latches] * (self._terms.isolation and self._terms.thrusters > 0)
        for test in [*self._actuator_tests(), *latches, *[self._sweep] * self._terms.plates, *starving]:
            if refusal or self.halted:
                return
            found = test()
            if not device.armed and found:
                refusal, found = (
                    device.disarmed_by,
                    [Finding(found[-1].check, "fail", f"cut short: {device.disarmed_by}")],
                )
            yield from found
        if not starving:
            yield Finding("watchdog", "skipped", "in lockstep a device never goes without a command")
        elif not (refusal or self.halted):
            yield self._desert()

    def _has(self, flag: int) -> bool:
        return bool(self._driver.reading.flags & flag)

    def _fire_disarmed(self) -> list[Finding]:
        self._disarmed_push = self._acceleration_under(self._driver.firing(0))
        self.halted = self._has(THRUST_VALID) and self._is_thrusting(0)
        self._driver.hold(self._driver.idle, 2 + self._driver.lead)
        return [interlock_finding(self.halted)] * self._has(THRUST_VALID)

    def _actuator_tests(self) -> list[Test]:
        tests: list[Test] = [partial(self._pulse, index) for index in range(self._terms.thrusters)]
        if tests and not self._has(THRUST_VALID):  # it can be judged only once the thruster's push is known
            tests.insert(1, self._judge_interlock)
        if self._terms.rigid and self._terms.thrusters:
            tests.append(
                lambda: [Finding("torques", "skipped", "it measures no pose, so they cannot be seen")]
            )
        return [*tests, *(partial(self._spin, wheel) for wheel in range(self._terms.wheels))]

    def _judge_interlock(self) -> list[Finding]:
        fired = self._is_push_of(0, self._disarmed_push)
        self.halted = bool(fired)
        return [interlock_finding(fired)]

    def _pulse(self, index: int) -> list[Finding]:
        driver, name = self._driver, thruster_name(self._fitted, index)
        if not self._has(THRUST_VALID):
            return [self._pulse_by_velocity(index)]
        forces, states, full = [np.zeros(3)], [], math.hypot(*self._fitted.layout[index])

        def is_steady() -> bool:
            forces.append(self._thrust)
            states.append(self._valve_states)
            return self._is_thrusting(index) and math.dist(forces[-1], forces[-2]) < _STEADY * full

        driver.hold(driver.firing(index), self._most_ticks, is_steady)
        force = max(forces, key=lambda each: math.hypot(*each))
        driver.hold(driver.idle, driver.lead)
        if not driver.hold(driver.idle, self._most_ticks, lambda: not self._is_thrusting(index)):
            return [Finding(name, "fail", "does not close")]
        finding = judge_thrust(self._fitted, index, force)
        if self._is_force_of(index, force):
            self._pushes[index] = force / (self._mass or 1.0)
        return [self._with_valve_states(finding, index, np.max(states, axis=0)) if states else finding]

    def _with_valve_states(self, finding: Finding, index: int, highest: Vector) -> Finding:
        """A state that is wired to the wrong valve would have the executive isolate a sound thruster."""
        if finding.verdict != "pass" or not highest.size:
            return finding
        reported = (np.flatnonzero(highest > 0.5 * max(highest[index], 2.0 * NO_THRUST)) + 1).tolist()
        if reported == [index + 1]:
            return finding
        which = f"valve {' and '.join(map(str, reported))}" if reported else "no valve"
        return Finding(finding.check, "fail", f"fires, but the valve states show {which} open")

    def _pulse_by_velocity(self, index: int) -> Finding:
        driver = self._driver
        if not self._has(VELOCITY_VALID):
            return Finding(thruster_name(self._fitted, index), "skipped", _UNSEEN)
        before, first_tick = self._velocity, driver.tick
        driver.hold(driver.firing(index), self._most_ticks)
        ticks = self._most_ticks if self._terms.on_off else driver.tick - first_tick
        driver.hold(driver.idle, 2 + driver.lead)
        acceleration = (self._velocity - before) / (ticks * driver.period)
        finding = judge_thrust(
            self._fitted, index, acceleration * (self._mass or 1.0), self._mass is not None
        )
        if finding.verdict == "pass":
            self._pushes[index] = acceleration
        if self._is_push_of(index, self._acceleration_under(driver.idle)):
            return Finding(finding.check, "fail", "does not close")
        return finding

    def _acceleration_under(self, values: Vector | None) -> Vector:
        """Command `values` for a while, or nothing at all. Return the mean acceleration (m/s^2) measured."""
        driver, before, first_tick = self._driver, self._velocity, self._driver.tick
        for _ in range(_FEWEST_TICKS + driver.lead if self._has(THRUST_VALID) else self._most_ticks):
            driver.listen() if values is None else driver.hold(values, 1)
        return (self._velocity - before) / ((driver.tick - first_tick) * driver.period)

    def _is_push_of(self, index: int, acceleration: Vector) -> bool | None:
        """Return None if that thruster's push has not been seen."""
        push = self._pushes.get(index)
        return None if push is None else bool(acceleration @ push > _STILL_PUSHING * (push @ push))

    def _spin(self, wheel: int) -> list[Finding]:
        """Judge a wheel by its own momentum, and give back what it gained."""
        driver, full = self._driver, math.hypot(*self._fitted.wheels[wheel])
        if not self._has(WHEELS_VALID):
            return [Finding(f"wheel {wheel + 1}", "skipped", "its momentum is not measured")]
        most = self._fitted.wheel_momenta[wheel] if self._fitted.wheel_momenta else math.inf
        share, at = (
            min(1.0, most / (4.0 * full * self._most_ticks * driver.period)),
            self._terms.layout.wheels_at + wheel,
        )
        outputs = share * np.eye(self._terms.thrusters + self._terms.wheels)[self._terms.thrusters + wheel]
        driver.hold(driver.values_for(outputs), 2 + driver.lead)
        before, first_tick = driver.reading.values.item(at), driver.tick
        driver.hold(driver.values_for(outputs), self._most_ticks - 2 - driver.lead)
        torque = (driver.reading.values.item(at) - before) / (
            share * (driver.tick - first_tick) * driver.period
        )
        driver.hold(driver.values_for(-outputs), self._most_ticks)
        return [judge_wheel(self._fitted, wheel, torque / full * np.array(self._fitted.wheels[wheel], float))]

    def _latches(self) -> list[Finding]:
        """Fire each thruster with its own latch valve closed."""
        driver, fired = self._driver, []
        for index in range(self._terms.thrusters):
            driver.isolated = 1 << index
            fired.append(self._fires(index))
        driver.isolated = 0
        driver.hold(driver.idle, 1)
        if leaking := [thruster_name(self._fitted, index) for index, seen in enumerate(fired) if seen]:
            return [
                Finding(
                    "latch valves", "fail", f"with its latch valve closed, {', '.join(leaking)} STILL FIRES"
                )
            ]
        if None in fired:
            return [Finding("latch valves", "skipped", _UNSEEN)]
        return [Finding("latch valves", "pass", "each one stops its own thruster")]

    def _fires(self, index: int) -> bool | None:
        driver = self._driver
        fired: bool | None
        if self._has(THRUST_VALID):
            fired = driver.hold(driver.firing(index), 2 + driver.lead, lambda: self._is_thrusting(index))
            fired |= driver.hold(driver.idle, driver.lead, lambda: self._is_thrusting(index))
        else:
            fired = self._is_push_of(index, self._acceleration_under(driver.firing(index)))
        if fired:
            driver.hold(driver.idle, self._most_ticks)
        return fired

    def _sweep(self) -> list[Finding]:
        driver = self._driver
        if not self._has(PLATE_VALID):
            return [Finding("plates", "skipped", "their angle is not measured")]
        values, took = driver.idle.copy(), 0.0
        patience = driver.ticks_in(1.5 * self._fitted.slew_time) + self._most_ticks
        for angle in (0.0, math.pi / 2, 0.0, self._terms.neutral_plate):
            values[PLATE], first_tick = angle, driver.tick + driver.lead
            if not driver.hold(
                values,
                patience,
                lambda: abs(driver.reading.values[FELT_PLATE] - values[PLATE]) < PLATE_TOLERANCE,
            ):
                reached = math.degrees(driver.reading.values[FELT_PLATE])
                return [
                    Finding(
                        "plates",
                        "fail",
                        f"stopped at {reached:.0f} deg on the way to {math.degrees(angle):.0f}",
                    )
                ]
            took = max(took, (driver.tick - first_tick) * driver.period)
        return [Finding("plates", "pass", f"swept from 0 to 90 deg and back, in about {took:.2g} s each way")]

    def _starve(self) -> list[Finding]:
        """Send one command that claims never to expire, and no more."""
        driver, device, welcome = self._driver, self._driver.link.device, self._driver.link.welcome
        timeout_ns = min((welcome and welcome.timeout_ns) or FAR_FUTURE_NS, self._terms.timeout_ns)
        index = self._proven_thruster()
        values = driver.firing(index) if self._terms.thrusters else driver.idle
        driver.hold(values, self._most_ticks, lambda: not self._has(DEVICE_TIMED_OUT))
        driver.send(values, FAR_FUTURE_NS)
        driver.link.time_round_trip()  # by its end the command has been taken
        driver.read()
        quiet_tick = max(driver.tick, driver.sent_tick) + driver.ticks_in(timeout_ns / NS_PER_S) + 2
        while driver.tick < quiet_tick:
            driver.listen()
        waited, reported = f"{timeout_ns / 1e6:g} ms timeout", self._has(DEVICE_TIMED_OUT)
        is_open = self._stays_open(index) if self._terms.thrusters else False
        if is_open:
            finding = Finding("watchdog", "fail", f"a valve was STILL OPEN after the {waited}")
        elif not reported:
            finding = Finding("watchdog", "fail", f"it did not report the {waited}")
        elif is_open is None:
            finding = Finding("watchdog", "skipped", f"it reported its {waited}, but {_UNSEEN}")
        else:
            finding = Finding("watchdog", "pass", f"with no command, it went safe by its {waited}")
        if reported and not device.armed:  # some boards go further, and disarm
            device.arm()
        self._recover()
        return [finding]

    def _proven_thruster(self) -> int:
        """Return one that is known to fire, if there is one: a dead thruster proves no watchdog."""
        return min(self._pushes, default=0)

    def _stays_open(self, index: int) -> bool | None:
        if self._has(THRUST_VALID):
            return self._is_thrusting(index)
        return self._is_push_of(index, self._acceleration_under(None))

    def _recover(self) -> None:
        """Close whatever the watchdog has left open."""
        self._driver.hold(self._driver.idle, 1 + self._driver.lead)

    def _desert(self) -> Finding:
        driver = self._driver
        last_tick = (
            driver.tick + driver.lead + driver.ticks_in(1.5 * DISARMING_SILENCE * driver.pace.speed) + 1
        )
        while self._has(DEVICE_ARMED) and driver.tick < last_tick:
            driver.read()
        disarmed = not self._has(DEVICE_ARMED)
        detail = f"it {'disarmed itself' if disarmed else 'STAYED ARMED'} when the host fell silent"
        return Finding.of("silence", disarmed, detail)

    @property
    def _thrust(self) -> Vector:
        return self._driver.reading.values[FELT_THRUST:FELT_IMPULSE]

    @property
    def _velocity(self) -> Vector:
        return self._driver.reading.values[3:TARGET]

    @property
    def _valve_states(self) -> Vector:
        if self._has(VALVES_VALID):
            return self._driver.reading.values[self._terms.layout.valves_at :]
        return np.zeros(self._terms.layout.valves)

    def _is_thrusting(self, index: int) -> bool:
        return self._is_force_of(index, self._thrust)

    def _is_force_of(self, index: int, force: Vector) -> bool:
        return math.hypot(*force) > NO_THRUST * math.hypot(*self._fitted.layout[index])
