"""From an acceleration and an impulse to thrust: saturation, finite burns and valve pulses."""

import math

import numpy as np

from gnc.config import FlightConfig
from gnc.messages import DUTIES, IMPULSE, PLATE, THRUST
from gnc.orbits.algebra import all_finite
from gnc.orbits.arrays import Vector
from gnc.orbits.constants import STANDARD_GRAVITY
from gnc.orbits.kernels import kernel


@kernel
def write_force(values: Vector, at: int, per_kilogram: Vector, mass: float) -> bool:
    """Return whether the force is finite."""
    for axis in range(3):
        values[at + axis] = per_kilogram[axis] * mass
    return math.isfinite(values[at] + values[at + 1] + values[at + 2])


class ThrustController:
    """Without fitted thrusters, thrust is unlimited and impulses are instant.

    With them an impulse becomes a burn at full thrust, of which `owed` (m/s) is still to come.
    """

    def __init__(self, config: FlightConfig) -> None:
        thrusters = config.thrusters
        self.mass = config.mass
        self.size = DUTIES + len(thrusters.fitted)
        self.limited = bool(thrusters.fitted)
        self.owed: Vector | None = None
        self._period = config.timing.period
        self._carried = np.zeros(3)
        self._exhaust_speed = thrusters.isp and thrusters.isp * STANDARD_GRAVITY
        self._full_forces = np.array([thruster.force for thruster in thrusters.fitted])
        self.long_pulses = None
        if self.limited:
            from gnc.control.allocation import Allocator, write_duties  # a cost only to those who use them
            from gnc.control.long_pulses import LongPulses

            self.allocator = Allocator(thrusters.fitted)
            self.write_duties = write_duties
            self.valves = (thrusters.min_on_time / self._period, self._carried, *self.allocator.layout)
            if (ticks := math.ceil(thrusters.min_on_time / self._period - 1e-9)) > 1:
                self.long_pulses = LongPulses(self.allocator, ticks)

    @property
    def max_acceleration(self) -> float:
        """What is available along each axis at once (m/s^2)."""
        return self.allocator.axis_force / self.mass if self.limited else math.inf

    def burn_time(self, impulse: Vector) -> float:
        """Return the seconds of full thrust that an impulse (m/s) takes."""
        if not self.limited or not impulse.any():
            return 0.0
        # Asking for more than the layout has makes the fraction delivered measure what it has.
        excess = 2.0 * self._full_forces.sum() / math.hypot(*impulse)
        return self.mass / (excess * self.allocator.fraction_of(excess * impulse))

    def rest(self) -> None:
        """Forget thrust that is still owed."""
        self.owed = None
        self._carried[:] = 0.0
        if self.long_pulses:
            self.long_pulses.rest()

    def within_limits(self, acceleration: Vector, impulse: Vector | None) -> Vector:
        """Return this tick's acceleration (m/s^2) for limited thrust, with as much as fits of any burn."""
        if impulse is not None:
            self.owed = impulse.copy() if self.owed is None else self.owed + impulse
        wanted = acceleration if self.owed is None else acceleration + self.owed / self._period
        fraction = self.allocator.fraction_of(wanted * self.mass)
        if self.owed is not None:
            self.owed = self.owed * (1.0 - fraction) if fraction < 1.0 - 1e-12 else None
        return wanted * fraction

    def write(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> None:
        """Fill a command's thrust, impulse and duties."""
        if self.long_pulses and all_finite(acceleration):
            self.long_pulses.write(values, acceleration * self.mass)
        elif self.limited:
            if not self.write_duties(values, acceleration, self.mass, *self.valves):
                values[THRUST] = math.nan
        else:
            write_force(values, THRUST, acceleration, self.mass)
            if impulse is not None:
                write_force(values, IMPULSE, impulse, self.mass)
        if self._exhaust_speed:
            self.mass *= math.exp(-self._impulse_spent(values) / (self.mass * self._exhaust_speed))

    def _impulse_spent(self, values: Vector) -> float:
        if self.limited:
            return float(self._full_forces @ values[DUTIES:]) * self._period
        return float(
            np.abs(values[THRUST:IMPULSE]).sum() * self._period + np.abs(values[IMPULSE:PLATE]).sum()
        )
