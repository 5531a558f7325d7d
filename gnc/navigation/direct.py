"""No filter: the measurement is the estimate, and the model bridges the gaps."""

import math
from typing import Annotated

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import add, copy_span, norm, scale, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel, unchecked
from gnc.maths.records import Records, new_record, record_type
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
from gnc.navigation.memory import FUSED, UNUSUAL, Memories
from gnc.navigation.soundness import is_sound

_WHOLE = POSITION_VALID | VELOCITY_VALID | TARGET_VALID


# A position this many sigmas from where it was expected is an outlier.
_GATE = 8.0
# What the model may leave out (m/s^2), while no measurement corrects it.
_UNMODELLED = 2e-6

_TUNING = record_type(position_sigma=1, velocity_sigma=1, period=1, gate=1)
_Tunings = Annotated[Records, _TUNING]


@kernel
def _adopt(memories: Memories, values: Vector, flags: int, tunings: _Tunings) -> int:
    """Make a whole and sound measurement the estimate, if it plainly follows from the last."""
    memory, tuning = memories[0], tunings[0]
    moved = scale(add(triple(values, 3), triple(memory.relative, 3)), tuning.period / 2.0)
    gap = norm(subtract(subtract(triple(values, 0), triple(memory.relative, 0)), moved))
    if flags & _WHOLE != _WHOLE or not is_sound(values, flags) or gap > tuning.gate:
        return UNUSUAL
    copy_span(values, RELATIVE, memory.relative, 0, 6)
    copy_span(values, TARGET, memory.target, 0, 6)
    memory.position_sigma, memory.velocity_sigma = tuning.position_sigma, tuning.velocity_sigma
    if flags & PLATE_VALID:
        memory.plate_angle = values[FELT_PLATE]
    return FUSED


class DirectFilter:
    """A step under `harmless` (m) is never an outlier."""

    last_logged = "velocity_sigma"
    needs = POSITION_VALID | VELOCITY_VALID

    def __init__(self, config: FlightConfig, model: OnboardModel, harmless: float) -> None:
        self._model, self._sensor, self._thrust_sigma = model, config.sensor, config.navigation.thrust_sigma
        sensor, period = config.sensor, config.timing.period
        self._usual_age = period * (config.timing.navigation_every + 1)
        self._gate = harmless + _GATE * (
            math.sqrt(2.0) * sensor.position_sigma + period * sensor.velocity_sigma
        )
        self._tuning = new_record(
            _TUNING,
            position_sigma=sensor.position_sigma,
            velocity_sigma=sensor.velocity_sigma,
            period=period,
            gate=self._gate,
        )
        self._adopt = unchecked(_adopt)
        # Since the last measurement: the time (s), and the velocity (m/s) that thrust should have given.
        self._age = self._gained = 0.0

    def start(self, memory: Memories, measurement: Measurement) -> None:
        memory["relative"] = measurement.values[:TARGET]
        memory["position_sigma"], memory["velocity_sigma"] = (
            self._sensor.position_sigma,
            self._sensor.velocity_sigma,
        )
        self._age = self._gained = 0.0

    def step(self, memory: Memories, measurement: Measurement, mass: float) -> int:
        return (
            UNUSUAL if self._age else self._adopt(memory, measurement.values, measurement.flags, self._tuning)
        )

    def fuse(self, memory: Memories, measurement: Measurement, age: float) -> bool:
        miss = measurement.values[:TARGET] - memory["relative"][0]
        explained = (math.hypot(*miss[3:]) + self._gained) * age
        if is_near := math.hypot(*miss[:3]) <= self._gate + explained:
            self.start(memory, measurement)
        return is_near

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        model, relative, target = self._model, memory["relative"][0], memory["target"][0]
        relative[3:] += kick
        advance_pair(
            relative, target, span, push, model.inertial_hold, ballistic, model.target_ballistic, model.earth
        )
        gained = math.hypot(*(kick + span * push))
        self._age, self._gained = self._age + span, self._gained + gained
        is_blind = self._age > self._usual_age
        # Through the usual gaps, a perfect sensor stands for a perfect model.
        if is_blind or self._sensor.velocity_sigma:
            memory["velocity_sigma"] += self._thrust_sigma * gained + _UNMODELLED * span * is_blind
        memory["position_sigma"] += span * memory["velocity_sigma"]

    def widen(self, memory: Memories, velocity_sigma: float) -> None:
        """The next measurement replaces the estimate anyway."""

    def drift_sigma(self, memory: Memories, rate: float) -> float:
        return 3.0 * float(memory["velocity_sigma"][0]) + 6.0 * rate * self._sensor.position_sigma
