"""Each kind of listed sensor, as navigation takes its readings. `KINDS` is the one list of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnc.attitude.sighting import Sheets
from gnc.config.flight import FlightConfig
from gnc.maths.arrays import Vector, vector
from gnc.messages import (
    ATTITUDE_VALID,
    RATE_VALID,
    TARGET,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    TARGET_VALID,
)
from gnc.model import OnboardModel
from gnc.navigation.attitudes.filter import NO_BIAS
from gnc.navigation.attitudes.navigator import AttitudeNavigator
from gnc.navigation.attitudes.shared import CHASER, TARGET_BODY
from gnc.navigation.gates import chi_square_gate
from gnc.navigation.soundness import is_sound
from gnc.navigation.standing import IN_USE, ISOLATED
from gnc.navigation.suite import own_orbit, residuals, turning
from gnc.navigation.suite.correction import weigh
from gnc.navigation.suite.filter import SuiteFilter
from gnc.navigation.suite.voting import Dispute, Referee, Verdict
from gnc.navigation.suite.watch import Watched

FUSE, SET_ASIDE, RESET = Verdict
# A reading's doubt is spread over no longer than this (s), when the filter takes the blame for it.
_LONGEST_CAUSE = 1000.0
_UNKNOWN_POSITION = 1e3
_RELATIVE_STATE_SIZE = 12


@dataclass
class Parts:
    """What the sensors of one vehicle share. Until `is_started`, the filter waits for a `state` sensor."""

    config: FlightConfig
    model: OnboardModel
    filter: SuiteFilter
    attitudes: AttitudeNavigator | None
    referee: Referee
    target: Vector
    is_started: bool = True


class Source(Watched):
    """`moves_estimate` says whether its readings change the estimate of position."""

    moves_estimate: ClassVar[bool] = True

    def __init__(self, index: int, sheet: Sheets, parts: Parts) -> None:
        super().__init__(index, parts.config.sensors[index], sheet, parts.config.timing.period_ns)
        self._parts, self._filter, self._attitudes, self._referee = (
            parts,
            parts.filter,
            parts.attitudes,
            parts.referee,
        )
        self._time, self._is_rigid = self.sensor.correlation_time or math.inf, parts.config.body is not None
        self._gates = [chi_square_gate(parts.config.navigation.gate, max(count, 1)) for count in range(7)]
        self.fit()

    def fit(self) -> None:
        """Add the states that it needs."""

    def take(self, values: Vector, age: float) -> bool:
        """Use a reading of `age` seconds ago. Return False if it is absurd."""
        raise NotImplementedError

    def _go_back(self, age: float) -> None:
        if self._is_rigid and self._attitudes:
            turning.aim(self._attitudes.bodies, self._filter.shared, age)
        self._filter.go_back(age)

    def _fuse(self, dispute: Dispute, count: int) -> bool:
        """Weigh the residuals that a kernel has written, and fuse them if the referee allows."""
        own = self._filter
        distance = weigh(own.bank, own.shared, count, dispute.evidence) if count else math.nan
        if math.isnan(distance):
            return False
        self.sigmas_off = math.sqrt(distance / count)
        dispute.yield_to = self._blame_the_filter
        if self._referee.judge(dispute, distance, self._gates[count]) is FUSE:
            own.correct(count, count == 2)
        return True

    def _blame_the_filter(self, dispute: Dispute) -> None:
        shift = dispute.shift()
        speed = math.hypot(*shift) / min(dispute.length, _LONGEST_CAUSE)
        self._filter.doubt(shift, math.hypot(speed, *dispute.residuals[3:]))

    def _turn(self, dispute: Dispute, values: Vector, age: float, body: int, bias: int) -> bool:
        """Fuse an attitude. Return False if it is absurd."""
        assert self._attitudes is not None
        shared, bodies = self._attitudes.shared, self._attitudes.bodies
        gate = -1.0 if self.status == ISOLATED else self._gates[3]
        outcome = turning.attitude(shared, bodies, self.sheet, values, age, body, bias, gate)
        if outcome == turning.ABSURD:
            return False
        distance = self._attitudes.distances.item(body)
        if not self.moves_estimate:
            self.sigmas_off = math.sqrt(distance / 3.0)
        if outcome == turning.FUSED:
            self._referee.agree(dispute)
            return True
        dispute.residuals[:3] = bodies["residual"][body]
        # Only a body whose turning is otherwise known can show that a step is the sensor's.
        dispute.may_jump = bool(bodies["is_held"][body]) or self._referee.has_in_use("gyro", "state")
        if self._referee.judge(dispute, math.inf, gate) is RESET:
            turning.attitude(shared, bodies, self.sheet, values, age, body, bias, 0.0)
            for source in self._referee.sources if body == CHASER else ():
                if isinstance(source, Gyro):
                    source.suspect(math.hypot(*dispute.residuals) / dispute.length)
        return True


class Camera(Source):
    compare: ClassVar[Callable[..., int]] = staticmethod(residuals.camera)

    def fit(self) -> None:
        self._dispute = self._referee.dispute(self, "bearing", of_position=True)
        self._biases = self._filter.add_bias(self.sensor.biases[0], self._time), NO_BIAS

    def take(self, values: Vector, age: float) -> bool:
        own = self._filter
        self._go_back(age)
        residuals.sight(own.bank, own.shared, self.sheet)
        return self._fuse(
            self._dispute, self.compare(own.bank, own.shared, self.sheet, values, *self._biases)
        )


class Lidar(Camera):
    compare = staticmethod(residuals.lidar)

    def fit(self) -> None:
        super().fit()
        self._dispute.quantity = "position"
        self._biases = self._biases[0], self._filter.add_bias(self.sensor.biases[1], self._time, 1)


class Pose(Camera):
    """Its attitude corrects the target's, or the chaser's while nothing else does."""

    compare = staticmethod(residuals.pose)

    def fit(self) -> None:
        super().fit()
        self._dispute.quantity, self._turned = "position", self._referee.dispute(self, "attitude")
        sigma, self._turn_bias = self.sensor.biases[1], NO_BIAS
        if self._attitudes and sigma:
            self._turn_bias = self._attitudes.add_bias(TARGET_BODY, sigma, self._time)
        self._is_alone = not {"star-tracker", "state"} & set(self._parts.config.layout.sensors)

    def take(self, values: Vector, age: float) -> bool:
        if self._attitudes:
            steers = self._is_rigid and (self._is_alone or self._referee.has_lost("star-tracker", "state"))
            body, bias = (CHASER, NO_BIAS) if steers else (TARGET_BODY, self._turn_bias)
            if not self._turn(self._turned, values, age, body, bias):
                return False
        return super().take(values, age)


class RelativeState(Source):
    def fit(self) -> None:
        self._dispute = self._referee.dispute(self, "position", of_position=True)
        self._biases = [self._filter.add_bias(sigma, self._time) for sigma in self.sensor.biases]
        self._flags = ATTITUDE_VALID | TARGET_ATTITUDE_VALID
        self._flags |= (RATE_VALID | TARGET_RATE_VALID) * (self.sensor.measures == "state")

    def take(self, values: Vector, age: float) -> bool:
        own, parts = self._filter, self._parts
        if (
            self.status != ISOLATED
            and not parts.config.on_table
            and values[TARGET:_RELATIVE_STATE_SIZE].any()
        ):
            if not is_sound(np.append(values[:_RELATIVE_STATE_SIZE], np.zeros(7)), TARGET_VALID):
                return False
            parts.target[:] = values[TARGET:_RELATIVE_STATE_SIZE]
            parts.model.coast(np.zeros(6), parts.target, age)
            own.move_target(parts.target)
        if not parts.is_started:
            if not np.abs(values[:TARGET]).max() < 1e12:
                return False
            start = vector([*(values[:3] + age * values[3:TARGET]), *values[3:TARGET]])
            own.start(start, parts.target, _UNKNOWN_POSITION * max(self.sensor.position_sigma, 0.01))
            parts.is_started = True
        if self._attitudes and self.status != ISOLATED and values[_RELATIVE_STATE_SIZE:].any():
            self._attitudes.fuse_state(values, _RELATIVE_STATE_SIZE, self._flags, age, parts.target)
        own.go_back(age)
        return self._fuse(
            self._dispute, residuals.state(own.bank, own.shared, self.sheet, values, *self._biases)
        )


class Gnss(Source):
    def fit(self) -> None:
        if self._parts.config.on_table:
            raise self.refusal("means nothing on a table.")
        self._dispute = self._referee.dispute(self, "position")
        self._anchors = "state" not in self._parts.config.layout.sensors

    def take(self, values: Vector, age: float) -> bool:
        own, dispute = self._filter, self._dispute
        self._go_back(age)
        is_first = not own.shared["own_orbit_known"][0]
        gate = -1.0 if self.status == ISOLATED else 0.0 if is_first else self._gates[6]
        distance = own_orbit.fix(own.bank, own.shared, self.sheet, values, age, gate, dispute.residuals)
        if math.isnan(distance):
            return False
        self.sigmas_off = math.sqrt(distance / 6.0)
        if is_first:
            own.shared["own_orbit_known"], own.shared["knows_chaser"] = True, self._anchors
        if is_first or distance <= gate:
            self._referee.agree(dispute)
        elif self._referee.judge(dispute, math.inf, gate) is RESET:
            own_orbit.fix(own.bank, own.shared, self.sheet, values, age, 0.0, dispute.residuals)
        return True


class Accelerometer(Source):
    def fit(self) -> None:
        self._dispute = self._referee.dispute(self, "acceleration")
        self._bias = self._filter.add_bias(self.sensor.biases[0], self._time)

    def take(self, values: Vector, age: float) -> bool:
        own = self._filter
        own.go_back(0.0)
        count = residuals.accelerometer(own.bank, own.shared, self.sheet, values, self._bias, age)
        return self._fuse(self._dispute, count)

    def _blame_the_filter(self, dispute: Dispute) -> None:
        self._filter.doubt(
            np.zeros(3), math.hypot(*dispute.residuals) * min(dispute.length, _LONGEST_CAUSE), 0.1
        )


class StarTracker(Source):
    moves_estimate = False

    def fit(self) -> None:
        self._dispute, self._bias = self._referee.dispute(self, "attitude"), NO_BIAS
        if self._attitudes and self._is_rigid and self.sensor.biases[0]:
            self._bias = self._attitudes.add_bias(CHASER, self.sensor.biases[0], self._time)

    def take(self, values: Vector, age: float) -> bool:
        return not self._is_rigid or self._turn(self._dispute, values, age, CHASER, self._bias)


class Gyro(Source):
    moves_estimate = False

    def fit(self) -> None:
        self._dispute, self._suspicions = self._referee.dispute(self, "rate"), 0
        if self._attitudes and self._is_rigid:
            self._bias = self._attitudes.add_bias(CHASER, self.sensor.biases[0], self._time)

    def take(self, values: Vector, age: float) -> bool:
        attitudes = self._attitudes
        if attitudes is None or not self._is_rigid:
            return True
        gate = -1.0 if self.status == ISOLATED else self._gates[3]
        outcome = turning.rate(attitudes.shared, attitudes.bodies, self.sheet, values, age, self._bias, gate)
        if outcome == turning.FUSED:
            self.sigmas_off = math.sqrt(attitudes.distances.item(CHASER) / 3.0)
            self._referee.agree(self._dispute)
        elif outcome == turning.SET_ASIDE:  # for long, only if another gyro agrees with the estimate
            self._dispute.residuals[:3] = attitudes.bodies["residual"][CHASER]
            self._referee.judge(self._dispute, math.inf, gate)
        return outcome != turning.ABSURD

    def suspect(self, rate: float) -> None:
        """The attitude has run away from its sensors at this rate (rad/s), so learn the gyro's bias afresh."""
        assert self._attitudes is not None
        if self.status == IN_USE:
            self._attitudes.doubt_bias(CHASER, self._bias, 2.0 * rate)
            self._suspicions += 1
        if self._suspicions == 1 and rate > 10.0 * max(self.sensor.biases[0], self.sensor.rate_sigma):
            message = f'sensor "{self.name}" is off by about {math.degrees(rate):.2g} deg/s, and allowed for'
            self._referee.detect("sensor-jump", self.name, message, True)


KINDS: dict[str, type[Source]] = {
    "state": RelativeState,
    "camera": Camera,
    "lidar": Lidar,
    "pose": Pose,
    "gnss": Gnss,
    "star-tracker": StarTracker,
    "gyro": Gyro,
    "accelerometer": Accelerometer,
}
