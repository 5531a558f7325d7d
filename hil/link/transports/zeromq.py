"""ZeroMQ over tcp or ipc: a DEALER for each executive, and one ROUTER for the plant."""

import math
import os
import time
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import zmq
from zmq.backend import Socket as BareSocket
from zmq.backend import zmq_poll

from hil.errors import BadAddress
from hil.link.protocol import MAX_MESSAGE_BYTES
from hil.link.transports.access import Access, check_ipc_is_free, checked_url
from hil.system.pacing import now_ns

__all__ = ["ZmqEnd", "ZmqListener", "ZmqWire"]

# Long enough for a last safing command to leave, and short enough that exit never hangs.
_LINGER_MS = 250
_RECONNECT_MS = 20
_MESSAGES_QUEUED = 256
# Spinning stops after this many waits that it did not shorten, and is tried again after that many more.
_SPIN_NS, _SPINS_WASTED, _WAITS_UNSPUN = 300_000, 8, 64
# A run of quick answers means lockstep, where a spin outlasts a stall: once asleep, both ends stay slow.
_LONG_SPIN_NS, _RUN_OF_ANSWERS, _LONGEST_RUN, _COST_OF_A_MISS = 2_000_000, 16, 64, 4
_yield_processor = getattr(os, "sched_yield", lambda: time.sleep(0))

# pyzmq's enums and Python wrappers cost microseconds a call.
_NOBLOCK, _MORE, _POLLIN, _RCVMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE), int(zmq.POLLIN), int(zmq.RCVMORE)
_send: Any = BareSocket.send
_receive, _option = BareSocket.recv, BareSocket.get


class ZmqEnd:
    """A socket of any type under the project's rules: bounded queues, capped messages, checked access."""

    def __init__(self, kind: int, url: str, access: Access, listening: bool) -> None:
        self.url, self.damaged = checked_url(url, listening), 0
        self._authenticator, self._spin_credit, self._quick_answers = None, _SPINS_WASTED, 0
        self._context, self._socket_file = zmq.Context(), ""
        self.socket = self._context.socket(kind)
        self._poll_list = [(self.socket, _POLLIN)]
        self.socket.linger, self.socket.ipv6 = _LINGER_MS, "[" in self.url
        self.socket.sndhwm = self.socket.rcvhwm = _MESSAGES_QUEUED
        # A connecting side that trips its cap never reconnects, so there the cap only bounds memory.
        self.socket.maxmsgsize = MAX_MESSAGE_BYTES * (2 if listening else 64)
        try:
            if listening:
                self._authenticator = access.secure_listener(self.socket, self.url)
                check_ipc_is_free(self.url)
                self.socket.bind(self.url)
                self.url = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
                if self.url.startswith("ipc://"):
                    self._socket_file = os.path.abspath(self.url.removeprefix("ipc://"))
            else:
                access.secure_client(self.socket)
                # Without IMMEDIATE, commands queue while the plant is away and all arrive on its return.
                self.socket.immediate, self.socket.reconnect_ivl = True, _RECONNECT_MS
                self.socket.connect(self.url)
        except (zmq.ZMQError, BadAddress) as error:
            self.close()
            if isinstance(error, BadAddress):
                raise
            verb = "listen on" if listening else "connect to"
            raise BadAddress(f"Cannot {verb} {url}: {zmq.strerror(error.errno or 0)}.") from None

    def wait(self, timeout: float) -> bool:
        """Say whether a message is waiting, or comes within `timeout` seconds."""
        spin_ns = _LONG_SPIN_NS if self._quick_answers > _RUN_OF_ANSWERS else _SPIN_NS
        if timeout > spin_ns / 1e9 and self._spin_credit > 0:
            # In lockstep the answer is moments away, and waking from a sleep would take longer than that.
            until_ns = now_ns() + spin_ns
            while now_ns() < until_ns:
                if zmq_poll(self._poll_list, 0):
                    self._spin_credit = _SPINS_WASTED
                    self._quick_answers += self._quick_answers < _LONGEST_RUN
                    return True
                _yield_processor()
            timeout -= spin_ns / 1e9
            self._quick_answers = max(0, self._quick_answers - _COST_OF_A_MISS)
        if timeout:
            self._spin_credit = self._spin_credit - 1 if self._spin_credit > -_WAITS_UNSPUN else 1
        return bool(zmq_poll(self._poll_list, math.ceil(timeout * 1e3)))

    def close(self) -> None:
        with suppress(OSError):  # ZeroMQ would leave it behind
            os.unlink(self._socket_file)
        self._socket_file = ""
        self.socket.close()
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()


class ZmqWire(ZmqEnd):
    lossy = False

    def __init__(self, url: str, access: Access) -> None:
        super().__init__(zmq.DEALER, url, access, listening=False)

    def send(self, message: bytes) -> None:
        try:  # noqa: SIM105  (suppress costs a microsecond)
            _send(self.socket, message, _NOBLOCK)
        except zmq.Again:
            pass  # no peer, or one that has stopped reading: the message would only grow stale

    def receive(self, timeout: float) -> bytes | None:
        # A message that the poll saw is dropped if its sender closes first, so the read must not wait.
        try:
            message: bytes | None = _receive(self.socket, _NOBLOCK) if self.wait(timeout) else None
        except zmq.Again:
            return None
        return message


class ZmqListener(ZmqEnd):
    def __init__(self, url: str, access: Access) -> None:
        super().__init__(zmq.ROUTER, url, access, listening=True)

    def send(self, peer: Hashable, message: bytes) -> None:
        # A ROUTER never blocks: it drops what it cannot deliver.
        _send(self.socket, peer, _MORE)
        _send(self.socket, message)

    def receive(self, timeout: float) -> tuple[Hashable, bytes] | None:
        if not self.wait(timeout):
            return None
        try:
            peer = _receive(self.socket, _NOBLOCK)
        except zmq.Again:
            return None
        message = _receive(self.socket)  # the parts of a message come together
        while _option(self.socket, _RCVMORE):  # no message of ours has several parts
            _receive(self.socket)
            message = b""
        return peer, message
