"""The attitudes and rates of the chaser and the target, kept at the present tick."""

import math

import numpy as np

from gnc.config.body import Attitude
from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import unchecked
from gnc.maths.records import flat_view, new_record
from gnc.messages import (
    THRUST_VALID,
    Command,
    Measurement,
)
from gnc.navigation.attitudes.dynamics import describe, fit_actuators
from gnc.navigation.attitudes.filter import (
    BODY,
    DISTURBANCE,
    MOST_STATES,
    SPIN,
)
from gnc.navigation.attitudes.shared import (
    CHASER,
    LEAST_ANGLE_SIGMA,
    LEAST_RATE_SIGMA,
    SHARED,
    TARGET_BODY,
)
from gnc.navigation.attitudes.tick import INVALID, OUTLIER, start_bodies, turn_thrust, update_bodies
from gnc.navigation.gates import chi_square_gate
from gnc.orbits.constants import NS_PER_S
from gnc.settings import SettingError

# From attitudes alone, the rate is known once it is this sure, or after this many.
_READY_RATE_SIGMA, _READY_COUNT = math.radians(0.3), 20


class AttitudeNavigator:
    """`attitudes` is laid out as `gnc.messages` says, and `momenta` holds each wheel's. Both are live.

    So is `sigmas`: the worst axis of the chaser's attitude and rate, then of the target's.
    """

    def __init__(self, config: FlightConfig, events: EventLog) -> None:
        self._events, self._period_ns = events, config.timing.period_ns
        body, sensor, layout, motion = (
            config.body,
            config.sensor,
            config.layout,
            config.target_attitude.motion,
        )
        self.shared = new_record(
            SHARED,
            is_rigid=body is not None,
            on_table=config.on_table,
            target_in_hill=motion == "hill",
            mu=0.0 if config.on_table else config.environment.mu,
            period=config.timing.period,
            attitude_variance=max(sensor.attitude_sigma, LEAST_ANGLE_SIGMA) ** 2,
            rate_variance=max(sensor.rate_sigma, LEAST_RATE_SIGMA) ** 2,
            gate=chi_square_gate(config.navigation.gate, 3),
            is_noisy=bool(sensor.attitude_sigma or sensor.rate_sigma),
        )
        self.bodies = np.zeros(2, BODY)
        describe(self.bodies[CHASER], body.attitude if body else Attitude(), body.inertia if body else None)
        describe(
            self.bodies[TARGET_BODY],
            config.target_attitude,
            config.target_inertia if motion == "free" else None,
        )
        if body is not None:
            fit_actuators(self.shared[0], self.bodies[CHASER], config)
        rests = [
            body is not None and body.attitude.rate is None,
            motion == "free" and config.target_attitude.rate is None,
        ]
        start_bodies(self.shared, self.bodies, np.array(rests, float), config.target)
        self.attitudes, self.sigmas = flat_view(self.shared, "attitudes"), flat_view(self.shared, "sigmas")
        self.momenta, self._torque = (
            flat_view(self.shared, "momenta")[: layout.wheels],
            flat_view(self.shared, "torque"),
        )
        self._command, self._size = np.zeros(layout.command_size), layout.wheels_at + layout.wheels
        self._at, self._thrust_sigma = layout.attitudes_at, config.navigation.thrust_sigma
        self._effort, self.distances = flat_view(self.shared, "effort"), self.bodies["distance"]
        self._update, self._turn_thrust = unchecked(update_bodies), unchecked(turn_thrust)
        self._awaits_chaser, self._is_ready = body is not None, False
        self._time_ns, self._expires_ns, self._fused_ns = 0, 0, -1

    @property
    def ready(self) -> bool:
        """Whether a rigid chaser has been measured, and the rate of each body that was is known."""
        if not self._is_ready:
            (attitudes, _), _ = fused = self.bodies["fused"].tolist()
            self._is_ready = (attitudes > 0 or not self._awaits_chaser) and all(
                rates or not 0 < attitudes < _READY_COUNT or sigma < _READY_RATE_SIGMA
                for (attitudes, rates), sigma in zip(fused, self.sigmas[1::2], strict=True)
            )
        return self._is_ready

    def note_command(self, command: Command, torque: Vector | Triple) -> None:
        """`torque` is the mean that the thrusters are believed to give under `command` (N m, body axes)."""
        self._command, self._expires_ns = command.values, command.expires_ns
        self._torque[:] = torque

    def update(self, now_ns: int, measurement: Measurement | None, target: Vector) -> None:
        """Bring the estimate to `now_ns`, when the target's inertial state is `target`."""
        span_ns, values, flags, age_ns = now_ns - self._time_ns, self._command, 0, 0
        if (
            measurement is not None
            and self._fused_ns < measurement.time_ns <= now_ns + self._period_ns
            and measurement.values.size >= self._size
        ):
            self._fused_ns = min(measurement.time_ns, now_ns)
            values, flags, age_ns = measurement.values, measurement.flags, now_ns - self._fused_ns
        share = (
            1.0 if self._expires_ns >= now_ns else max(0, self._expires_ns - self._time_ns) / max(span_ns, 1)
        )
        self._time_ns = now_ns
        wrong = self._update(
            self.shared,
            self.bodies,
            span_ns / NS_PER_S,
            self._command,
            share,
            values,
            self._at,
            flags,
            age_ns / NS_PER_S,
            target,
        )
        if wrong:
            self._note(wrong)

    def fuse_state(self, values: Vector, at: int, flags: int, age: float, target: Vector) -> None:
        """Fuse the attitudes of a listed `state` sensor, which start at `at`."""
        self._note(
            update_bodies(self.shared, self.bodies, 0.0, self._command, 0.0, values, at, flags, age, target)
        )

    def felt_in_hill(self, measurement: Measurement) -> Measurement:
        """Return the measurement with a rigid body's thrust in Hill axes. Call it before `update`."""
        if not self._awaits_chaser or not measurement.flags & THRUST_VALID:
            return measurement
        values = measurement.values.copy()
        self._turn_thrust(
            self.shared, values, (measurement.time_ns - self._time_ns - self._period_ns / 2) / NS_PER_S
        )
        return Measurement(measurement.time_ns, measurement.flags, values)

    def stray_speed(self, mass: float) -> float:
        """Return the sigma of the speed (m/s) that the last command gave, its thrusters not cancelling exactly."""
        return self._thrust_sigma * self._effort.item(0) / mass

    def add_bias(self, index: int, sigma: float, time: float) -> int:
        """Return where a sensor's bias starts among the states of the body numbered `index`."""
        body = self.bodies[index]
        first = int(body["size"])
        if first == MOST_STATES:
            raise SettingError("sensor", "has more biases of attitude than the 8 that navigation can hold.")
        body["bias_variances"][first], body["bias_times"][first], body["size"] = sigma**2, time, first + 3
        np.einsum("ii->i", body["covariance"])[first : first + 3] = sigma**2
        return first

    def doubt_bias(self, index: int, first: int, sigma: float) -> None:
        """Allow that a gyro's bias, and the rate that it has spoiled, are out by this much."""
        body = self.bodies[index]
        body["bias_times"][first] = math.inf
        for axis in range(3):
            pair = [SPIN + axis, first + axis]
            body["covariance"][np.ix_(pair, pair)] += sigma**2 * np.array([[1.0, -1.0], [-1.0, 1.0]])

    def _note(self, wrong: int) -> None:
        if wrong & OUTLIER:
            self._events.anomaly(
                "outlier", "an attitude or a rate was too far from the estimate, and was set aside"
            )
        if wrong & INVALID:
            self._events.anomaly(
                "invalid-measurement", "an attitude, a rate or a wheel's momentum was absurd"
            )

    def widen(self, rate_sigma: float) -> None:
        """Allow that an unknown torque has changed the chaser's rate by about this (rad/s), and may each period."""
        covariance, period = self.bodies["covariance"][CHASER], self._period_ns / NS_PER_S
        for axis in range(3 if self._awaits_chaser else 0):
            covariance[SPIN + axis, SPIN + axis] += rate_sigma**2
            covariance[DISTURBANCE + axis, DISTURBANCE + axis] += (rate_sigma / max(period, 1.0)) ** 2
