"""Feedback that several laws share: follow a path, and glide onto a goal."""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.law import Context, Demand
from gnc.maths.algebra import add, copy_span, norm, scale, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, new_record, record_type
from gnc.maths.scratch import scratch_vector
from gnc.model import drift_of
from gnc.state import Estimates, State

# Natural frequencies (rad/s): gentle enough not to chase noise, and well inside the guidance rate.
STATION_BANDWIDTH = 0.05
MAX_ANGLE_PER_STEP = 0.35
# The share of the thrust that a braking curve may count on.
BRAKING_SHARE = 0.4


_TRACKING = record_type(half_step=1, is_pulsed=1, half_tick=1, ballistic=1, target_ballistic=1)
_Trackings = Annotated[Records, _TRACKING]


@helper
def _drift(tracking: Record, estimate: Record, own: Vector, earth: Vector) -> Triple:
    density = estimate.density_scale
    return drift_of(
        own, estimate.target, density * tracking.ballistic, density * tracking.target_ballistic, earth
    )


@kernel
def _follow(
    trackings: _Trackings,
    estimates: Estimates,
    earth: Vector,
    wanted: Vector,
    path_acceleration: Vector,
    bandwidth: float,
    braking: float,
    authority: float,
    thrust: Vector,
) -> None:
    """Critically damped, but never closing faster than `braking` (m/s^2) can stop."""
    tracking, estimate, own = trackings[0], estimates[0], scratch_vector(6)
    copy_span(estimate.relative, 0, own, 0, 6)
    if tracking.is_pulsed:  # the state is sampled just before a pulse, and so half a pulse slow
        steady = subtract(triple(path_acceleration, 0), _drift(tracking, estimate, own, earth))
        for axis in range(3):
            own[3 + axis] += steady[axis] * (
                max(0.0, 1.0 - abs(steady[axis]) / authority) * tracking.half_tick
            )
    position, velocity = triple(own, 0), triple(own, 3)
    offset = subtract(triple(wanted, 0), position)
    closing_rate = min(bandwidth / 2.0, math.sqrt(2.0 * braking / (norm(offset) + 1e-30)))
    lacking = subtract(add(triple(wanted, 3), scale(offset, closing_rate)), velocity)
    acceleration = add(triple(path_acceleration, 0), scale(lacking, 2.0 * bandwidth))
    store(own, 0, add(position, scale(velocity, tracking.half_step)))
    store(own, 3, add(velocity, scale(acceleration, tracking.half_step)))
    store(thrust, 0, subtract(acceleration, _drift(tracking, estimate, own, earth)))


def holding_acceleration(context: Context, state: State) -> Vector:
    """Return the thrust (m/s^2) that keeps a chaser on its goal, once it is there."""
    return state.track.acceleration_at(state.time) - context.model.drift(state.goal, state)


class Tracker:
    """Cancels the modelled drift, and feeds back the error from a path."""

    def __init__(self, context: Context, bandwidth: float = STATION_BANDWIDTH) -> None:
        config, model = context.config, context.model
        self._model, self._thrust, self._follow = model, context.thrust, unchecked(_follow)
        self.bandwidth = min(bandwidth, MAX_ANGLE_PER_STEP / context.period)
        self._tracking = new_record(
            _TRACKING,
            half_step=context.period / 2.0,
            is_pulsed=config.thrusters.on_off,
            half_tick=config.timing.period / 2.0,
            ballistic=model.neutral_ballistic,
            target_ballistic=model.target_ballistic,
        )

    def follow(
        self, state: State, wanted: Vector, path_acceleration: Vector, most_braking: float = math.inf
    ) -> Demand:
        """Steer to the Hill state `wanted`, on a path with this mean acceleration over the coming step."""
        model, authority, thrust = self._model, self._thrust.max_acceleration, np.empty(3)
        braking = min(most_braking, BRAKING_SHARE * authority)
        self._follow(
            self._tracking,
            state.record,
            model.earth,
            wanted,
            path_acceleration,
            self.bandwidth,
            braking,
            authority,
            thrust,
        )
        return Demand(model.as_held(thrust, state.target))


class Glide:
    """A cubic from the present state onto the goal, tracked at a fixed gain.

    Over a short span the cubic is the least-energy path, and unlike time-to-go feedback it stays bounded.
    """

    def __init__(self, context: Context, state: State, arrival: float) -> None:
        self._period, self._begins = context.period, state.phase_time
        span = max(arrival - state.phase_time, context.period)
        self._tracker = Tracker(context, max(STATION_BANDWIDTH, 6.0 / span))
        self._start, goal = state.relative.copy(), state.goal_at(arrival)
        # Pulses come at the start of their ticks, so what they add to the velocity moves the chaser for longer.
        gained = goal[3:] - self._start[3:]
        self._lead = context.thrust.pulse_lead(gained / span) if context.config.thrusters.on_off else None
        ahead = 0.0 if self._lead is None else self._lead * gained
        mean_velocity = (goal[:3] - self._start[:3] - ahead) / span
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
        acceleration = first + jerk * (time + period / 2.0)
        if self._lead is not None:
            position += self._lead * (velocity - start[3:])
            velocity += self._lead * acceleration
        return self._tracker.follow(state, np.concatenate((position, velocity)), acceleration)
