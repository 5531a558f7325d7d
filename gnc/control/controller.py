"""The control stage: from a demand to a command's values."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gnc.config import FlightConfig
from gnc.control.plates import PlateCommander
from gnc.control.thrust import ThrustController, write_force
from gnc.messages import PLATE, THRUST
from gnc.model import NO_PUSH, OnboardModel
from gnc.orbits.algebra import all_finite
from gnc.orbits.arrays import Vector
from gnc.state import Demand, State

if TYPE_CHECKING:
    from gnc.safety.guard import Guard


class Controller:
    def __init__(
        self,
        config: FlightConfig,
        model: OnboardModel,
        thrust: ThrustController,
        state: State,
        guard: "Guard | None",
    ) -> None:
        self._model, self._thrust, self._state, self._guard = model, thrust, state, guard
        self._adds_orbital_terms = config.add_orbital_terms
        self._plates = config.plates and PlateCommander(config, config.plates)
        self._zeros = np.zeros(thrust.size)
        # Then a force is all that there is to work out.
        self._is_ideal = not (
            thrust.limited or config.thrusters.isp or self._plates or config.add_orbital_terms or guard
        )
        # Then one kernel turns an acceleration into duties.
        self._is_plain = thrust.limited and not (
            config.thrusters.isp or config.add_orbital_terms or guard or thrust.long_pulses
        )
        self.rest = thrust.rest

    def actuate(self, demand: Demand) -> Vector | None:
        """Return a command's values, or None if the demand is not finite. Its impulse is used up."""
        values, acceleration = self._zeros.copy(), demand.acceleration
        if acceleration is None:
            acceleration = NO_PUSH
        thrust = self._thrust
        if self._is_plain and demand.impulse is None and thrust.owed is None:
            drag = demand.differential_drag
            if drag is not None and not math.isfinite(drag):
                return None
            if self._plates:
                values[PLATE] = self._plates.command(self._state.time, drag)
            if drag is not None and demand.acceleration is None:  # the plates alone are steering
                return values
            return values if thrust.write_duties(values, acceleration, thrust.mass, *thrust.valves) else None
        if not write_force(values, THRUST, acceleration, self._state.mass):
            return None
        if self._is_ideal and demand.impulse is None and demand.differential_drag is None:
            return values
        impulse, demand.impulse = demand.impulse, None
        if not (impulse is None or all_finite(impulse)) or not math.isfinite(demand.differential_drag or 0.0):
            return None
        state = self._state
        if thrust.limited:
            acceleration, impulse = thrust.within_limits(acceleration, impulse), None
        if self._guard:
            acceleration, impulse = self._guard.filter(state, acceleration, impulse)
        if self._adds_orbital_terms:
            acceleration = acceleration + self._model.drift(state.relative, state)
        thrust.write(values, acceleration, impulse)
        state.mass = thrust.mass
        if self._plates:
            values[PLATE] = self._plates.command(state.time, demand.differential_drag)
        return values if all_finite(values) else None

    def idle(self) -> Vector:
        """Return zero thrust and neutral plates."""
        values = self._zeros.copy()
        if self._plates:
            values[PLATE] = self._plates.command(self._state.time, None)
        return values

    def idle_after(self, impulse: Vector | None) -> Vector | None:
        """Return `idle` with an impulse, where thrust is unlimited; or None if that is not finite."""
        values = self.idle()
        if not self._thrust.limited:
            self._thrust.write(values, NO_PUSH, impulse)
        return values if all_finite(values) else None
