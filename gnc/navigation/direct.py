"""No filter: the measurement is the estimate, and the model bridges the gaps."""

import math

from gnc.config import FlightConfig
from gnc.messages import (
    FELT_PLATE,
    FELT_THRUST,
    PLATE_VALID,
    POSITION_VALID,
    TARGET_VALID,
    VELOCITY_VALID,
    Measurement,
)
from gnc.model import OnboardModel, advance_pair
from gnc.navigation.soundness import is_sound
from gnc.orbits.algebra import copy_span
from gnc.orbits.arrays import Vector
from gnc.orbits.kernels import kernel
from gnc.state import COVARIANCE, DENSITY_SCALE, POSITION_SIGMA, TARGET_STATE, VELOCITY_SIGMA

_WHOLE = POSITION_VALID | VELOCITY_VALID | TARGET_VALID


@kernel
def _adopt(memory: Vector, values: Vector, flags: int, position_sigma: float, velocity_sigma: float) -> bool:
    """Make a whole and sound measurement the estimate. Return False if it is not one."""
    if flags & _WHOLE != _WHOLE or not is_sound(values, flags):
        return False
    copy_span(values, 0, memory, 0, FELT_THRUST)
    memory[POSITION_SIGMA], memory[VELOCITY_SIGMA] = position_sigma, velocity_sigma
    if flags & PLATE_VALID:
        memory[-1] = values[FELT_PLATE]
    return True


class DirectFilter:
    size, memory_size = COVARIANCE, COVARIANCE + 1
    needs = POSITION_VALID | VELOCITY_VALID
    has_memory = False

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        self._model = model
        self._position_sigma, self._velocity_sigma = (
            config.sensor.position_sigma,
            config.sensor.velocity_sigma,
        )
        self._thrust_sigma = config.navigation.thrust_sigma if config.sensor.velocity_sigma else 0.0

    def fuse(self, memory: Vector, measurement: Measurement) -> None:
        memory[:TARGET_STATE] = measurement.values[:TARGET_STATE]
        memory[POSITION_SIGMA] = self._position_sigma
        memory[VELOCITY_SIGMA] = self._velocity_sigma

    start = fuse

    def step(self, memory: Vector, measurement: Measurement, mass: float) -> bool:
        return _adopt(
            memory, measurement.values, measurement.flags, self._position_sigma, self._velocity_sigma
        )

    def predict(self, memory: Vector, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        model = self._model
        memory[3:6] += kick
        target = memory[TARGET_STATE:DENSITY_SCALE]
        advance_pair(
            memory, target, span, push, model.inertial_hold, ballistic, model.target_ballistic, model.earth
        )
        memory[VELOCITY_SIGMA] += self._thrust_sigma * math.hypot(*(kick + span * push))
        memory[POSITION_SIGMA] += span * memory[VELOCITY_SIGMA]
