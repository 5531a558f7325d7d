"""A craft that pushes one way only: each guidance step is a turn, then a burn as near its middle as can be.

So every law flies it unchanged, as a vehicle with a long step and somewhat less thrust.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.control.attitude import AttitudeControl
from gnc.control.pointing import AIM_ALONG, POINTING
from gnc.control.thrust import ThrustController
from gnc.maths.arrays import Vector
from gnc.maths.records import Records, new_record
from gnc.model import NO_PUSH
from gnc.state import Demand, State

# It fires within this angle (rad) of its burn, and goes on firing within twice that.
_ALIGNED = math.radians(2.5)
# A smaller burn, in sigmas of the velocity, is noise.
_LEAST_SIGMAS = 2.0
# A thruster that is out of line fills the wheels. From this load, half a roll makes it empty them instead.
_ROLL_FROM = 0.45
_MOST_TICKS_AVERAGED = 30


class TurnToBurn:
    """`pointing` is the attitude that a burn needs, or None while the phase's own may be flown."""

    def __init__(
        self,
        config: FlightConfig,
        thrust: ThrustController,
        attitude: AttitudeControl,
        state: State,
        stages: Sequence[Callable[[Vector, Vector | None], tuple[Vector, Vector | None]]],
    ) -> None:
        self._stages = stages
        self._demand: Demand | None = None
        assert config.body is not None
        self._inertia, self._is_new_step = config.body.inertia, False
        self._stray, self._momentum, self._duty, self._ticks_learnt = np.zeros(3), np.zeros(3), 0.0, 0
        self._thrust, self._attitude, self._state, self._period = (
            thrust,
            attitude,
            state,
            config.timing.period,
        )
        self._least_pulse = thrust.main_force * config.thrusters.min_on_time
        self._aim = new_record(
            POINTING,
            way=AIM_ALONG,
            axis=attitude.thrust_axis,
            deadband=_ALIGNED / 2.5,
            most_rate=math.inf,
            planar=config.on_table,
        )
        self._can_roll = not config.on_table and thrust.valves.axis_torque == 0.0
        self.pointing: Records | None = None
        self._left = self._starts = self._step_ends = 0.0
        self._direction, self._is_firing, self._load = NO_PUSH, False, 0.0

    def rest(self) -> None:
        self._thrust.rest()
        self._duty = 0.0
        self.pointing, self._left, self._step_ends = None, 0.0, 0.0

    def steer(self, demand: Demand) -> bool:
        self._is_new_step = (
            demand is not self._demand or self._state.time >= self._step_ends - self._period / 2.0
        )
        self._demand = demand
        return self._attitude.steer(demand, self.pointing)

    def burn(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, None]:
        """Pass a step's first demand through the `stages`, and return what each tick is to give of it."""
        if self._is_new_step:
            for stage in self._stages:
                acceleration, impulse = stage(acceleration, impulse)
            self._begin_step(acceleration)
        self._learn_the_stray_torque()
        acceleration = self._acceleration()
        self._duty = math.hypot(*acceleration.tolist()) * self._thrust.mass / self._thrust.main_force
        self._attitude.stray[:] = self._duty * self._stray
        return acceleration, None

    def _learn_the_stray_torque(self) -> None:
        """No thruster points quite through the centre of mass. What the last tick added to the momentum shows how
        far.
        """
        if not self._left and not self._duty:
            return
        rate = self._state.rate
        before, self._momentum = self._momentum, self._inertia @ rate + self._attitude.stored
        if self._duty > 0.3:
            felt = (
                (self._momentum - before) / self._period
                + np.cross(rate, self._momentum)
                - self._thrust.torque
            )
            self._ticks_learnt += 1
            self._stray += (felt / self._duty - self._stray) / min(self._ticks_learnt, _MOST_TICKS_AVERAGED)

    def _begin_step(self, acceleration: Vector) -> None:
        """Take the mean acceleration (m/s^2) of the step that begins now."""
        state, thrust = self._state, self._thrust
        size = math.hypot(*acceleration.tolist())
        self._left, self._step_ends, self._is_firing = size * thrust.step, state.time + thrust.step, False
        if self._left <= max(
            _LEAST_SIGMAS * state.velocity_sigma, self._least_pulse / thrust.mass / 2.0, 1e-6
        ):
            self.pointing, self._left = None, 0.0
            return
        self._direction = self._aim["along"] = acceleration / size
        self.pointing, self._load = self._aim, math.inf
        self._starts = (
            state.time + (thrust.step - self._left * thrust.mass / thrust.main_force - self._period) / 2.0
        )

    def _acceleration(self) -> Vector:
        """Return this tick's, in Hill axes."""
        attitude, thrust = self._attitude, self._thrust
        if self._left <= 0.0 or self._state.time < self._starts:
            return NO_PUSH
        axis = attitude.in_hill_axes(attitude.thrust_axis)
        was_firing = self._is_firing
        self._is_firing = float(axis @ self._direction) > math.cos(_ALIGNED * (1 + was_firing))
        if not self._is_firing:
            return NO_PUSH
        self._unload_wheels(was_firing)
        gained = min(self._left, thrust.main_force / thrust.mass * self._period)
        self._left -= gained
        if self._left <= 0.0:
            self.pointing = None
        return axis * (gained / self._period)

    def _unload_wheels(self, was_firing: bool) -> None:
        attitude = self._attitude
        load, before = attitude.load.item(), self._load
        if attitude.errors[0] > 2.0 * _ALIGNED or not (was_firing and self._can_roll):
            self._load = math.inf
        elif load < before or before == math.inf:
            self._load = load
        elif load > max(_ROLL_FROM, before + 0.05):
            w, *part = self._aim["turn"][0]
            axis = attitude.thrust_axis
            self._aim["turn"], self._load = (-axis @ part, *(w * axis + np.cross(part, axis))), math.inf
