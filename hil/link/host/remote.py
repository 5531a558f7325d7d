"""The executive's end of the protocol, over any wire."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gnc.messages import Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.errors import LinkError, Refused
from hil.link.connection import LINK_TIMEOUT, PlantEnded
from hil.link.host.device import PING_INTERVAL_NS, SUSPECT_NS, RemoteDevice
from hil.link.host.requester import ASK_AGAIN, Requester
from hil.link.line_budget import TickBytes
from hil.link.protocol import (
    RIGID_VERSION,
    End,
    Hello,
    Kind,
    Status,
    Welcome,
    encode,
    encode_command,
    read_measurement,
    read_terms,
)
from hil.link.transports.wire import Wire, other_causes
from hil.system.pacing import Pace, now_ns
from hil.system.signals import StopRequest
from hil.system.stalls import StallWatch
from hil.system.tick_clock import TickClock

__all__ = ["RemoteConnection"]

_FEWEST_ROUND_TRIPS, _MOST_ROUND_TRIPS, _TIMING_NS = 5, 100, NS_PER_S // 5
_END_WAIT = 1.0
_MOST_MESSAGES_A_TICK = 512
_MEASUREMENT = int(Kind.MEASUREMENT)


class RemoteConnection(Requester):
    """A session with a plant. `link_timeout` is the silence (s) after which it is given up.

    Once it is open, `terms` are those that the plant has granted. `device` matters only where the plant
    `is_hardware`. In real time a command lands `lag` ticks after the measurement that it was flown on.
    `while_waiting` is called now and then during a long wait in lockstep.
    """

    def __init__(self, wire: Wire, hello: Hello, pace: Pace, stop: StopRequest) -> None:
        super().__init__(wire, 1 + secrets.randbelow(2**32 - 1), stop)
        self._hello, self._pace, self.terms = hello, pace, hello
        self._size, self._valves = hello.layout.valves_at, hello.layout.valves
        self.welcome: Welcome | None = None
        self.round_trips_ns: list[int] = []
        self.lag = 0
        self.link_timeout = LINK_TIMEOUT
        self.while_waiting: Callable[[], None] = lambda: None
        self.is_hardware = False
        self.device = RemoteDevice(self, hello, self._next_device_tick)
        self._end: End | None = None
        self._tick = self._taken_tick = self._sent_tick = -1
        self._measurement: Measurement | None = None
        self._last_sent, self._last_mode = b"", Mode.STANDBY
        self._patience = ASK_AGAIN
        self._pinged_ns, self._stalls = now_ns(), StallWatch()

    def open(self, wait: float) -> Welcome:
        """Agree the terms, within `wait` seconds, and time the link."""
        welcome = self._greet(wait)
        self.is_hardware = welcome.hardware
        self.terms = replace(
            self._hello,
            valve_states=self._hello.valve_states and welcome.valve_states,
            isolation=self._hello.isolation and welcome.isolation,
        )
        self.device.welcomed()
        if self._pace.realtime or self.wire.lossy:
            trips, enough_ns = self.round_trips_ns, now_ns() + _TIMING_NS
            while len(trips) < _FEWEST_ROUND_TRIPS or (
                self._pace.realtime and len(trips) < _MOST_ROUND_TRIPS and now_ns() < enough_ns
            ):
                trips.append(self.time_round_trip())
            self.round_trip_ns = min(trips)
        if self._pace.realtime:
            self.lag = TickClock(self._pace, 0, self.round_trip_ns).lag
        if self.wire.lossy:
            self._patience = max(0.05, 3.0 * self.round_trip_ns / NS_PER_S)
        return welcome

    def _greet(self, wait: float) -> Welcome:
        hello = self._hello
        what = "has a list of sensors" if hello.sensors else "needs the target's attitude"
        what = "is a rigid body" if hello.rigid else what
        too_old = (
            f' Chaser "{hello.chaser}" {what}, which takes protocol version {RIGID_VERSION}. '
            "A plant or board of version 1 flies only point masses with one sensor."
        ) * (hello.version == RIGID_VERSION)
        try:
            if not self.ask(encode(Kind.HELLO, self.run, hello), lambda: self.welcome is not None, wait):
                raise self._unanswered(wait)
        except Refused as refusal:
            if "version mismatch" in str(refusal):
                raise Refused(f"{refusal}{too_old}") from None
            raise
        assert self.welcome is not None
        if self.welcome.version != hello.version:
            raise Refused(
                f"The plant speaks protocol version {self.welcome.version}, and this is {hello.version}.{too_old}"
            )
        return self.welcome

    def time_round_trip(self) -> int:
        """Return the nanoseconds that a ping takes there and back. On a serial line it is a tick's size."""
        size = TickBytes.of(self.terms) if self.wire.lossy else TickBytes(0, 0)
        wait = 0.25
        while (round_trip_ns := self.time_ping(size.ping, wait)) is None:
            if (wait := 2.0 * wait) > LINK_TIMEOUT:
                raise self._lost()
        return round_trip_ns

    def start(self) -> int:
        # The plant answers each START while it waits for other chasers, so silence still means trouble.
        while not self.ask(encode(Kind.START, self.run, 0), lambda: self._tick >= 0 or bool(self._end), 0.5):
            self._stalls.look()
            self._check_alive()
        return max(self._tick, 0)

    def next_tick(self) -> tuple[int, Measurement | None]:
        if self._tick == self._taken_tick and self._end is None:
            self._listen(self._patience)
        if self._tick == self._taken_tick:
            self._insist()
        self._taken_tick = self._tick
        return self._tick, self._measurement

    def has_news(self) -> bool:
        """Only the measurement that the next tick is due to fly on counts.

        On a line that jitters an older one is nearly always waiting, and would drag the clock ever earlier.
        """
        with suppress(PlantEnded, Refused):  # the tick will meet these itself
            self._drain()
        return self._tick + self.lag > self._sent_tick

    def wait_for(self, tick: int, until_ns: int) -> bool:
        with suppress(PlantEnded, Refused):  # the tick will meet these itself
            self._drain()
            while self._tick + self.lag < tick and self._end is None and (left_ns := until_ns - now_ns()) > 0:
                self._listen(left_ns / NS_PER_S)
        return self._tick + self.lag >= tick

    def newest(self) -> tuple[int, Measurement | None]:
        self._drain()
        is_new, self._taken_tick = self._tick > self._taken_tick, self._tick
        return self._tick, self._measurement if is_new else None

    def send(self, tick: int, command: Command) -> None:
        if command.isolated and not self.terms.isolation:  # a version 1 plant never sees it
            command = replace(command, isolated=0)
        self._last_sent = encode_command(self.run, tick, command)
        self._sent_tick, self._last_mode = tick, command.mode
        if not self.is_hardware or self.device.tend() or command.final:
            self.wire.send(self._last_sent)

    def keep_alive(self, armed: bool) -> None:
        self._stalls.look()
        if now_ns() - self.heard_ns > PING_INTERVAL_NS:
            self._drain()
            self._check_alive()
        self.ping()
        self._count_damage()
        if self.is_hardware:
            if self.device.armed and not armed:
                self.device.disarm("it was told to")
            self.device.tend()

    def ping(self) -> None:
        """Show the plant, at most twice a second, that this end is alive."""
        if now_ns() - self._pinged_ns > PING_INTERVAL_NS:
            self._pinged_ns = now_ns()
            self.wire.send(encode(Kind.PING, self.run, 0))

    def finish(self) -> End | None:
        """A testbed need not send END. Only a plant that was already silent, and stays so, has been lost."""
        began_ns = now_ns()
        silence_ns = began_ns - self.heard_ns
        was_silent = self._last_mode is Mode.SAFE and silence_ns > min(
            2 * self._pace.wall_period_ns, SUSPECT_NS
        )
        self.device.armed = False
        while self._end is None and now_ns() - began_ns < ASK_AGAIN * NS_PER_S:
            self._listen(0.02)
        if was_silent:
            wait = LINK_TIMEOUT - silence_ns / NS_PER_S
            if not self.ask(self._last_sent, lambda: self.heard_ns > began_ns, wait, closing=True):
                if self._stop.cause:
                    return None
                raise self._lost()
        wait = _END_WAIT if self.is_hardware else LINK_TIMEOUT
        self.ask(self._last_sent, lambda: self._end is not None, wait, closing=True)
        if self._end is None and self.is_hardware:
            self.device.disarm("the run has ended")
        self._count_damage()
        return self._end

    def _insist(self) -> None:
        """In lockstep: repeat the last command until the next measurement comes."""
        patience = self._patience
        repeat_ns = self.heard_ns + int(patience * NS_PER_S)
        while self._tick == self._taken_tick:
            if self._end is not None:
                raise PlantEnded(self._end)
            self.while_waiting()
            self._stalls.look()
            if now_ns() >= repeat_ns:
                self._drain()
                self._check_alive()
                self._stop.check()
                if self._tick == self._taken_tick and (not self.is_hardware or self.device.tend()):
                    self.wire.send(self._last_sent)
                patience = min(2.0 * patience, max(patience, 0.25))
                repeat_ns = now_ns() + int(patience * NS_PER_S)
            elif self._tick == self._taken_tick:
                self._listen(0.02)

    def _next_device_tick(self) -> int | None:
        return max(self._tick, self._sent_tick - self.lag) + 1 if self._tick >= 0 else None

    def _drain(self) -> None:
        for _ in range(_MOST_MESSAGES_A_TICK):
            if not self._listen(0.0):
                break
        if self._end is not None:
            raise PlantEnded(self._end)

    def _take(self, message: list[Any]) -> None:
        kind = message[0]
        if kind == _MEASUREMENT:
            tick, measurement = read_measurement(message, self._size, self._valves * self.terms.valve_states)
            if tick > self._tick:
                self._tick, self._measurement = tick, measurement
                if self.is_hardware and measurement is not None:
                    self.device.note(tick, measurement)
        elif kind == Kind.WELCOME:
            self.welcome = read_terms(message, Welcome)
        elif kind == Kind.STATUS:
            self.device.take_status(read_terms(message, Status))
        elif kind == Kind.END:
            self._end = read_terms(message, End)
            self.wire.send(encode(Kind.END, self.run))
        else:
            super()._take(message)

    def _count_damage(self) -> None:
        if self.wire.damaged:
            self.counts["damaged"] = self.wire.damaged

    def _check_alive(self) -> None:
        if now_ns() - self.heard_ns > self.link_timeout * NS_PER_S and not self._stalls.is_recent:
            raise self._lost(self.link_timeout)

    def _lost(self, silence: float = LINK_TIMEOUT) -> LinkError:
        return LinkError(
            f"The link was lost: nothing from {self.wire.url} for {silence:g} s.{other_causes(self.wire)}"
        )
