"""Lockstep: each tick waits for the plant's measurement, and for nothing else."""

from collections.abc import Sequence

from hil.loop.linked_flight import ENDINGS, HOUSEKEEPING_NS, LinkedFlight, housekeeping
from hil.system.pacing import now_ns
from hil.system.signals import StopRequest

__all__ = ["fly_in_lockstep"]


def fly_in_lockstep(linked_flights: Sequence[LinkedFlight], stop: StopRequest) -> None:
    """Fly every flight to its end. Their connections have been started."""
    housekeeping_ns = 0
    while flying := [linked for linked in linked_flights if not linked.over]:
        if now_ns() >= housekeeping_ns:
            housekeeping(flying, stop)
            for linked in flying:
                linked.flight.recorder.keep_up()
            housekeeping_ns = now_ns() + HOUSEKEEPING_NS
        for linked in flying:
            if not linked.over:
                # Several flights take turns, a tick each.
                _fly_until(linked, housekeeping_ns if len(flying) == 1 else 0)


def _fly_until(linked: LinkedFlight, pause_ns: int) -> None:
    connection, flight, executive = linked.connection, linked.flight, linked.flight.executive
    try:
        while True:
            tick, measurement = connection.next_tick()
            command = executive.step(measurement, tick)
            try:
                connection.send(tick, command)
            finally:
                flight.log(tick, measurement, command)
            if command.final:
                linked.finish()
                return
            if now_ns() >= pause_ns:
                return
    except ENDINGS as ending:
        linked.cut_short(ending)
