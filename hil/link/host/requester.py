"""The host's side of a wire: it asks, and repeats whatever goes unanswered."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from gnc.orbits.constants import NS_PER_S
from hil.errors import LinkError, Refused
from hil.link.protocol import Description, Kind, MalformedMessage, decode, encode, read_description
from hil.link.transports.wire import Wire, other_causes
from hil.system.pacing import now_ns
from hil.system.signals import StopRequest

__all__ = ["Requester"]

ASK_AGAIN, ANSWER_WAIT = 0.1, 2.0
_LONGEST_REASON = 400
# What a framed ping takes beside its padding.
PING_BYTES = 17


class Requester:
    """So either side may start first, and any message may be lost. Subclasses take in their answers."""

    def __init__(self, wire: Wire, run: int, stop: StopRequest) -> None:
        self.wire, self.run, self._stop = wire, run, stop
        self.counts: Counter[str] = Counter()
        self.round_trip_ns = 0
        self.heard_ns = now_ns()
        self._ping_token = self._pong_token = 0
        self._description: Description | None = None

    def ask_description(self, wait: float = ANSWER_WAIT) -> Description | None:
        """Ask what the plant has. A simple one may not say."""
        self.ask(encode(Kind.DESCRIBE, self.run), lambda: self._description is not None, wait)
        return self._description

    def time_ping(self, size: int, wait: float) -> int | None:
        """Return the nanoseconds that a ping of `size` bytes takes there and back, or None if it is lost."""
        self._ping_token += 1
        padding = [bytes(size - PING_BYTES)] if size > PING_BYTES else []
        began_ns = now_ns()
        self.wire.send(encode(Kind.PING, self.run, self._ping_token, *padding))
        while self._pong_token != self._ping_token:
            self._stop.check()
            if now_ns() - began_ns > wait * NS_PER_S:
                return None
            self._listen(0.02)
        return now_ns() - began_ns

    def ask(self, message: bytes, answered: Callable[[], bool], wait: float, closing: bool = False) -> bool:
        """Repeat `message` until it is answered. While `closing`, a stop request only shortens the wait."""
        began_ns = repeat_ns = now_ns()
        interval = ASK_AGAIN
        while not answered():
            if not closing:
                self._stop.check()
            if (now_ns() - began_ns) / NS_PER_S > (min(wait, 0.5) if self._stop.cause else wait):
                return False
            if now_ns() >= repeat_ns:
                self.wire.send(message)
                repeat_ns = now_ns() + max(int(interval * NS_PER_S), 2 * self.round_trip_ns)
                # Until the link has been timed, repeats could swamp a slow line.
                interval = (
                    min(2.0 * interval, 0.8) if self.wire.lossy and not self.round_trip_ns else interval
                )
            self._listen(0.02)
        return True

    def _listen(self, timeout: float) -> bool:
        """Take in one message, if one comes in time."""
        data = self.wire.receive(timeout)
        if data is None:
            return False
        try:
            message = decode(data)
            if message[1] == self.run:
                self._take(message)
                self.heard_ns = now_ns()
            else:
                self.counts["foreign"] += 1
        except MalformedMessage:
            self.counts["malformed"] += 1
        return True

    def _take(self, message: list[Any]) -> None:
        kind, body = message[0], message[2] if len(message) > 2 else None
        if kind == Kind.REFUSE:
            reason = body[:_LONGEST_REASON] if type(body) is str else "it gave no reason."
            raise Refused(f"The plant at {self.wire.url} refused: {reason}")
        if kind == Kind.PONG and body == self._ping_token:
            self._pong_token = self._ping_token
        elif kind == Kind.DESCRIPTION:
            self._description = read_description(message)

    def _unanswered(self, wait: float) -> LinkError:
        if self.wire.damaged:
            advice = "Bytes came, but no sound frame. Is the baud rate right?"
        else:
            advice = "Is the plant running there?"
        return LinkError(f"No answer from {self.wire.url} in {wait:g} s. {advice}{other_causes(self.wire)}")
