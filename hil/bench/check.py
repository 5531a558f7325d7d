"""The bring-up check of a device, from its line to its watchdog."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

from gnc.messages import DEVICE_ARMED, DEVICE_STOPPED
from gnc.orbits.constants import NS_PER_S
from hil.bench.exercise import Exercise
from hil.bench.findings import Finding
from hil.bench.probe import LineQuality, Probe
from hil.errors import LinkError, Refused
from hil.link.connection import PlantEnded
from hil.link.host.remote import RemoteConnection
from hil.link.line_budget import TickBytes
from hil.link.protocol import VERSION, Description, Hello
from hil.link.transports.wire import Wire
from hil.system.pacing import Pace
from hil.system.signals import StopRequest

__all__ = ["BenchCheck", "Expected"]

REPORT_FORMAT = 1
MOST_FRAMES_LOST = 0.05
_PERIOD_NS, _TIMEOUT_PERIODS = 50_000_000, 4


@dataclass(frozen=True)
class Expected:
    """What a scenario will ask of the device, to be checked in place of what the device says of itself."""

    fitted: Description
    chaser: str
    neutral_plate: float
    mass: float | None


@dataclass
class BenchCheck:
    """`on_finding` hears of each finding as it is made."""

    wire: Wire
    stop: StopRequest
    expected: Expected | None = None
    on_finding: Callable[[Finding], None] = lambda finding: None
    findings: list[Finding] = field(default_factory=list)

    def run(self, wait: float, pings: int, arm: bool) -> dict[str, Any]:
        """Return the report. Nothing moves unless `arm`. Raises LinkError."""
        probe = Probe(self.wire, self.stop)
        device = probe.describe(wait)
        fitted = self.expected.fitted if self.expected else device
        self._note(Finding.of("device", device.version == VERSION, _introduction(device)))
        line = probe.measure_line(TickBytes.of(self._terms(fitted, _PERIOD_NS)), pings)
        self._judge_line(line, fitted.period_ns)
        if device.hardware:
            period_ns = device.period_ns or max(_PERIOD_NS, 1_000_000 * math.ceil(1e3 / line.highest_rate))
            try:
                self._in_a_session(self._terms(fitted, period_ns), fitted, wait, arm)
            except PlantEnded as ending:
                raise LinkError(f"The device ended the session: {ending}") from None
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

    def _terms(self, fitted: Description, period_ns: int) -> Hello:
        return Hello(
            chaser=self.expected.chaser if self.expected else "bench check",
            period_ns=period_ns,
            pace="realtime",
            thrusters=len(fitted.layout),
            on_off=fitted.on_off,
            plates=fitted.plates,
            neutral_plate=self.expected.neutral_plate if self.expected else 0.0,
            timeout_ns=_TIMEOUT_PERIODS * period_ns,
            neighbours=fitted.neighbours,
        )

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

    def _in_a_session(self, terms: Hello, fitted: Description, wait: float, arm: bool) -> None:
        device = RemoteConnection(self.wire, terms, Pace(terms.period_ns, realtime=True), self.stop)
        try:
            device.open(wait)
        except Refused as refusal:
            self._note(Finding("handshake", "fail", str(refusal)))
            return
        mass = self.expected.mass if self.expected else None
        with closing(Exercise(device, terms, fitted, mass, self.stop)) as exercise:
            flags = exercise.reading.flags
            if flags & (DEVICE_STOPPED | DEVICE_ARMED):
                fault = (
                    "its emergency stop is latched: reset it" if flags & DEVICE_STOPPED else "it began ARMED"
                )
                self._note(Finding("handshake", "fail", fault))
                return
            self._note(
                Finding("handshake", "pass", f"a session at {NS_PER_S / terms.period_ns:.3g} Hz, disarmed")
            )
            if at_rest := exercise.at_rest():
                self._note(at_rest)
                if at_rest.verdict == "fail":
                    return
            if not arm:
                self._note(
                    Finding("actuators", "skipped", "add --arm to pulse, sweep and prove the watchdog")
                )
                return
            for finding in exercise.findings():
                self._note(finding)

    def _note(self, finding: Finding) -> None:
        self.findings.append(finding)
        self.on_finding(finding)


def _introduction(device: Description) -> str:
    valves = f"{len(device.layout)} {'on-off' if device.on_off else 'proportional'} thrusters"
    parts = [valves if device.layout else "no thrusters", *["plates"] * device.plates]
    return f'"{device.name[:80]}", protocol version {device.version}, {" and ".join(parts)}'
