"""`pd`: proportional and derivative feedback on each Hill axis (Miller, Fujimoto, Chen and Singh)."""

from typing import Annotated

from gnc.guidance.feedback.stability import checked_axis_gain
from gnc.guidance.feedback.tracking import holding_acceleration
from gnc.guidance.law import Context, Demand, Law
from gnc.settings import LoopRate, LoopRateSquared, NonNegative, Settings, one_or_each
from gnc.state import State


class PdSettings(Settings):
    kp: Annotated[tuple[Annotated[LoopRateSquared, NonNegative], ...], one_or_each(3)]
    kd: Annotated[tuple[Annotated[LoopRate, NonNegative], ...], one_or_each(3)]


class Pd(Law):
    Settings = PdSettings

    def __init__(self, settings: PdSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._gain = checked_axis_gain(context, settings, "kp", "kd", cancels_drift=False)

    def start(self, state: State) -> None:
        self._off_centre = state.track.moves or bool(state.goal.any())

    def step(self, state: State) -> Demand:
        control = self._gain @ (state.goal - state.relative)
        if self._off_centre:
            control += holding_acceleration(self.context, state)
        return Demand(control)
