"""Measurements of the true state: seeded white noise, and the sensor's faults."""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel, unchecked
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
from sim.streams import WhiteNoise, stream


@kernel
def _degrade(exact: Vector, noise: Matrix, row: int, is_measured: Vector, out: Vector) -> None:
    """The valve states go last, after room for the neighbours and the attitudes."""
    for index in range(exact.size):
        place = index if index < NEIGHBOURS else index + out.size - exact.size
        out[place] = exact[index] + noise[row, index] if is_measured[index] else 0.0


class Sensors:
    """`exact` is what a perfect sensor would read. `faults` and `chasers` are live lists."""

    def __init__(
        self, chaser: ChaserSpec, seed: int, ledger: Ledgers, faults: list[Fault], chasers: list[Vector]
    ) -> None:
        spec = self._spec = chaser.sensor
        self._faults, self._chasers = faults, chasers
        self._has_feedback = chaser.propulsion.feedback
        valves = chaser.propulsion.fitted * self._has_feedback
        self.exact = flat_view(ledger, "hill", "valve_states")[: NEIGHBOURS + valves]
        self.flags = POSITION_VALID | PLATE_VALID * (chaser.plates is not None)
        self.flags |= THRUST_VALID * self._has_feedback | VALVES_VALID * bool(valves)
        self.flags |= VELOCITY_VALID * spec.measures_velocity | TARGET_VALID * spec.measures_target
        self.is_perfect = spec == SensorSpec() and self._has_feedback and not chaser.faults
        sigmas = {
            "position": spec.position_sigma,
            "velocity": spec.velocity_sigma,
            "target position": spec.target_position_sigma,
            "target velocity": spec.target_velocity_sigma,
        }
        self._noise = WhiteNoise(seed, chaser.name, sigmas, self.exact.size)
        self._outliers = stream(seed, chaser.name, "outliers")
        self._previous: Measurement | None = None
        self._attitudes = None
        if spec.measures_attitudes:
            from sim.sensors.attitude import (
                AttitudeSensors,  # loading its kernel is a cost to those who use it
            )

            self._attitudes = AttitudeSensors(
                chaser, seed, ledger, NEIGHBOURS + 6 * len(spec.reports_neighbours)
            )
            self.flags |= self._attitudes.flags
        between = 6 * len(spec.reports_neighbours) + (self._attitudes.size if self._attitudes else 0)
        self._size, self._degrade = self.exact.size + between, unchecked(_degrade)
        self._is_measured = np.ones(self.exact.size)
        self._is_measured[3:TARGET] = spec.measures_velocity
        self._is_measured[TARGET:FELT_THRUST] = spec.measures_target
        self._is_measured[FELT_THRUST:FELT_PLATE] = self._has_feedback

    def measure(self, tick: int, time_ns: int) -> Measurement | None:
        values, attitudes, noise = np.empty(self._size), self._attitudes, self._noise
        self._degrade(self.exact, noise.block, noise.row_of(tick), self._is_measured, values)
        place = NEIGHBOURS
        for other in self._spec.reports_neighbours:
            values[place : place + 6] = self._chasers[other]
            place += 6
        if attitudes:
            attitudes.read(tick, values)
        measurement = Measurement(time_ns, self.flags, values)
        for fault in self._faults:
            if fault.kind == "sensor-frozen":
                return self._previous
            self._suffer(fault, measurement)
            if attitudes:
                attitudes.suffer(fault, measurement)
        self._previous = measurement
        return measurement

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
