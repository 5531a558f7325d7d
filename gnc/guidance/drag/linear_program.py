"""The linear program of `drag-planner`: plate settings that reach the goal in few moves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gnc.guidance.scheduled.schedule import SLACK, Schedule, Situation
from gnc.maths.arrays import Vector
from gnc.orbits.elements import mean_motion
from gnc.orbits.environment import MU
from gnc.relative.thrust_response import Forecast

# Far-off blocks may use only part of the plates' range, so that later plans have room to correct.
FULL_AUTHORITY_TIME = 1800.0
# A long plan has longer blocks, to keep near this many, but never fewer than eight to an orbit.
_USUAL_MOST_BLOCKS, _LEAST_BLOCKS_AN_ORBIT = 432, 8
# A change of less than this share of the range is the solver's rounding, and no reason to move.
_LEAST_MOVE = 1e-5


@dataclass(frozen=True)
class DragProgram:
    """The differential drag (m^2/kg) lies from `lowest` to `highest`. `rows` of the mean state are steered."""

    lowest: float
    highest: float
    rows: int
    block: float
    authority: float
    tolerance: float
    move_cost: float


@dataclass(frozen=True)
class DragPlan:
    """`miss` (m) is the 1-norm of the mean state that the plan leaves at its `arrival`."""

    schedule: Schedule
    arrival: float
    miss: float


def plan_drag(
    program: DragProgram, now: Situation, due: float, arrival: float | None, latest: float
) -> DragPlan:
    """Plan from `due` to `arrival`, or if that is out of reach, to the first time after it that is not.

    With no `arrival` yet, find the earliest. No plan ends after `latest`, or after the target's re-entry,
    however far off that leaves it.
    """
    now = now.flown_to(due)
    if arrival is not None:
        horizon = _Horizon(program, now, arrival, arrival)
        plan = horizon.solve(horizon.blocks, FULL_AUTHORITY_TIME)
        if plan.miss <= program.tolerance or arrival + horizon.block > latest:
            return plan
    horizon, blocks = _earliest(
        program, now, arrival or due, latest, 0.0 if arrival is None else FULL_AUTHORITY_TIME
    )
    return horizon.solve(blocks, FULL_AUTHORITY_TIME)


def _earliest(
    program: DragProgram, now: Situation, too_soon: float, latest: float, full_for: float
) -> tuple["_Horizon", int]:
    """Look ever further beyond `too_soon` until the goal is in reach, and then bisect."""
    anchor, reach = too_soon, 0.5 * _orbit_time(now)
    while True:
        end = min(anchor + reach, latest)
        horizon = _Horizon(program, now, anchor, end)
        if horizon.solve(horizon.blocks, full_for).miss <= program.tolerance:
            break
        if end >= latest or horizon.meets_decay:
            return horizon, horizon.blocks
        too_soon, reach = end, 2.0 * reach
    low, high = int(np.searchsorted(horizon.edges, too_soon + SLACK)) - 1, horizon.blocks
    while high - low > 1:
        middle = (low + high) // 2
        is_in_reach = horizon.solve(middle, full_for).miss <= program.tolerance
        low, high = (low, middle) if is_in_reach else (middle, high)
    return horizon, high


def _orbit_time(now: Situation) -> float:
    return math.tau / mean_motion(now.target, now.earth[MU])


class _Horizon:
    """Blocks from now to `end`, on a grid through `anchor` so that one plan's edges are the next one's."""

    def __init__(self, program: DragProgram, now: Situation, anchor: float, end: float) -> None:
        self._program, self._now = program, now
        wanted = math.ceil((end - now.time) / (_USUAL_MOST_BLOCKS * program.block))
        longest = _orbit_time(now) / _LEAST_BLOCKS_AN_ORBIT
        self.block = program.block * max(1, min(wanted, int(longest / program.block)))
        first = math.floor((now.time + SLACK - anchor) / self.block) + 1
        last = max(first, math.floor((end + SLACK - anchor) / self.block))
        self.edges = np.append(now.time, anchor + self.block * np.arange(first, last + 1))
        self._scales = now.outlook.scale_at(now.phase_start + (self.edges[:-1] + self.edges[1:]) / 2.0)
        self._forecast = Forecast(
            now.target, self._scales.mean() * now.target_ballistic, now.earth, self.edges, until_decay=True
        )
        self.blocks = self._forecast.blocks
        self.meets_decay = self.blocks < len(self.edges) - 1

    def solve(self, blocks: int, full_for: float) -> DragPlan:
        program, now, edges = self._program, self._now, self.edges[: blocks + 1]
        stroke, arrival = program.highest - program.lowest, float(edges[-1])
        miss = self._forecast.miss(now.relative, now.goal_at(arrival), blocks)[: program.rows]
        response = self._forecast.by_drag(blocks)[: program.rows] * (self._scales[:blocks] * stroke)
        share = np.where(edges[:-1] < now.time + full_for - SLACK, 1.0, program.authority) / stroke
        present = float(now.schedule.at(now.time - 2.0 * SLACK)[0][3])
        bounds = np.outer(share, (program.lowest, program.highest))
        settings = _fewest_moves(response, miss, bounds, present / stroke, program.move_cost)
        drags = _without_tremor(settings * stroke, present, _LEAST_MOVE * stroke)
        return DragPlan(
            Schedule.of_drag(edges, drags), arrival, float(np.abs(miss + response @ settings).sum())
        )


def _fewest_moves(
    response: np.ndarray, miss: Vector, bounds: np.ndarray, present: float, cost: float
) -> Vector:
    """Minimise |miss + response p|_1 + cost x the travel of p, from `present` and back to neutral.

    The simplex method ends on a vertex, where most steps of p are exactly zero.
    """
    rows, count = response.shape
    steps = sparse.eye(count + 1, count) - sparse.eye(count + 1, count, k=-1)
    slacks = sparse.eye(rows + count + 1)
    answer = linprog(
        np.concatenate((np.zeros(count), *[np.ones(rows), np.full(count + 1, cost)] * 2)),
        A_eq=sparse.hstack((sparse.vstack((sparse.coo_matrix(response), steps)), slacks, -slacks)),
        b_eq=np.concatenate((-miss, [present], np.zeros(count))),
        bounds=np.vstack((bounds, np.tile((0.0, np.inf), (2 * (rows + count + 1), 1)))),
        method="highs-ds",
        options={"presolve": False},
    )
    if answer.x is None:
        raise ArithmeticError(f"the linear program failed: {answer.message}")
    return answer.x[:count]


def _without_tremor(drags: Vector, present: float, least: float) -> Vector:
    steady = []
    for drag in drags.tolist():
        present = present if abs(drag - present) < least else 0.0 if abs(drag) < least else drag
        steady.append(present)
    return np.array(steady)
