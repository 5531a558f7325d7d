"""Turns what a bench has measured into the outputs of the simulator's ideal actuators."""

import math
from collections import Counter

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import (
    DUTIES,
    FELT_IMPULSE,
    FELT_THRUST,
    IMPULSE,
    THRUST,
    THRUST_VALID,
    VALVES_VALID,
    WHEELS_VALID,
    Measurement,
)
from hil.errors import LinkError
from hil.link.protocol import Description, Hello

__all__ = ["Delivery"]

# No actuator on a bench gives this much (N, N m s), so such a reading is as invalid as NaN.
_LARGEST_READING = 1e6
# A load cell disagrees with the valves by this share of their thrust. Each reading that does adds one to a
# tally, each that does not takes a little off, and at the limit the bench is not believed.
_DISAGREEMENT, _FORGIVEN, _MOST_TALLY = 0.3, 0.1, 5.0


class Delivery:
    """A point mass gets the force on the bench's load cell.

    A rigid body needs torque too, so each thruster gets its own valve's state, and a wheel what its twin gained.
    `terms` are the bench's. `valve_states` are those of the last tick given, if the bench has any.
    """

    def __init__(self, terms: Hello, fitted: Description, counts: Counter[str]) -> None:
        self._terms, self._layout, self._counts = terms, terms.layout, counts
        self._forces = np.reshape(fitted.layout, (-1, 3))
        self._sizes = np.linalg.norm(self._forces, axis=1)
        self._most_torques = np.array([math.hypot(*wheel) for wheel in fitted.wheels[: terms.wheels]])
        self._period, self._tally = terms.period_ns / 1e9, 0.0
        # What has been measured and not yet given: in newtons, shares and newton metres, each for one tick.
        self._thrust, self._opened, self._torques = (
            np.zeros(3),
            np.zeros(terms.thrusters),
            np.zeros(terms.wheels),
        )
        self._momenta: Vector | None = None
        self.valve_states = np.zeros(self._layout.valves)

    def take(self, reading: Measurement, ticks: int) -> None:
        """Two clocks do not tick together, so a tick may bring no reading or several.

        Each stands for all the `ticks` since the one before, so that no impulse is lost or counted twice.
        """
        terms, layout, values = self._terms, self._layout, reading.values
        needs = {
            "its thrust": THRUST_VALID * bool(terms.thrusters and not terms.rigid),
            "its valves' states": VALVES_VALID * bool(terms.thrusters and terms.rigid),
            "its wheels' momentum": WHEELS_VALID * bool(terms.wheels),
        }
        for what, flag in needs.items():
            if reading.flags & flag != flag:
                raise LinkError(f"the bench does not measure {what}")
        thrust = (
            values[FELT_THRUST:FELT_IMPULSE]
            if terms.thrusters and reading.flags & THRUST_VALID
            else np.zeros(3)
        )
        if not (np.abs(np.concatenate([thrust, values[layout.wheels_at :]])) < _LARGEST_READING).all():
            self._counts["invalid"] += 1
            return
        self._thrust += thrust * ticks
        if reading.flags & VALVES_VALID:
            states = np.clip(values[layout.valves_at :], 0.0, 1.0)
            self._opened += states * ticks
            if terms.rigid and reading.flags & THRUST_VALID:
                self._compare(thrust, states)
        momenta = values[layout.wheels_at : layout.wheels_at + terms.wheels]
        self._torques += 0.0 if self._momenta is None else (momenta - self._momenta) / self._period
        self._momenta = momenta

    def give(self, values: Vector) -> None:
        """Write one tick's outputs into a command's `values`. What one tick cannot hold waits for the next."""
        terms, states = self._terms, np.minimum(self._opened, 1.0)
        if terms.rigid:
            torques = np.clip(self._torques, -self._most_torques, self._most_torques)
            values[DUTIES : DUTIES + terms.thrusters] = states
            values[DUTIES + terms.thrusters :][: terms.wheels] = torques
            self._torques -= torques
        else:
            values[THRUST:IMPULSE] += self._thrust
        self._thrust[:] = 0.0
        self._opened -= states
        self.valve_states = states[: self._layout.valves]

    def _compare(self, thrust: Vector, states: Vector) -> None:
        """A valve's state does not show which way its thruster pushes, or how hard."""
        if (gross := states @ self._sizes) < 0.1 * self._sizes.min():
            return
        disagrees = math.dist(thrust, states @ self._forces) > _DISAGREEMENT * gross
        self._tally = self._tally + 1.0 if disagrees else max(0.0, self._tally - _FORGIVEN)
        if self._tally >= _MOST_TALLY:
            raise LinkError(
                "the bench's load cell disagrees with its valves, so a thruster does not push as the layout says. "
                "Run `proxops bench check --arm` on it"
            )
