"""The executive's end of the protocol, over any wire."""

import secrets
from collections import Counter
from collections.abc import Callable
from typing import Any

from gnc.messages import DEVICE_ARMED, NEIGHBOURS, Command, Measurement
from gnc.orbits.constants import NS_PER_S
from hil.connection import LINK_TIMEOUT, PlantEnded
from hil.errors import LinkError, Refused
from hil.interrupts import StopRequest
from hil.pacing import Pace, now_ns
from hil.protocol import (
    VERSION,
    End,
    Hello,
    Kind,
    MalformedMessage,
    Welcome,
    decode,
    encode,
    encode_command,
    read_measurement,
    read_terms,
)
from hil.transports.wire import Wire

__all__ = ["RemoteConnection"]

_ASK_AGAIN = 0.1
_PING_INTERVAL_NS = NS_PER_S // 2
_ROUND_TRIPS_TIMED = 5
_MOST_MESSAGES_A_TICK = 512
_MEASUREMENT = int(Kind.MEASUREMENT)


class RemoteConnection:
    """This end repeats whatever goes unanswered, so either side may start first and any message may be lost."""

    def __init__(self, wire: Wire, hello: Hello, pace: Pace, stop: StopRequest) -> None:
        self.wire, self._hello, self._pace, self._stop = wire, hello, pace, stop
        self._measurement_size = NEIGHBOURS + 6 * hello.neighbours
        self.run = 1 + secrets.randbelow(2**32 - 1)
        self.counts: Counter[str] = Counter()
        self.welcome: Welcome | None = None
        self.round_trip_ns = 0
        self._end: End | None = None
        self._tick = self._taken_tick = -1
        self._measurement: Measurement | None = None
        self._device_flags = 0
        self._last_sent = b""
        self._heard_ns = self._pinged_ns = now_ns()
        self._ping_token = self._pong_token = 0

    def open(self, wait: float) -> Welcome:
        """Agree the terms, within `wait` seconds, and time the link."""
        if not self._ask(encode(Kind.HELLO, self.run, self._hello), lambda: self.welcome is not None, wait):
            raise LinkError(f"No answer from {self.wire.url} in {wait:g} s. Is the plant running there?")
        assert self.welcome is not None
        if self.welcome.version != VERSION:
            raise Refused(f"The plant speaks protocol version {self.welcome.version}, and this is {VERSION}.")
        if self._pace.realtime or self.wire.lossy:
            self.round_trip_ns = min(self.time_round_trip() for _ in range(_ROUND_TRIPS_TIMED))
        return self.welcome

    def time_round_trip(self) -> int:
        """Return the nanoseconds that a ping takes there and back."""
        began_ns, self._ping_token = now_ns(), self._ping_token + 1
        ping = encode(Kind.PING, self.run, self._ping_token)
        if not self._ask(ping, lambda: self._pong_token == self._ping_token, LINK_TIMEOUT):
            raise self._lost()
        return now_ns() - began_ns

    def start(self) -> int:
        # The plant answers each START while it waits for other chasers, so silence still means trouble.
        while not self._ask(encode(Kind.START, self.run), lambda: self._tick >= 0 or bool(self._end), 1.0):
            self._check_alive()
        return max(self._tick, 0)

    def next_tick(self) -> tuple[int, Measurement | None]:
        patience = max(0.01, 4.0 * self.round_trip_ns / NS_PER_S) if self.wire.lossy else _ASK_AGAIN
        while self._tick == self._taken_tick:
            if self._end is not None:
                raise PlantEnded(self._end)
            if not self._listen(patience):
                self._check_alive()
                self._stop.check()
                self.wire.send(self._last_sent)
                patience = min(2.0 * patience, max(patience, 0.25))
        self._taken_tick = self._tick
        return self._tick, self._measurement

    def has_news(self) -> bool:
        return self._tick > self._taken_tick or self.wire.readable()

    def newest(self) -> tuple[int, Measurement | None]:
        self._drain()
        is_new, self._taken_tick = self._tick > self._taken_tick, self._tick
        return self._tick, self._measurement if is_new else None

    def send(self, tick: int, command: Command) -> None:
        self._last_sent = encode_command(self.run, tick, command)
        self.wire.send(self._last_sent)

    def keep_alive(self, armed: bool) -> None:
        if now_ns() - self._heard_ns > _PING_INTERVAL_NS:
            self._drain()
            self._check_alive()
        self.ping()
        if self.wire.damaged:
            self.counts["damaged"] = self.wire.damaged
        if self.welcome and self.welcome.hardware and armed != bool(self._device_flags & DEVICE_ARMED):
            self.wire.send(encode(Kind.ARM, self.run, armed))

    def ping(self) -> None:
        """Show the plant, at most twice a second, that this end is alive."""
        if now_ns() - self._pinged_ns > _PING_INTERVAL_NS:
            self._pinged_ns = now_ns()
            self.wire.send(encode(Kind.PING, self.run, 0))

    def finish(self) -> End | None:
        self._ask(self._last_sent, lambda: self._end is not None, LINK_TIMEOUT, sent=True)
        return self._end

    def _ask(self, message: bytes, answered: Callable[[], bool], wait: float, sent: bool = False) -> bool:
        """Repeat `message` until it is answered. Once `sent`, a stop request only shortens the wait."""
        began_ns = now_ns()
        repeat_ns = began_ns + sent * int(_ASK_AGAIN * NS_PER_S)
        while not answered():
            if not sent:
                self._stop.check()
            if (now_ns() - began_ns) / NS_PER_S > (min(wait, 0.5) if self._stop.cause else wait):
                return False
            if now_ns() >= repeat_ns:
                self.wire.send(message)
                repeat_ns = now_ns() + max(int(_ASK_AGAIN * NS_PER_S), 2 * self.round_trip_ns)
            self._listen(0.02)
        return True

    def _drain(self) -> None:
        for _ in range(_MOST_MESSAGES_A_TICK):
            if not self._listen(0.0):
                break
        if self._end is not None:
            raise PlantEnded(self._end)

    def _listen(self, timeout: float) -> bool:
        """Take in one message, if one comes in time."""
        data = self.wire.receive(timeout)
        if data is None:
            return False
        try:
            message = decode(data)
            if message[1] != self.run:
                self.counts["foreign"] += 1
                return now_ns() - self._heard_ns < LINK_TIMEOUT * NS_PER_S
            if message[0] == _MEASUREMENT:
                tick, measurement = read_measurement(message, self._measurement_size)
                if tick > self._tick:
                    self._tick, self._measurement = tick, measurement
                    self._device_flags = self._device_flags if measurement is None else measurement.flags
            else:
                self._take(message)
        except MalformedMessage:
            self.counts["malformed"] += 1
            return now_ns() - self._heard_ns < LINK_TIMEOUT * NS_PER_S
        self._heard_ns = now_ns()
        return True

    def _take(self, message: list[Any]) -> None:
        kind, body = message[0], message[2] if len(message) > 2 else None
        if kind == Kind.WELCOME:
            self.welcome = read_terms(message, Welcome)
        elif kind == Kind.REFUSE:
            raise Refused(f"The plant at {self.wire.url} refused: {body}")
        elif kind == Kind.END:
            self._end = read_terms(message, End)
        elif kind == Kind.PONG and body == self._ping_token:
            self._pong_token = self._ping_token

    def _check_alive(self) -> None:
        if now_ns() - self._heard_ns > LINK_TIMEOUT * NS_PER_S:
            raise self._lost()

    def _lost(self) -> LinkError:
        return LinkError(f"The link was lost: nothing from {self.wire.url} for {LINK_TIMEOUT:g} s.")
