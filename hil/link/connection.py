"""The executive's view of its plant, the same in one process as across a wire."""

from collections import Counter
from typing import Protocol

from gnc.messages import Command, Measurement
from hil.link.protocol import End

__all__ = ["LINK_TIMEOUT", "Connection", "PlantEnded"]

# Seconds of silence after which either end takes the other for dead. Idle ends ping well within it.
LINK_TIMEOUT = 5.0


class PlantEnded(Exception):
    """The plant ended the run by itself, as on re-entry or contact."""

    def __init__(self, end: End) -> None:
        super().__init__(end.reason)
        self.end = end


class Connection(Protocol):
    """Any method may raise LinkError or PlantEnded. `counts` tallies what was dropped, by cause."""

    counts: Counter[str]
    round_trip_ns: int

    def start(self) -> int:
        """Wait for the plant's clock to start. Return its present tick, whose measurement has just come."""

    def next_tick(self) -> tuple[int, Measurement | None]:
        """In lockstep: wait for the next tick."""

    def has_news(self) -> bool:
        """In real time: say whether a measurement may be waiting."""

    def wait_for(self, tick: int, until_ns: int) -> bool:
        """In real time: wait, at most until then, for the measurement that `tick` needs. Say if it has come."""

    def newest(self) -> tuple[int, Measurement | None]:
        """In real time: return the plant's last known tick, and its newest measurement if not yet taken."""

    def send(self, tick: int, command: Command) -> None: ...

    def keep_alive(self, armed: bool) -> None:
        """Tend the link between ticks, and keep a device's arming in step with the executive's."""

    def finish(self) -> End | None:
        """After a final command: return the plant's last word, if it comes."""
