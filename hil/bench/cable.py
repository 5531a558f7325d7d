"""A serial cable's vices, imposed on ports that have none: a baud rate, an adapter's latency, and noise."""

import math
import random
import select
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Self

from hil.link.line_budget import BITS_A_BYTE
from hil.link.transports.ports import Port

__all__ = ["Cable", "Vices"]

# As much as a driver holds. Beyond that the sender finds its buffer full.
_BUFFER_BYTES = 4096
_USB_PACKET = 64


@dataclass(frozen=True)
class Vices:
    """`latency` (s) is added each way. `corruption` is the share of frames that have a byte changed."""

    baud: float = math.inf
    latency: float = 0.0
    corruption: float = 0.0
    seed: int = 0


class _OneWay:
    def __init__(self, source: Port, sink: Port, vices: Vices, seed: str) -> None:
        self.source, self._sink, self._vices = source, sink, vices
        self._random = random.Random(seed)
        self.packets: deque[tuple[float, bytes]] = deque()
        self.backlog = self.corrupted = 0
        self._free_at = 0.0
        self._in_frame = False

    def take_in(self) -> None:
        data = self.source.recv(_BUFFER_BYTES)
        if not data:
            raise ConnectionError
        data, self._free_at = self._with_noise(data), max(self._free_at, time.perf_counter())
        self.backlog += len(data)
        for start in range(0, len(data), _USB_PACKET):
            packet = data[start : start + _USB_PACKET]
            self._free_at += len(packet) * BITS_A_BYTE / self._vices.baud
            self.packets.append((self._free_at + self._vices.latency, packet))

    def deliver(self) -> None:
        due = b""
        while self.packets and self.packets[0][0] <= time.perf_counter():
            due += self.packets.popleft()[1]
        self.backlog -= len(due)
        try:
            if due:
                self._sink.send(due)
        except BlockingIOError:
            pass  # a line without flow control overruns a reader that has stopped

    def _with_noise(self, data: bytes) -> bytes:
        if not self._vices.corruption:
            return data
        pieces = [bytearray(piece) for piece in data.split(b"\0")]
        for index, piece in enumerate(pieces):
            begins_a_frame = piece and (index > 0 or not self._in_frame)
            if begins_a_frame and self._random.random() < self._vices.corruption:
                piece[self._random.randrange(len(piece))] ^= self._random.randrange(1, 256)
                self.corrupted += 1
        self._in_frame = bool(pieces[-1])
        return b"\0".join(pieces)


class Cable:
    """A thread that carries bytes between two ports, from entry to exit."""

    def __init__(self, one: Port, other: Port, vices: Vices) -> None:
        self._ways = [
            _OneWay(one, other, vices, f"{vices.seed} out"),
            _OneWay(other, one, vices, f"{vices.seed} back"),
        ]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, name="cable", daemon=True)

    @property
    def corrupted(self) -> int:
        return sum(way.corrupted for way in self._ways)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join()

    def _carry(self) -> None:
        while not self._closing.is_set():
            waits = [way.packets[0][0] - time.perf_counter() for way in self._ways if way.packets]
            open_ways = {way.source: way for way in self._ways if way.backlog < _BUFFER_BYTES}
            try:
                for source in select.select(open_ways, (), (), max(0.0, min([0.05, *waits])))[0]:
                    open_ways[source].take_in()
                for way in self._ways:
                    way.deliver()
            except BlockingIOError:
                continue
            except OSError:  # one end has gone, and the other meets silence
                return
