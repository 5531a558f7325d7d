"""The bring-up check of a device, from its line to its watchdog."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from gnc.messages import DEVICE_ARMED, DEVICE_STOPPED, THRUST_VALID, VELOCITY_VALID
from gnc.orbits.constants import NS_PER_S
from hil.bench.driver import Driver
from hil.bench.exercise import Exercise
from hil.bench.findings import Finding
from hil.bench.motion.setting import Setting
from hil.bench.probe import LineQuality, Probe
from hil.errors import LinkError, Refused
from hil.link.connection import PlantEnded
from hil.link.host.remote import RemoteConnection
from hil.link.line_budget import TickBytes, fit_to_line
from hil.link.protocol import RIGID_VERSION, VERSION, Description, Hello
from hil.link.transports.wire import Wire
from hil.system.pacing import Pace
from hil.system.signals import StopRequest

if TYPE_CHECKING:
    from hil.bench.motion.calibration import Calibration

__all__ = ["BenchCheck", "Expected"]

REPORT_FORMAT = 1
MOST_FRAMES_LOST = 0.05
_PERIOD_NS, _TIMEOUT_PERIODS = 50_000_000, 4
_CALIBRATION_PINGS, _LONGEST_WARNING, _FINDING = 20, 1000, 0.5


@dataclass(frozen=True)
class Expected:
    """What a scenario will ask of the device, to be checked in place of what the device says of itself."""

    fitted: Description
    chaser: str
    neutral_plate: float
    isolation: bool = False


@dataclass
class BenchCheck:
    """`on_finding` hears of each finding as it is made. Only an emulator takes another pace or `speed`."""

    wire: Wire
    stop: StopRequest
    expected: Expected | None = None
    setting: Setting = field(default_factory=Setting)
    realtime: bool = True
    speed: float = 1.0
    on_finding: Callable[[Finding], None] = lambda finding: None
    findings: list[Finding] = field(default_factory=list)

    def run(self, wait: float, pings: int, arm: bool) -> dict[str, Any]:
        """Return the report. Nothing moves unless `arm`. Raises LinkError."""
        device, fitted, line = self._meet(wait, pings)
        self._judge_line(line, fitted.period_ns)
        if device.hardware:
            with self._session(device, fitted, line, wait) as driver:
                if driver is not None:
                    self._exercise(driver, arm)
        else:
            self._note(
                Finding(
                    "handshake", "skipped", "it is a simulator. If it has a bench, check that at its own URL"
                )
            )
        return {
            "format": REPORT_FORMAT,
            "url": self.wire.url,
            "passed": all(finding.verdict != "fail" for finding in self.findings),
            "device": asdict(device),
            "round_trip_ms": line.round_trip_ms,
            "error_rate": line.error_rate,
            "highest_safe_rate_hz": line.highest_rate,
            "findings": [asdict(finding) for finding in self.findings],
        }

    def calibrate(self, wait: float, on_pulse: Callable[[int], None]) -> "Calibration":
        """Arm the device, and measure its actuators by its motion. Raises LinkError."""
        from hil.bench.motion.calibration import Calibration, calibrate  # SciPy is slow to load

        device, fitted, line = self._meet(wait, _CALIBRATION_PINGS)
        if not device.hardware:
            self._note(
                Finding("handshake", "fail", "it is a simulator. `proxops bench emulate` stands in for a rig")
            )
            return Calibration(self.findings)
        with self._session(device, fitted, line, wait) as driver:
            if driver is not None and _gives_pose(driver):
                found = calibrate(driver, self.setting, self.on_finding, on_pulse)
                return replace(found, findings=[*self.findings, *found.findings])
            if driver is not None:
                what = "position and attitude" if fitted.rigid else "position"
                self._note(
                    Finding("motion", "fail", f"calibration needs the craft's {what}, which it does not give")
                )
        return Calibration(self.findings)

    def _meet(self, wait: float, pings: int) -> tuple[Description, Description, LineQuality]:
        """Return what the device says that it has, what it is to be checked against, and its line."""
        probe = Probe(self.wire, self.stop)
        device = probe.describe(wait)
        self._note(Finding.of("device", device.version in (VERSION, RIGID_VERSION), _introduction(device)))
        if device.warning:
            self._note(Finding("warning", "note", device.warning[:_LONGEST_WARNING]))
        fitted = device if self.expected is None else _on_device(self.expected.fitted, device)
        return device, fitted, probe.measure_line(TickBytes.of(self._terms(fitted, _PERIOD_NS)), pings)

    def _terms(self, fitted: Description, period_ns: int) -> Hello:
        terms = Hello(
            chaser=self.expected.chaser if self.expected else "bench check",
            period_ns=period_ns,
            pace="realtime",
            speed=self.speed,
            thrusters=len(fitted.layout),
            on_off=fitted.on_off,
            plates=fitted.plates,
            neutral_plate=self.expected.neutral_plate if self.expected else 0.0,
            timeout_ns=_TIMEOUT_PERIODS * period_ns,
            neighbours=fitted.neighbours,
            rigid=fitted.rigid,
            attitudes=fitted.attitudes,
            wheels=len(fitted.wheels),
            sensors=fitted.sensors,
        )
        return replace(terms, version=terms.needed_version)

    def _judge_line(self, line: LineQuality, period_ns: int) -> None:
        times = ", ".join(f"{name} {value:.2f} ms" for name, value in line.round_trip_ms.items())
        self._note(Finding("round trip", "pass", times))
        lost = f"{line.error_rate:.2%} of frames lost ({line.pings - len(line.round_trips)} of {line.pings} pings)"
        self._note(Finding.of("error rate", line.error_rate <= MOST_FRAMES_LOST, lost))
        rate, needed = (
            f"{line.highest_rate:.4g} Hz, limited by {line.limited_by}",
            period_ns and NS_PER_S / period_ns,
        )
        rate += f"; {needed:g} Hz is needed" if needed else ""
        self._note(Finding.of("highest safe rate", line.highest_rate >= needed, rate))

    @contextmanager
    def _session(
        self, device: Description, fitted: Description, line: LineQuality, wait: float
    ) -> Iterator[Driver | None]:
        """Give a driver of the device, unless its handshake has failed."""
        period_ns = device.period_ns or self._period_ns(line)
        pace = Pace(period_ns, self.realtime, self.speed)
        terms = replace(
            self._terms(fitted, period_ns),
            pace=pace.name,
            valve_states=bool(fitted.layout),
            isolation=bool(fitted.layout),
        )
        link = RemoteConnection(self.wire, fit_to_line(self.wire.url, terms)[0], pace, self.stop)
        try:
            link.open(wait)
        except Refused as refusal:
            self._note(Finding("handshake", "fail", str(refusal)))
            yield None
            return
        try:
            with closing(Driver(link, fitted, pace, self.stop)) as driver:
                flags = driver.reading.flags
                faults = {
                    "its emergency stop is latched: reset it": flags & DEVICE_STOPPED,
                    "it began ARMED": flags & DEVICE_ARMED,
                }
                fault = next((fault for fault, holds in faults.items() if holds), None)
                agreed = f"a session at {NS_PER_S / period_ns:.3g} Hz, disarmed"
                agreed += (
                    ", with valve states" * link.terms.valve_states
                    + ", with latch valves" * link.terms.isolation
                )
                self._note(Finding.of("handshake", fault is None, fault or agreed))
                yield None if fault else driver
        except PlantEnded as ending:
            raise LinkError(f"The device ended the session: {ending}") from None

    def _period_ns(self, line: LineQuality) -> int:
        return (
            max(_PERIOD_NS, 1_000_000 * math.ceil(1e3 / line.highest_rate))
            if self.realtime and self.speed == 1.0
            else _PERIOD_NS
        )

    def _exercise(self, driver: Driver, arm: bool) -> None:
        if self.expected and self.expected.isolation and not driver.terms.isolation:
            self._note(
                Finding("latch valves", "fail", "the scenario has thrusters.isolation, and it has none")
            )
        exercise, flags = Exercise(driver, self.setting.mass), driver.reading.flags
        has_actuators = driver.terms.thrusters or driver.terms.wheels
        if (
            has_actuators
            and (driver.terms.rigid or not flags & (THRUST_VALID | VELOCITY_VALID))
            and _gives_pose(driver)
        ):
            from hil.bench.motion.exercise import MotionExercise

            exercise = MotionExercise(driver, self.setting)
        if at_rest := exercise.at_rest():
            self._note(at_rest)
            if at_rest.verdict == "fail":
                return
        if not arm:
            self._note(Finding("actuators", "skipped", "add --arm to pulse, sweep and prove the watchdog"))
            return
        for finding in exercise.findings():
            self._note(finding)

    def _note(self, finding: Finding) -> None:
        self.findings.append(finding)
        self.on_finding(finding)


def _on_device(expected: Description, device: Description) -> Description:
    """A bench of valves need not hold the scenario's attitude sensor or wheels. Its valves' limits count too."""
    is_bench = expected.rigid and not device.attitudes
    has_wheels = bool(device.wheels) or not is_bench
    return replace(
        expected,
        attitudes=expected.attitudes and (device.attitudes or not expected.rigid),
        sensors=expected.sensors * bool(device.sensors),
        wheels=expected.wheels * has_wheels,
        wheel_momenta=expected.wheel_momenta * has_wheels,
        min_on_time=max(expected.min_on_time, device.min_on_time),
        min_off_time=max(expected.min_off_time, device.min_off_time),
        max_on_time=min(filter(None, (expected.max_on_time, device.max_on_time)), default=0.0),
    )


def _gives_pose(driver: Driver) -> bool:
    """Cameras may take a moment to find a float."""
    if driver.terms.rigid and not driver.terms.attitudes:
        return False
    return bool(driver.track.times) or driver.hold(
        driver.idle, driver.ticks_in(_FINDING), lambda: bool(driver.track.times)
    )


def _introduction(device: Description) -> str:
    valves = f"{len(device.layout)} {'on-off' if device.on_off else 'proportional'} thrusters"
    parts = [
        valves if device.layout else "no thrusters",
        *[f"{len(device.wheels)} wheel{'s' * (len(device.wheels) > 1)}"] * bool(device.wheels),
        *["plates"] * device.plates,
    ]
    fittings = "a rigid body with " * device.rigid + " and ".join(parts)
    return f'"{device.name[:80]}", protocol version {device.version}, {fittings}'
