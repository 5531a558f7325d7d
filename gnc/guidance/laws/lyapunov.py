"""`lyapunov`: cancel the orbit's own acceleration, and feed back the error (Saunders 2011, eqs. 88 and 93)."""

import math
from functools import partial
from typing import Annotated

from gnc.guidance.feedback.stability import checked_axis_gain
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.arrays import Vector, vector
from gnc.model import NO_PUSH, OnboardModel, advance_pair
from gnc.settings import (
    Length,
    LoopRate,
    LoopRateSquared,
    Position,
    Positive,
    Settings,
    Velocity,
    one_or_each,
)
from gnc.state import State


class ReferenceSwitching(Settings):
    """A hazard's Hill state at the start of the run, and how near the goal it must come to be shunned."""

    position: Position
    velocity: Velocity = (0.0, 0.0, 0.0)
    radius: Annotated[Length, Positive]


class LyapunovSettings(Settings):
    k1: Annotated[tuple[Annotated[LoopRateSquared, Positive], ...], one_or_each(3)]
    k2: Annotated[tuple[Annotated[LoopRate, Positive], ...], one_or_each(3)]
    reference_switching: ReferenceSwitching | None = None


class _Hazard:
    """Drifts from the start of the run, with the target's drag."""

    def __init__(self, switching: ReferenceSwitching, target: Vector, model: OnboardModel) -> None:
        self.relative, self.radius = vector(switching.position + switching.velocity), switching.radius
        self._target, self._model, self._time = target.copy(), model, 0.0

    def update(self, state: State) -> None:
        span, drag = state.time - self._time, self._model.target_ballistic
        advance_pair(self.relative, self._target, span, NO_PUSH, False, drag, drag, self._model.earth)
        self._time = state.time


class Lyapunov(Law):
    """Eq. 88 takes its reference to drift freely. With the goal's own acceleration, it holds any goal."""

    Settings = LyapunovSettings

    def __init__(self, settings: LyapunovSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._gain = checked_axis_gain(context, settings, "k1", "k2", cancels_drift=True)
        switching = settings.reference_switching
        self._hazard = switching and context.shared_model(partial(_Hazard, switching, context.config.target))

    def step(self, state: State) -> Demand:
        model, hazard, reference = self.context.model, self._hazard, state.goal
        control = -model.drift(state.relative, state)
        if state.track.moves:
            control += state.track.acceleration_at(state.time)
        if hazard and math.dist(hazard.relative[:3], reference[:3]) < hazard.radius:
            control += state.track.acceleration_at(state.time) - model.drift(hazard.relative, state)
            reference = 2.0 * reference - hazard.relative
        return Demand(control + self._gain @ (reference - state.relative))
