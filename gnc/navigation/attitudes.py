"""The attitudes and rates of the chaser and the target, kept at the present tick."""

import math
from typing import Annotated

import numpy as np

from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.config.body import MAX_WHEELS, Attitude, unit
from gnc.config.flight import FlightConfig
from gnc.config.vehicle import MAX_THRUSTERS
from gnc.events import EventLog
from gnc.maths.algebra import add, norm, scale, store, subtract, triple
from gnc.maths.arrays import IDENTITY, Matrix, Quaternion, Triple, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    normalised,
    quaternion,
    rotate,
    store_quaternion,
    times,
    unrotate,
)
from gnc.messages import (
    ATTITUDE,
    ATTITUDE_VALID,
    ATTITUDES_SIZE,
    DUTIES,
    FELT_IMPULSE,
    FELT_THRUST,
    RATE,
    RATE_VALID,
    TARGET_ATTITUDE,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    THRUST_VALID,
    WHEELS_VALID,
    Command,
    Measurement,
)
from gnc.navigation.attitude_filter import (
    BODY,
    DISTURBANCE,
    LAG,
    MOST_STATES,
    NO_BIAS,
    SENSOR_BIASES,
    SPIN,
    TURN,
    Bodies,
    fuse_attitude,
    fuse_rate,
    predict_body,
    worst_sigma,
)
from gnc.navigation.gates import chi_square_gate
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.frames import hill_rate
from gnc.settings import SettingError

CHASER, TARGET_BODY = 0, 1
# Each actuator's effect is taken as known to this share. So is the coupling of each body's axes as it spins.
_DRIVE_SIGMA, _INERTIA_SIGMA, _TARGET_INERTIA_SIGMA = 0.1, 0.04, 0.01
# The unmodelled torque, as a share of the strongest actuator's, and at the least (rad/s^2).
_DISTURBANCE_SHARE, _LEAST_DISTURBANCE = 1e-3, 1e-7
_LAG_SIGMA, _LONGEST_LAG = 0.05, 0.1
# How a held target wanders about its attitude (rad^2/s).
_WANDER = math.radians(0.001) ** 2
_FIRST_ATTITUDE_SIGMA, _FIRST_RATE_SIGMA = math.radians(1.0), math.radians(10.0)
# A perfect sensor would leave the covariance singular.
LEAST_ANGLE_SIGMA, LEAST_RATE_SIGMA = 1e-6, 1e-7
# From attitudes alone, the rate is known once it is this sure, or after this many.
_READY_RATE_SIGMA, _READY_COUNT = math.radians(0.3), 20
# No body that can be flown turns this fast (rad/s), and no wheel holds this many times its limit.
FASTEST_RATE, _FULLEST_WHEEL = 100.0, 10.0
_OUTLIER, _INVALID = 1, 2

_SHARED = record_type(
    attitudes=ATTITUDES_SIZE,
    sigmas=4,
    momenta=MAX_WHEELS,
    torque=3,
    # The root of the sum of the squares of the thrusters' last impulses (N s).
    effort=1,
    forces=MAX_THRUSTERS,
    # The rotation from Hill axes into the filters' own, and the rate at which those axes turn.
    hill_turn=4,
    hill_rate=1,
    is_rigid=1,
    on_table=1,
    target_in_hill=1,
    mu=1,
    period=1,
    attitude_variance=1,
    rate_variance=1,
    gate=1,
    is_noisy=1,
    thrusters=1,
    wheels=1,
    # The angular acceleration of each thruster when open, and the sigma of its error on each axis.
    thruster_spins=(MAX_THRUSTERS, 3),
    thruster_sigmas=(MAX_THRUSTERS, 3),
    wheel_axes=(MAX_WHEELS, 3),
    wheel_limits=MAX_WHEELS,
)
Shared = Annotated[Records, _SHARED]


@helper
def _drive(shared: Record, body: Record, command: Vector, span: float, share: float) -> None:
    """Set what turns the chaser for `span` seconds. The command was in force for `share` of them."""
    period, thrusters = shared.period, int(shared.thrusters)
    lag = min(abs(body.states[LAG]) + 2.0 * math.sqrt(max(body.covariance[LAG, LAG], 0.0)), _LONGEST_LAG)
    wheel_torque = momentum = (0.0, 0.0, 0.0)
    for wheel in range(int(shared.wheels)):
        held, limit, about = (
            shared.momenta[wheel],
            shared.wheel_limits[wheel],
            triple(shared.wheel_axes[wheel], 0),
        )
        wanted = held + command[DUTIES + thrusters + wheel] * share * span
        shared.momenta[wheel] = min(max(wanted, min(held, -limit)), max(held, limit))
        momentum = add(momentum, scale(about, held))
        wheel_torque = add(wheel_torque, scale(about, (shared.momenta[wheel] - held) / span))
    store(body.momentum, 0, momentum)
    store(body.wheel_torque, 0, wheel_torque)
    store(body.torque, 0, scale(triple(shared.torque, 0), share))
    by_wheels, by_thrusters = (
        times(body.inverse_inertia, wheel_torque),
        times(body.inverse_inertia, triple(body.torque, 0)),
    )
    for axis in range(3):
        variance = (_DRIVE_SIGMA * by_wheels[axis]) ** 2 + (_DRIVE_SIGMA * by_thrusters[axis]) ** 2 / 4.0
        early = late = 0.0
        for thruster in range(thrusters):
            duty, spin = command[DUTIES + thruster], shared.thruster_spins[thruster, axis] * share
            if duty > 0.0:
                variance += (shared.thruster_sigmas[thruster, axis] * duty * share) ** 2
                early += body.is_pulsed * spin * duty * (1.0 - duty) * period * span / 2.0
                window = min(lag, period)
                late += spin * (max(0.0, window - (1.0 - duty) * period) if body.is_pulsed else duty * window)
        body.drive_sigma[axis], body.head_start[axis] = math.sqrt(variance), early
        body.pending[axis] = body.pending[axis] * max(0.0, 1.0 - span / max(lag, 1e-9)) + late / 2.0
    effort = 0.0
    for thruster in range(thrusters):
        effort += (command[DUTIES + thruster] * shared.forces[thruster]) ** 2
    shared.effort = math.sqrt(effort) * share * span
    if shared.on_table:  # the table bears the rest
        body.torque[0] = body.torque[1] = body.head_start[0] = body.head_start[1] = 0.0


@helper
def hill_turn_before(shared: Record, age: float) -> Quaternion:
    return compose(quaternion(shared.hill_turn, 0), from_rotation_vector((0.0, 0.0, -shared.hill_rate * age)))


@helper
def note_frame(shared: Record, target: Vector) -> None:
    store_quaternion(shared.hill_turn, 0, IDENTITY if shared.on_table else hill_to_eci_turn(target))
    shared.hill_rate = 0.0 if shared.on_table else hill_rate(target)


@helper
def is_rotation(q: Quaternion) -> bool:
    return abs(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3] - 1.0) < 0.1


@helper
def _fuse_body(
    shared: Record, body: Record, in_hill: bool, values: Vector, at: int, flags: int, age: float
) -> int:
    """Fuse the attitude and rate that start at `at`. `flags` are as the chaser's. Return what was wrong."""
    wrong, noisy = 0, int(shared.is_noisy)
    if flags & RATE_VALID and not body.is_held:
        rate = triple(values, at + RATE)
        if not norm(rate) < FASTEST_RATE:
            wrong |= _INVALID
        elif not fuse_rate(body, rate, age, shared.rate_variance, NO_BIAS, shared.gate, noisy):
            wrong |= _OUTLIER
    if flags & ATTITUDE_VALID:
        measured = quaternion(values, at + ATTITUDE)
        if not is_rotation(measured):
            return wrong | _INVALID
        measured = normalised(measured if in_hill else compose(hill_turn_before(shared, age), measured))
        # Without rates, a run of outliers is the only sign of an unknown torque.
        patience = noisy * (5 if flags & RATE_VALID or body.is_held else 2)
        if not fuse_attitude(body, measured, age, shared.attitude_variance, NO_BIAS, shared.gate, patience):
            wrong |= _OUTLIER
    return wrong


@helper
def publish(shared: Record, bodies: Records) -> None:
    into_hill = inverse(quaternion(shared.hill_turn, 0))
    for index in range(2):
        body, at = bodies[index], index * TARGET_ATTITUDE
        attitude, rate = quaternion(body.attitude, 0), triple(body.states, SPIN)
        if shared.target_in_hill if index else not shared.is_rigid:
            rate = unrotate(attitude, (0.0, 0.0, shared.hill_rate))
        else:
            attitude = compose(into_hill, attitude)
        store_quaternion(shared.attitudes, at + ATTITUDE, attitude)
        store(shared.attitudes, at + RATE, rate)
        shared.sigmas[2 * index] = worst_sigma(body, TURN)
        shared.sigmas[2 * index + 1] = math.hypot(worst_sigma(body, SPIN), norm(triple(body.pending, 0)))


@kernel
def _update(
    shareds: Shared,
    bodies: Bodies,
    span: float,
    command: Vector,
    share: float,
    values: Vector,
    at: int,
    flags: int,
    age: float,
    target: Vector,
) -> int:
    shared, wrong = shareds[0], 0
    note_frame(shared, target)
    if span > 0.0 and shared.is_rigid:
        _drive(shared, bodies[CHASER], command, span, share)
    for index in range(0 if shared.is_rigid else 1, 2):
        if span > 0.0:
            predict_body(bodies[index], span, target, shared.mu)
        own = flags
        if index == TARGET_BODY:
            own = ATTITUDE_VALID * (flags & TARGET_ATTITUDE_VALID > 0) | RATE_VALID * (
                flags & TARGET_RATE_VALID > 0
            )
        in_hill = index == TARGET_BODY and shared.target_in_hill > 0.0
        wrong |= _fuse_body(shared, bodies[index], in_hill, values, at + index * TARGET_ATTITUDE, own, age)
    for wheel in range(int(shared.wheels) if flags & WHEELS_VALID else 0):
        held, limit = values[at + ATTITUDES_SIZE + wheel], shared.wheel_limits[wheel]
        if abs(held) < _FULLEST_WHEEL * limit:
            since = command[DUTIES + int(shared.thrusters) + wheel] * share * age
            shared.momenta[wheel] = min(max(held + since, min(held, -limit)), max(held, limit))
        else:
            wrong |= _INVALID
    publish(shared, bodies)
    return wrong


@kernel
def _start(shareds: Shared, bodies: Bodies, rests: Vector, target: Vector) -> None:
    """Turn the scenario's attitudes into the filters' axes. A body that `rests` does so in the Hill frame."""
    shared = shareds[0]
    note_frame(shared, target)
    for index in range(2):
        body = bodies[index]
        attitude = quaternion(body.attitude, 0)
        if rests[index]:
            store(body.states, SPIN, unrotate(attitude, (0.0, 0.0, shared.hill_rate)))
        if not (shared.target_in_hill if index else not shared.is_rigid):
            store_quaternion(body.attitude, 0, compose(quaternion(shared.hill_turn, 0), attitude))
    publish(shared, bodies)


@kernel
def _turn_thrust(shareds: Shared, values: Vector, since: float) -> None:
    """Turn the felt thrust and impulse into Hill axes, by the attitude of `since` seconds after the estimate's."""
    shared = shareds[0]
    attitude = quaternion(shared.attitudes, ATTITUDE)
    spin = subtract(triple(shared.attitudes, RATE), unrotate(attitude, (0.0, 0.0, shared.hill_rate)))
    attitude = compose(attitude, from_rotation_vector(scale(spin, since)))
    for at in (FELT_THRUST, FELT_IMPULSE):
        store(values, at, rotate(attitude, triple(values, at)))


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
            _SHARED,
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
        _describe(self.bodies[CHASER], body.attitude if body else Attitude(), body.inertia if body else None)
        _describe(
            self.bodies[TARGET_BODY],
            config.target_attitude,
            config.target_inertia if motion == "free" else None,
        )
        if body is not None:
            _fit_actuators(self.shared[0], self.bodies[CHASER], config)
        rests = [
            body is not None and body.attitude.rate is None,
            motion == "free" and config.target_attitude.rate is None,
        ]
        _start(self.shared, self.bodies, np.array(rests, float), config.target)
        self.attitudes, self.sigmas = flat_view(self.shared, "attitudes"), flat_view(self.shared, "sigmas")
        self.momenta, self._torque = (
            flat_view(self.shared, "momenta")[: layout.wheels],
            flat_view(self.shared, "torque"),
        )
        self._command, self._size = np.zeros(layout.command_size), layout.wheels_at + layout.wheels
        self._at, self._thrust_sigma = layout.attitudes_at, config.navigation.thrust_sigma
        self._effort, self.distances = flat_view(self.shared, "effort"), self.bodies["distance"]
        self._update, self._turn_thrust = unchecked(_update), unchecked(_turn_thrust)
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
        self._note(_update(self.shared, self.bodies, 0.0, self._command, 0.0, values, at, flags, age, target))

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
        if wrong & _OUTLIER:
            self._events.anomaly(
                "outlier", "an attitude or a rate was too far from the estimate, and was set aside"
            )
        if wrong & _INVALID:
            self._events.anomaly(
                "invalid-measurement", "an attitude, a rate or a wheel's momentum was absurd"
            )

    def widen(self, rate_sigma: float) -> None:
        """Allow that an unknown torque has changed the chaser's rate by about this (rad/s), and may each period."""
        covariance, period = self.bodies["covariance"][CHASER], self._period_ns / NS_PER_S
        for axis in range(3 if self._awaits_chaser else 0):
            covariance[SPIN + axis, SPIN + axis] += rate_sigma**2
            covariance[DISTURBANCE + axis, DISTURBANCE + axis] += (rate_sigma / max(period, 1.0)) ** 2


def _describe(body: Record, attitude: Attitude, inertia: Matrix | None) -> None:
    """Without `inertia`, the body is held."""
    body["attitude"], body["size"], body["wander"] = attitude.turn, SENSOR_BIASES, _WANDER
    variances = np.einsum("ii->i", body["covariance"])
    variances[TURN:SPIN] = _FIRST_ATTITUDE_SIGMA**2
    if inertia is None:
        body["is_held"] = True
        return
    body["inertia"], body["inverse_inertia"] = inertia, np.linalg.inv(inertia)
    body["least_disturbance"], body["inertia_sigma"] = _LEAST_DISTURBANCE, _TARGET_INERTIA_SIGMA
    body["states"][SPIN:DISTURBANCE] = attitude.rate or 0.0
    variances[SPIN:DISTURBANCE] = _FIRST_RATE_SIGMA**2
    variances[DISTURBANCE:LAG] = (_TARGET_INERTIA_SIGMA * math.hypot(*attitude.rate or (0.0,)) ** 2) ** 2


def _fit_actuators(shared: Record, body: Record, config: FlightConfig) -> None:
    assert config.body is not None
    fitted, wheels, inverse_inertia = config.thrusters.fitted, config.body.wheels, body["inverse_inertia"]
    shared["thrusters"], shared["wheels"] = len(fitted), len(wheels)
    strongest = 0.0
    for index, thruster in enumerate(fitted):
        spin = inverse_inertia @ np.cross(thruster.position, thruster.unit_direction) * thruster.force
        # A thruster that is askew, or a centre of mass that is off, turns the body about any axis.
        askew = config.navigation.thrust_sigma * thruster.force * math.hypot(*thruster.position) / 2.0
        shared["thruster_spins"][index], shared["forces"][index] = spin, thruster.force
        shared["thruster_sigmas"][index] = np.hypot(_DRIVE_SIGMA * spin, askew * np.diag(inverse_inertia))
        strongest = max(strongest, math.hypot(*spin))
    for index, wheel in enumerate(wheels):
        shared["wheel_axes"][index], shared["wheel_limits"][index] = unit(wheel.axis), wheel.max_momentum
        strongest = max(strongest, wheel.max_torque * math.hypot(*inverse_inertia @ unit(wheel.axis)))
    body["is_pulsed"], body["inertia_sigma"] = config.thrusters.on_off, _INERTIA_SIGMA
    body["least_disturbance"] = max(_DISTURBANCE_SHARE * strongest, _LEAST_DISTURBANCE)
    variances = np.einsum("ii->i", body["covariance"])
    variances[DISTURBANCE:LAG], variances[LAG] = body["least_disturbance"] ** 2, _LAG_SIGMA**2
