"""Measurements of the true state: seeded white noise, and the sensor's faults."""

import math

import numpy as np

from gnc.maths.arrays import Vector
from gnc.maths.records import flat_view
from gnc.messages import (
    FELT_PLATE,
    FELT_THRUST,
    NEIGHBOURS,
    PLATE_VALID,
    POSITION_VALID,
    TARGET,
    TARGET_VALID,
    THRUST_VALID,
    VALVES_VALID,
    VELOCITY_VALID,
    Measurement,
)
from sim.ledger import Ledgers
from sim.specs import ChaserSpec, Fault, SensorSpec
from sim.streams import stream

_NOISE_BLOCK = 256
_SENSORS = ("position", "velocity", "target position", "target velocity")


class Sensors:
    """`exact` is what a perfect sensor would read. `faults` and `chasers` are live lists."""

    def __init__(
        self, chaser: ChaserSpec, seed: int, ledger: Ledgers, faults: list[Fault], chasers: list[Vector]
    ) -> None:
        spec = self._spec = chaser.sensor
        self._faults, self._chasers = faults, chasers
        self._has_feedback, valves = chaser.propulsion.feedback, chaser.propulsion.valves_reported
        self.exact = flat_view(ledger, "hill", "valve_states")[: NEIGHBOURS + valves]
        self.flags = POSITION_VALID | PLATE_VALID * (chaser.plates is not None)
        self.flags |= THRUST_VALID * self._has_feedback | VALVES_VALID * bool(valves)
        self.flags |= VELOCITY_VALID * spec.measures_velocity | TARGET_VALID * spec.measures_target
        self._sigmas = (
            spec.position_sigma,
            spec.velocity_sigma,
            spec.target_position_sigma,
            spec.target_velocity_sigma,
        )
        self.is_perfect = spec == SensorSpec() and self._has_feedback and not chaser.faults
        self._streams = [stream(seed, chaser.name, sensor) for sensor in _SENSORS]
        self._outliers = stream(seed, chaser.name, "outliers")
        self._noise, self._noise_until = np.zeros((_NOISE_BLOCK, self.exact.size)), 0
        self._previous: Measurement | None = None

    def measure(self, tick: int, time_ns: int) -> Measurement | None:
        values = self._degraded(tick)
        if self._spec.reports_neighbours:
            others = (self._chasers[other] for other in self._spec.reports_neighbours)
            values = np.concatenate([values[:NEIGHBOURS], *others, values[NEIGHBOURS:]])
        measurement = Measurement(time_ns, self.flags, values)
        for fault in self._faults:
            if fault.kind == "sensor-frozen":
                return self._previous
            self._suffer(fault, measurement)
        self._previous = measurement
        return measurement

    def _degraded(self, tick: int) -> Vector:
        while tick >= self._noise_until:  # a tick's noise is the same whichever ticks were measured before
            for index, (random, sigma) in enumerate(zip(self._streams, self._sigmas, strict=True)):
                if sigma:
                    self._noise[:, 3 * index : 3 * index + 3] = random.normal(0.0, sigma, (_NOISE_BLOCK, 3))
            self._noise_until += _NOISE_BLOCK
        values = self.exact + self._noise[tick % _NOISE_BLOCK]
        if not self._spec.measures_velocity:
            values[3:TARGET] = 0.0
        if not self._spec.measures_target:
            values[TARGET:FELT_THRUST] = 0.0
        if not self._has_feedback:
            values[FELT_THRUST:FELT_PLATE] = 0.0
        return values

    def _suffer(self, fault: Fault, measurement: Measurement) -> None:
        match fault.kind:
            case "sensor-dropout":
                measurement.flags &= ~(POSITION_VALID | VELOCITY_VALID)
                measurement.values[:TARGET] = 0.0
            case "sensor-nan":
                measurement.values[:TARGET] = math.nan
            case "sensor-bias":
                measurement.values[:TARGET] += fault.position + fault.velocity
            case "sensor-outliers" if self._outliers.random() < fault.probability:
                direction = self._outliers.normal(size=3)
                measurement.values[:3] += direction * fault.magnitude / np.linalg.norm(direction)
