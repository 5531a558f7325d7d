"""No filter: the measurement is the estimate, and the model bridges the gaps."""

import math

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.messages import (
    FELT_PLATE,
    PLATE_VALID,
    POSITION_VALID,
    RELATIVE,
    TARGET,
    TARGET_VALID,
    VELOCITY_VALID,
    Measurement,
)
from gnc.model import OnboardModel, advance_pair
from gnc.navigation.memory import Memories
from gnc.navigation.soundness import is_sound

_WHOLE = POSITION_VALID | VELOCITY_VALID | TARGET_VALID


@kernel
def _adopt(
    memories: Memories, values: Vector, flags: int, position_sigma: float, velocity_sigma: float
) -> bool:
    """Make a whole and sound measurement the estimate. Return False if it is not one."""
    if flags & _WHOLE != _WHOLE or not is_sound(values, flags):
        return False
    memory = memories[0]
    copy_span(values, RELATIVE, memory.relative, 0, 6)
    copy_span(values, TARGET, memory.target, 0, 6)
    memory.position_sigma, memory.velocity_sigma = position_sigma, velocity_sigma
    if flags & PLATE_VALID:
        memory.plate_angle = values[FELT_PLATE]
    return True


class DirectFilter:
    last_logged = "velocity_sigma"
    needs = POSITION_VALID | VELOCITY_VALID
    has_memory = False

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        self._model = model
        self._position_sigma, self._velocity_sigma = (
            config.sensor.position_sigma,
            config.sensor.velocity_sigma,
        )
        self._thrust_sigma = config.navigation.thrust_sigma if config.sensor.velocity_sigma else 0.0

    def fuse(self, memory: Memories, measurement: Measurement) -> None:
        memory["relative"] = measurement.values[:TARGET]
        memory["position_sigma"] = self._position_sigma
        memory["velocity_sigma"] = self._velocity_sigma

    start = fuse

    def step(self, memory: Memories, measurement: Measurement, mass: float) -> bool:
        return _adopt(
            memory, measurement.values, measurement.flags, self._position_sigma, self._velocity_sigma
        )

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        model = self._model
        relative, target = memory["relative"][0], memory["target"][0]
        relative[3:] += kick
        advance_pair(
            relative, target, span, push, model.inertial_hold, ballistic, model.target_ballistic, model.earth
        )
        memory["velocity_sigma"] += self._thrust_sigma * math.hypot(*(kick + span * push))
        memory["position_sigma"] += span * memory["velocity_sigma"]
