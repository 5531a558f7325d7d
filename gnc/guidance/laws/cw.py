"""`cw`: one burn onto a path that meets the goal, and one to stay there (Tschirhart 2003, eqs. 77 to 82)."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gnc.guidance.impulsive.timed_burns import ImpulsiveLaw
from gnc.guidance.impulsive.transfer_models import MODELS, CircularModel, EllipticModel, VirtualModel
from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector
from gnc.relative.targeting import SINGULAR_BELOW, Matrices, position_burn, velocity_burn, weakest_response
from gnc.settings import Count, Duration, Positive, SettingError, Settings, choice


class CwSettings(Settings):
    time_of_flight: Annotated[Duration, Positive]
    match: Annotated[str, choice("state", "position", "velocity")] = "state"
    reference: Annotated[str, choice("target", "virtual-circular")] = "target"
    model: Annotated[str, choice(*MODELS)] | None = None
    j2_correction: bool = False
    corrections: Annotated[Count, Field(ge=0, le=1000)] = 0

    @model_validator(mode="after")
    def _model_suits_the_rest(self) -> Self:
        if self.model not in (None, "circular") and (self.j2_correction or self.reference != "target"):
            raise SettingError("model", 'goes with neither j2_correction nor reference = "virtual-circular".')
        return self


def _model_for(settings: CwSettings, context: Context) -> EllipticModel:
    if settings.reference != "target":
        return VirtualModel(context, settings.j2_correction)
    if settings.j2_correction:
        return CircularModel(context, j2_correction=True)
    return MODELS[settings.model or "elliptic"](context)


class TwoBurnTargeting(ImpulsiveLaw):
    """Matching only the position or only the velocity takes one burn (Saunders 2011, eqs. 71 and 72)."""

    Settings = CwSettings

    def __init__(self, settings: CwSettings, context: Context) -> None:
        counted = np.repeat([0.0, 1.0] if settings.match == "velocity" else [1.0, 0.0], 3)
        model, stops = _model_for(settings, context), settings.match == "state"
        super().__init__(settings, context, model, counted, corrections=settings.corrections, stops=stops)

    def _impulses(self, own: Vector, goal: Vector, stms: Matrices, span: float, strict: bool) -> Matrix:
        wanted = self.context.track.goal
        if self.settings.match == "velocity":
            tolerance = wanted.velocity_tolerance if strict else math.inf
            return velocity_burn(own, goal[3:], stms[0], SINGULAR_BELOW, tolerance)[None]
        weakest = weakest_response(self.context.model.mean_motion, span)
        return position_burn(own, goal, stms[0], weakest, wanted.position_tolerance if strict else math.inf)[
            None
        ]
