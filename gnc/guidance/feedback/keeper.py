"""The hold at work: the deadband within the tolerances, and the way back from outside them."""

import math

import numpy as np

from gnc.config.goal import Track
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.keeping.deadband import Deadband
from gnc.guidance.keeping.disturbance import Disturbance
from gnc.guidance.keeping.manner import Manner
from gnc.guidance.keeping.plans import Means
from gnc.guidance.keeping.smoothing import Smoother, smoother_for
from gnc.guidance.law import Context, Demand
from gnc.maths.arrays import Matrix, Vector
from gnc.model import NO_PUSH, OnboardModel
from gnc.orbits.plate_slew import OPEN_ANGLE
from gnc.state import State

# So many tolerances and sigmas away, a chaser is no longer holding but coming back.
_FAR, _FAST, _SIGMAS = 2.0, 3.0, 4.0
# It comes back no faster than this (m/s^2) would stop: 0.45 m/s from 100 m.
_BRAKING = 1e-3


def _ways(context: Context, by: str) -> Matrix:
    thrust = context.thrust
    span = thrust.allocator.span if thrust.limited else np.diag([1.0, 1.0, not context.config.on_table])
    ways = [[*(axis / size), 0.0] for axis in span if by != "plates" and (size := math.hypot(*axis)) > 1e-6]
    return np.array(ways + [[0.0, 0.0, 0.0, 1.0]] * (by != "thrust"))


def _drag_range(model: OnboardModel) -> tuple[float, float]:
    least, most = (model.ballistic_at(angle) - model.neutral_ballistic for angle in (0.0, OPEN_ANGLE))
    return min(least, 0.0), max(most, 0.0)


class Keeper:
    """It is built before flight, and can `begin` any number of spells."""

    def __init__(self, context: Context, by: str) -> None:
        self._context, self._by, self._least_impulse = context, by, context.config.least_impulse
        self._ways, self._drag = _ways(context, by), None if by == "thrust" else _drag_range(context.model)
        self._deadband, self._tracker = Deadband(context), Tracker(context)

    def begin(self, state: State, track: Track, manner: Manner, smoother: Smoother | None) -> None:
        context, self._track, self._return_time = self._context, track, manner.return_time
        thrusters, tick = context.config.thrusters, context.config.timing.period
        on_time = thrusters.min_on_time
        if is_long := on_time > tick * (1.0 + 1e-9):
            on_time = tick * math.ceil(on_time / tick - 1e-9)
        # Parallel thrusters fire together. A hair more than the least pulse is never dropped as too short.
        self._pulse = 0.0
        if on_time and self._by != "plates":
            self._pulse = 1.000001 * max(self._least_impulse, on_time * context.thrust.max_acceleration)
        self._pulse_shows_in = 2.0 * on_time * is_long + thrusters.min_off_time * (
            thrusters.min_off_time > tick
        )
        means = Means(self._ways, context.thrust.max_acceleration, self._drag)
        self._deadband.begin(track, means, self._pulse, manner.settles)
        self._smoother = smoother or smoother_for(context, state)
        self._disturbance = Disturbance(context, state, self._pulse)
        self._is_returning = False
        self._owed, self._pulse_shows_at = np.zeros(3), 0.0

    def step(self, measured: State) -> Demand:
        smoother, deadband, disturbance, track = (
            self._smoother,
            self._deadband,
            self._disturbance,
            self._track,
        )
        state, goal = measured if smoother is None else smoother.update(measured), measured.goal
        if track is not measured.track:
            goal = track.state_now(state.time, state.target, measured.attitudes)
        if disturbance.update(state):
            deadband.forget()
        error = state.relative - goal
        if self._must_return(state, error):
            path = track.acceleration_at(state.time + self._context.period / 2.0) - disturbance.push
            demand = self._tracker.follow(state, goal, path, _BRAKING)
            self._note(state, demand, NO_PUSH, NO_PUSH)
            return demand
        was_forced = deadband.is_forced
        steady = self._steady_thrust(state, goal, error) if was_forced else NO_PUSH
        can_plan = state.time >= self._pulse_shows_at and self._context.thrust.owed is None
        deadband.step(state, goal, error, disturbance.push, can_plan)
        if deadband.is_forced and not was_forced:
            steady = self._steady_thrust(state, goal, error)
            deadband.forget()
            deadband.step(state, goal, error, disturbance.push, True)
        is_idle = steady is NO_PUSH and deadband.thrust is NO_PUSH
        if (urgent := deadband.urgent) is not None:
            is_too_small = (np.abs(urgent) >= 0.5 * np.abs(urgent).max()) & (np.abs(urgent) < self._pulse)
            self._owed = np.where(is_too_small, np.sign(urgent) * self._pulse / 2.0, self._owed)
            deadband.urgent, is_idle = None, False
        demand = Demand() if is_idle else self._fire(state, steady + deadband.thrust)
        if deadband.drag:
            model = self._context.model
            demand.differential_drag = model.neutral_ballistic - model.target_ballistic + deadband.drag
        self._note(state, demand, steady, deadband.air)
        return demand

    def _must_return(self, state: State, error: Vector) -> bool:
        """Say whether feedback must bring the chaser back, or give the deadband the time to."""
        goal, deadband, values = self._track.goal, self._deadband, error.tolist()
        distance = (math.hypot(*values[:3]) - _SIGMAS * state.position_sigma) / goal.position_tolerance
        speed = (
            math.hypot(*values[3:]) - _SIGMAS * state.velocity_sigma - self._pulse
        ) / goal.velocity_tolerance
        is_out = max(distance, speed) > 1.0 if self._is_returning else distance > _FAR or speed > _FAST
        if self._return_time is None:
            self._is_returning = is_out
        elif is_out and state.time >= deadband.free_until:
            deadband.free_until = state.time + self._return_time
            deadband.forget()
        if self._is_returning:
            deadband.forget()
        return self._is_returning

    def _steady_thrust(self, state: State, goal: Vector, error: Vector) -> Vector:
        """Return what holds the goal itself over the coming step, and take that thrust's ripple out of `error`."""
        context, half_step = self._context, self._context.period / 2.0
        path = self._track.acceleration_at(state.time + half_step)
        midway = goal + half_step * np.concatenate((goal[3:], path))
        steady: Vector = path - context.model.drift(midway, state) - self._disturbance.push
        if context.config.thrusters.on_off:
            # What is owed counts only where the steady thrust will soon make a pulse of it.
            is_paid_soon = np.abs(steady) * self._track.goal.position_tolerance > 4.0 * self._pulse**2
            error[3:] += self._owed * is_paid_soon + steady * context.thrust.pulse_lead(steady)
        return steady

    def _fire(self, state: State, acceleration: Vector) -> Demand:
        """Round to the nearest pulse that the valves can give, and owe the rest."""
        context = self._context
        acceleration = context.model.as_held(acceleration, state.target)
        if not self._pulse:
            return Demand(acceleration)
        self._owed += acceleration * context.period
        sizes = np.abs(self._owed)
        if sizes.max() < self._pulse / 2.0:
            return Demand()
        if self._pulse_shows_in:
            given, self._pulse_shows_at = (
                self._pulse * np.round(self._owed / self._pulse),
                state.time + self._pulse_shows_in,
            )
        else:
            given = np.copysign(np.maximum(sizes, self._pulse), self._owed) * (sizes >= self._pulse / 2.0)
        self._owed -= given
        if self._pulse_shows_in or context.config.timing.guidance_every > 1:
            return Demand(impulse=given)
        return Demand(given / context.period)

    def _note(self, state: State, demand: Demand, steady: Vector, air: Vector) -> None:
        context, disturbance, thrust, burn = self._context, self._disturbance, demand.acceleration, 0.0
        if demand.impulse is not None:
            thrust = demand.impulse / context.period
        elif thrust is not None and context.thrust.limited:
            thrust = thrust * context.thrust.allocator.fraction_of(thrust * context.thrust.mass)
        if thrust is not None:
            correction = thrust if steady is NO_PUSH else self._deadband.thrust
            burn = math.hypot(*correction.tolist()) * context.period
        if self._smoother is not None:
            self._smoother.note(demand, air + disturbance.push)
        disturbance.note(state, air if thrust is None else thrust + air, burn)
