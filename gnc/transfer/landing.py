"""Takes out the last burn's error where a tick is so long that only a few steps are left."""

import numpy as np

from gnc.guidance.law import Context, Demand
from gnc.guidance.tracking import Tracker
from gnc.relative.hill import hill_transition
from gnc.state import State

# From this many steps on, a glide at a fixed gain has the time to settle.
GLIDE_STEPS = 12
# The weight of a velocity change against an equal error of velocity at arrival.
_EFFORT = 1e-3


class Landing:
    """Each step is the first of the least-energy steps that leave no miss; then it keeps station."""

    def __init__(self, context: Context, arrival: float) -> None:
        self._context, self._arrival, self._keeper = context, arrival, Tracker(context)
        # How far into a step its thrust acts, on average. Pulses come at the start of each tick.
        config = context.config
        self._delay = (context.period - config.timing.period * config.thrusters.on_off) / 2.0

    def step(self, state: State) -> Demand:
        if state.reached(self._arrival):
            return self._keeper.keep_station(state)
        model, period, goal = self._context.model, self._context.period, state.track.goal
        to_go, rate = self._arrival - state.phase_time, model.mean_motion
        coasted = state.relative.copy()
        model.coast(coasted, state.target.copy(), to_go, state.density_scale)
        spans = to_go - self._delay - period * np.arange(max(1, round(to_go / period)))
        response = np.hstack([hill_transition(rate, rate, span)[:, 3:] for span in spans])
        slack = _EFFORT * np.repeat([(goal.position_tolerance / goal.velocity_tolerance) ** 2, 1.0], 3)
        costate = np.linalg.solve(
            response @ response.T + np.diag(slack), state.goal_at(self._arrival) - coasted
        )
        return Demand(costate @ response[:, :3] / period)
