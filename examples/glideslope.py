"""A law of one's own: head straight for the goal, more slowly as it nears."""

from typing import Annotated

import numpy as np

from gnc.guidance import Demand, Law, Settings, State
from gnc.settings import Duration, Positive, Speed


class GlideslopeSettings(Settings):
    top_speed: Annotated[Speed, Positive]
    time_constant: Annotated[Duration, Positive] = 60.0


class Glideslope(Law):
    Settings = GlideslopeSettings

    def step(self, state: State) -> Demand:
        offset, time_constant = state.goal[:3] - state.relative[:3], self.settings.time_constant
        velocity = offset / max(time_constant, np.linalg.norm(offset) / self.settings.top_speed)
        steering = (velocity - state.relative[3:]) * 4.0 / time_constant
        return Demand(acceleration=steering - self.context.model.drift(state.relative, state))
