"""A plant in the executive's own process. Messages pass as objects."""

from collections import Counter
from collections.abc import Sequence

from gnc.messages import Command, Measurement
from hil.link.connection import Connection, PlantEnded
from hil.link.protocol import End
from hil.plant import Craft, Plant
from hil.system.pacing import Pace, now_ns

__all__ = ["in_process_connections"]


class _Host:
    """The plant's clock, which all its connections share."""

    def __init__(self, plant: Plant, pace: Pace) -> None:
        self.advance, self.pace = plant.advance, pace
        self.tick = 0
        self._started_ns: int | None = None

    def catch_up_with_the_clock(self) -> None:
        self._started_ns = self._started_ns or now_ns()
        for _ in range(self.tick, self.pace.tick_at(now_ns() - self._started_ns)):
            self.advance()
            self.tick += 1


class InProcessConnection:
    """In lockstep, every chaser commands in turn, and the first to ask for the next tick advances the plant."""

    round_trip_ns = 0

    def __init__(self, host: _Host, craft: Craft) -> None:
        self._host, self._craft, self._realtime = host, craft, host.pace.realtime
        self.counts: Counter[str] = Counter()
        self._measured_tick = -1
        self._newest: Measurement | None = None

    def start(self) -> int:
        if self._realtime:
            self._host.catch_up_with_the_clock()
        return self._host.tick

    def next_tick(self) -> tuple[int, Measurement | None]:
        host = self._host
        tick = self._measured_tick = self._measured_tick + 1
        if tick > host.tick:
            host.advance()
            host.tick = tick
        if self._craft.result is not None:
            raise PlantEnded(self.finish())
        return tick, self._craft.measure()

    def has_news(self) -> bool:
        """The plant's own work is done here, ahead of the deadline, so that the tick is not charged for it."""
        self._host.catch_up_with_the_clock()
        if self._measured_tick < self._host.tick and self._craft.result is None:
            self._measured_tick, self._newest = self._host.tick, self._craft.measure()
        return self._newest is not None

    def wait_for(self, tick: int, until_ns: int) -> bool:
        """The plant runs when it is asked to, so it is never late."""
        return True

    def newest(self) -> tuple[int, Measurement | None]:
        self.has_news()
        if self._craft.result is not None:
            raise PlantEnded(self.finish())
        measurement, self._newest = self._newest, None
        return self._measured_tick, measurement

    def send(self, tick: int, command: Command) -> None:
        if self._realtime:
            self._host.catch_up_with_the_clock()
            if command.expires_ns <= self._host.tick * self._host.pace.period_ns and not command.final:
                self.counts["late"] += 1
                return
        self._craft.apply(command)

    def keep_alive(self, armed: bool) -> None:
        """Nothing can come between the two ends."""

    def finish(self) -> End:
        score = self._craft.result or {}
        return End(score.get("reason", ""), score=score)


def in_process_connections(plant: Plant, pace: Pace) -> Sequence[Connection]:
    host = _Host(plant, pace)
    return [InProcessConnection(host, craft) for craft in plant.chasers]
