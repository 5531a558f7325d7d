"""The executive's control socket: takes operators' orders between ticks, and keeps their monitors supplied."""

import secrets
from collections import OrderedDict
from dataclasses import dataclass
from typing import TypeGuard

import zmq

from gnc.messages import ORDER_KINDS, Order
from gnc.orbits.constants import NS_PER_S
from hil.link.protocol import MAX_MESSAGE_BYTES
from hil.link.transports.access import Access
from hil.link.transports.zeromq import ZmqEnd
from hil.loop.flight import Flight
from hil.operator.requests import FORMAT, TICKET_LIFE_NS, WATCH_LIFE_NS, Message, pack, unpack
from hil.operator.status import StatusReader, has_ended
from hil.system.pacing import now_ns

__all__ = ["ControlSocket"]

# These bound the time and memory that any number of clients can take from the loop.
_FRAMES_A_VISIT, MOST_TICKETS, MOST_WATCHERS = 8, 1024, 8
_WATCH_EVERY_NS = NS_PER_S // 10

# A client's address, then the empty frame that a REQ socket adds.
_Route = tuple[bytes, ...]


@dataclass(slots=True)
class _Ticket:
    expires_ns: int
    answer: Message | None = None


class ControlSocket:
    """Each order spends a ticket, and a repeat of it gets the first answer again. So none is obeyed twice."""

    def __init__(self, url: str, access: Access, reader: StatusReader) -> None:
        self._end = ZmqEnd(zmq.ROUTER, url, access, listening=True)
        self._end.socket.router_mandatory = True  # so that a monitor that has left gives up its place
        self.url, self._reader = self._end.url, reader
        self._frames: list[bytes] = []
        self._tickets: OrderedDict[str, _Ticket] = OrderedDict()
        self._watchers: dict[_Route, int] = {}
        self._watch_ns = 0

    def poll(self, flight: Flight) -> None:
        for _ in range(_FRAMES_A_VISIT):
            if not self._end.wait(0.0):
                break
            # Only a fourth frame is needed to know that there are too many.
            self._frames[3:] = [self._end.socket.recv()]
            if not self._end.socket.get(zmq.RCVMORE):
                frames, self._frames = self._frames, []
                self._take(flight, tuple(frames[:-1]), frames[-1])
        self._reader.note_events(flight)
        if self._watchers and (now_ns() >= self._watch_ns or has_ended(flight)):
            self._supply_watchers(flight)

    def close(self) -> None:
        self._end.close()

    def _take(self, flight: Flight, route: _Route, data: bytes) -> None:
        if route[1:] not in ((), (b"",)):
            self._count_malformed(flight)
        elif answer := self._answer(flight, route, unpack(data) if len(data) <= MAX_MESSAGE_BYTES else None):
            self._send(route, pack({"format": FORMAT} | answer))

    def _answer(self, flight: Flight, route: _Route, request: Message | None) -> Message | None:
        match request:
            case {"format": int(version)} if version != FORMAT:
                return {"error": f"this executive speaks format {FORMAT}, not {version}"}
            case {"ask": "status"}:
                self._send(route, self._reader.packed(flight))
            case {"ask": "watch"}:
                if route not in self._watchers and len(self._watchers) >= MOST_WATCHERS:
                    return {
                        "error": f"it has {MOST_WATCHERS} monitors already; --telemetry serves any number"
                    }
                self._watchers[route] = now_ns() + WATCH_LIFE_NS
            case {"ask": "ticket"}:
                return {"ticket": self._issue_ticket()}
            case {"ask": "order", "ticket": str(ticket), "order": str(kind), **rest} if _are_numbers(
                values := rest.get("values", [])
            ):
                return self._redeem(flight, ticket, kind, tuple(map(float, values)))
            case _:
                self._count_malformed(flight)
        return None

    def _issue_ticket(self) -> str:
        name = secrets.token_hex(12)
        self._tickets[name] = _Ticket(now_ns() + TICKET_LIFE_NS)
        if len(self._tickets) > MOST_TICKETS:
            self._tickets.popitem(last=False)
        return name

    def _redeem(self, flight: Flight, name: str, kind: str, values: tuple[float, ...]) -> Message:
        ticket = self._tickets.get(name)
        if ticket is None:
            return {"error": "that ticket is from another run, or from long ago"}
        if ticket.answer is None:
            if now_ns() > ticket.expires_ns:
                reason: str | None = f"it took over {TICKET_LIFE_NS / NS_PER_S:g} s to arrive"
                flight.executive.events.anomaly("order-late", f"an order was refused: {reason}")
            elif kind not in ORDER_KINDS:  # a stranger's text stays out of the log
                reason = "there is no such order"
                self._count_malformed(flight)
            elif has_ended(flight):
                reason = "the run has ended"
            else:
                reason = flight.order(Order(kind, "operator", values))
            flight.log_events()
            ticket.answer = {
                "chaser": self._reader.chaser,
                "order": kind[:32],
                "accepted": reason is None,
                "reason": reason,
                "timestamp": flight.executive.events.time_ns / NS_PER_S,
                "mode": flight.executive.mode.name.lower(),
            }
        return ticket.answer

    def _supply_watchers(self, flight: Flight) -> None:
        now = now_ns()
        self._watch_ns = now + _WATCH_EVERY_NS
        status = self._reader.packed(flight)
        self._watchers = {
            route: until_ns
            for route, until_ns in self._watchers.items()
            if until_ns > now and self._send(route, status)
        }

    def _send(self, route: _Route, message: bytes) -> bool:
        """Never waits. Say whether the client is still there, and had room."""
        try:
            self._end.socket.send_multipart((*route, message), zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True

    def _count_malformed(self, flight: Flight) -> None:
        flight.executive.events.anomaly("malformed-request", "the control socket dropped a malformed request")


def _are_numbers(values: object) -> TypeGuard[list[float]]:
    return type(values) is list and len(values) <= 6 and all(type(value) in (int, float) for value in values)
