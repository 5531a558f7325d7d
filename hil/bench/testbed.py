"""A simulated craft that behaves as hardware must: disarmed at first, with a watchdog and an emergency stop."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from gnc.messages import DEVICE_ARMED, DEVICE_STOPPED, DEVICE_TIMED_OUT, PLATE, Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.link.plant.dispatcher import Dispatcher
from hil.link.plant.server import PlantServer
from hil.link.plant.session import mismatch
from hil.link.protocol import NO_RUN, Description, Hello, Kind, Welcome, encode
from hil.link.transports.wire import Listener
from hil.plant import Plant
from hil.system.pacing import Pace
from hil.system.signals import StopRequest

__all__ = ["Hardware", "Testbed", "verdict_text"]

SHORTEST_PERIOD_NS, LONGEST_TIMEOUT_NS = 1_000_000, 600 * NS_PER_S
_FASTEST_WALL_RATE, _SLOWEST_SPEED = 10_000, 1e-3
_FOREVER = float("inf")


class Hardware(Protocol):
    """Real valves, which are armed, disarmed and stopped along with their testbed."""

    @property
    def stopped(self) -> bool:
        """Whether their own stop button has been pressed."""

    def refusal(self, offered: Hello) -> str | None: ...

    def arm(self) -> str:
        """Return why not, if they cannot be armed."""

    def disarm(self) -> None: ...

    def stop(self) -> None: ...

    def fault(self) -> str:
        """Return why they must be disarmed, if they must. It is asked often, and may raise LinkError."""


@dataclass
class Testbed:
    """Serves one session after another, each on a new plant. A new host displaces the last, which is disarmed.

    `build` makes a plant for a host's terms, and its chaser number `index` is the one flown. `report` is told
    what happens. The emergency stop, once `stopped`, outlasts the session. `hardware` is any real valves.
    """

    listener: Listener
    description: Description
    terms: Hello
    build: Callable[[Hello], Plant]
    index: int
    report: Callable[[str], None]
    stopped: bool = False
    hardware: Hardware | None = None

    def serve(self, stop: StopRequest) -> None:
        """Raises Interrupted in the end."""
        terms, host = self.terms, None
        while True:
            server = _server_for(self, terms, host, stop)
            try:
                server.serve(_FOREVER, linger=_FOREVER)
                stop.check()
            except _NewHost as arrival:
                if self.hardware:
                    self.hardware.disarm()
                terms, host = self.terms_for(arrival.terms), arrival
                self.report(
                    f'session: "{terms.chaser[:80]}", {NS_PER_S / terms.period_ns:g} Hz, {terms.pace}'
                )

    def refusal(self, offered: Hello) -> str | None:
        if reason := mismatch(offered, self.terms_for(offered)):
            return reason
        if offered.pace not in ("lockstep", "realtime"):
            return 'the pace is neither "lockstep" nor "realtime".'
        if not SHORTEST_PERIOD_NS <= offered.period_ns <= min(offered.timeout_ns, LONGEST_TIMEOUT_NS):
            return "the period should be from 1 ms to 600 s, and no longer than the command timeout."
        if not _SLOWEST_SPEED <= offered.speed <= _FASTEST_WALL_RATE * offered.period_ns / NS_PER_S:
            return "the speed is out of range."
        if not 0.0 <= offered.neutral_plate <= np.pi / 2:
            return "the neutral plate angle is out of range."
        return self.hardware.refusal(offered) if self.hardware else None

    def terms_for(self, offered: Hello) -> Hello:
        """The host chooses all but the fittings."""
        fittings = (
            "version",
            "thrusters",
            "on_off",
            "plates",
            "neighbours",
            "valve_states",
            "isolation",
            "rigid",
            "attitudes",
            "wheels",
            "sensors",
        )
        return replace(offered, **{name: getattr(self.terms, name) for name in fittings})


def verdict_text(score: dict[str, Any]) -> str:
    return (
        f"truth: {score['outcome']}, {score['reason']}; {score['position_error_m']:.4g} m from the goal, "
        f"delta-v {score['delta_v_mps']:.5g} m/s"
    )


@dataclass
class _NewHost(Exception):
    peer: Hashable
    run: int
    terms: Hello


class _GuardedCraft:
    """One session's craft, and the plant that holds only it."""

    def __init__(self, testbed: Testbed, terms: Hello) -> None:
        self._testbed, self._terms, self._plant = testbed, terms, testbed.build(terms)
        self._craft, self.chasers = self._plant.chasers[testbed.index], [self]
        self.timeout_ns = min(terms.timeout_ns, LONGEST_TIMEOUT_NS)
        self._idle = np.zeros(terms.layout.command_size)
        self._idle[PLATE] = terms.neutral_plate
        self._time_ns, self._armed, self._timed_out, self._reported = 0, False, False, False
        self._last: Command | None = None
        self._isolated = 0

    @property
    def flags(self) -> int:
        stopped = self._testbed.stopped
        return DEVICE_ARMED * self._armed | DEVICE_STOPPED * stopped | DEVICE_TIMED_OUT * self._timed_out

    @property
    def result(self) -> dict[str, Any] | None:
        """A real testbed knows no truth, so the score is not sent."""
        score = self._craft.result
        return score and {"reason": score["reason"]}

    def arm(self, armed: bool) -> str:
        armed, hardware = armed and not self._testbed.stopped, self._testbed.hardware
        if armed and not self._armed and hardware and (refusal := hardware.arm()):
            self._testbed.report(f"not armed: {refusal}")
            return refusal
        self._set_armed(armed, " by the host")
        return ""

    def stop(self) -> None:
        if not self._testbed.stopped:
            self._testbed.stopped = True
            if self._testbed.hardware:
                self._testbed.hardware.stop()
            self._testbed.report("emergency stop: latched until this testbed is started again")
        self._set_armed(False, " by the emergency stop")
        if self._terms.isolation and self._craft.result is None:  # which stops even a stuck valve
            self._isolated = 2**self._terms.thrusters - 1
            last = self._last or Command(self._time_ns, self._time_ns, Mode.SAFE, 0, self._idle)
            self._craft.apply(replace(last, values=self._idle, isolated=self._isolated))

    def tend(self, is_deserted: bool) -> None:
        if is_deserted:
            self._set_armed(False, " by the host's silence")
        if hardware := self._testbed.hardware:
            if fault := hardware.fault():
                self._set_armed(False, f": {fault}")
            if hardware.stopped and not self._testbed.stopped:
                self.stop()

    def measure(self) -> Measurement | None:
        measurement = self._craft.measure()
        return measurement and replace(measurement, flags=measurement.flags | self.flags)

    def apply(self, command: Command) -> None:
        expires_ns = min(command.expires_ns, self._time_ns + self.timeout_ns)
        # To open a latch valve may be to thrust, so a disarmed device only closes them.
        self._isolated = command.isolated | (0 if self._armed and not command.final else self._isolated)
        values = command.values if self._armed else self._idle
        self._last = replace(command, expires_ns=expires_ns, values=values, isolated=self._isolated)
        self._timed_out = False
        self._craft.apply(self._last)
        self._note_end()

    def abandon(self, reason: str) -> None:
        self._craft.abandon(reason)

    def advance(self) -> None:
        self._plant.advance()
        self._time_ns += self._terms.period_ns
        self._timed_out = self._last is not None and self._time_ns > self._last.expires_ns
        self._note_end()

    def _set_armed(self, armed: bool, cause: str) -> None:
        if armed != self._armed:
            self._armed = armed
            if not armed and self._last is not None:
                self._craft.apply(replace(self._last, values=self._idle))
            if not armed and self._testbed.hardware:
                self._testbed.hardware.disarm()
            self._testbed.report(f"{'armed' if armed else 'disarmed'}{cause}")

    def _note_end(self) -> None:
        score = self._craft.result
        if score is not None and not self._reported:
            self._reported = True
            self._set_armed(False, " at the end of the session")
            if "outcome" in score:
                self._testbed.report(verdict_text(score))


class _Displacing(Dispatcher):
    """A new host ends the session, instead of being refused."""

    def __init__(self, testbed: Testbed, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._testbed = testbed

    def greet(self, peer: Hashable, run: int, offered: Hello) -> None:
        if run in (self.sessions[0].run, NO_RUN):
            super().greet(peer, run, offered)
        elif reason := self._testbed.refusal(offered):
            self._testbed.report(f"refused: {reason}")
            self._listener.send(peer, encode(Kind.REFUSE, run, reason))
        else:
            raise _NewHost(peer, run, offered)


def _server_for(testbed: Testbed, terms: Hello, host: _NewHost | None, stop: StopRequest) -> PlantServer:
    guarded, pace = (
        _GuardedCraft(testbed, terms),
        Pace(terms.period_ns, terms.pace == "realtime", terms.speed),
    )
    welcome = Welcome(name=testbed.description.name, timeout_ns=guarded.timeout_ns)
    server = PlantServer(
        guarded, testbed.listener, [terms], pace, stop, welcome, dispatcher=partial(_Displacing, testbed)
    )
    server.link_timeout = _FOREVER
    server.sessions[0].device, server.sessions[0].description = guarded, testbed.description
    if testbed.stopped:
        guarded.stop()
    if host is not None:
        Dispatcher.greet(server.dispatcher, host.peer, host.run, host.terms)
    return server
