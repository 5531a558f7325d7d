"""The truth as a plant: every chaser, one period at a time."""

import itertools
import math
from collections.abc import Sequence

from gnc.maths.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from sim.chaser import ChaserTruth, Log
from sim.specs import World

__all__ = ["Simulator"]

# Disturbances are held, and paths are taken as cubics, for at most this long (s).
LONGEST_WINDOW = 10.0


class Simulator:
    """A chaser whose run has ended drifts on, for the others to keep clear of."""

    def __init__(self, world: World, logs: Sequence[Log]) -> None:
        states: list[Vector] = []
        self.chasers = [
            ChaserTruth(spec, world, log, states) for spec, log in zip(world.chasers, logs, strict=True)
        ]
        states += [chaser.hill for chaser in self.chasers]
        self._in_flight = list(self.chasers)
        self._disturbances = self._separation = None
        # Loading the kernels of these two is a cost to those who use them.
        if world.disturbances.any:
            from sim.dynamics.disturbances import Disturbances

            self._disturbances = Disturbances(world, self.chasers)
        if len(self.chasers) > 1:
            from sim.scoring.separation import Separation

            self._separation = Separation([chaser.ledger for chaser in self.chasers])
        self._watched = [chaser for chaser in self.chasers if chaser.constraints or chaser.contact]
        period = world.period_ns / NS_PER_S
        count = math.ceil(period / LONGEST_WINDOW)
        self._windows = list(
            itertools.pairwise([*(period * index / count for index in range(count)), period])
        )
        # With nothing to do inside a tick, a lone chaser flies it in one call.
        is_plain = not (self._disturbances or self._separation or self._watched)
        self.advance = self.chasers[0].fly_whole_tick if is_plain else self._advance_by_windows

    def _advance_by_windows(self) -> None:
        endings: dict[ChaserTruth, float | None] = {}
        for truth in self._in_flight:
            truth.begin()
        for start, end in self._windows:
            self._fly_window(start, end, endings)
        for truth in self._in_flight:
            truth.close_tick()
        for truth, contact_time in endings.items():
            self._in_flight.remove(truth)
            truth.end_early(contact_time)

    def _fly_window(self, start: float, end: float, endings: dict[ChaserTruth, float | None]) -> None:
        """Fly part of a tick. `endings` gains each chaser that makes contact, with the time, or re-enters."""
        flying = [truth for truth in self._in_flight if truth not in endings]
        watched = [truth for truth in self._watched if truth.result is None and truth not in endings]
        for truth in watched:
            truth.watch(logged=start == 0.0)
        if self._separation:
            self._separation.begin()
        if self._disturbances and flying:
            self._disturbances.hold(flying[0].time_ns / NS_PER_S + start, end - start)
        for truth in flying:
            if not truth.fly(start, end):
                endings[truth] = None
        for truth in watched:
            if (contact_time := truth.check_path(start, end)) is not None:
                endings[truth] = contact_time
        if self._separation:
            self._separation.score(end - start)
