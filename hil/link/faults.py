"""Scheduled link faults. They act on whole messages at the plant, so every transport suffers the same."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.messages import Command, Event, Measurement
from hil.link.framing import Deframer, frame
from hil.link.protocol import encode_command, encode_measurement
from hil.plant import Craft, Plant

__all__ = ["FaultyLink", "FaultyLinks", "LinkFault"]


@dataclass(frozen=True)
class LinkFault:
    """`kind` is "link-loss", "link-corruption" or "link-delay". Each acts in both directions."""

    kind: str
    start_ns: int
    end_ns: int
    probability: float = 1.0
    delay_ns: int = 0


class FaultyLink:
    """A craft as it appears through its link. Messages wait here with the time at which they get through."""

    def __init__(
        self,
        craft: Craft,
        faults: Sequence[LinkFault],
        random: np.random.Generator,
        report: Callable[[Event], None],
    ) -> None:
        self._craft, self._faults, self._random, self._report = craft, faults, random, report
        self._active: list[LinkFault] = []
        self._measurements: deque[tuple[int, Measurement]] = deque()
        self._commands: deque[tuple[int, Command]] = deque()
        self._dropped: Counter[str] = Counter()
        self.move_to(0)

    @property
    def result(self) -> dict[str, Any] | None:
        score = self._craft.result
        return score and score | {"dropped_messages": dict(self._dropped)}

    def measure(self) -> Measurement | None:
        measurement, newest = self._craft.measure(), None
        if (
            measurement
            and (arrival_ns := self._arrival(lambda: encode_measurement(0, 0, measurement))) is not None
        ):
            self._measurements.append((arrival_ns, measurement))
        while self._measurements and self._measurements[0][0] <= self._time_ns:
            newest = self._measurements.popleft()[1]
        return newest

    def apply(self, command: Command) -> None:
        if command.final:  # an executive repeats it until it gets through
            self._craft.apply(command)
        elif (arrival_ns := self._arrival(lambda: encode_command(0, 0, command))) is not None:
            self._commands.append((arrival_ns, command))
            self._deliver()

    def abandon(self, reason: str) -> None:
        self._craft.abandon(reason)

    def move_to(self, time_ns: int) -> None:
        active = [fault for fault in self._faults if fault.start_ns <= time_ns < fault.end_ns]
        for fault in self._faults:
            if (fault in active) != (fault in self._active):
                self._report(
                    Event(time_ns, "fault", f"{fault.kind} {'begins' if fault in active else 'ends'}")
                )
        self._time_ns, self._active = time_ns, active
        self._deliver()

    def _deliver(self) -> None:
        while self._commands and self._commands[0][0] <= self._time_ns:
            command = self._commands.popleft()[1]
            if command.expires_ns > self._time_ns:
                self._craft.apply(command)
            else:
                self._dropped["link-delay"] += 1

    def _arrival(self, encoded: Callable[[], bytes]) -> int | None:
        """Return when a message sent now gets through, if it does."""
        arrival_ns = self._time_ns
        for fault in self._active:
            arrival_ns += fault.delay_ns
            strikes = fault.kind != "link-delay" and self._random.random() < fault.probability
            if strikes and (fault.kind == "link-loss" or not self._survives_a_bad_byte(encoded())):
                self._dropped[fault.kind] += 1
                return None
        return arrival_ns

    def _survives_a_bad_byte(self, message: bytes) -> bool:
        line = bytearray(frame(message))
        line[self._random.integers(1, len(line) - 1)] ^= int(self._random.integers(1, 256))
        return bool(Deframer().feed(bytes(line)))


class FaultyLinks:
    """A plant as it appears through faulty links."""

    def __init__(self, plant: Plant, chasers: Sequence[FaultyLink], period_ns: int) -> None:
        self._plant, self.chasers, self._period_ns = plant, chasers, period_ns
        self._time_ns = 0

    def advance(self) -> None:
        self._plant.advance()
        self._time_ns += self._period_ns
        for link in self.chasers:
            link.move_to(self._time_ns)
