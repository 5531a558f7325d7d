"""Framed messages over serial ports. Nothing here blocks, and an unplugged port is reopened in the background."""

import select
import sys
import threading
import time
from collections import deque
from collections.abc import Hashable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Self, cast

from hil.errors import BadAddress
from hil.link.framing import Deframer, frame
from hil.link.protocol import compacted
from hil.link.transports.ports import Port, PortAddress, PseudoTerminal, open_port, parse_address
from hil.link.transports.wire import split_urls

__all__ = ["SerialListener", "SerialWire"]

_CHUNK = 4096
_REOPEN_INTERVAL = 0.1
# A pseudo-terminal has no rate of its own, so it is given the highest that the system can name.
_TERMINAL_BAUD = 4_000_000 if sys.platform == "linux" else 230_400


class SerialWire:
    """`unplugs` counts the times that the port has failed. Given a `port`, it is not opened or reopened."""

    lossy = True

    def __init__(self, url: str, port: Port | None = None) -> None:
        self._address: PortAddress = parse_address(url)
        self.url, self.baud, self.unplugs = url, self._address.baud, 0
        self._reopens = port is None and self._address.can_return
        self._deframer, self._unsent = Deframer(), b""
        self.messages: deque[bytes] = deque()
        self._closing, self._reopener = threading.Event(), threading.Thread()
        self.port = port
        try:
            self.port = port or open_port(self._address)
        except ConnectionRefusedError:
            self._start_reopening(None)

    @property
    def damaged(self) -> int:
        return self._deframer.damaged

    @property
    def other_causes(self) -> str:
        """A sentence, after a space, on what else looks like silence or an unplug here."""
        if "://" in self._address.name or sys.platform == "win32":
            return ""
        return (
            f" Another program may be reading {self._address.name}, such as cat or a serial monitor: "
            "the port's lock is only advisory."
        )

    def send(self, message: bytes) -> None:
        """While the buffer is full, new messages are dropped whole: they would only grow stale behind it."""
        self._flush()
        if not self._unsent and self.port is not None:
            self._unsent = frame(compacted(message))
            self._flush()

    def receive(self, timeout: float) -> bytes | None:
        return self.messages.popleft() if _next_with_a_message([self], timeout) is not None else None

    def close(self) -> None:
        self._closing.set()
        if self._reopener.is_alive():
            self._reopener.join(0.5)
        self._flush()
        port, self.port = self.port, None
        if port is not None:
            port.close()

    def _flush(self) -> None:
        if self._unsent and self.port is not None:
            try:
                self._unsent = self._unsent[self.port.send(self._unsent) :]
            except BlockingIOError:
                pass
            except OSError:
                self._note_unplug()

    def _take_in(self, port: Port) -> None:
        try:
            data = port.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self.messages += self._deframer.feed(data)
        else:
            self._note_unplug()

    def _note_unplug(self) -> None:
        dead, self.port, self._unsent = self.port, None, b""
        self.unplugs += 1
        self._start_reopening(dead)

    def _start_reopening(self, dead: Port | None) -> None:
        self._reopener = threading.Thread(target=self._reopen, args=(dead,), daemon=True)
        self._reopener.start()

    def _reopen(self, dead: Port | None) -> None:
        # Linux gives a replugged adapter its old name only once the old one is closed.
        with suppress(OSError):
            if dead is not None:
                dead.close()
        while self._reopens and self.port is None and not self._closing.wait(_REOPEN_INTERVAL):
            with suppress(BadAddress, OSError):
                self.port = open_port(self._address)


def _next_with_a_message(wires: Sequence[SerialWire], timeout: float) -> int | None:
    """Return the index of a wire on which a message has come within `timeout` seconds."""
    deadline, is_last_look = time.perf_counter() + timeout, False
    while True:
        waiting = next((index for index, wire in enumerate(wires) if wire.messages), None)
        if waiting is not None or is_last_look:
            return waiting
        left = max(0.0, deadline - time.perf_counter())
        is_last_look = left == 0.0
        owners = {port: wire for wire in wires if (port := wire.port) is not None}
        if not owners:
            time.sleep(min(left, _REOPEN_INTERVAL))
            continue
        backed_up = [port for port, wire in owners.items() if wire._unsent]
        readable, writable, _ = select.select(owners, backed_up, (), min(left, _REOPEN_INTERVAL))
        for port in readable:
            owners[port]._take_in(port)
        for port in writable:
            owners[port]._flush()


class SerialListener:
    """A plant's ports, one an executive. `url` lists them with commas between."""

    def __init__(self, wires: Sequence[SerialWire]) -> None:
        self.wires, self.url = wires, ",".join(wire.url for wire in wires)

    @classmethod
    def open(cls, url: str, peers: int = 1) -> Self:
        """Open each of the ports that `url` lists. For "pty://", make a pseudo-terminal for each peer."""
        with ExitStack() as opened:
            urls = [None] * peers if url.lower() == "pty://" else split_urls(url)
            wires = [
                opened.enter_context(closing(SerialWire(each) if each else _on_terminal())) for each in urls
            ]
            opened.pop_all()
        return cls(wires)

    @property
    def damaged(self) -> int:
        return sum(wire.damaged for wire in self.wires)

    def send(self, peer: Hashable, message: bytes) -> None:
        self.wires[cast(int, peer)].send(message)

    def receive(self, timeout: float) -> tuple[Hashable, bytes] | None:
        peer = _next_with_a_message(self.wires, timeout)
        return None if peer is None else (peer, self.wires[peer].messages.popleft())

    def close(self) -> None:
        for wire in self.wires:
            wire.close()


def _on_terminal() -> SerialWire:
    terminal = PseudoTerminal()
    return SerialWire(f"serial://{terminal.path}?baud={_TERMINAL_BAUD}", terminal)
