"""The operator's end: gives an executive orders, and hears its status."""

import math
import time
from collections.abc import Sequence

import zmq
from zmq.utils.monitor import recv_monitor_message

from hil.errors import BadAddress, LinkError, Refused
from hil.link.transports.access import Access, checked_url
from hil.operator.requests import FORMAT, Message, pack, unpack

__all__ = ["OperatorClient", "wait_for_any"]

_ASK_AGAIN = 0.25
_LARGEST_MESSAGE = 1 << 20
_MOST_MESSAGES_AT_ONCE = 1000


class OperatorClient:
    """Dials `url` both as a control and as a telemetry address. ZeroMQ hangs up on the wrong one.

    `hung_up` says that an executive that had been reached is gone.
    """

    def __init__(self, url: str, access: Access) -> None:
        self.url, self._access = checked_url(url, listening=False), access
        self.hung_up = self._answered = False
        self._reached: zmq.Socket[bytes] | None = None
        self._watch_at = 0.0
        self._context = zmq.Context()
        self._notices: dict[zmq.Socket[bytes], zmq.Socket[bytes]] = {}
        try:
            self._control, self._telemetry = self._dial(zmq.DEALER), self._dial(zmq.SUB)
        except (zmq.ZMQError, BadAddress) as error:
            self.close()
            if isinstance(error, BadAddress):
                raise
            raise BadAddress(f"Cannot connect to {url}: {zmq.strerror(error.errno or 0)}.") from None

    @property
    def sockets(self) -> list[zmq.Socket[bytes]]:
        return [*self._notices, *self._notices.values()]

    def order(self, kind: str, values: Sequence[float], wait: float) -> Message:
        """Return the executive's answer. Raises LinkError, saying whether the order may have been obeyed."""
        ticket = self._ask({"ask": "ticket"}, "ticket", wait)
        if ticket is None:
            raise LinkError(f"{self.why_silent(wait)} The order was not sent.")
        request = {"ask": "order", "ticket": ticket["ticket"], "order": kind, "values": list(values)}
        answer = self._ask(request, "accepted", wait)
        if answer is None:
            raise LinkError(f"{self.url} did not acknowledge the order, which it may or may not have obeyed.")
        return answer

    def statuses(self) -> list[Message]:
        """Return those that have come since the last call, oldest first. Call it several times a second."""
        if time.monotonic() >= self._watch_at and self._send({"ask": "watch"}):
            self._watch_at = time.monotonic() + 1.0
        return [message for message in self._receive() if "tick" in message]

    def why_silent(self, wait: float) -> str:
        if self.hung_up:
            return f"The executive at {self.url} has gone."
        if self._reached is not None:
            return (
                f"No answer from {self.url} in {wait:g} s. "
                "Its flight has not begun or is stalled, or this is no --control or --telemetry address."
            )
        if self._answered:
            cure = (
                "Give it the same --keys, or none"
                if self._access.keys
                else "If it has --keys, give them here"
            )
            return f"Something listens on {self.url}, but turned this end away. {cure}."
        return f"Nothing listened on {self.url} in {wait:g} s. A run names its addresses as it starts."

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _dial(self, kind: int) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        # Not IMMEDIATE: that drops an executive's last words when it hangs up. Tickets stop late orders.
        socket.ipv6, socket.maxmsgsize = "[" in self.url, _LARGEST_MESSAGE
        self._access.secure_client(socket)
        self._notices[socket] = socket.get_monitor_socket(
            zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        if kind == zmq.SUB:
            socket.subscribe(b"")
        socket.connect(self.url)
        return socket

    def _ask(self, request: Message, key: str, wait: float) -> Message | None:
        """Repeat `request` until an answer holds `key`."""
        deadline, ask_at = time.monotonic() + wait, 0.0
        while (now := time.monotonic()) < deadline:
            if now >= ask_at and self._send(request):
                ask_at = now + _ASK_AGAIN
            wait_for_any([self], min(0.02, deadline - now))
            if answer := next((message for message in self._receive() if key in message), None):
                return answer
            if self._reached is self._telemetry:
                raise BadAddress(
                    f"{self.url} is a --telemetry address, which takes no orders. Use the run's --control address."
                )
        return None

    def _send(self, request: Message) -> bool:
        self._take_notices()
        if self._reached is not self._control or self.hung_up:
            return False
        try:
            self._control.send(pack({"format": FORMAT} | request), zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _receive(self) -> list[Message]:
        self._take_notices()
        messages = []
        for socket in self._notices:
            for _ in range(_MOST_MESSAGES_AT_ONCE):
                if not socket.poll(0):
                    break
                if message := unpack(socket.recv_multipart()[-1]):
                    messages.append(message)
        for message in messages:
            if "error" in message:
                raise Refused(f"The executive at {self.url} refused: {message['error']}.")
            if message["format"] != FORMAT:
                raise Refused(f"{self.url} speaks format {message['format']}, and this is {FORMAT}.")
        return messages

    def _take_notices(self) -> None:
        for socket, notices in self._notices.items():
            while notices.poll(0):
                event = recv_monitor_message(notices)["event"]
                self._answered = True
                if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    self._reached, self.hung_up = socket, False
                elif event == zmq.EVENT_DISCONNECTED and socket is self._reached:
                    self.hung_up = True


def wait_for_any(clients: Sequence[OperatorClient], timeout: float) -> None:
    """Return once any of them has news, or after `timeout` seconds."""
    sockets = [(socket, int(zmq.POLLIN)) for client in clients for socket in client.sockets]
    zmq.zmq_poll(sockets, math.ceil(timeout * 1e3))
