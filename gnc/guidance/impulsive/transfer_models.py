"""How the impulsive laws foresee a transfer. States and velocity changes here are curvilinear."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.elements import eci_to_elements, mean_motion
from gnc.orbits.frames import eci_to_hill_rotation, hill_to_eci
from gnc.relative.curvilinear import curvilinear_to_hill, hill_to_curvilinear
from gnc.relative.elliptic import elliptic_transitions
from gnc.relative.hill import hill_transition
from gnc.relative.targeting import Matrices, per_axis, response_scale
from gnc.relative.virtual import VirtualReference
from gnc.state import State

_MOST_REFINEMENTS, _DIVERGED = 16, 100.0
# Refinement stops once the miss is this share of the goal's tolerances.
_NEAR_ENOUGH = 0.01
# A correction is small if it moves the end by under this share of them, beyond what noise could.
_SMALL_CORRECTION, _SIGMAS = 0.1, 3.0


class Thrusts(NamedTuple):
    """A row of `burns` is a start (s from now), a length (s) and a velocity change (m/s). They lead to `end`."""

    burns: Matrix
    end: Vector

    @property
    def changes(self) -> Matrix:
        return self.burns[:, 2:]


# Gives the thrusts that reach an end, on the linear model.
Solver = Callable[[Vector], Thrusts]


def change_in_hill(curved: Vector, target: Vector, change: Vector) -> Vector:
    """Return the Hill impulse (m/s) that makes this change in the velocity of a curvilinear state."""
    changed = curved.copy()
    changed[3:] += change
    return curvilinear_to_hill(changed, target)[3:] - curvilinear_to_hill(curved, target)[3:]


def _is_small(correction: list[float], state: State, span: float) -> bool:
    """The linear model errs by a small share of a correction to the end, so a small one needs no second trial."""
    # Along the orbit, an error of velocity grows into three times its own distance, and swings up to sevenfold.
    wanted, speed_noise = state.track.goal, 7.0 * _SIGMAS * state.velocity_sigma
    noise = _SIGMAS * (state.position_sigma + 3.0 * state.velocity_sigma * span)
    return (
        max(map(abs, correction[:3])) < _SMALL_CORRECTION * wanted.position_tolerance + noise
        and max(map(abs, correction[3:])) < _SMALL_CORRECTION * wanted.velocity_tolerance + speed_noise
    )


class EllipticModel:
    """Linear about the target's present osculating orbit."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def transitions(self, target: Vector, end: float, starts: Sequence[float]) -> Matrices:
        return elliptic_transitions(target, self._context.model.mu, end, starts)

    def coordinates(self, state: State) -> Vector:
        return hill_to_curvilinear(state.relative, state.target)

    def impulse(self, state: State, change: Vector) -> Vector:
        """Return the Hill impulse (m/s) that makes this change now."""
        return change_in_hill(self.coordinates(state), state.target, change)

    def aim(
        self, state: State, goal: Vector, span: float, solve: Solver, guess: Thrusts | None = None
    ) -> Thrusts:
        """Return thrusts that end on `goal`, given a way to `solve` for any end on the linear model."""
        return solve(goal)


class CircularModel(EllipticModel):
    """Hill's equations, at the target's mean motion or at Tschirhart's J2 rates (eqs. 79 to 82)."""

    def __init__(self, context: Context, j2_correction: bool = False) -> None:
        super().__init__(context)
        self._j2_correction = j2_correction

    def transitions(self, target: Vector, end: float, starts: Sequence[float]) -> Matrices:
        earth = self._context.config.environment
        rate = cross_rate = mean_motion(target, earth.mu)
        if self._j2_correction:
            a, e, i, *_ = eci_to_elements(target, earth.mu)
            strength = 0.75 * rate * earth.j2 * (earth.radius / (a * (1.0 - e * e))) ** 2
            rate += strength * math.sqrt(1.0 - e * e) * (2.0 - 3.0 * math.sin(i) ** 2)
            cross_rate = rate + strength * (4.0 - 5.0 * math.sin(i) ** 2)
        return np.array([hill_transition(rate, cross_rate, end - start) for start in starts])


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

    def __init__(self, context: Context) -> None:
        from gnc.guidance.impulsive.trial_flight import TrialFlight  # its kernel costs those who load it

        super().__init__(context)
        self._flight = TrialFlight(context)

    def aim(
        self, state: State, goal: Vector, span: float, solve: Solver, guess: Thrusts | None = None
    ) -> Thrusts:
        """From a good `guess`, such as the last plan, one trial flight is enough."""
        wanted, aimed = state.track.goal, goal
        if guess is None:
            thrusts = solve(aimed)
        else:
            defect = self.end_of(state, span, guess) - guess.end
            thrusts = solve(aimed := goal - defect)
            if _is_small((thrusts.end - guess.end).tolist(), state, span):
                return Thrusts(thrusts.burns, thrusts.end + defect)
        scale = response_scale(self._context.model.mean_motion, span)
        near = scale * per_axis(
            _NEAR_ENOUGH * wanted.position_tolerance, _NEAR_ENOUGH * wanted.velocity_tolerance
        )
        step, last_shift, inverse = np.zeros(6), np.zeros(6), np.eye(6)
        least, best = math.inf, aimed
        for _ in range(_MOST_REFINEMENTS):
            end = self.end_of(state, span, thrusts)
            shift = scale * (goal - (end - thrusts.end) - aimed)
            if (np.abs(shift) < near).all():
                return Thrusts(thrusts.burns, end)
            if not (size := math.hypot(*shift)) < _DIVERGED * least:
                break
            if size < least:
                least, best = size, aimed
            # Broyden's update. Near a singular time the linear model is too poor a guide on its own.
            if (moved := inverse @ (last_shift - shift)) @ step:
                inverse += np.outer(step - moved, step @ inverse) / (moved @ step)
            step, last_shift = inverse @ shift, shift
            thrusts = solve(aimed := aimed + step / scale)
        thrusts = solve(best)
        return Thrusts(thrusts.burns, self.end_of(state, span, thrusts))

    def end_of(self, state: State, span: float, thrusts: Thrusts) -> Vector:
        """Return where the thrusts really lead after `span` seconds."""
        return self._flight.end_of(state, span, thrusts.burns)


MODELS: dict[str, Callable[[Context], EllipticModel]] = {
    "circular": CircularModel,
    "elliptic": EllipticModel,
    "nonlinear": NonlinearModel,
}
