"""Lockstep: each tick waits for the plant's measurement, and for nothing else."""

from collections.abc import Sequence

from hil.interrupts import StopRequest
from hil.loop import ENDINGS, HOUSEKEEPING_NS, Leg, keep_house
from hil.pacing import now_ns

__all__ = ["fly_in_lockstep"]


def fly_in_lockstep(legs: Sequence[Leg], stop: StopRequest) -> None:
    """Fly every leg to its end. Their connections have been started."""
    housekeeping_ns = 0
    while flying := [leg for leg in legs if not leg.over]:
        if now_ns() >= housekeeping_ns:
            keep_house(flying, stop)
            for leg in flying:
                leg.flight.recorder.keep_up()
            housekeeping_ns = now_ns() + HOUSEKEEPING_NS
        for leg in flying:
            if not leg.over:
                # Several legs take turns, a tick each.
                _fly_until(leg, housekeeping_ns if len(flying) == 1 else 0)


def _fly_until(leg: Leg, pause_ns: int) -> None:
    connection, flight, executive = leg.connection, leg.flight, leg.flight.executive
    try:
        while True:
            tick, measurement = connection.next_tick()
            command = executive.step(measurement, tick)
            try:
                connection.send(tick, command)
            finally:
                flight.log(tick, measurement, command)
            if command.final:
                leg.finish()
                return
            if now_ns() >= pause_ns:
                return
    except ENDINGS as ending:
        leg.cut_short(ending)
