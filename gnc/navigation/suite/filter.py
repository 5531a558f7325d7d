"""The filter of position, as the navigator and its sensors use it."""

import math

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.arrays import IDENTITY, Vector, vector
from gnc.maths.records import flat_view, new_record
from gnc.messages import ATTITUDES_SIZE, DUTIES
from gnc.model import NO_PUSH, OnboardModel
from gnc.navigation.attitudes.filter import NO_BIAS
from gnc.navigation.memory import Memories, drift_sigma
from gnc.navigation.noises import acceleration_noise
from gnc.navigation.suite.bank import (
    DENSITY,
    FILTER,
    HYPOTHESIS,
    MOST_BIASES,
    POINTING,
    SCALES,
    THRUST_ERRORS,
    publish,
)
from gnc.navigation.suite.correction import correct
from gnc.navigation.suite.hypotheses import split, thin
from gnc.navigation.suite.motion import go_back, predict
from gnc.orbits.frames import eci_to_hill, hill_to_eci
from gnc.settings import SettingError

# Without `initial_position_sigma`, the start is known to this share of its range.
_START_SHARE = 0.1
_UNLIMITED, _NO_DUTIES = 1e30, np.zeros(0)


class SuiteFilter:
    """Add each bias, then `start`. `attitudes` and `attitude_sigmas` are the live ones of a rigid body."""

    last_logged = "covariance"

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        self._config, self._model, self._earth = config, model, model.earth
        settings, fitted, is_rigid = config.navigation, config.thrusters.fitted, config.body is not None
        forces = vector([each.force * vector(each.unit_direction) for each in fitted]).reshape(-1, 3)
        reach = np.stack([np.maximum(sign * forces, 0.0).sum(axis=0) for sign in (1.0, -1.0)], axis=1).ravel()
        self.shared = new_record(
            FILTER,
            count=1,
            size=SCALES + len(fitted) * is_rigid,
            in_hill=config.on_table or not is_rigid,
            is_rigid=is_rigid,
            is_pulsed=config.thrusters.on_off,
            inertial_hold=model.inertial_hold,
            target_ballistic=model.target_ballistic,
            acceleration_noise=acceleration_noise(config),
            density_noise=settings.density_noise * bool(config.environment.bands),
            thrust_sigma=settings.thrust_sigma,
            reach=np.where(reach > 0.0, reach, _UNLIMITED),
            thrusters=len(fitted) * is_rigid,
            times=math.inf,
            attitude=IDENTITY,
        )
        self._most_states = SCALES + len(fitted) * is_rigid + MOST_BIASES
        for index, each in enumerate(fitted if is_rigid else ()):
            self.shared["forces"][0, index], self.shared["directions"][0, index] = (
                each.force,
                each.unit_direction,
            )
            self.shared["variances"][0, SCALES + index] = settings.thrust_sigma**2
        self._count, self.bank = flat_view(self.shared, "count"), np.zeros(1, HYPOTHESIS)
        self.attitudes, self.attitude_sigmas = np.zeros(ATTITUDES_SIZE), np.zeros(4)
        self.command, self.mass = np.zeros(config.layout.command_size), config.mass

    def add_bias(self, sigma: float, time: float, count: int = 3) -> int:
        """Return where a new bias starts among the states."""
        first = int(self.shared["size"][0])
        if not sigma:
            return NO_BIAS
        if first + count > self._most_states:
            raise SettingError("sensor", f"has more biases than the {MOST_BIASES} that navigation can hold.")
        self.shared["variances"][0, first : first + count] = sigma**2
        self.shared["times"][0, first : first + count], self.shared["size"] = time, first + count
        return first

    def start(
        self, relative: Vector, target: Vector, position_sigma: float | None = None, may_split: bool = False
    ) -> None:
        """Start from a Hill state, as unsure as the scenario says unless `position_sigma` is given."""
        settings, first, sigmas = self._config.navigation, np.zeros(1, HYPOTHESIS), np.empty(6)
        stated = settings.initial_position_sigma if position_sigma is None else position_sigma
        sigmas[:3] = _START_SHARE * math.hypot(*relative[:3]) if stated is None else stated
        sigmas[3:] = settings.initial_velocity_sigma
        chaser = hill_to_eci(target, relative)
        from_hill = np.array([hill_to_eci(target, relative + unit) - chaser for unit in np.eye(6)]).T
        variances = self.shared["variances"][0].copy()
        variances[DENSITY] = settings.density_sigma**2 * bool(self._config.environment.bands)
        variances[THRUST_ERRORS:POINTING] = settings.thrust_sigma**2
        first["covariance"], first["means"][0, DENSITY] = np.diag(variances), 1.0
        first["covariance"][0, :6, :6] = from_hill * sigmas**2 @ from_hill.T
        first["fleet"][0, :, :6] = target, chaser
        self.bank = split(first) if may_split else first
        self._count[0] = self.bank.size

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        duties = _NO_DUTIES if push is NO_PUSH else self.command[DUTIES:]
        self.fly(span, np.concatenate((push, kick)), 1.0, False, ballistic, duties)

    def fly(
        self, span: float, thrust: Vector, per_mass: float, in_body: bool, ballistic: float, duties: Vector
    ) -> None:
        predict(
            self.bank,
            self.shared,
            span,
            thrust,
            per_mass,
            in_body,
            self.mass,
            ballistic,
            duties,
            self.attitudes,
            self.attitude_sigmas,
            self._earth,
        )

    def go_back(self, age: float) -> None:
        go_back(self.bank, self.shared, age, self._earth)

    def correct(self, values: int, is_bearing: bool) -> None:
        correct(self.bank, self.shared, values, is_bearing)
        if self._count.item(0) > 1.0 and values:
            thin(self.bank, self.shared)

    def publish(self, memory: Memories) -> None:
        publish(self.bank, self.shared, memory)

    def move_target(self, target: Vector) -> None:
        """Take the target's orbit as measured, and keep the Hill state."""
        for fleet in self.bank["fleet"][: int(self._count.item(0))]:
            fleet[1, :6], fleet[0, :6] = hill_to_eci(target, eci_to_hill(fleet[0], fleet[1])), target

    def doubt(self, shift: Vector, velocity_sigma: float, thrust_sigma: float = 0.0) -> None:
        """Allow that the position is out by about `shift` (m, inertial axes), and the velocity and thrust too."""
        covariance = self.bank["covariance"]
        covariance[:, :3, :3] += 2.0 * np.outer(shift, shift) + 0.1 * (shift @ shift) * np.eye(3)
        variances = np.einsum("hii->hi", covariance)
        variances[:, 3:6] += velocity_sigma**2
        variances[:, THRUST_ERRORS:POINTING] += thrust_sigma**2

    def widen(self, memory: Memories, velocity_sigma: float) -> None:
        np.einsum("hii->hi", self.bank["covariance"])[:, 3:6] += velocity_sigma**2

    def drift_sigma(self, memory: Memories, rate: float) -> float:
        return drift_sigma(memory, rate)
