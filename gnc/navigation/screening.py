"""Decides who is wrong when the sensor and the estimate keep disagreeing."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.messages import TARGET, VELOCITY_VALID, Measurement
from gnc.navigation.velocity_check import VelocityCheck
from gnc.orbits.constants import NS_PER_S

# After this many outliers in a row, either the filter or the sensor is wrong.
MAX_OUTLIERS_IN_A_ROW = 5
# So many resets, each within so many ticks of the last, are a fault.
_MOST_RESETS, _RESET_TICKS = 3, 60
_SIGMAS = 4.0
# What unlimited thrust is taken to give by mistake (m/s^2).
_UNLIMITED_ACCELERATION = 1.0
_MOST_REPEATS = 2


class SensorScreen:
    """`report` is told each fault's kind and description, and `widen` a velocity (m/s) that is in doubt.

    After a jump, the sensor is used less its `offset`.
    While the sensor is `unusable`, its measurements count as missing. A step under `harmless` (m) is no jump.
    """

    def __init__(self, config: FlightConfig, events: EventLog) -> None:
        self._events, self._sensor, self._timing = events, config.sensor, config.timing
        total = sum(each.force for each in config.thrusters.fitted) / config.mass
        self._most_acceleration = total / 2.0 or _UNLIMITED_ACCELERATION
        self._has_filter = config.navigation.filter != "none"
        self.harmless = 0.5 * min(phase.goal.position_tolerance for phase in config.phases)
        self.report: Callable[[str, str], None] = events.report
        self.widen: Callable[[float], None] = lambda velocity_sigma: None
        self._check: VelocityCheck | None = None
        self.offset: Vector | None = None
        self.alters = self.unusable = self.is_frozen = False
        self.outliers = self._repeats = self._ignored_flags = 0
        self.last_x = math.nan
        # The measurement before the one that is being judged.
        self.before: Measurement | None = None
        self._last, self._last_ns = np.zeros(TARGET), -1
        self._misses: deque[Vector] = deque(maxlen=MAX_OUTLIERS_IN_A_ROW + 1)
        self._is_step, self._resets, self._reset_ns = False, 0, 0

    def corrected(self, measurement: Measurement, velocity: Vector) -> Measurement | None:
        """Return the measurement to fuse, or None if it is frozen. Call it if it `alters`, or repeats `last_x`."""
        values, sensor = measurement.values, self._sensor
        if measurement.time_ns > self._last_ns:
            is_repeat = values[:3].any() and np.array_equal(values[:3], self._last[:3])
            self._repeats = self._repeats + 1 if is_repeat else 0
            self._last[:], self._last_ns = values[:TARGET], measurement.time_ns
        # A coarse sensor on a craft at rest repeats itself too.
        moved = math.hypot(*velocity.tolist()) * self._repeats * self._timing.period
        is_noticeable = moved > (sensor.position_sigma or self.harmless)
        self.is_frozen = self._repeats >= _MOST_REPEATS and (self.is_frozen or is_noticeable)
        if self._check and not self._repeats:
            self._check_velocity(self._check, measurement)
        self.alters = self._repeats > 0 or self.offset is not None or bool(self._ignored_flags or self._check)
        if self.is_frozen:
            return None
        if self.offset is not None:
            values = np.concatenate((values[:TARGET] - self.offset, values[TARGET:]))
        return Measurement(measurement.time_ns, measurement.flags & ~self._ignored_flags, values)

    def accept(self) -> None:
        self.outliers, self.unusable = 0, False

    def set_aside(self, measurement: Measurement, expected: Vector, sigma: float, age: float) -> bool:
        """Take an outlier from the `expected` Hill state, `age` seconds after the last good measurement.

        Return whether the filter should start again from it.
        """
        miss = measurement.values[:TARGET] - expected
        miss[3:] *= bool(measurement.flags & VELOCITY_VALID)
        doubt = _SIGMAS * math.hypot(sigma, self._sensor.position_sigma)
        if self.outliers == 0:
            self._misses.clear()
            self._is_step = self._is_unexplained(miss, bool(measurement.flags & VELOCITY_VALID), doubt, age)
            self._is_step &= self._came_at_once(measurement, expected, miss)
            if self._has_filter and measurement.flags & VELOCITY_VALID and not (self._check or self.alters):
                sigma = max(self._sensor.position_sigma, self.harmless / 4.0)
                self._check, self.alters = VelocityCheck(measurement, sigma), True
        self._misses.append(miss)
        self.outliers += 1
        if self.outliers <= MAX_OUTLIERS_IN_A_ROW or self._is_step:
            self._events.anomaly("outlier", "a measurement was too far from the estimate, and was set aside")
        if self.outliers <= MAX_OUTLIERS_IN_A_ROW:
            return False
        if self._is_step:
            self._blame_the_sensor(doubt)
            return False
        self._events.anomaly("filter-reset", "the sensor kept disagreeing, so the filter starts again")
        self._count_reset()
        self.accept()
        return True

    def _check_velocity(self, check: VelocityCheck, measurement: Measurement) -> None:
        if self.offset is not None or self._ignored_flags or check.is_over:
            self._check = None
        elif measurement.flags & VELOCITY_VALID and (error := check.error_after(measurement)):
            self._check, self._ignored_flags, self._resets = None, VELOCITY_VALID, _MOST_RESETS
            self._reset_ns = self._events.time_ns
            self.widen(error)
            self.report(
                "filter-resets", f"the sensor's velocity is {error:.2g} m/s from what its positions show"
            )

    def _is_unexplained(self, miss: Vector, has_velocity: bool, doubt: float, age: float) -> bool:
        """Say whether no thrust, however wrong, could have done this since the last good measurement."""
        gap, speed = math.hypot(*miss[:3]), math.hypot(*miss[3:])
        most_speed = 2.0 * self._most_acceleration * age
        if speed > most_speed + 2.0 * _SIGMAS * self._sensor.velocity_sigma:
            return True
        return gap > (speed if has_velocity else most_speed / 2.0) * age + max(0.75 * doubt, self.harmless)

    def _came_at_once(self, measurement: Measurement, expected: Vector, miss: Vector) -> bool:
        """An error that grew until it passed the gate is the model's. A jump shows from one sample to the next."""
        before, gap = self.before, math.hypot(*miss[:3])
        if before is None or math.hypot(*miss[3:]) * self._timing.period > gap:
            return True
        span = (measurement.time_ns - before.time_ns) / NS_PER_S
        has_velocity = measurement.flags & before.flags & VELOCITY_VALID
        velocity = (
            (measurement.values[3:TARGET] + before.values[3:TARGET]) / 2.0 if has_velocity else expected[3:]
        )
        step = float((measurement.values[:3] - before.values[:3] - velocity * span) @ miss[:3]) / gap
        return step > max(0.6 * gap, _SIGMAS * self._sensor.position_sigma)

    def _blame_the_sensor(self, doubt: float) -> None:
        misses = np.array(self._misses)
        step = misses.mean(axis=0)
        size, speed = math.hypot(*step[:3]), math.hypot(*step[3:])
        if np.linalg.norm(misses[:, :3] - step[:3], axis=1).max() > 1.5 * doubt + 0.2 * size:
            self.unusable = True
            return
        if self._count_reset():  # it does not jump, but creeps
            self.offset, self._is_step = None, False
            return
        step[3:] *= speed > _SIGMAS * self._sensor.velocity_sigma + 0.1 * size / self._timing.period
        self.offset, self.alters = step if self.offset is None else self.offset + step, True
        self.accept()
        amount = f"{size:.3g} m" if size > self.harmless else f"{speed:.3g} m/s"
        self.report("sensor-jump", f"the sensor jumped by {amount}, which no thrust can explain")

    def _count_reset(self) -> bool:
        now_ns, timing = self._events.time_ns, self._timing
        is_soon = now_ns - self._reset_ns <= _RESET_TICKS * timing.period_ns * timing.navigation_every
        self._resets, self._reset_ns = self._resets * is_soon + 1, now_ns
        if self._resets == _MOST_RESETS:
            # Positions bound their own error, so a filter goes on with those alone.
            self._ignored_flags, self.alters = VELOCITY_VALID * self._has_filter, True
            self.report("filter-resets", f"the sensor has reset the filter {_MOST_RESETS} times in a row")
        return self._resets >= _MOST_RESETS
