"""The abort: back out of the corridor, then burn onto a drift that leaves and stays clear."""

import math
from collections.abc import Generator, Iterator
from typing import Protocol

import numpy as np

from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.turning import rotate_in_place
from gnc.model import NO_PUSH
from gnc.relative.hill import hill_transition
from gnc.safety.escape import DIRECTIONS, Escape
from gnc.safety.zones import HAS_DOOR, IS_ELLIPSOID, SIGMAS, ZONE_COLUMNS, ZONE_RADIUS, Zones, distance_from
from gnc.state import Demand, State

# With no zone round the target, it is given this much room (m), or half the range if that is less.
_TARGET_ROOM = 50.0
_TABLE_RATE = 1e-6
# A burn is chosen with more in hand than its result must show, so that small errors ask for no other.
_CHOOSING, _CONFIRMING = 2.0, 1.0
_MOST_BURNS = 12
# A search for a burn takes up to about this many guidance steps.
_SEARCH_STEPS = 60
# It sidesteps this many times as fast as it closes, and no slower than this (m/s).
_SIDESTEP, _SLOWEST_SIDESTEP = 5.0, 0.2

Steps = Generator[Demand, None, None]


class Navigation(Protocol):
    fused_ns: int

    def drift_sigma(self) -> float: ...


class Thrusters(Protocol):
    @property
    def leak(self) -> Vector: ...

    def has_seen_thrust_since(self, time: float) -> bool: ...


class Retreat:
    """Built before flight, since an abort may come at any tick. Its demands pass the guard like a law's.

    `outcome` ends a sentence about the abort. While it `sidesteps`, the corridor is lost, and the guard stands
    aside.
    """

    def __init__(self, context: Context, zones: Zones, state: State, navigation: Navigation) -> None:
        self._context, self._zones, self._state, self._navigation = context, zones, state, navigation
        self._tracker, self._rider = Tracker(context, bandwidth=0.1), Tracker(context, bandwidth=0.4)
        self.thrusters: Thrusters | None = None
        self.outcome, self.is_blind, self.sidesteps = "", False, False
        self._is_clear, self._kind = False, "retreat"

    def use(self, context: Context, zones: Zones) -> None:
        """Keep to these zones and limits from now on."""
        self._context, self._zones = context, zones

    def departure(self) -> Generator[Demand, None, str | None]:
        """Leave as an abort would, but on purpose. Return why its drift is not clear, if it is not."""
        yield from self.demands(True, "departure")
        if not self._is_clear:
            return self.outcome
        self._context.events.report("departure", f"it has left, and {self._promise()}")
        return None

    def delta_v_needed(self) -> float:
        """Return a generous guess (m/s): to stop, to back out against the Coriolis force, and to drift away."""
        reach, rate = self._reach(), self._context.model.mean_motion
        inside = max(0.0, reach - math.dist(self._state.relative[:3], self._zones.corridor[:3]))
        radius = float(self._obstacles()[:, ZONE_RADIUS].max())
        leaving = 2.0 * self._leaving_speed(reach) if inside else 0.0
        return 1.5 * (math.hypot(*self._state.relative[3:]) + leaving + rate * (2.0 * inside + radius) + 0.1)

    def demands(self, must_leave: bool, kind: str = "retreat") -> Iterator[Demand]:
        """Yield a demand each step, reading the live state. Unless it `must_leave`, a clear drift needs no burn."""
        self.sidesteps, self._is_clear, self._kind = False, False, kind
        is_on_table = self._context.model.mean_motion < _TABLE_RATE
        if (
            not (must_leave or is_on_table)
            and self._room() > 0.0
            and (yield from self._escape(False).is_clear(NO_PUSH, _CHOOSING, True))
        ):
            self._conclude("no burn was needed")
            return
        # Thrusters that are on trial may soon be back. If they are not, the retreat begins again.
        may_recover = self._context.thrust.on_trial
        if not (may_recover or any(map(self._can_push, DIRECTIONS))):
            self.outcome = "no thruster is left to retreat with"
            return
        began = self._state.time
        yield from self._back_out() if may_recover or self._can_push(self._way_out()) else self._sidestep()
        if is_on_table:
            yield from self._stop()
            self.outcome = (
                "it retreated, and has stopped"
                if self._is_measured(began)
                else "its retreat was not measured"
            )
            return
        if (
            self._state.time > began
            and self._is_measured(began)
            and (yield from self._escape(must_leave).is_clear(NO_PUSH, _CHOOSING, True))
        ):
            self._conclude("it retreated")
            return
        for _ in range(_MOST_BURNS):
            yield from self._stop_closing()
            directions = np.array([way for way in DIRECTIONS if self._can_push(way, 0.99)]).reshape(-1, 3)
            burn = yield from self._escape(must_leave).choose_burn(_CHOOSING, directions)
            if burn is None:
                yield from self._move_clear()
                continue
            self._context.events.report(kind, f"the {kind} burn is {math.hypot(*burn):.3g} m/s")
            began = self._state.time
            yield from self._fire(burn)
            if not self._is_measured(began):
                self.outcome = "a retreat burn was commanded, and nothing has measured it"
                return
            if (yield from self._escape(must_leave).is_clear(NO_PUSH, _CONFIRMING)):
                self._conclude("it retreated")
                return
        self.outcome = "no clear drift was found"

    def _conclude(self, deed: str) -> None:
        self.outcome, self._is_clear = f"{deed}, and {self._promise()}", not self._leak().any()

    def _promise(self) -> str:
        if self._leak().any():
            return "nothing can be promised of a chaser whose valve is still open"
        hours = self._context.config.safety.retreat_horizon / 3600.0
        return "by dead reckoning " * self.is_blind + f"its drift stays clear for {hours:g} h"

    def _escape(self, must_leave: bool) -> Escape:
        return Escape(
            self._context,
            self._state,
            self._obstacles(),
            self._navigation.drift_sigma(),
            self._leak(),
            must_leave,
        )

    def _leak(self) -> Vector:
        leak = self.thrusters.leak / self._state.mass if self.thrusters else NO_PUSH.copy()
        rotate_in_place(self._state.attitude, leak, 0)
        return leak

    def _fire(self, burn: Vector) -> Steps:
        """Fly a burn, and wait until a measurement from after its last pulse has come."""
        state, thrust = self._state, self._context.thrust
        latest = state.time + 3.0 * thrust.burn_time(burn) + 600.0
        yield Demand(impulse=burn)
        while thrust.owed is not None and state.time < latest:
            yield Demand()
        ended, timing = state.time, self._context.config.timing
        yield Demand()
        while self._navigation.fused_ns / 1e9 <= ended and state.time < ended + timing.max_dropout_ns / 1e9:
            yield Demand()

    def _is_measured(self, since: float) -> bool:
        return not self.is_blind or (
            self.thrusters is not None and self.thrusters.has_seen_thrust_since(since)
        )

    def _can_push(self, direction: Vector, share: float = 0.7) -> bool:
        """Say whether thrust asked along a unit vector comes within this cosine of it."""
        thrust = self._context.thrust
        if not thrust.limited or thrust.main_force:
            return not thrust.is_lame
        asked = 0.05 * thrust.max_acceleration * thrust.mass
        return bool(thrust.allocator.cut_to_fit(asked * direction) @ direction > asked * share**2)

    def _reach(self) -> float:
        """Return the distance (m) from the port at which the corridor has been left."""
        doors = self._zones.table[self._zones.table[:, HAS_DOOR] > 0.0]
        port = self._zones.corridor[:3]
        return 1.1 * max((math.dist(door[:3], port) + door[ZONE_RADIUS] for door in doors), default=0.0)

    def _way_out(self) -> Vector:
        position, corridor = self._state.relative[:3], self._zones.corridor
        if math.dist(position, corridor[:3]) < self._reach():
            return corridor[3:6]
        away = position - self._nearest_obstacle()[:3] + [0.0, -1e-9, 0.0]
        return vector(away / math.hypot(*away))

    def _back_out(self) -> Steps:
        """Free drift curves, so it cannot stay in a narrow cone. Fly out along the axis first."""
        state, zones, reach = self._state, self._zones, self._reach()
        latest = state.time + 3.0 * reach / self._leaving_speed(reach) + 600.0 if reach else 0.0
        view = zones.turning.view if zones.turning else None
        corridor = zones.turning.fixed_corridor if zones.turning else zones.corridor
        port, axis = corridor[:3], corridor[3:6]
        while state.time < latest:
            position, velocity = (
                (view.position, view.velocity) if view else (state.relative[:3], state.relative[3:])
            )
            along, doubt = float(axis @ (position - port)), min(SIGMAS * state.position_sigma, reach / 2.0)
            # A corridor that turns fast cannot be ridden far, and flings off whatever lets go outside its zones.
            spin = math.hypot(*zones.spin)
            is_flung = (
                spin > 10.0 * self._context.model.mean_motion
                and self._room() > doubt + 0.3 + math.hypot(*zones.lever[:3])
            )
            if math.dist(position, port) >= reach + doubt or along <= -1.0 or is_flung:
                return
            shift = port + max(along, 0.0) * axis - position
            leaving = max(self._leaving_speed(reach), 0.1 * spin * reach) * axis
            # The port may be a moment away, so closing is stopped at once.
            closing = max(0.0, -float(axis @ velocity))
            braking = (
                min(closing / (2.0 * self._context.period), self._context.thrust.max_acceleration) * axis
            )
            wanted = (
                view.in_hill(state, shift, leaving, braking)
                if view
                else (np.append(position + shift, leaving), braking)
            )
            yield (self._rider if spin > 0.02 else self._tracker).follow(state, *wanted)

    def _sidestep(self) -> Steps:
        """No thruster is left to brake with, so miss the target by as much as the others can."""
        state, out, rate = self._state, self._way_out(), self._context.model.mean_motion
        speed = max(_SLOWEST_SIDESTEP, -_SIDESTEP * float(out @ state.relative[3:]))
        ways = [way for way in DIRECTIONS if abs(way @ out) < 0.3 and self._can_push(way, 0.99)]
        if not ways or self._room() > 0.0:
            return
        span = math.hypot(*state.relative[:3]) / speed
        paths = np.array(
            [hill_transition(rate, rate, span * share)[:3] for share in (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)]
        )
        passes = (paths @ state.relative)[..., None] + speed * paths[..., 3:] @ np.transpose(ways)
        way = ways[int((passes * passes).sum(axis=1).min(axis=0).argmax())]
        self._context.events.report(self._kind, f"it cannot brake, so it sidesteps at {speed:.3g} m/s")
        self.sidesteps, latest = True, state.time + 4.0 * self._obstacles()[:, ZONE_RADIUS].max() / speed
        while self._room() < 0.1 * math.hypot(*state.relative[:3]) and state.time < latest:
            yield self._tracker.follow(state, np.concatenate((state.relative[:3], speed * way)), NO_PUSH)
        self.sidesteps = False

    def _stop_closing(self) -> Steps:
        """The search for a burn coasts, so it must not begin on the way into a zone."""
        state, context = self._state, self._context
        searching, latest = (
            _SEARCH_STEPS * context.period,
            state.time + 600.0 + context.thrust.burn_time(state.relative[3:]),
        )
        while state.time < latest:
            zone = self._nearest_obstacle()
            away = state.relative[:3] - zone[:3]
            away /= math.hypot(*away) or 1.0
            closing = float(away @ (zone[3:6] - state.relative[3:])) - SIGMAS * state.velocity_sigma
            if closing * searching <= max(self._room(), 0.0) / 2.0 or not self._can_push(away):
                return
            yield Demand(away * min(closing / context.period, context.thrust.max_acceleration))

    def _move_clear(self) -> Steps:
        """No single burn will do from here, so put some distance between the chaser and the nearest zone."""
        state, nearest = self._state, self._nearest_obstacle()
        away = state.relative[:3] - nearest[:3] + [0.0, -1e-9, 0.0]
        speed = self._leaving_speed(nearest[ZONE_RADIUS])
        velocity = nearest[3:6] + speed * away / math.hypot(*away)
        until = state.time + nearest[ZONE_RADIUS] / speed
        while state.time < until:
            yield self._tracker.follow(state, np.concatenate((state.relative[:3], velocity)), NO_PUSH)

    def _nearest_obstacle(self) -> Vector:
        position = self._state.relative[:3]
        nearest: Vector = min(self._obstacles(), key=lambda zone: distance_from(zone, position))
        return nearest

    def _room(self) -> float:
        return distance_from(self._nearest_obstacle(), self._state.relative)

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
        for row in self._zones.turning.rows if self._zones.turning else ():  # it may turn to anywhere
            obstacles[row, ZONE_RADIUS] += math.hypot(*obstacles[row, :3])
            obstacles[row, :6] = obstacles[row, IS_ELLIPSOID] = 0.0
        if any(distance_from(obstacle, NO_PUSH) < 0.0 for obstacle in obstacles):
            return obstacles
        target = np.zeros((1, ZONE_COLUMNS))
        target[0, ZONE_RADIUS] = min(_TARGET_ROOM, math.hypot(*self._state.relative[:3]) / 2.0)
        return np.vstack((obstacles, target))
