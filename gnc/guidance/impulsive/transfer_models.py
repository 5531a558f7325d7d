"""How the impulsive laws foresee a transfer. States and velocity changes here are curvilinear."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector
from gnc.model import advance_pair
from gnc.orbits.elements import eci_to_elements, mean_motion
from gnc.orbits.frames import eci_to_hill_rotation, hill_to_eci
from gnc.relative.curvilinear import curvilinear_to_hill, hill_to_curvilinear
from gnc.relative.elliptic import elliptic_transitions
from gnc.relative.hill import hill_dynamics, hill_transition
from gnc.relative.targeting import response_scale
from gnc.relative.virtual import VirtualReference
from gnc.state import State

_MOST_REFINEMENTS, _DIVERGED = 16, 100.0
# Refinement stops once the miss is this share of the goal's tolerances.
_NEAR_ENOUGH = 0.01
# Under this angle of orbit a tick (rad), thrust held in inertial axes acts as if it turned with the frame.
_NOTICEABLE_TURN = 0.005


class Thrusts(NamedTuple):
    """Velocity changes (m/s), each spread over a length of time from its start (s from now), and their `end`."""

    starts: Sequence[float]
    lengths: Sequence[float]
    changes: Matrix
    end: Vector


def change_in_hill(curved: Vector, target: Vector, change: Vector) -> Vector:
    """Return the Hill impulse (m/s) that makes this change in the velocity of a curvilinear state."""
    changed = curved.copy()
    changed[3:] += change
    return curvilinear_to_hill(changed, target)[3:] - curvilinear_to_hill(curved, target)[3:]


class EllipticModel:
    """Linear about the target's present osculating orbit."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def transitions(self, target: Vector, end: float, starts: Sequence[float]) -> list[Matrix]:
        return elliptic_transitions(target, self._context.model.mu, end, starts)

    def coordinates(self, state: State) -> Vector:
        return hill_to_curvilinear(state.relative, state.target)

    def impulse(self, state: State, change: Vector) -> Vector:
        """Return the Hill impulse (m/s) that makes this change now."""
        return change_in_hill(self.coordinates(state), state.target, change)

    def aim(self, state: State, goal: Vector, span: float, solve: Callable[[Vector], Thrusts]) -> Thrusts:
        """Return thrusts that end on `goal`, given a way to `solve` for any end on the linear model."""
        return solve(goal)


class CircularModel(EllipticModel):
    """Hill's equations, at the target's mean motion or at Tschirhart's J2 rates (eqs. 79 to 82)."""

    def __init__(self, context: Context, j2_correction: bool = False) -> None:
        super().__init__(context)
        self._j2_correction = j2_correction

    def transitions(self, target: Vector, end: float, starts: Sequence[float]) -> list[Matrix]:
        earth = self._context.config.environment
        rate = cross_rate = mean_motion(target, earth.mu)
        if self._j2_correction:
            a, e, i, *_ = eci_to_elements(target, earth.mu)
            strength = 0.75 * rate * earth.j2 * (earth.radius / (a * (1.0 - e * e))) ** 2
            rate += strength * math.sqrt(1.0 - e * e) * (2.0 - 3.0 * math.sin(i) ** 2)
            cross_rate = rate + strength * (4.0 - 5.0 * math.sin(i) ** 2)
        return [hill_transition(rate, cross_rate, end - start) for start in starts]


class VirtualModel(CircularModel):
    """Hill's equations on chaser less target, each measured from Tschirhart's virtual reference."""

    def __init__(self, context: Context, j2_correction: bool) -> None:
        super().__init__(context, j2_correction)
        self._reference = context.shared_model(VirtualReference)

    def coordinates(self, state: State) -> Vector:
        to_virtual = self._reference.hill_to_virtual
        return to_virtual(state.relative, state.target) - to_virtual(np.zeros(6), state.target)

    def impulse(self, state: State, change: Vector) -> Vector:
        own = self._reference.hill_to_virtual(state.relative, state.target)
        own[3:] += change
        gain = self._reference.inertial_velocity(own) - hill_to_eci(state.target, state.relative)[3:]
        return eci_to_hill_rotation(state.target) @ gain


class NonlinearModel(EllipticModel):
    """Flies the linear answer through the on-board forces, and aims off by what it would miss."""

    def aim(self, state: State, goal: Vector, span: float, solve: Callable[[Vector], Thrusts]) -> Thrusts:
        return self.aim_from(goal, state, goal, span, solve)

    def aim_from(
        self, aimed: Vector, state: State, goal: Vector, span: float, solve: Callable[[Vector], Thrusts]
    ) -> Thrusts:
        """Do as `aim` does, starting from a guess of where the linear model should be `aimed`."""
        scale, wanted = response_scale(self._context.model.mean_motion, span), state.track.goal
        near = _NEAR_ENOUGH * np.repeat([wanted.position_tolerance, wanted.velocity_tolerance], 3)
        step, last_shift, inverse = np.zeros(6), np.zeros(6), np.eye(6)
        least, best = math.inf, aimed
        for _ in range(_MOST_REFINEMENTS):
            thrusts = solve(aimed)
            end = self.end_of(state, span, thrusts)
            shift = scale * (goal - (end - thrusts.end) - aimed)
            if (np.abs(shift) < scale * near).all():
                return thrusts._replace(end=end)
            if not (size := math.hypot(*shift)) < _DIVERGED * least:
                break
            if size < least:
                least, best = size, aimed
            # Broyden's update. Near a singular time the linear model is too poor a guide on its own.
            if (moved := inverse @ (last_shift - shift)) @ step:
                inverse += np.outer(step - moved, step @ inverse) / (moved @ step)
            step, last_shift = inverse @ shift, shift
            aimed = aimed + step / scale
        thrusts = solve(best)
        return thrusts._replace(end=self.end_of(state, span, thrusts))

    def end_of(self, state: State, span: float, thrusts: Thrusts) -> Vector:
        """Return where the thrusts really lead after `span` seconds."""
        model, density = self._context.model, state.density_scale
        relative, target, time = state.relative.copy(), state.target.copy(), 0.0
        for start, length, change in zip(thrusts.starts, thrusts.lengths, thrusts.changes, strict=True):
            model.coast(relative, target, start - time, density)
            impulse = change_in_hill(hill_to_curvilinear(relative, target), target, change)
            if length:
                self._burn(relative, target, impulse / length, length, density)
            else:
                relative[3:] += impulse
            time = start + length
        model.coast(relative, target, span - time, density)
        return hill_to_curvilinear(relative, target)

    def _burn(self, relative: Vector, target: Vector, thrust: Vector, length: float, density: float) -> None:
        """Advance both states in place, under a mean `thrust` (m/s^2) as the thrusters will give it."""
        context, model, tick = self._context, self._context.model, self._context.config.timing.period
        drags = density * model.neutral_ballistic, density * model.target_ballistic
        head_start = np.zeros(6)
        if context.config.thrusters.on_off:
            head_start = hill_dynamics(model.mean_motion)[:, 3:] @ (
                thrust * length * context.thrust.pulse_lead(thrust)
            )
        relative += head_start / 2.0
        if model.inertial_hold and model.mean_motion * tick > _NOTICEABLE_TURN:
            push = model.as_held(thrust, target)
            for _ in range(round(length / tick)):
                advance_pair(relative, target, tick, push, True, *drags, model.earth)
        else:
            advance_pair(relative, target, length, thrust, False, *drags, model.earth)
        relative += head_start / 2.0


MODELS: dict[str, Callable[[Context], EllipticModel]] = {
    "circular": CircularModel,
    "elliptic": EllipticModel,
    "nonlinear": NonlinearModel,
}
