"""The problem of `low-thrust`: least-energy thrust within a bound on each axis."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gnc.guidance.scheduled.schedule import Schedule, Situation
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.elements import mean_motion
from gnc.orbits.environment import MU
from gnc.relative.mean import mean_state
from gnc.relative.thrust_response import FlatForecast, Forecast

LEAST_BLOCKS, MOST_BLOCKS = 6, 600
# Longer blocks than this leaves could no longer steer the oscillations.
MOST_ORBITS = 100
# No later plan will mend the last ones, so they are flown through the nonlinear model and corrected.
_MOST_BLOCKS_REFINED = 12
# A lengthened plan leaves this much of the thrust unused, so that the next ones need not lengthen again.
_RESERVE = 0.1
_LENGTHENING = 1.1
_MOST_NEWTON_STEPS = 60
# A frame that turns more slowly than this (rad/s) is a table's.
_FLAT_RATE = 1e-6


@dataclass(frozen=True)
class ThrustProblem:
    """`bound` (m/s^2) holds on each axis, and `span` projects onto the axes that the thrusters have.

    A flight is not lengthened to mend a miss of under `harmless` (m, m/s).
    """

    bound: float
    span: Matrix
    period: float
    harmless: tuple[float, float] = (0.0, 0.0)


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
        clipped = np.minimum(np.maximum(free, -limits), limits)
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
    now, period = now.flown_to(due), problem.period

    def plan_in(steps: int, bound: float) -> ThrustPlan | None:
        blocks = min(MOST_BLOCKS, steps, max(LEAST_BLOCKS, round(steps * period / block)))
        schedule = _schedule(
            problem, now, due + period * np.round(np.linspace(0.0, steps, blocks + 1)), bound
        )
        return None if schedule is None else ThrustPlan(schedule, schedule.edges[-1])

    too_few = enough = max(LEAST_BLOCKS, round((arrival - due) / period))
    plan, bound = plan_in(enough, problem.bound), (1.0 - _RESERVE) * problem.bound
    if plan is None and now.schedule.edges:
        miss = now.flown_to(arrival).relative - now.goal_at(arrival)
        if math.hypot(*miss[:3]) < problem.harmless[0] and math.hypot(*miss[3:]) < problem.harmless[1]:
            return ThrustPlan(now.schedule, arrival)
    most, growth = int(MOST_ORBITS * math.tau / mean_motion(now.target, now.earth[MU]) / period), _LENGTHENING
    while plan is None:
        if enough >= most:
            raise ArithmeticError(f"the thrusters cannot reach the goal in {MOST_ORBITS} orbits")
        too_few, enough, growth = enough, min(most, math.ceil(enough * growth)), min(growth**2, 4.0)
        plan = plan_in(enough, bound)
    while enough > math.ceil(too_few * _LENGTHENING):
        middle = round(math.sqrt(too_few * enough))
        if sooner := plan_in(middle, bound):
            plan, enough = sooner, middle
        else:
            too_few = middle
    return plan


def _schedule(problem: ThrustProblem, now: Situation, edges: Vector, bound: float) -> Schedule | None:
    blocks, rate, goal = len(edges) - 1, mean_motion(now.target, now.earth[MU]), now.goal_at(edges[-1])
    is_flat = rate < _FLAT_RATE
    if is_flat:
        flat = FlatForecast(rate, edges)
        miss, response = flat.miss(now.relative, goal, blocks), flat.by_thrust(blocks)
    else:
        forecast = Forecast(now.target, now.density_scale * now.target_ballistic, now.earth, edges)
        miss, response = forecast.miss(now.relative, goal, blocks), forecast.by_thrust(blocks)
        mismatch = now.density_scale * (now.ballistic - now.target_ballistic)
        miss += forecast.by_drag(blocks).sum(axis=1) * mismatch
    if not np.isfinite(miss).all():
        raise ArithmeticError("the chaser or its goal is on no closed orbit")
    if not problem.span[2].any():  # the orbit's plane is beyond these thrusters, whatever J2 makes of it
        response[[2, 5] if is_flat else [4, 5]] = 0.0
    response = (response.reshape(6, blocks, 3) @ problem.span).reshape(6, -1)

    def cancelling(miss: Vector) -> Schedule | None:
        thrust = least_energy(response, -miss, np.repeat(np.diff(edges), 3), bound)
        if thrust is None:
            return None
        return Schedule(tuple(edges.tolist()), np.column_stack((thrust.reshape(-1, 3), np.zeros(blocks))))

    schedule = cancelling(miss)
    if schedule is None or is_flat or blocks > _MOST_BLOCKS_REFINED:
        return schedule
    end = replace(now, schedule=schedule).flown_to(edges[-1])
    left = mean_state(end.relative, end.target, now.earth) - mean_state(goal, end.target, now.earth)
    return cancelling(miss + left) or schedule
