"""What both paces share: a flight on its connection, the housekeeping between ticks, and how a run ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gnc.messages import Event, Order
from hil.errors import Interrupted, LinkError
from hil.link.connection import Connection, PlantEnded
from hil.link.protocol import End
from hil.loop.flight import Flight
from hil.loop.timing import TimingStats
from hil.system.scheduling import collect_young_garbage
from hil.system.signals import StopRequest

__all__ = ["ENDINGS", "HOUSEKEEPING_NS", "LinkedFlight", "housekeeping"]

HOUSEKEEPING_NS = 20_000_000
ENDINGS = (PlantEnded, LinkError, Interrupted)
_OUTCOMES = ("success", "missed", "aborted")
_SCORE_KEYS = {
    *("name", "reason", "time_s", "delta_v_mps", "position_error_m", "velocity_error_mps", "final_state"),
    *("min_range_m", "plate_moves", "phases"),
}


@dataclass
class LinkedFlight:
    """One chaser's flight on its connection. Once it is `over`, `end` is the plant's last word, if any."""

    flight: Flight
    connection: Connection
    timing: TimingStats | None = None
    over: bool = False
    end: End | None = None
    link_error: str | None = None
    interrupted: bool = False

    def finish(self) -> None:
        """Close a run whose final command has been sent."""
        self.over = True
        try:
            self.end = self.connection.finish()
        except LinkError as error:
            self.link_error = str(error)
        self._sign_off(self.flight.executive.cause)

    def cut_short(self, ending: Exception) -> None:
        """Close a run that something outside the executive has ended, with a last command of zero thrust."""
        self._wind_down(ending)
        self._sign_off(str(ending))

    def _wind_down(self, ending: Exception) -> None:
        flight, executive = self.flight, self.flight.executive
        if isinstance(ending, PlantEnded) and not ending.end.interrupted:
            self.over, self.end = True, ending.end
            flight.recorder.event(
                Event(executive.events.time_ns, "end", f"the plant ended the run: {ending}")
            )
            return
        flight.order(Order("stop", str(ending)))
        command = executive.step(None)
        flight.log(executive.tick, None, command)
        self.over, self.interrupted = True, isinstance(ending, Interrupted)
        self.link_error = None if self.interrupted else str(ending)
        self.end = ending.end if isinstance(ending, PlantEnded) else None
        try:
            self.connection.send(executive.tick, command)
        except LinkError:
            return
        if self.interrupted:
            self.finish()

    def _sign_off(self, cause: str) -> None:
        """Tell the background tasks at once, so that no order is accepted after the last tick."""
        self.flight.status |= {"ended": cause, "score": self._score}
        self.flight.log_events()
        self.flight.poll()

    @property
    def _score(self) -> dict[str, Any]:
        """A testbed's END may hold anything. Only a whole score is a verdict before the logs are scored."""
        score = self.end.score if self.end else {}
        is_whole = score.get("outcome") in _OUTCOMES and score.keys() >= _SCORE_KEYS
        return score if is_whole else {}

    def summary(self) -> dict[str, Any]:
        executive = self.flight.executive
        return {
            "ticks": self.flight.ticks,
            "digest": self.flight.digest.hexdigest(),
            "mode": executive.mode.name.lower(),
            "cause": executive.cause,
            "events": dict(executive.events.counts),
            "safety": executive.findings(),
            "link": dict(self.connection.counts),
            "timing": self.timing and self.timing.summary(),
            "plant_score": self.end.score if self.end else {},
            "link_error": self.link_error,
            "interrupted": self.interrupted,
        }


def housekeeping(linked_flights: Sequence[LinkedFlight], stop: StopRequest) -> None:
    """Do what must stay out of the tick: signals, the link's upkeep, the operator, and garbage."""
    for linked in linked_flights:
        if linked.over:
            continue
        try:
            stop.check()
            linked.flight.status["link"] = linked.connection.counts
            linked.flight.status["round_trip_ns"] = linked.connection.round_trip_ns
            linked.flight.poll()
            linked.connection.keep_alive(linked.flight.executive.armed)
        except ENDINGS as ending:
            linked.cut_short(ending)
    collect_young_garbage()
