"""Steadies an unfiltered state for planning and for the hold.

A plan inherits the error of the one velocity that it starts from, and the next plan pays to undo it. Positions
a minute apart tell the velocity far better than a sensor's single reading.
"""

import math

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.arrays import Vector
from gnc.model import NO_PUSH, advance_pair
from gnc.state import Demand, State

# A surprise of this many sigmas means thrust that the law did not ask for, such as the guard's.
_GATE = 6.0
# A thruster errs the same way throughout a burn. Its error is taken to add up over this long (s).
_ERROR_MEMORY = 5.0


def smoother_for(context: Context, state: State) -> "Smoother | None":
    """Return one if the state is noisy and nothing filters it."""
    config = context.config
    is_raw = config.navigation.filter == "none" and state.velocity_sigma > 0.0
    return Smoother(context, state, context.config.least_impulse) if is_raw else None


class Smoother:
    """A Kalman filter of position and velocity, the same on each axis, fed with the law's own demands."""

    def __init__(self, context: Context, state: State, least_impulse: float) -> None:
        self._context, self._least_impulse = context, least_impulse
        self._push = self._kick = self._other = NO_PUSH
        self.state = state.copy()
        self._restart(state)

    def note(self, demand: Demand, other: Vector = NO_PUSH) -> None:
        """`other` (m/s^2) acts too, but comes from no thruster."""
        thrust, push, self._other = self._context.thrust, demand.acceleration, other
        if push is not None and thrust.limited:
            push = push * thrust.allocator.fraction_of(push * thrust.mass)
        self._push = NO_PUSH if push is None else push
        self._kick = NO_PUSH if demand.impulse is None else demand.impulse

    def update(self, measured: State) -> State:
        """Return the steadied state at this step."""
        own = self.state
        if measured.time > own.time:
            self._predict(measured.time - own.time)
            self._fuse(measured)
        own.target[:], own.goal, own.mass = measured.target, measured.goal, measured.mass
        own.time, own.phase_time, own.track = measured.time, measured.phase_time, measured.track
        return own

    def _restart(self, measured: State) -> None:
        self.state.estimate[:] = measured.estimate
        self._covariance = measured.position_sigma**2, 0.0, measured.velocity_sigma**2

    def _predict(self, span: float) -> None:
        context, own, push, kick = self._context, self.state, self._push, self._kick
        model, navigation = context.model, context.config.navigation
        thrust, drifted = math.hypot(*push), navigation.acceleration_noise * span
        gained, burnt, lever = math.hypot(*kick) + thrust * span, 0.0, span
        if gained:
            burnt = navigation.thrust_sigma**2 * gained * (gained + 2.0 * thrust * _ERROR_MEMORY)
            burnt += min(self._least_impulse, 10.0 * gained) * self._least_impulse
            if context.config.thrusters.on_off and span < 1.5 * context.config.timing.period:
                duties = np.minimum(np.abs(push) / context.thrust.max_acceleration, 1.0)
                kick, push = push * span * (1.0 - duties), push * duties
            own.relative[3:] += kick
            # The error of a burn shows in the position for as long as it has acted, and the orbit turns it.
            lever *= 1.0 - math.hypot(*push) * span / gained / 2.0
            drifted += burnt * (model.mean_motion * span) ** 2 / 4.0
        drags, push = (model.neutral_ballistic, model.target_ballistic), push + self._other
        advance_pair(own.relative, own.target, span, push, model.inertial_hold, *drags, model.earth)
        position, mixed, velocity = self._covariance
        self._covariance = (
            position + span * (2.0 * mixed + span * (velocity + drifted / 3.0)) + burnt * lever * lever,
            mixed + span * (velocity + drifted / 2.0) + burnt * lever,
            velocity + drifted + burnt,
        )

    def _fuse(self, measured: State) -> None:
        own, (position, mixed, velocity) = self.state, self._covariance
        position_noise, velocity_noise = measured.position_sigma**2 + 1e-12, measured.velocity_sigma**2
        surprise = (measured.relative - own.relative).reshape(2, 3)
        position_spread, velocity_spread = position + position_noise, velocity + velocity_noise
        if (
            math.hypot(*surprise[0]) ** 2 > _GATE**2 * position_spread
            or math.hypot(*surprise[1]) ** 2 > _GATE**2 * velocity_spread
        ):
            self._restart(measured)
            return
        gain = np.array(
            [
                [position * velocity_spread - mixed * mixed, mixed * position_noise],
                [mixed * velocity_noise, velocity * position_spread - mixed * mixed],
            ]
        ) / (position_spread * velocity_spread - mixed * mixed)
        own.relative += (gain @ surprise).ravel()
        position, mixed = float(gain[0, 0]) * position_noise, float(gain[1, 0]) * position_noise
        velocity = float(gain[1, 1]) * velocity_noise
        self._covariance = position, mixed, velocity
        own.record["position_sigma"], own.record["velocity_sigma"] = math.sqrt(position), math.sqrt(velocity)
