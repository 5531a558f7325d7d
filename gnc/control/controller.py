"""The control stage: from a demand to a command's values, through the stages that the vehicle has."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.control.plates import PlateCommander
from gnc.control.thrust import ThrustController, Valves
from gnc.maths.algebra import all_finite
from gnc.maths.arrays import Vector
from gnc.maths.kernels import unchecked
from gnc.messages import PLATE
from gnc.model import NO_PUSH, OnboardModel
from gnc.state import Demand, State

if TYPE_CHECKING:
    from gnc.control.attitude import AttitudeControl

# Turns an acceleration (m/s^2) and an impulse (m/s) into those to fly instead.
Stage = Callable[[Vector, Vector | None], tuple[Vector, Vector | None]]


class Controller:
    def __init__(
        self,
        config: FlightConfig,
        model: OnboardModel,
        thrust: ThrustController,
        state: State,
        guard: Stage | None,
    ) -> None:
        self._model, self._thrust, self._state = model, thrust, state
        self._plates = config.plates and PlateCommander(config, config.plates)
        self._loses_mass = config.thrusters.isp is not None
        self._write: Valves = thrust.write_as_mass_falls if self._loses_mass else thrust.write
        self._zeros, self._all_finite = np.zeros(thrust.size), unchecked(all_finite)
        self._stages: list[Stage] = [guard] if guard else []
        if config.add_orbital_terms:
            self._stages.append(self._add_orbital_terms)
        if thrust.limited:
            # Allocation saturates by itself. Only what comes before it must be shown the thrust that fits.
            must_fit = self._stages or thrust.has_timed_pulses or self._loses_mass
            self._stages.insert(0, thrust.saturate if must_fit else thrust.spread_burns)
        self.rest: Callable[[], None] = thrust.rest
        # Sets a rigid body's torque before the stages, and says whether the law's wish for it was finite.
        self._steer: Callable[[Demand], bool] | None = None

    def fit_attitude_control(self, config: FlightConfig, attitude: "AttitudeControl") -> None:
        """Add a rigid body's stages."""
        write_thrusters = self._write

        def write(values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
            is_finite = write_thrusters(values, acceleration, impulse)
            attitude.drive_wheels(values)
            return is_finite

        self._steer, self._write = attitude.steer, write
        if self._thrust.main_force:
            from gnc.control.turn_to_burn import TurnToBurn

            turner = TurnToBurn(
                config, self._thrust, attitude, self._state, [self._thrust.saturate, *self._stages[1:]]
            )
            self._steer, self._stages, self.rest = turner.steer, [turner.burn], turner.rest

    def actuate(self, demand: Demand) -> Vector | None:
        """Return a command's values, or None if the demand is not finite. Its impulse is used up."""
        acceleration, impulse, drag = demand.acceleration, demand.impulse, demand.differential_drag
        if acceleration is None:
            acceleration = NO_PUSH
        elif not self._all_finite(acceleration):
            return None
        if not (impulse is None or all_finite(impulse)) or not (drag is None or math.isfinite(drag)):
            return None
        if self._steer and not self._steer(demand):
            return None
        demand.impulse = None
        for stage in self._stages:
            acceleration, impulse = stage(acceleration, impulse)
        values = self._zeros.copy()
        if not self._write(values, acceleration, impulse):
            return None
        if self._loses_mass:
            self._state.mass = self._thrust.mass
        if self._plates:
            values[PLATE] = self._plates.command(self._state.time, drag)
        return values

    def idle(self) -> Vector:
        """Return zero thrust and neutral plates."""
        values = self._zeros.copy()
        if self._plates:
            values[PLATE] = self._plates.command(self._state.time, None)
        return values

    def idle_after(self, impulse: Vector | None) -> Vector | None:
        """Return `idle` with an impulse, where thrust is unlimited; or None if that is not finite."""
        values = self.idle()
        return values if self._thrust.limited or self._write(values, NO_PUSH, impulse) else None

    def _add_orbital_terms(
        self, acceleration: Vector, impulse: Vector | None
    ) -> tuple[Vector, Vector | None]:
        return acceleration + self._model.drift(self._state.relative, self._state), impulse
