"""Learns a steady push that the model lacks: a table's slope, a thruster's error, the Sun's light."""

import math

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.arrays import Vector
from gnc.model import advance_pair
from gnc.state import State

_SIGMAS, _LEAST_STEPS = 4.0, 3
# Only part of a surprise is believed, so that a late or single push cannot set the estimate swinging.
_GAIN = 0.7
# It never counts on more than this share of the thrust, lest the guard's refusals wind it up.
_MOST_THRUST = 0.5


class Disturbance:
    """`push` (m/s^2, Hill axes) changes only when the velocity left unexplained is more than noise could be."""

    def __init__(self, context: Context, state: State, least_impulse: float) -> None:
        self._context, self._least_impulse = context, least_impulse
        self.push, self._unexplained = np.zeros(3), np.zeros(3)
        self._relative, self._target, self._time = state.relative.copy(), state.target.copy(), state.time
        self._asked, self._burnt = np.zeros(3), 0.0
        self._begin(state)

    def note(self, state: State, acceleration: Vector, burn: float) -> None:
        """Note the coming step's mean acceleration, and how much (m/s) of it is no steady thrust."""
        self._relative[:], self._target[:], self._time = state.relative, state.target, state.time
        self._asked, self._burnt = acceleration + self.push, self._burnt + burn

    def update(self, state: State) -> bool:
        """Take in a step's estimate, and say whether `push` has changed."""
        context, model, span = self._context, self._context.model, state.time - self._time
        if span <= 0.0:
            return False
        drags = state.density_scale * model.neutral_ballistic, state.density_scale * model.target_ballistic
        advance_pair(self._relative, self._target, span, self._asked, False, *drags, model.earth)
        self._unexplained += state.relative[3:] - self._relative[3:]
        elapsed, navigation = state.time - self._since, context.config.navigation
        noise = math.hypot(self._sigma, state.velocity_sigma, navigation.thrust_sigma * self._burnt)
        doubt = _SIGMAS * noise + 2.0 * self._least_impulse + 0.01 * state.track.goal.velocity_tolerance
        if elapsed < _LEAST_STEPS * context.period or math.hypot(*self._unexplained.tolist()) <= doubt:
            return False
        most = min(
            _MOST_THRUST * context.thrust.max_acceleration,
            state.track.goal.velocity_tolerance / context.period,
        )
        self.push = np.clip(self.push + _GAIN * self._unexplained / elapsed, -most, most)
        self._begin(state)
        return True

    def _begin(self, state: State) -> None:
        self._unexplained[:] = self._burnt = 0.0
        self._since, self._sigma = state.time, state.velocity_sigma
