"""Flies plans that let the chaser drift across its tolerances, and plans anew when one would leave them."""

import math
from bisect import bisect_left

import numpy as np

from gnc.config.goal import Track
from gnc.guidance.keeping.funnel import FLOWN_SHARE, Funnel
from gnc.guidance.keeping.outlook import (
    BLOCK,
    MOST_BLOCKS,
    TERMS,
    add_departure,
    distance_from_path,
    look_ahead,
)
from gnc.guidance.keeping.plans import Means, Plan
from gnc.guidance.keeping.room import Room
from gnc.guidance.law import Context
from gnc.maths.arrays import Vector
from gnc.maths.records import new_record
from gnc.model import NO_PUSH
from gnc.orbits.constants import NS_PER_S
from gnc.state import State

# The funnel's mouth is at most this share of a tolerance, and so many sigmas inside it, but never under the least.
_MOST_SHARE, _SIGMAS, _LEAST_SHARE = 0.85, 4.0, 0.5
_ORBITS_AHEAD, _PLATE_ORBITS_AHEAD, _LEAST_STEPS_AHEAD, _USUAL_BLOCKS = 3.0, 5.0, 12, 24
# Where holding the goal takes this many times what the tide varies across its tolerance, drifting saves little.
_FORCED_FROM = 6.0
# Between two edges, this share of a radius away from the path calls for a new plan.
_STRAY = 0.12
# A plan that fails in this share of its horizon looked further ahead than the model can be trusted.
_EARLY, _DISTRUST, _RETRUST = 1.0 / 8.0, 0.7, 1.5
# This far out, a burn that is too small for the valves is better rounded up than put off.
_URGENT = 0.8
_THRUST_SHARE, _SPEED_LIMIT_SHARE = 0.9, 0.8
_SAME_TIME = 1e-7


def _beyond_noise(error: Vector, sigma: float, tolerance: float) -> Vector:
    """While a filter is young, believe only as much of an error as its noise could not have made."""
    if sigma < 0.1 * tolerance:
        return error
    return error * max(0.0, 1.0 - (3.0 * sigma) ** 2 / (float(error @ error) + 1e-300))


class Deadband:
    """Each step gives a `thrust` (m/s^2), a `drag` (m^2/kg) to add, and the acceleration that this gives, `air`.

    Once `is_forced`, whoever flies it must cancel the goal's own forces, and it corrects only what is left. Until
    `free_until` (s into the run) the chaser is on its way, and the tolerances do not hold yet.
    `urgent` is a new plan's first change of velocity, where it cannot wait.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._room = context, Room(context.config)
        self._blocks = np.zeros(MOST_BLOCKS + 1, BLOCK)
        model, config = context.model, context.config
        self._terms = new_record(
            TERMS,
            ballistic=model.neutral_ballistic,
            target_ballistic=model.target_ballistic,
            period=context.period,
            pulse_lead=context.period / 2.0 * config.thrusters.on_off,
        )

    def begin(self, track: Track, means: Means, least_impulse: float, settles: bool) -> None:
        self._track, self._means, self._least_impulse = track, means, least_impulse
        model, config = self._context.model, self._context.config
        orbits = _ORBITS_AHEAD if means.drag is None else _PLATE_ORBITS_AHEAD
        self._farthest = min(
            orbits * math.tau / model.mean_motion, 2.0 * config.timing.duration_ns / NS_PER_S
        )
        self._trusted, self._forcing, self._is_settling = self._farthest, 0.0, settles
        self._plan: Plan | None = None
        self._began, self._index, self._can_hold = 0.0, 0, True
        self.is_forced, self.free_until = False, 0.0
        self.thrust, self.drag, self.air = NO_PUSH, 0.0, NO_PUSH
        self.urgent: Vector | None = None

    def forget(self) -> None:
        """Plan afresh at the next step."""
        self._plan = None

    def step(self, state: State, goal: Vector, error: Vector, push: Vector, can_plan: bool) -> None:
        """`push` (m/s^2) acts beside the model's forces. Unless it `can_plan`, a burn has yet to show.

        A step in which it becomes forced must be taken again.
        """
        plan = self._plan
        if plan is not None:
            age, index = state.time - self._began + _SAME_TIME, self._index
            if age < plan.times[index + 1]:
                if not can_plan or not self._has_strayed(plan, state, error, age):
                    return
            elif age < FLOWN_SHARE * plan.horizon:
                while age >= plan.times[index + 1]:
                    index += 1
                if can_plan:
                    late = age - plan.times[index]
                    plan.note(index, error - late * np.concatenate((error[3:], NO_PUSH)))
                if not can_plan or plan.holds(index) or (not self._can_hold and age < _EARLY * plan.horizon):
                    self._enter(plan, index)
                    return
            else:
                self._trusted = min(self._farthest, _RETRUST * self._trusted)
        failed_early = plan is not None and state.time - self._began < _EARLY * plan.horizon
        self._plan = new = self._make_plan(state, goal, error, push)
        if new is None:
            return
        if failed_early and new.inputs[:, :3].any() and state.time >= self.free_until:
            self._trusted = _DISTRUST * new.horizon
        self._began, self._can_hold = state.time, new.holds(0)
        self._enter(new, 0)
        if self._least_impulse and math.hypot(*error[:3].tolist()) > _URGENT * new.funnel.radius:
            soon = bisect_left(new.times, _EARLY * new.horizon)
            self.urgent = np.subtract(new.times[1 : soon + 1], new.times[:soon]) @ new.inputs[:soon, :3]

    def _enter(self, plan: Plan, index: int) -> None:
        self._index, inputs = index, plan.inputs[index]
        self.thrust, self.drag = inputs[:3] if any(inputs[:3].tolist()) else NO_PUSH, float(inputs[3])
        self.air = plan.drag_in(index) if self.drag else NO_PUSH

    def _has_strayed(self, plan: Plan, state: State, error: Vector, age: float) -> bool:
        start, length = plan.times[self._index], plan.times[self._index + 1] - plan.times[self._index]
        distance, speed = distance_from_path(error, plan.path, self._index, (age - start) / length, length)
        return (
            distance > _STRAY * plan.funnel.radius + _SIGMAS * state.position_sigma
            or speed > _STRAY * plan.funnel.speed + _SIGMAS * state.velocity_sigma + self._least_impulse
        )

    def _make_plan(self, state: State, goal: Vector, error: Vector, push: Vector) -> Plan | None:
        context, wanted, terms = self._context, self._track.goal, self._terms
        error = np.concatenate(
            (
                _beyond_noise(error[:3], state.position_sigma, wanted.position_tolerance),
                _beyond_noise(error[3:], state.velocity_sigma, wanted.velocity_tolerance),
            )
        )
        holding = self._track.acceleration_at(state.time) - context.model.drift(goal, state) - push
        forcing, was_forced = math.hypot(*holding.tolist()), self.is_forced
        funnel = self._funnel(state, self._room.about(wanted, goal[None]), forcing)
        horizon, longest = self._pace(state, funnel, forcing)
        if self.is_forced and not was_forced:
            return None
        terms["relative"], terms["target"], terms["push"] = goal + error, state.target, push
        terms["density_scale"], terms["horizon"], terms["longest"] = state.density_scale, horizon, longest
        blocks = self._blocks[: 1 + look_ahead(terms, context.model.earth, self._blocks)]
        if self.is_forced:
            path = np.zeros((len(blocks), 6))
            add_departure(blocks, 0, error, path)
        else:
            goals = self._track.states_along(state.time + blocks["time"], blocks["target"].copy())
            path = blocks["drift"] - goals
            if self._track.moves:
                funnel = self._funnel(state, self._room.about(wanted, np.ascontiguousarray(goals)), forcing)
        plan, means = Plan(blocks, path, funnel), self._means
        if not plan.holds(0, self._is_settling):
            spare = _THRUST_SHARE * means.thrust - self.is_forced * max(map(abs, holding.tolist()))
            plan.burn(Means(means.ways, max(spare, 0.1 * means.thrust), means.drag))
            self.is_forced |= not plan.is_solved and means.has_thrust
        self._is_settling &= math.hypot(*error[:3].tolist()) > 0.5 * wanted.position_tolerance
        return plan

    def _funnel(self, state: State, room: float, forcing: float) -> Funnel:
        config, allowed = self._context.config, self._track.goal.velocity_tolerance
        # Each tick's pulse of steady thrust leaves a ripple on the velocity.
        ripple = config.thrusters.on_off * forcing * config.timing.period / 2.0
        radius = min(_MOST_SHARE * room, room - _SIGMAS * state.position_sigma)
        speed = min(_MOST_SHARE * allowed, allowed - _SIGMAS * state.velocity_sigma) - ripple
        return Funnel(
            max(radius, _LEAST_SHARE * room),
            max(speed, _LEAST_SHARE * allowed),
            state.velocity_sigma,
            self._least_impulse,
            max(0.0, self.free_until - state.time - _SAME_TIME),
            _SPEED_LIMIT_SHARE * (config.safety.max_speed or math.inf),
        )

    def _pace(self, state: State, funnel: Funnel, forcing: float) -> tuple[float, float]:
        """Return how far to look ahead, and the longest block (s)."""
        context, means = self._context, self._means
        rate = math.sqrt(context.model.mu / math.hypot(*state.target[:3].tolist()) ** 3)
        self._forcing = max(self._forcing, forcing)
        tide = rate * min(rate * funnel.radius, funnel.speed)
        self.is_forced |= means.has_thrust and self._forcing > _FORCED_FROM * tide
        # It is no use looking beyond where an unknown velocity could have crossed the tolerance. Along the orbit,
        # that grows into three times its own distance.
        crossing = funnel.radius / (2.0 * state.velocity_sigma + self._least_impulse / 2.0 + 1e-30)
        horizon = min(self._trusted, crossing / (1.0 + min(1.0, rate * crossing / 9.0)))
        horizon = max(horizon, min(2.0 * funnel.radius / funnel.speed, self._farthest))
        if not means.has_thrust:
            horizon = self._farthest
        # But weak thrusters need time to do anything at all.
        horizon = max(
            horizon, 4.0 * math.sqrt(funnel.radius / means.thrust), _LEAST_STEPS_AHEAD * context.period
        )
        horizon = max(horizon, 1.25 * funnel.free_for)
        longest = horizon / _USUAL_BLOCKS
        if not self.is_forced and self._forcing and not funnel.free_for:
            longest = min(longest, math.sqrt(funnel.radius / self._forcing))
        return horizon, longest
