"""No filter: the measurement is the estimate, and the model bridges the gaps."""

import math

from gnc.config import FlightConfig
from gnc.messages import POSITION_VALID, VELOCITY_VALID, Measurement
from gnc.model import OnboardModel, advance_pair
from gnc.orbits.arrays import Vector
from gnc.state import COVARIANCE, DENSITY_SCALE, POSITION_SIGMA, TARGET_STATE, VELOCITY_SIGMA


class DirectFilter:
    size = COVARIANCE
    needs = POSITION_VALID | VELOCITY_VALID
    has_memory = False

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        self._model, self._sensor = model, config.sensor
        self._thrust_sigma = config.navigation.thrust_sigma if config.sensor.velocity_sigma else 0.0

    def fuse(self, estimate: Vector, measurement: Measurement) -> None:
        estimate[:TARGET_STATE] = measurement.values[:TARGET_STATE]
        estimate[POSITION_SIGMA] = self._sensor.position_sigma
        estimate[VELOCITY_SIGMA] = self._sensor.velocity_sigma

    start = fuse

    def predict(self, estimate: Vector, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        model = self._model
        estimate[3:6] += kick
        target = estimate[TARGET_STATE:DENSITY_SCALE]
        advance_pair(
            estimate, target, span, push, model.inertial_hold, ballistic, model.target_ballistic, model.earth
        )
        estimate[VELOCITY_SIGMA] += self._thrust_sigma * math.hypot(*(kick + span * push))
        estimate[POSITION_SIGMA] += span * estimate[VELOCITY_SIGMA]
