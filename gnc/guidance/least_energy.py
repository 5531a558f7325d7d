"""The problem of `low-thrust`: least-energy thrust within a bound on each axis."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.guidance.scheduled import Schedule, Situation
from gnc.orbits.arrays import Matrix, Vector
from gnc.orbits.elements import mean_motion
from gnc.orbits.environment import MU
from gnc.relative.forecast import FlatForecast, Forecast

LEAST_BLOCKS, MOST_BLOCKS = 6, 600
# A lengthened plan leaves this much of the thrust unused, so that the next ones need not lengthen again.
_RESERVE = 0.1
_LENGTHENING, _MOST_LENGTHENINGS = 1.1, 100
_MOST_NEWTON_STEPS = 60
# A frame that turns more slowly than this (rad/s) is a table's.
_FLAT_RATE = 1e-6


@dataclass(frozen=True)
class ThrustProblem:
    """`bound` (m/s^2) holds on each axis, and `span` projects onto the axes that the thrusters have."""

    bound: float
    span: Matrix
    period: float


@dataclass(frozen=True)
class ThrustPlan:
    schedule: Schedule
    arrival: float


def least_energy(response: Matrix, wanted: Vector, weights: Vector, bound: float) -> Vector | None:
    """Minimise the sum of weights x u^2 with response u = wanted and |u| <= bound. None if no u does it.

    The optimum is u = clip(response' costate / weights). Newton's method finds the costate on the dual, which
    is concave, so halving each step until it gains makes it converge from anywhere.
    """
    roots = np.sqrt(weights)
    left, sizes, rows = np.linalg.svd(response / roots, full_matrices=False)
    kept = sizes > 1e-12 * sizes[0]
    rows, goal, limits = rows[kept], (left.T @ wanted)[kept] / sizes[kept], bound * roots
    most_energy, close_enough = limits @ limits / 2.0, 1e-7 * np.linalg.norm(goal)

    def dual(costate: Vector) -> tuple[float, Vector, Vector]:
        free = costate @ rows
        clipped = np.clip(free, -limits, limits)
        return costate @ goal - clipped @ (free - clipped / 2.0), free, clipped

    costate = goal
    value, free, clipped = dual(costate)
    for _ in range(_MOST_NEWTON_STEPS):
        shortfall = goal - rows @ clipped
        if np.linalg.norm(shortfall) <= close_enough:
            return clipped / roots
        if (
            value > most_energy
        ):  # the dual is a lower bound on the energy, so this proves that there is no answer
            return None
        unsaturated = rows[:, np.abs(free) < limits]
        step = np.linalg.solve(unsaturated @ unsaturated.T + 1e-9 * np.eye(len(goal)), shortfall)
        for _ in range(50):
            if (trial := dual(costate + step))[0] >= value + 1e-4 * (shortfall @ step):
                break
            step /= 2.0
        costate, (value, free, clipped) = costate + step, trial
    return None


def plan_thrust(
    problem: ThrustProblem, now: Situation, due: float, arrival: float, block: float
) -> ThrustPlan:
    """Plan from `due` to `arrival`, or as much later as the bound demands. Raises ArithmeticError."""
    now, period, bound = now.flown_to(due), problem.period, problem.bound
    steps = max(LEAST_BLOCKS, round((arrival - due) / period))
    for _ in range(_MOST_LENGTHENINGS):
        blocks = min(MOST_BLOCKS, steps, max(LEAST_BLOCKS, round(steps * period / block)))
        edges = due + period * np.round(np.linspace(0.0, steps, blocks + 1))
        if (thrust := _thrust(problem, now, edges, bound)) is not None:
            schedule = Schedule(tuple(edges.tolist()), np.column_stack((thrust, np.zeros(blocks))))
            return ThrustPlan(schedule, schedule.edges[-1])
        steps, bound = math.ceil(steps * _LENGTHENING), (1.0 - _RESERVE) * problem.bound
        if steps * period > _longest_flight(now):
            break
    raise ArithmeticError("the thrusters cannot reach the goal")


def _longest_flight(now: Situation) -> float:
    """Blocks of more than a quarter of an orbit could no longer steer the oscillations."""
    return MOST_BLOCKS * math.pi / 2.0 / mean_motion(now.target, now.earth[MU])


def _thrust(problem: ThrustProblem, now: Situation, edges: Vector, bound: float) -> Matrix | None:
    blocks, rate, goal = len(edges) - 1, mean_motion(now.target, now.earth[MU]), now.goal_at(edges[-1])
    if rate < _FLAT_RATE:
        flat = FlatForecast(rate, edges)
        miss, response = flat.miss(now.relative, goal, blocks), flat.by_thrust(blocks)
    else:
        forecast = Forecast(now.target, now.density_scale * now.target_ballistic, now.earth, edges)
        miss, response = forecast.miss(now.relative, goal, blocks), forecast.by_thrust(blocks)
        miss += (
            forecast.by_drag(blocks).sum(axis=1) * now.density_scale * (now.ballistic - now.target_ballistic)
        )
    if not np.isfinite(miss).all():
        raise ArithmeticError("the chaser or its goal is on no closed orbit")
    if not problem.span[2].any():  # the orbit's plane is beyond these thrusters, whatever J2 makes of it
        response[[2, 5] if rate < _FLAT_RATE else [4, 5]] = 0.0
    response = (response.reshape(6, blocks, 3) @ problem.span).reshape(6, -1)
    thrust = least_energy(response, -miss, np.repeat(np.diff(edges), 3), bound)
    return None if thrust is None else thrust.reshape(blocks, 3)
