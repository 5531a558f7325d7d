"""What looks in on a flight between its ticks."""

from collections.abc import Callable
from contextlib import ExitStack

from hil.flight import Attendant, Flight
from proxops.options import RunOptions
from proxops.scenario.schema import Scenario

OnTick = Callable[[int], None]


class _ProgressAttendant:
    def __init__(self, on_tick: OnTick) -> None:
        self._on_tick = on_tick

    def attend(self, flight: Flight) -> None:
        self._on_tick(flight.executive.tick)


def open_attendants(
    scenario: Scenario, index: int, options: RunOptions, on_tick: OnTick | None, stack: ExitStack
) -> list[Attendant]:
    """Return a chaser's attendants. `stack` closes them."""
    return [_ProgressAttendant(on_tick)] if on_tick else []
