"""From an acceleration and an impulse to thrust: saturation, finite burns and valve pulses."""

import math
from collections.abc import Callable

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import all_finite
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.messages import DUTIES, IMPULSE, PLATE, THRUST
from gnc.orbits.constants import STANDARD_GRAVITY

# Fills a command's thrust, impulse and duties, and says whether they are finite.
Valves = Callable[[Vector, Vector, Vector | None], bool]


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
        self._long_pulses = None
        self.write: Valves = self._write_unlimited
        if self.limited:
            from gnc.control.allocation import Allocator, write_duties  # a cost only to those who use them
            from gnc.control.long_pulses import LongPulses

            self.allocator, self._write_duties = Allocator(thrusters.fitted), write_duties
            self._valves = (thrusters.min_on_time / self._period, self._carried, *self.allocator.layout)
            self.write = self._write_limited
            if (ticks := math.ceil(thrusters.min_on_time / self._period - 1e-9)) > 1:
                self._long_pulses, self.write = LongPulses(self.allocator, ticks), self._write_long_pulses

    @property
    def max_acceleration(self) -> float:
        """What is available along each axis at once (m/s^2)."""
        return self.allocator.axis_force / self.mass if self.limited else math.inf

    @property
    def has_long_pulses(self) -> bool:
        return self._long_pulses is not None

    def pulse_lead(self, acceleration: Vector) -> Vector:
        """Return how much sooner (s) than steady thrust each axis' pulse acts, at its tick's start."""
        return np.maximum(0.0, 1.0 - np.abs(acceleration) / self.max_acceleration) * self._period / 2.0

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
        if self._long_pulses:
            self._long_pulses.rest()

    def spread_burns(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, None]:
        """Add as much as fits of any burn to this tick's acceleration (m/s^2)."""
        if impulse is None and self.owed is None:
            return acceleration, None
        return self.saturate(acceleration, impulse)

    def saturate(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, None]:
        """Do as `spread_burns` does, and cut any acceleration to what the thrusters give."""
        if impulse is not None:
            self.owed = impulse.copy() if self.owed is None else self.owed + impulse
        wanted = acceleration if self.owed is None else acceleration + self.owed / self._period
        fraction = self.allocator.fraction_of(wanted * self.mass)
        if self.owed is not None:
            self.owed = self.owed * (1.0 - fraction) if fraction < 1.0 - 1e-12 else None
        return wanted * fraction, None

    def spend_propellant(self, values: Vector) -> float:
        """Return the mass (kg) that a command leaves."""
        if self.limited:
            spent = float(self._full_forces @ values[DUTIES:]) * self._period
        else:
            spent = float(
                np.abs(values[THRUST:IMPULSE]).sum() * self._period + np.abs(values[IMPULSE:PLATE]).sum()
            )
        self.mass *= math.exp(-spent / (self.mass * (self._exhaust_speed or math.inf)))
        return self.mass

    def _write_unlimited(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        is_finite = write_force(values, THRUST, acceleration, self.mass)
        return is_finite and (impulse is None or write_force(values, IMPULSE, impulse, self.mass))

    def _write_limited(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        return self._write_duties(values, acceleration, self.mass, *self._valves)

    def _write_long_pulses(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        assert self._long_pulses is not None
        force = acceleration * self.mass
        if is_finite := all_finite(force):
            self._long_pulses.write(values, force)
        return is_finite
