"""Ends a timed flight where a tick is so long that only a few steps are left."""

import numpy as np

from gnc.guidance.law import Context, Demand
from gnc.maths.arrays import Matrix
from gnc.relative.elliptic import elliptic_transitions
from gnc.relative.targeting import burn_response
from gnc.state import State

# From this many steps on, a glide at a fixed gain has the time to settle.
GLIDE_STEPS = 12
# The weight of a velocity change against an equal error of velocity at arrival.
_EFFORT = 1e-3
# How early a pulse acts depends on its length, so pulses are solved for again.
_PULSE_PASSES = 3


class Landing:
    """Each step is the first of the least-energy steps that leave no miss."""

    def __init__(self, context: Context, arrival: float) -> None:
        self._context, self._arrival = context, arrival

    def step(self, state: State) -> Demand:
        context, goal, period = self._context, state.track.goal, self._context.period
        coasted = state.relative.copy()
        context.model.coast(
            coasted, state.target.copy(), self._arrival - state.phase_time, state.density_scale
        )
        miss = state.goal_at(self._arrival) - coasted
        slack = np.diag(
            _EFFORT * np.repeat([(goal.position_tolerance / goal.velocity_tolerance) ** 2, 1.0], 3)
        )

        def least_changes(response: Matrix) -> Matrix:
            return np.linalg.solve(response @ response.T + slack, miss) @ response

        steady = self._response(state, period / 2.0)
        changes = least_changes(steady)
        if context.config.thrusters.on_off:
            # A pulse comes at the start of its tick.
            early = self._response(state, (period - context.config.timing.period) / 2.0)
            for _ in range(_PULSE_PASSES):
                duties = np.minimum(1.0, np.abs(changes) / (period * context.thrust.max_acceleration))
                changes = least_changes(early + duties * (steady - early))
        return Demand(context.model.as_held(changes[:3] / period, state.target))

    def _response(self, state: State, delay: float) -> Matrix:
        """Return the end's response to a velocity change `delay` seconds into each step that is left."""
        period, to_go = self._context.period, self._arrival - state.phase_time
        times = [delay + period * step for step in range(max(1, round(to_go / period)))]
        return burn_response(elliptic_transitions(state.target, self._context.model.mu, to_go, times))
