"""Sequential cone programming: fly the burns, linearise about their path, solve, and do it again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gnc.guidance.optimal.cells import unit
from gnc.guidance.optimal.cone_program import Demands, least_fuel_step
from gnc.guidance.optimal.ends import flaw_at_ends
from gnc.guidance.optimal.grid import Grid, Indices, build_grid, burn_nodes
from gnc.guidance.optimal.keep_out import DriftLimit, Drifts, KeepOutLimit, spheres_of
from gnc.guidance.optimal.path import NUDGES, Path, at_beginning, fly
from gnc.guidance.optimal.path_limits import AltitudeFloor, Limit, SpeedLimit
from gnc.guidance.optimal.problem import NO_BURNS, Flaw, Plan, Request, Schedule
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.relative.curvilinear import hill_to_curvilinear

__all__ = ["plan_transfer"]

_MOST_ITERATIONS, _PATIENCE = 30, 5
# Shares: of the goal's tolerances that a plan may miss by, of a limit's room that it may give up, of the
# delta-v that is not worth another iteration, and of the delta-v under which a burn is the solver's dust.
_MISS, _SHORTFALL, _GAIN, _DUST = 0.02, 0.25, 1e-3, 1e-4
# A path creeps round a zone for many iterations, so only the best side is followed far.
_GAIN_OF_A_SIDE = 0.02
_SIDES_ALWAYS_TRIED = 3
# Shares of the flight, or of an orbit if that is less.
_TIMES_IN_DOOR = (0.1, 0.25)


class _OffTheModel(Exception):
    """The path that the search would start from has no finite end."""


@dataclass(frozen=True)
class _Candidate:
    """`miss` is in units of the goal's tolerances."""

    path: Path
    miss: float
    shortfall: float
    flaw: Flaw | None

    @property
    def is_sound(self) -> bool:
        return self.flaw is None and self.miss <= _MISS and self.shortfall <= _SHORTFALL

    @property
    def rank(self) -> tuple[bool, float, float]:
        excess = max(self.miss / _MISS - 1.0, 0.0) * _MISS + max(self.shortfall - _SHORTFALL, 0.0)
        return self.flaw is not None, excess, self.path.delta_v


class _Search:
    """The iteration on one grid. Unless `constrained`, it heeds only the thrust and the altitude."""

    def __init__(self, request: Request, grid: Grid, constrained: bool) -> None:
        self.request, self.grid = request, grid
        self._floor = AltitudeFloor(request, grid)
        self.zones: list[KeepOutLimit | DriftLimit] = []
        self.limits: list[Limit] = [self._floor]
        if constrained:
            spheres, reach = spheres_of(request, grid.times)
            self.zones += [KeepOutLimit(request, grid, each) for each in (*spheres, reach) if each]
            if request.limits.drift_horizon and spheres:
                drifts = Drifts(request, grid)
                self.zones += [DriftLimit(request, grid, each, drifts) for each in spheres]
            self.limits += self.zones + ([SpeedLimit(request, grid)] if request.limits.max_speed else [])

    def lean(self, side: Vector | float, time_in_door: float) -> None:
        for zone in self.zones:
            zone.lean(side, time_in_door)

    def start_from(self, burns: Schedule) -> _Candidate:
        path = fly(self.request, self.grid, self.grid.impulses_of(burns))
        if path is None:
            raise _OffTheModel
        return self.judge(path)

    def judge(self, path: Path) -> _Candidate:
        request, error = self.request, path.states[self.grid.arrival] - self.request.goal
        distance, speed = math.hypot(*error[:3]), math.hypot(*error[3:])
        miss = max(distance / request.position_tolerance, speed / request.velocity_tolerance)
        for limit in self.limits:
            limit.inspect(path)
        flaws = sorted(
            filter(None, (limit.flaw() for limit in self.limits)), key=lambda flaw: not flaw.breach
        )
        if miss > 0.5 and not flaws:
            lack = "is too short for this thrust" if request.craft.forces is not None else "gives no transfer"
            cause = f"{lack}: the best one found ends {distance:.4g} m and {speed:.3g} m/s from the goal."
            flaws.append(Flaw("time_of_flight", f"{cause} Allow more time."))
        shortfall = max(limit.shortfall for limit in self.limits)
        return _Candidate(path, miss, shortfall, flaws[0] if flaws else None)

    def improve(
        self,
        first: _Candidate,
        free: Indices | None = None,
        hurry: bool = False,
        guide: Path | None = None,
        gain: float = _GAIN,
    ) -> _Candidate:
        """Iterate from a candidate, or from a `guide` near it. In a `hurry`, the first sound answer will do."""
        free = np.arange(self.grid.starts.size) if free is None else free
        best, current, idle = first, self.judge(guide or first.path), 0
        for iteration in range(_MOST_ITERATIONS):
            # Nearly equal optima would trade places for ever, so the steps are made ever shorter.
            stiffness = 0.01 * 2.0 ** min(iteration, 14) if iteration > 1 or hurry else 0.0
            path = self._step(current.path, free, stiffness)
            if path is None:
                break
            previous, current = current, self.judge(path)
            if iteration == 1:
                self.lean(1.0, 0.0)
                self.judge(path)
            is_steady = abs(path.delta_v - previous.path.delta_v) <= gain * path.delta_v + 1e-7
            is_progress = current.rank[:2] < (best.rank[0], 0.9 * best.rank[1]) or current.is_sound
            idle = 0 if is_progress else idle + 1
            best = min(best, current, key=lambda each: each.rank)
            is_stuck = is_steady and math.isclose(current.rank[1], previous.rank[1], rel_tol=0.02)
            if (current.is_sound and (hurry or is_steady)) or idle >= (2 if is_stuck else _PATIENCE):
                break
        return best

    def without_dust(self, rough: _Candidate) -> _Candidate:
        """Dropping the solver's tiny burns would miss by metres, so solve again on those that are kept."""
        sizes = np.linalg.norm(rough.path.impulses, axis=1)
        for dust in (_DUST, _DUST / 100.0):
            kept = sizes > dust * sizes.sum() + 1e-9
            path = fly(self.request, self.grid, rough.path.impulses * kept[:, None])
            if path is None:
                break
            clean = self.judge(path)
            if kept.any() and not clean.is_sound and rough.shortfall <= 1.0:
                clean = self.improve(clean, np.flatnonzero(kept), hurry=True)
            is_as_good = clean.rank[:2] <= (rough.rank[0], 1.1 * rough.rank[1] + _MISS)
            if is_as_good and clean.path.delta_v <= (1.0 + 10.0 * _GAIN) * rough.path.delta_v + 1e-6:
                return clean
        return rough

    def _step(self, path: Path, free: Indices, stiffness: float) -> Path | None:
        """Solve about `path`. An answer that leaps past a limit shows where to watch it, and is solved again."""
        request, kept = self.request, [limit for limit in self.limits if not limit.is_far_exceeded]
        for attempt in range(8):
            demands = [each for limit in self.limits for each in limit.demands(path) if each.node.size]
            impulses = least_fuel_step(request, self.grid, path, self._miss(path), demands, free, stiffness)
            if impulses is None:
                return None
            share = 0.5 ** max(attempt - 2, 0)
            trial = fly(request, self.grid, path.impulses + share * (impulses - path.impulses))
            if trial is None:
                self._floor.watched[:] = True
                continue
            for limit in kept:
                limit.inspect(trial)
            # A limit that the goal cannot be met within has to give way, so that the flaw can be named.
            if attempt >= 4 or not any(limit.is_far_exceeded for limit in kept):
                return trial
            for limit in kept:
                limit.inspect(path)
        return None

    def _miss(self, path: Path) -> Demands:
        """The error at arrival, in curvilinear coordinates: they stay linear far ahead and behind."""
        arrival, weights = self.grid.arrival, np.repeat([1.0, self.request.time_scale], 3)
        state, target = vector(path.states[arrival]), vector(path.targets[arrival])
        curved = hill_to_curvilinear(state, target)
        nudged = np.array([hill_to_curvilinear(state + nudge, target) for nudge in np.diag(NUDGES)])
        slope = weights[:, None] * ((nudged - curved).T / NUDGES) @ path.transitions[arrival]
        error = weights * (curved - hill_to_curvilinear(self.request.goal, target))
        return Demands(error[None], slope[None], np.zeros((1, 6, 3)), np.array([self.grid.starts.size]))

    def as_plan(self, found: _Candidate) -> Plan:
        grid, count = self.grid, self.grid.arrival + 1
        self.judge(found.path)
        leeway: Matrix = np.full((count, 2), math.inf)
        for limit in self.limits:
            limit.narrow(leeway)
        # An error has to be caught some samples before it matters.
        padded = np.pad(leeway, ((0, 4), (0, 0)), mode="edge")
        leeway = np.lib.stride_tricks.sliding_window_view(padded, 5, axis=0).min(axis=2)
        steps = grid.times[:count] / self.request.craft.period
        kept = (np.abs(steps - np.round(steps)) < 1e-4) & (np.diff(steps, prepend=-1.0) > 0.0)
        times, states = grid.times[:count][kept], found.path.states[:count][kept]
        return Plan(grid.schedule(found.path.impulses), times, states, leeway[kept], found.flaw)


def plan_transfer(request: Request) -> Plan:
    """Return the cheapest transfer found. If none meets the request, the plan has a flaw that says why."""
    try:
        with np.errstate(all="ignore"):  # a trial that overflows is judged by its result
            if request.expected is None:
                return _plan_afresh(at_beginning(request))
            return _plan_again(at_beginning(request), at_beginning(replace(request, start=request.expected)))
    except _OffTheModel:
        cause = "is longer than the chaser or the target would stay in orbit. Allow less time."
        return _no_plan(Flaw("time_of_flight", cause, breach=True))


def _no_plan(flaw: Flaw) -> Plan:
    return Plan(NO_BURNS, np.zeros(0), np.zeros((0, 6)), np.zeros((0, 2)), flaw)


def _plan_afresh(request: Request) -> Plan:
    search = _search_around(request, NO_BURNS)
    coast = search.start_from(NO_BURNS)
    if flaw := flaw_at_ends(request, search.grid, coast.path, search.zones):
        return _no_plan(flaw)
    search = _Search(request, search.grid, constrained=False)
    found = search.without_dust(search.improve(search.judge(coast.path)))
    if found.flaw is not None:
        return search.as_plan(found)
    burns = search.grid.schedule(found.path.impulses)
    search = _search_around(request, burns, refine=True)
    return search.as_plan(search.without_dust(_round_the_zones(search, search.start_from(burns))))


def _plan_again(request: Request, as_planned: Request) -> Plan:
    """The old plan's own path knows the way round the zones, which the strayed one may have lost."""
    search = _search_around(request, request.flying)
    strayed = search.start_from(request.flying)
    for limit in search.limits:
        limit.watched[:] = False
    guide = fly(as_planned, search.grid, strayed.path.impulses)
    return search.as_plan(search.without_dust(search.improve(strayed, hurry=True, guide=guide)))


def _search_around(request: Request, burns: Schedule, refine: bool = False) -> _Search:
    return _Search(request, build_grid(request, burn_nodes(request, burns, refine)), constrained=True)


def _round_the_zones(search: _Search, straight: _Candidate) -> _Candidate:
    """Each side of a zone is a local optimum of its own, so try several."""
    if not any(zone.is_far_exceeded for zone in search.zones):
        return search.improve(straight)
    found: list[_Candidate] = []
    request = search.request
    leanings = [(side, 0.0) for side in _sides(request)]
    # When the door is entered is a choice of the same kind, and one that the iteration is slow to change.
    entries = _TIMES_IN_DOOR if any(zone.ends_in_door for zone in search.zones) else ()
    leanings[1:1] = [(1.0, share * min(request.arrival, math.tau * request.time_scale)) for share in entries]
    for leaning in leanings:
        search.lean(*leaning)
        for zone in search.zones:
            zone.watched[:] = False
        found.append(search.improve(straight, gain=_GAIN_OF_A_SIDE))
        if len(found) >= _SIDES_ALWAYS_TRIED + len(entries) and any(each.is_sound for each in found):
            break
    best = min(found, key=lambda each: each.rank)
    search.lean(1.0, 0.0)
    for zone in search.zones:
        zone.watched[:] = False
    return search.improve(best) if best.is_sound else best


def _sides(request: Request) -> Iterator[Vector | float]:
    if request.limits.drift_horizon:  # drifts that fall short of a zone are the usual cure
        yield unit(request.start[:3] - request.goal[:3] + 1e-9)
    yield 1.0
    if not request.limits.drift_horizon:
        yield -1.0
    yield from (sign * axis for axis in np.eye(3)[::-1] for sign in (1.0, -1.0))
