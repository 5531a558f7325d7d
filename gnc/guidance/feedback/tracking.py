"""Feedback that several laws share: follow a path, and glide onto a goal."""

import math

import numpy as np

from gnc.guidance.law import Context, Demand
from gnc.maths.algebra import add, norm, scale, store, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.state import State

# Natural frequencies (rad/s): gentle enough not to chase noise, and well inside the guidance rate.
STATION_BANDWIDTH = 0.05
MAX_ANGLE_PER_STEP = 0.35
# The share of the thrust that a braking curve may count on.
BRAKING_SHARE = 0.4


@kernel
def _feedback(relative: Vector, wanted: Vector, bandwidth: float, braking: float) -> Vector:
    """Critically damped, but never closing faster than `braking` (m/s^2) can stop."""
    offset = subtract(triple(wanted, 0), triple(relative, 0))
    closing_rate = min(bandwidth / 2.0, math.sqrt(2.0 * braking / (norm(offset) + 1e-30)))
    velocity = add(triple(wanted, 3), scale(offset, closing_rate))
    acceleration = np.empty(3)
    store(acceleration, 0, scale(subtract(velocity, triple(relative, 3)), 2.0 * bandwidth))
    return acceleration


def holding_acceleration(context: Context, state: State) -> Vector:
    """Return the thrust (m/s^2) that keeps a chaser on its goal, once it is there."""
    return state.track.acceleration_at(state.time) - context.model.drift(state.goal, state)


class Tracker:
    """Cancels the modelled drift, and feeds back the error from a path."""

    def __init__(self, context: Context, bandwidth: float = STATION_BANDWIDTH) -> None:
        self._context = context
        self.bandwidth = min(bandwidth, MAX_ANGLE_PER_STEP / context.period)

    def follow(
        self, state: State, wanted: Vector, path_acceleration: Vector, most_braking: float = math.inf
    ) -> Demand:
        """Steer to the Hill state `wanted`, on a path with this mean acceleration over the coming step."""
        context, half_step = self._context, self._context.period / 2.0
        braking = min(most_braking, BRAKING_SHARE * context.thrust.max_acceleration)
        own = (
            self._between_pulses(state, path_acceleration)
            if context.config.thrusters.on_off
            else state.relative
        )
        acceleration = path_acceleration + _feedback(own, wanted, self.bandwidth, braking)
        midway = own + half_step * np.concatenate((own[3:], acceleration))
        return Demand(context.model.as_held(acceleration - context.model.drift(midway, state), state.target))

    def _between_pulses(self, state: State, path_acceleration: Vector) -> Vector:
        """Return the state less its ripple. It is sampled just before a pulse, and so half a pulse slow."""
        context, own = self._context, state.relative.copy()
        thrust = path_acceleration - context.model.drift(own, state)
        own[3:] += thrust * context.thrust.pulse_lead(thrust)
        return own


class Glide:
    """A cubic from the present state onto the goal, tracked at a fixed gain.

    Over a short span the cubic is the least-energy path, and unlike time-to-go feedback it stays bounded.
    """

    def __init__(self, context: Context, state: State, arrival: float) -> None:
        self._period, self._begins = context.period, state.phase_time
        span = max(arrival - state.phase_time, context.period)
        self._tracker = Tracker(context, max(STATION_BANDWIDTH, 6.0 / span))
        self._start, goal = state.relative.copy(), state.goal_at(arrival)
        mean_velocity = (goal[:3] - self._start[:3]) / span
        self._acceleration = (6.0 * mean_velocity - 4.0 * self._start[3:] - 2.0 * goal[3:]) / span
        self._jerk = (6.0 * (self._start[3:] + goal[3:]) - 12.0 * mean_velocity) / span**2
        # Thrust is held over each step, which would leave the end short by jerk x span x period^2 / 12.
        steps = round(span / context.period)
        if steps > 1:
            extra_jerk = self._jerk / (steps * steps - 1)
            self._acceleration -= extra_jerk * span / 2.0
            self._jerk += extra_jerk

    def step(self, state: State) -> Demand:
        time, period = state.phase_time - self._begins, self._period
        start, first, jerk = self._start, self._acceleration, self._jerk
        position = start[:3] + time * (start[3:] + time * (first / 2.0 + time * jerk / 6.0))
        position += jerk * (time * period * period / 12.0)
        velocity = start[3:] + time * (first + time * jerk / 2.0)
        wanted = np.concatenate((position, velocity))
        return self._tracker.follow(state, wanted, first + jerk * (time + period / 2.0))
