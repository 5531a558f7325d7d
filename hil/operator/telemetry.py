"""Publishes a flight's status as PlotJuggler's ZeroMQ subscriber reads it: a topic, then a msgpack map."""

import zmq

from gnc.orbits.constants import NS_PER_S
from hil.link.transports.access import Access
from hil.link.transports.zeromq import ZmqEnd
from hil.loop.flight import Flight
from hil.operator.status import StatusReader, has_ended
from hil.system.pacing import now_ns

__all__ = ["Telemetry"]

# Between slow ticks the status is repeated this often, for viewers that have just joined.
_REPEAT_NS = NS_PER_S // 4
_MORE = int(zmq.SNDMORE)


class Telemetry:
    """A publisher never waits: ZeroMQ drops what a stalled viewer has no room for."""

    def __init__(self, url: str, access: Access, topic: str, reader: StatusReader) -> None:
        self._end = ZmqEnd(zmq.PUB, url, access, listening=True)
        self.url, self._topic, self._reader = self._end.url, topic.encode(), reader
        self._ticks, self._repeat_ns = -1, 0

    def poll(self, flight: Flight) -> None:
        if flight.ticks != self._ticks or now_ns() >= self._repeat_ns or has_ended(flight):
            self._ticks, self._repeat_ns = flight.ticks, now_ns() + _REPEAT_NS
            status = self._reader.packed(flight)
            self._end.socket.send(self._topic, _MORE)
            self._end.socket.send(status)

    def close(self) -> None:
        self._end.close()
