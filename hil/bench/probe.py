"""What can be asked of a plant without a session: what it has, how good the line is, and an emergency stop."""

import math
import statistics
from dataclasses import dataclass
from typing import Any

from gnc.messages import DEVICE_STOPPED
from gnc.orbits.constants import NS_PER_S
from hil.errors import LinkError
from hil.link.framing import frame
from hil.link.host.requester import PING_BYTES, Requester
from hil.link.line_budget import BITS_A_BYTE, TickBytes, line_baud
from hil.link.protocol import NO_RUN, Description, Kind, Status, encode, read_terms
from hil.link.transports.ports import parse_address, write_past_lock
from hil.link.transports.wire import Wire, other_causes
from hil.system.signals import StopRequest

__all__ = ["LineQuality", "Probe", "stop_busy_port"]

_FASTEST_RATE = 1000.0
_FIRST_WAIT, _LEAST_WAIT = 2.0, 0.5
_MOST_LOST_IN_A_ROW = 5


@dataclass(frozen=True)
class LineQuality:
    """`round_trips` (s) are those of the pings that came back, each of a tick's size."""

    pings: int
    round_trips: tuple[float, ...]
    highest_rate: float
    limited_by: str

    @property
    def error_rate(self) -> float:
        """The share of frames lost. A ping needs two."""
        return 1.0 - math.sqrt(len(self.round_trips) / self.pings)

    @property
    def round_trip_ms(self) -> dict[str, float]:
        times = [1e3 * each for each in self.round_trips]
        return {"min": min(times), "p50": statistics.median(times), "max": max(times)}


def stop_busy_port(url: str) -> None:
    """Send the emergency stop unconfirmed. It goes several times, in case noise takes one."""
    write_past_lock(parse_address(url), 5 * frame(encode(Kind.STOP, NO_RUN)))


class Probe(Requester):
    def __init__(self, wire: Wire, stop: StopRequest) -> None:
        super().__init__(wire, NO_RUN, stop)
        self._is_stopped = False

    def describe(self, wait: float) -> Description:
        if (description := self.ask_description(wait)) is None:
            raise self._unanswered(wait)
        return description

    def stop_device(self, wait: float) -> None:
        """Latch the emergency stop. Raises LinkError unless the device confirms it."""
        if not self.ask(encode(Kind.STOP, NO_RUN), lambda: self._is_stopped, wait):
            raise self._unanswered(wait)

    def measure_line(self, size: TickBytes, pings: int) -> LineQuality:
        """The safe rate is one that the line can carry, and whose period is longer than the line's jitter."""
        ping_bytes = size.ping
        bare, full = self._round_trips(0, min(pings, 10)), self._round_trips(ping_bytes, pings)
        limits = {"the executive's own limit": _FASTEST_RATE}
        if baud := line_baud(self.wire.url):
            limits[f"{size.busier_way} bytes a tick at {baud} baud"] = size.highest_rate(baud)
        # A radio or a bridge on the way may be slower than the port. A tenth is allowed for the estimate's error.
        if (extra := min(full) - min(bare)) > 0.0:
            found = 2 * (ping_bytes - PING_BYTES) * BITS_A_BYTE / extra
            if found < 0.9 * (baud or math.inf):
                limits[f"a measured {found:.0f} baud"] = size.highest_rate(found)
        if (jitter := sorted(full)[math.ceil(0.99 * len(full)) - 1] - min(full)) > 0.0:
            limits[f"{1e3 * jitter:.1f} ms of jitter"] = 1.0 / jitter
        limited_by = min(limits, key=limits.__getitem__)
        return LineQuality(pings, tuple(full), limits[limited_by], limited_by)

    def _round_trips(self, size: int, count: int) -> list[float]:
        times: list[float] = []
        lost_in_a_row = 0
        for _ in range(count):
            taken_ns = self.time_ping(size, max(_LEAST_WAIT, 4.0 * times[0]) if times else _FIRST_WAIT)
            lost_in_a_row = lost_in_a_row + 1 if taken_ns is None else 0
            times += [] if taken_ns is None else [taken_ns / NS_PER_S]
            if lost_in_a_row == min(count, _MOST_LOST_IN_A_ROW):
                raise LinkError(
                    f"{self.wire.url} left {lost_in_a_row} pings in a row unanswered.{other_causes(self.wire)}"
                )
        return times

    def _take(self, message: list[Any]) -> None:
        if message[0] == Kind.STATUS:
            self._is_stopped = bool(read_terms(message, Status).flags & DEVICE_STOPPED)
        else:
            super()._take(message)
