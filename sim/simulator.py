"""The truth as a plant: every chaser, one period at a time."""

import itertools
import math
from collections.abc import Callable, Sequence

from gnc.maths.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from sim.chaser import ChaserTruth, Log
from sim.dynamics.aftermath import follow_aftermath
from sim.specs import World

__all__ = ["Simulator"]

# Disturbances are held, and paths are taken as cubics, for at most this long (s).
LONGEST_WINDOW = 10.0
# Nor does a target tumble by much more than this (rad) between two samples of a path.
_WINDOW_ANGLE = 0.25


class Simulator:
    """A chaser whose run has ended drifts on, and is scored, until every run has. Then comes any abort's aftermath.

    `outside` is called after each tick's flight and before it is scored, so that another simulator can give each
    chaser its own state with `replace_state`.
    """

    def __init__(self, world: World, logs: Sequence[Log], outside: Callable[[], None] | None = None) -> None:
        states: list[Vector] = []
        self.chasers = [
            ChaserTruth(spec, world, log, states) for spec, log in zip(world.chasers, logs, strict=True)
        ]
        states += [chaser.hill for chaser in self.chasers]
        for chaser in self.chasers:
            chaser.on_end = self._settle_if_over
        self._in_flight, self._outside = list(self.chasers), outside
        self._disturbances = self._separation = None
        # Loading the kernels of these two is a cost to those who use them.
        if world.disturbances.any:
            from sim.dynamics.disturbances import Disturbances

            self._disturbances = Disturbances(world, self.chasers)
        if len(self.chasers) > 1:
            from sim.scoring.separation import Separation

            self._separation = Separation([chaser.ledger for chaser in self.chasers])
        period, tumble = world.period_ns / NS_PER_S, math.hypot(*world.target_attitude.rate or ())
        count = 1 if outside else math.ceil(period * max(1.0 / LONGEST_WINDOW, tumble / _WINDOW_ANGLE))
        self._windows = list(
            itertools.pairwise([*(period * index / count for index in range(count)), period])
        )
        # With nothing to do inside a tick, a lone chaser flies it by itself.
        lone = self.chasers[0]
        rules = lone.spec.rules
        is_watched = (
            lone.scorer.is_watching or rules.by_phase or rules.frames or (rules.goal and rules.goal.contact)
        )
        is_plain = not (self._disturbances or self._separation or outside or (is_watched and count > 1))
        self.advance = lone.fly_whole_tick if is_plain else self._advance_by_windows

    def _advance_by_windows(self) -> None:
        flying = self._in_flight
        for truth in flying:
            truth.begin()
        for truth in flying:
            truth.mark()
        for start, end in self._windows:
            self._fly_window(flying, start, end)
            flying = [truth for truth in flying if truth.is_aloft and not truth.scorer.has_struck]
        ticked, self._in_flight = self._in_flight, flying
        for truth in ticked:
            truth.close_tick()
        for truth in ticked if len(ticked) > len(flying) else ():
            if truth not in flying:
                truth.end_early()

    def _fly_window(self, flying: list[ChaserTruth], start: float, end: float) -> None:
        if self._separation:
            self._separation.begin()
        if self._disturbances and flying:
            self._disturbances.hold(flying[0].time_ns / NS_PER_S + start, end - start)
        for truth in flying:
            truth.fly(start, end)
        if self._outside:
            self._outside()
        for truth in flying:
            truth.score()
        if self._separation:
            self._separation.score(end - start)

    def _settle_if_over(self) -> None:
        if any(chaser.result is None for chaser in self.chasers):
            return
        kept = [(array, array.copy()) for chaser in self.chasers for array in (chaser.ledger, chaser.fleet)]
        start = max(chaser.time_ns for chaser in self.chasers) / NS_PER_S
        follow_aftermath(self.chasers, start, self._disturbances.hold if self._disturbances else None)
        for array, values in kept:  # whoever looks at a chaser finds it as its run left it
            array[:] = values
        for chaser in self.chasers:
            chaser.settle()
