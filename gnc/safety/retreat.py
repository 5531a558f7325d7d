"""The abort: back out of the corridor, then burn onto a drift that leaves and stays clear for two orbits."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.model import NO_PUSH, default_horizon
from gnc.relative.hill import hill_transition
from gnc.safety.free_drift import Caution, DriftForecast
from gnc.safety.thrust_filter import SIGMAS
from gnc.safety.zones import HAS_DOOR, ZONE_COLUMNS, ZONE_RADIUS, Zones
from gnc.state import Demand, State

ORBITS_CLEAR = 2.0
# With no zone round the target, it is given this much room (m), or half the range if that is less.
_TARGET_ROOM = 50.0
_TABLE_RATE = 1e-6
_STEPS_A_SECOND, _FEWEST_STEPS, _MOST_STEPS = 2000, 64, 10_000
_BURN_SIZES, _SIZE_RATIO = 16, 1.7
# A burn is chosen with more in hand than its result must show, so that small errors ask for no other.
_CHOOSING, _CONFIRMING = 2.0, 1.0
_MOST_BURNS = 12

# Along-track burns drift away fastest, so of each size they are tried first.
_WAYS = np.array([way for way in itertools.product((0.0, 1.0, -1.0), repeat=3) if any(way)])
_DIRECTIONS = np.array(sorted(_WAYS / np.linalg.norm(_WAYS, axis=1)[:, None], key=lambda way: -abs(way[1])))

Steps = Generator[Demand, None, None]


class Retreat:
    """Built before flight, since an abort may come at any tick. Its demands pass the guard like a law's."""

    def __init__(self, context: Context, zones: Zones, state: State) -> None:
        self._context, self._zones, self._state = context, zones, state
        self._tracker = Tracker(context, bandwidth=0.1)
        self.horizon = default_horizon(ORBITS_CLEAR, context.model)
        self._steps = min(max(round(_STEPS_A_SECOND * context.period), _FEWEST_STEPS), _MOST_STEPS)
        self._steps_left = 0
        self.outcome = ""

    def demands(self) -> Iterator[Demand]:
        """Yield a demand each step, reading the live state, until the retreat is over."""
        yield from self._back_out()
        if self._context.model.mean_motion < _TABLE_RATE:
            yield from self._stop()
            self.outcome = "it has backed away and stopped"
            return
        for _ in range(_MOST_BURNS):
            burn = yield from self._choose_burn()
            if burn is None:
                yield from self._move_clear()
                continue
            self._context.events.report("retreat", f"the retreat burn is {math.hypot(*burn):.3g} m/s")
            yield Demand(impulse=burn)
            while self._context.thrust.owed is not None:
                yield Demand()
            yield Demand()  # a last pulse must show in the estimate
            if (yield from self._is_clear(self._state.copy(), self._obstacles(), NO_PUSH, _CONFIRMING)):
                self.outcome = f"its drift stays clear for {self.horizon:.0f} s"
                return
        self.outcome = "no clear drift was found"

    def _back_out(self) -> Steps:
        """Free drift curves, so it cannot stay in a narrow cone. Fly out along the axis first."""
        state, corridor = self._state, self._zones.corridor
        port, axis = corridor[:3], corridor[3:6]
        doors = self._zones.table[self._zones.table[:, HAS_DOOR] > 0.0]
        reach = 1.1 * max((math.dist(door[:3], port) + door[ZONE_RADIUS] for door in doors), default=0.0)
        while (
            math.dist(state.relative[:3], port) < reach
            and (along := float(axis @ (state.relative[:3] - port))) > -1.0
        ):
            speed = self._leaving_speed(reach)
            wanted = np.concatenate((port + max(along, 0.0) * axis, speed * axis))
            yield self._tracker.follow(state, wanted, NO_PUSH)

    def _move_clear(self) -> Steps:
        """No single burn will do from here, so put some distance between the chaser and the nearest zone."""
        state, obstacles = self._state, self._obstacles()
        nearest = min(obstacles, key=lambda zone: math.dist(zone[:3], state.relative[:3]) - zone[ZONE_RADIUS])
        away = state.relative[:3] - nearest[:3] + [0.0, -1e-9, 0.0]
        speed = self._leaving_speed(nearest[ZONE_RADIUS])
        velocity = nearest[3:6] + speed * away / math.hypot(*away)
        until = state.time + nearest[ZONE_RADIUS] / speed
        while state.time < until:
            yield self._tracker.follow(state, np.concatenate((state.relative[:3], velocity)), NO_PUSH)

    def _stop(self) -> Steps:
        state, until = self._state, self._state.time + 600.0
        while math.hypot(*state.relative[3:]) > 1e-4 + state.velocity_sigma and state.time < until:
            yield self._tracker.follow(state, np.concatenate((state.relative[:3], NO_PUSH)), NO_PUSH)

    def _leaving_speed(self, distance: float) -> float:
        """Cover `distance` in a few minutes, within the speed limit and what the thrust can steer."""
        context, safety = self._context, self._context.config.safety
        limit = (safety.max_speed or math.inf) + safety.max_speed_slope * math.hypot(
            *self._state.relative[:3]
        )
        steerable = 0.1 * context.thrust.max_acceleration / context.model.mean_motion
        return min(distance / 300.0, 0.7 * limit, steerable)

    def _obstacles(self) -> Matrix:
        """Every zone, with its door shut, and the target itself."""
        obstacles = self._zones.table.copy()
        obstacles[:, HAS_DOOR] = 0.0
        if (np.linalg.norm(obstacles[:, :3], axis=1) < obstacles[:, ZONE_RADIUS]).any():
            return obstacles
        target = np.zeros((1, ZONE_COLUMNS))
        target[0, ZONE_RADIUS] = min(_TARGET_ROOM, math.hypot(*self._state.relative[:3]) / 2.0)
        return np.vstack((obstacles, target))

    def _choose_burn(self) -> Generator[Demand, None, Vector | None]:
        """Return the smallest burn that will do. The search takes a few ticks, which are coasted."""
        state, obstacles, context = self._state.copy(), self._obstacles(), self._context
        span = context.thrust.allocator.span if context.thrust.limited else np.eye(3)
        least = max(obstacles[:, ZONE_RADIUS].max() / self.horizon, SIGMAS * state.velocity_sigma, 1e-3)
        burns = np.multiply.outer(least * _SIZE_RATIO ** np.arange(_BURN_SIZES), _DIRECTIONS @ span).reshape(
            -1, 3
        )
        # Hill's equations show at once which burns would not leave, and those take longest to fly out.
        stm = hill_transition(context.model.mean_motion, context.model.mean_motion, self.horizon)
        ends = np.linalg.norm(stm[:3] @ state.relative + burns @ stm[:3, 3:].T, axis=1)
        for burn in burns[ends > self._far_enough(state, obstacles, _CHOOSING)]:
            if (yield from self._is_clear(state, obstacles, burn, _CHOOSING)):
                return vector(burn)
        return None

    def _is_clear(
        self, state: State, obstacles: Matrix, burn: Vector, care: float
    ) -> Generator[Demand, None, bool]:
        model, safety = self._context.model, self._context.config.safety
        relative, radii = state.relative + np.concatenate((NO_PUSH, burn)), obstacles[:, ZONE_RADIUS]
        room = (np.linalg.norm(obstacles[:, :3] - relative[:3], axis=1) - radii).min()
        # An error of velocity drifts three times as fast along the track, and one of height 6 n times.
        drift_doubt = SIGMAS * (3.0 * state.velocity_sigma + 6.0 * model.mean_motion * state.position_sigma)
        speed_share = 1.0 - 0.05 * care
        caution = Caution(
            margin=care * max(0.0, min(room / 4.0, 0.1 * radii.max() + safety.margin)),
            growth=care * (drift_doubt + 0.2 * radii.max() / self.horizon),
            max_speed=speed_share * (safety.max_speed or math.inf),
            max_speed_slope=speed_share * safety.max_speed_slope,
        )
        forecast = DriftForecast(
            model, state, relative, obstacles, self._zones.corridor, self.horizon, caution
        )
        while not forecast.done:
            if self._steps_left <= 0:
                self._steps_left = self._steps
                yield Demand()
            self._steps_left = forecast.work(self._steps_left) - _FEWEST_STEPS // 2
        return forecast.trouble is None and forecast.final_range > self._far_enough(state, obstacles, care)

    def _far_enough(self, state: State, obstacles: Matrix, care: float) -> float:
        return math.hypot(*state.relative[:3]) + care * float(obstacles[:, ZONE_RADIUS].max())
