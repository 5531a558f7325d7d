"""From an acceleration and an impulse to thrust: saturation, finite burns and valve pulses."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.vehicle import Thrusters
from gnc.maths.algebra import all_finite
from gnc.maths.arrays import Vector, vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.messages import IMPULSE, PLATE, THRUST
from gnc.orbits.constants import STANDARD_GRAVITY

if TYPE_CHECKING:
    from gnc.control.timed_pulses import TimedPulses

# With no dry mass given, this keeps the mass above zero.
_LIGHTEST_SHARE = 1e-6
# A craft that turns to burn has this share of each step left for burning, after a half turn and these ticks.
_BURNING_SHARE, _SETTLING_TICKS = 0.5, 12
# Fills a command's thrust, impulse and duties, and says whether they are finite.
Valves = Callable[[Vector, Vector, Vector | None], bool]


@kernel
def write_force(values: Vector, at: int, per_kilogram: Vector, mass: float) -> bool:
    """Return whether the force is finite."""
    for axis in range(3):
        values[at + axis] = per_kilogram[axis] * mass
    return math.isfinite(values[at] + values[at + 1] + values[at + 2])


@helper
def _mean_share(burnt: float) -> float:
    """Return the mean mass over a burn as a share of the mass before it. `burnt` is delta-v over exhaust speed."""
    return -math.expm1(-burnt) / burnt if burnt else 1.0


@kernel
def _mean_mass(mass: float, acceleration: Vector, span: float, exhaust_speed: float) -> float:
    """Each axis has its own thrusters, so it is the sum of their efforts that burns propellant."""
    effort = abs(acceleration[0]) + abs(acceleration[1]) + abs(acceleration[2])
    return mass * _mean_share(effort * span / exhaust_speed)


@kernel
def _mean_between(before: float, after: float) -> float:
    return before * _mean_share(math.log(before / after))


class ThrustController:
    """Without fitted thrusters, thrust is unlimited and impulses are instant.

    With them an impulse becomes a burn at full thrust, of which `owed` (m/s) is still to come. `mean_mass` turns
    the last command's thrust into its acceleration, and `torque` is its thrusters'. Each of `listeners` is called
    when the thrusters' authority changes.

    `allocator` is the thrust that laws may count on, and `valves` shares it out. They differ only for a craft
    that turns to burn its `main_force`, whose thrust changes once a `step` (s) instead of once a tick.
    """

    def __init__(self, config: FlightConfig) -> None:
        thrusters = config.thrusters
        self.mass = self.mean_mass = config.mass
        self.size = config.layout.command_size
        self.limited = bool(thrusters.fitted)
        self.owed: Vector | None = None
        # While a suspect thruster is tried, the others are not all to be had.
        self.on_trial = False
        self.listeners: list[Callable[[], None]] = []
        self._period = config.timing.period
        self._exhaust_speed = (thrusters.isp or math.inf) * STANDARD_GRAVITY
        self._lightest = config.dry_mass or _LIGHTEST_SHARE * config.mass
        self._full_forces = np.array([thruster.force for thruster in thrusters.fitted])
        self._leak, self._write_force = 0.0, unchecked(write_force)
        self._mean_mass, self._mean_between = unchecked(_mean_mass), unchecked(_mean_between)
        self.torque = np.zeros(3)
        self._axis_force = math.inf
        self._timed_pulses: TimedPulses | None = None
        self.write: Valves = self._write_unlimited
        self.step_ticks, self.main_force = config.timing.guidance_every, 0.0
        self.step = self._period
        if self.limited:
            self._fit_thrusters(config)

    def _fit_thrusters(self, config: FlightConfig) -> None:
        # Loading these kernels is a cost only to those who use them.
        from gnc.control.allocation import Allocator, write_duties
        from gnc.control.layouts import agility_of, allocator_for, main_thrust, pushes_every_way
        from gnc.control.timed_pulses import TimedPulses, spans_ticks

        self.allocator = self.valves = allocator_for(config)
        self._write_duties, self.write, self.torque = (
            unchecked(write_duties),
            self._write_limited,
            self.valves.given_torque,
        )
        if spans_ticks(config.thrusters, self._period):
            self._timed_pulses, self.write = (
                TimedPulses(self.valves, config.thrusters, self._period),
                self._write_timed_pulses,
            )
        always_turns = all(phase.pointing == "thrust" for phase in config.phases)
        if config.body and (always_turns or not pushes_every_way(self.valves, config)):
            turning = agility_of(config, self.valves).half_turn_time + _SETTLING_TICKS * self._period
            self.step_ticks = max(self.step_ticks, math.ceil(turning / (1.0 - _BURNING_SHARE) / self._period))
            self.step, self.main_force = self.step_ticks * self._period, main_thrust(self.valves)[1]
            # Laws count on a box of thrust, and this is the largest whose corners it reaches.
            axes = 2 if config.on_table else 3
            force = _BURNING_SHARE * self.main_force / math.sqrt(axes)
            self.allocator = Allocator(Thrusters.model_construct(max_force=force).fitted[: 2 * axes])
        self._axis_force = self.allocator.axis_force

    @property
    def max_acceleration(self) -> float:
        """What is available along each axis at once (m/s^2). A layout that has lost a direction keeps its last."""
        return self._axis_force / self.mass

    @property
    def braking_acceleration(self) -> float:
        """What is available in any one direction (m/s^2). A craft that turns to burn has more than its box."""
        return _BURNING_SHARE * self.main_force / self.mass if self.main_force else self.max_acceleration

    @property
    def has_timed_pulses(self) -> bool:
        return self._timed_pulses is not None

    @property
    def is_lame(self) -> bool:
        """Whether failures have left a direction that it cannot push in."""
        if not self.main_force:
            return self.limited and self.valves.is_lame
        from gnc.control.layouts import main_thrust

        return main_thrust(self.valves)[1] < 0.2 * self.main_force

    def reconfigure(self, gains: Vector, usable: Vector, forced: Vector, stuck: Vector) -> None:
        """Fly on as `Allocator.configure` says. The `stuck` thrusters burn propellant whatever they are told."""
        self.valves.configure(gains, usable, forced)
        self.valves.flows[:] = self._full_forces * np.abs(gains) * (1.0 - stuck)
        self._leak = float(self._full_forces @ stuck)
        self._axis_force = self.allocator.axis_force or self._axis_force
        for listener in self.listeners:
            listener()

    def pulse_lead(self, acceleration: Vector) -> Vector:
        """Return how much sooner (s) than steady thrust each axis' pulse acts, at its tick's start."""
        return np.maximum(0.0, 1.0 - np.abs(acceleration) / self.max_acceleration) * self._period / 2.0

    def burn_time(self, impulse: Vector) -> float:
        """Return the seconds of full thrust that an impulse (m/s) takes, as the mass falls."""
        if not self.limited or not impulse.any():
            return 0.0
        # Asking for more than the layout has makes the fraction delivered measure what it has.
        excess = 2.0 * self._full_forces.sum() / math.hypot(*impulse)
        force = excess * self.allocator.fraction_of(excess * impulse) or self._axis_force / math.hypot(
            *impulse
        )
        return _mean_mass(self.mass, vector(impulse), 1.0, self._exhaust_speed) / force

    def rest(self) -> None:
        """Forget thrust that is still owed."""
        self.owed = None
        if self.limited:
            self.valves.carried[:] = self.torque[:] = 0.0
        if self._timed_pulses:
            self._timed_pulses.rest()

    def spread_burns(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, None]:
        """Add as much as fits of any burn to this tick's acceleration (m/s^2)."""
        if impulse is None and self.owed is None:
            return acceleration, None
        return self.saturate(acceleration, impulse)

    def saturate(self, acceleration: Vector, impulse: Vector | None) -> tuple[Vector, None]:
        """Do as `spread_burns` does, and cut any acceleration to what the thrusters give."""
        if impulse is not None:
            self.owed = impulse.copy() if self.owed is None else self.owed + impulse
        if self.owed is None and math.hypot(*acceleration.tolist()) * self.mass <= self.allocator.axis_force:
            return acceleration, None
        wanted = acceleration if self.owed is None else acceleration + self.owed / self.step
        if self.allocator.is_lame:
            fitting = self.allocator.cut_to_fit(wanted * self.mass) / self.mass
            if self.owed is not None:  # what no thruster is left for is not owed
                left = (
                    (wanted - fitting)
                    * self.step
                    * (self.on_trial or np.abs(fitting) > 1e-9 * self.max_acceleration)
                )
                self.owed = left if np.abs(left).max() > 1e-9 else None
            return fitting, None
        fraction = self.allocator.fraction_of(wanted * self.mass)
        if self.owed is not None:
            self.owed = self.owed * (1.0 - fraction) if fraction < 1.0 - 1e-12 else None
        return wanted * fraction, None

    def write_as_mass_falls(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        """Do as `write` does, on the mean mass of each burn, and take its propellant off."""
        before = self.mass
        if impulse is not None:  # it comes first, and is instant
            write_force(values, IMPULSE, impulse, _mean_mass(before, impulse, 1.0, self._exhaust_speed))
            self.mass -= float(np.abs(values[IMPULSE:PLATE]).sum()) / self._exhaust_speed
        left = self.mass
        self.mass = self._mean_mass(left, acceleration, self._period, self._exhaust_speed)
        is_finite = self.write(values, acceleration, None) and (impulse is None or all_finite(values))
        if self.limited:
            spent = self.valves.flow.item() + self._leak
        else:
            spent = float(np.abs(values[THRUST:IMPULSE]).sum())
        left -= spent * self._period / self._exhaust_speed
        self.mass = (left if left > self._lightest else self._lightest) if is_finite else before
        self.mean_mass = self._mean_between(before, self.mass)
        return is_finite

    def _write_unlimited(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        is_finite = self._write_force(values, THRUST, acceleration, self.mass)
        return is_finite and (impulse is None or write_force(values, IMPULSE, impulse, self.mass))

    def _write_limited(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        return self._write_duties(values, acceleration, self.mass, self.valves.record)

    def _write_timed_pulses(self, values: Vector, acceleration: Vector, impulse: Vector | None) -> bool:
        assert self._timed_pulses is not None
        force = acceleration * self.mass
        if is_finite := all_finite(force):
            self._timed_pulses.write(values, force)
        return is_finite
