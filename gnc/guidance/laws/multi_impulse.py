"""`multi-impulse`: evenly spaced burns, the least that reach the goal (Saunders 2011, eqs. 78 to 81)."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from gnc.guidance.impulsive.timed_burns import ImpulsiveLaw, end_state
from gnc.guidance.impulsive.transfer_models import MODELS
from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.relative.targeting import Matrices, SingularTransfer, best_fit_burns, response_scale
from gnc.settings import Count, Duration, NonNegative, Number, Positive, Settings, choice, one_or_each

# Every burn plans all those that remain, within its tick.
MAX_BURNS = 100


class MultiImpulseSettings(Settings):
    burns: Annotated[Count, Field(ge=1, le=MAX_BURNS)]
    time_of_flight: Annotated[Duration, Positive]
    weights: Annotated[tuple[Annotated[Number, NonNegative], ...], one_or_each(6)] | None = None
    model: Annotated[str, choice(*MODELS)] = "nonlinear"

    @field_validator("weights")
    @classmethod
    def _count_something(cls, weights: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if weights is not None and not any(weights):
            raise ValueError("is zero throughout, so there is nothing to aim for")
        return weights


class MultiImpulse(ImpulsiveLaw):
    Settings = MultiImpulseSettings

    def __init__(self, settings: MultiImpulseSettings, context: Context) -> None:
        goal = context.track.goal
        by_tolerance = np.repeat([goal.position_tolerance, goal.velocity_tolerance], 3) ** -2.0
        self._weights = by_tolerance if settings.weights is None else vector(settings.weights)
        model = MODELS[settings.model](context)
        super().__init__(settings, context, model, np.sign(self._weights), planned=settings.burns)

    def _impulses(self, own: Vector, goal: Vector, stms: Matrices, span: float, strict: bool) -> Matrix:
        scale = response_scale(self.context.model.mean_motion, span)
        changes = best_fit_burns(goal - stms[0] @ own, stms, self._weights, scale)
        # Whoever asks for one burn, or gives weights, is asking for a best fit.
        if strict and len(stms) > 1 and self.settings.weights is None:
            miss, wanted = goal - end_state(own, stms, changes), self.context.track.goal
            if math.hypot(*miss[:3]) > wanted.position_tolerance:
                raise SingularTransfer(miss[:3], "position")
            if math.hypot(*miss[3:]) > wanted.velocity_tolerance:
                raise SingularTransfer(miss[3:], "velocity")
        return changes
