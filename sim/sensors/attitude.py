"""Measurements of both bodies' attitudes and rates, and of the wheels."""

import math

from gnc.maths.algebra import add, copy_span, store, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel, unchecked
from gnc.maths.records import flat_view
from gnc.maths.rotations import compose, from_rotation_vector, quaternion, store_quaternion
from gnc.messages import (
    ATTITUDE,
    ATTITUDE_VALID,
    ATTITUDES_SIZE,
    RATE,
    RATE_VALID,
    TARGET_ATTITUDE,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    WHEELS_VALID,
    Measurement,
)
from sim.ledger import Ledgers
from sim.specs import ChaserSpec, Fault
from sim.streams import WhiteNoise

_ATTITUDES_VALID, _RATES_VALID = ATTITUDE_VALID | TARGET_ATTITUDE_VALID, RATE_VALID | TARGET_RATE_VALID


@kernel
def _read(
    attitudes: Vector, momenta: Vector, noise: Matrix, row: int, has_rates: bool, out: Vector, first: int
) -> None:
    """An attitude's error is a small turn about each body axis."""
    for body, at in enumerate((ATTITUDE, TARGET_ATTITUDE)):
        error = from_rotation_vector(triple(noise[row], 6 * body))
        store_quaternion(out, first + at, compose(quaternion(attitudes, at), error))
        rate = add(triple(attitudes, at + RATE), triple(noise[row], 6 * body + 3))
        store(out, first + at + RATE, rate if has_rates else (0.0, 0.0, 0.0))
    copy_span(momenta, 0, out, first + ATTITUDES_SIZE, momenta.size)


class AttitudeSensors:
    """A point mass is held in Hill axes, and knows so exactly. `at` is where the values go in a measurement."""

    def __init__(self, chaser: ChaserSpec, seed: int, ledger: Ledgers, at: int) -> None:
        spec, wheels, is_rigid = chaser.sensor, len(chaser.attitude.wheels), chaser.rules.is_rigid
        self._attitudes, self._momenta = (
            flat_view(ledger, "attitudes"),
            flat_view(ledger, "wheel_momenta")[:wheels],
        )
        self._has_rates, self._at, self._read = spec.measures_velocity, at, unchecked(_read)
        self.size = ATTITUDES_SIZE + wheels
        self._place = slice(at, at + ATTITUDES_SIZE)
        self.flags = _ATTITUDES_VALID | _RATES_VALID * self._has_rates | WHEELS_VALID * bool(wheels)
        sigmas = {
            "attitude": spec.attitude_sigma * is_rigid,
            "rate": spec.rate_sigma * is_rigid,
            "target attitude": spec.attitude_sigma,
            "target rate": spec.rate_sigma,
        }
        self._noise = WhiteNoise(seed, chaser.name, sigmas)

    def read(self, tick: int, values: Vector) -> None:
        """Write the attitudes, then each wheel's momentum, into a measurement's `values`."""
        row = self._noise.row_of(tick)
        self._read(self._attitudes, self._momenta, self._noise.block, row, self._has_rates, values, self._at)

    def suffer(self, fault: Fault, measurement: Measurement) -> None:
        if fault.kind == "sensor-dropout":
            measurement.flags &= ~(_ATTITUDES_VALID | _RATES_VALID)
            measurement.values[self._place] = 0.0
        elif fault.kind == "sensor-nan":
            measurement.values[self._place] = math.nan
