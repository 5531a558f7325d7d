"""An extended Kalman filter of the Hill state and the density scale.

The mean moves by the nonlinear on-board model and the covariance by its linearisation about the target.
"""

import math

import numpy as np

from gnc.config import FlightConfig
from gnc.events import EventLog
from gnc.messages import POSITION_VALID, VELOCITY_VALID, Measurement
from gnc.model import OnboardModel, advance_pair
from gnc.orbits.algebra import add, dot, multiply, norm, scale, solve_in_place, store, subtract, triple
from gnc.orbits.arrays import Matrix, Vector, vector
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import MU
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes, write_eci
from gnc.orbits.kernels import helper, kernel
from gnc.state import COVARIANCE, DENSITY_SCALE, POSITION_SIGMA, TARGET_STATE, VELOCITY_SIGMA

STATES = 7
# After this many outliers in a row it is the filter that is wrong.
MAX_OUTLIERS_IN_A_ROW = 5
# A perfect sensor would leave the covariance singular, and rounding would then look like an outlier.
_LEAST_POSITION_SIGMA, _LEAST_VELOCITY_SIGMA = 1e-4, 1e-6
# The longest step of the covariance, as an angle of orbit (rad).
_STEP_ANGLE = 0.015
_SMALLEST_DENSITY_SCALE = 0.02

_ACCELERATION_NOISE, _DENSITY_NOISE, _THRUST_SIGMA, _PULSED, _INERTIAL_HOLD, _TARGET_BALLISTIC = range(6)


@helper
def _covariance(estimate: Vector) -> Matrix:
    return estimate[COVARIANCE:].reshape((STATES, STATES))


@helper
def _note_sigmas(estimate: Vector) -> None:
    covariance = _covariance(estimate)
    estimate[POSITION_SIGMA] = math.sqrt(max(covariance[0, 0], covariance[1, 1], covariance[2, 2]))
    estimate[VELOCITY_SIGMA] = math.sqrt(max(covariance[3, 3], covariance[4, 4], covariance[5, 5]))


@helper
def _transition(estimate: Vector, span: float, ballistic: float, tuning: Vector, earth: Vector) -> Matrix:
    """Return exp(F span) to third order, F being Saunders 2011, eq. 47, with the density's column."""
    target, chaser = estimate[TARGET_STATE:DENSITY_SCALE], np.empty(6)
    write_eci(target, estimate, chaser)
    position, velocity = triple(target, 0), triple(target, 3)
    rate, tide = hill_rate(target), earth[MU] / norm(position) ** 3
    spin_up = -2.0 * rate * dot(position, velocity) / dot(position, position)
    of_chaser = drag(triple(chaser, 0), triple(chaser, 3), ballistic, earth)
    by_density = subtract(of_chaser, drag(position, velocity, tuning[_TARGET_BALLISTIC], earth))
    slope = np.zeros((STATES, STATES))
    slope[0, 3] = slope[1, 4] = slope[2, 5] = 1.0
    slope[3, 0], slope[3, 1], slope[3, 4] = rate * rate + 2.0 * tide, spin_up, 2.0 * rate
    slope[4, 0], slope[4, 1], slope[4, 3] = -spin_up, rate * rate - tide, -2.0 * rate
    slope[5, 2] = -tide
    slope[3, 6], slope[4, 6], slope[5, 6] = onto_axes(hill_axes(target), by_density)
    transition, product = np.zeros((STATES, STATES)), np.empty((STATES, STATES))
    for order in range(4, 0, -1):
        multiply(slope, transition, product)
        for row in range(STATES):
            for column in range(STATES):
                transition[row, column] = product[row, column] * span / order + (row == column)
    return transition


@helper
def _spread(covariance: Matrix, transition: Matrix, span: float, tuning: Vector) -> None:
    product = np.empty((STATES, STATES))
    multiply(transition, covariance, product)
    for row in range(STATES):
        for column in range(row + 1):
            total = 0.0
            for inner in range(STATES):
                total += product[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = total
    noise = tuning[_ACCELERATION_NOISE] * span
    _add_kinematic_noise(covariance, noise * span * span / 3.0, noise * span / 2.0, noise)
    covariance[6, 6] += tuning[_DENSITY_NOISE] * span


@helper
def _add_kinematic_noise(covariance: Matrix, position: float, mixed: float, velocity: float) -> None:
    for axis in range(3):
        covariance[axis, axis] += position
        covariance[axis, axis + 3] += mixed
        covariance[axis + 3, axis] += mixed
        covariance[axis + 3, axis + 3] += velocity


@kernel
def _predict(
    estimate: Vector, span: float, push: Vector, kick: Vector, ballistic: float, tuning: Vector, earth: Vector
) -> None:
    covariance, target = _covariance(estimate), estimate[TARGET_STATE:DENSITY_SCALE]
    store(estimate, 3, add(triple(estimate, 3), triple(kick, 0)))
    _add_kinematic_noise(covariance, 0.0, 0.0, (tuning[_THRUST_SIGMA] * norm(triple(kick, 0))) ** 2)
    steps = 1 + int(span * hill_rate(target) / _STEP_ANGLE)
    density_scale, step = estimate[DENSITY_SCALE], span / steps
    own, of_target = density_scale * ballistic, density_scale * tuning[_TARGET_BALLISTIC]
    for _ in range(steps):
        _spread(covariance, _transition(estimate, step, ballistic, tuning, earth), step, tuning)
        advance_pair(estimate, target, step, push, tuning[_INERTIAL_HOLD] > 0.0, own, of_target, earth)
    gained = norm(scale(triple(push, 0), span))
    noise = (tuning[_THRUST_SIGMA] * gained) ** 2
    # A pulse comes at the start of its period, so it moves the chaser further than its mean thrust would.
    early = tuning[_PULSED] * (gained * span / 2.0) ** 2
    _add_kinematic_noise(covariance, noise * span * span / 4.0 + early, noise * span / 2.0, noise)
    _note_sigmas(estimate)


@kernel
def _update(estimate: Vector, measured: Vector, count: int, variances: Vector, gate: float) -> bool:
    """Fuse the first `count` values, unless their squared Mahalanobis distance is over `gate`."""
    covariance = _covariance(estimate)
    spread, weighted = np.empty((count, count)), np.empty(count)
    for row in range(count):
        weighted[row] = measured[row] - estimate[row]
        for column in range(count):
            spread[row, column] = covariance[row, column] + variances[row] * (row == column)
    solve_in_place(spread, weighted)
    distance = 0.0
    for row in range(count):
        distance += weighted[row] * (measured[row] - estimate[row])
    if not distance <= gate:
        return False
    link = np.empty(STATES)
    for axis in range(count):  # the sensor's noises are independent, so one at a time is exact
        variance, surprise = covariance[axis, axis] + variances[axis], measured[axis] - estimate[axis]
        for row in range(STATES):
            link[row] = covariance[row, axis]
        for row in range(STATES):
            estimate[row if row < 6 else DENSITY_SCALE] += link[row] / variance * surprise
            for column in range(STATES):
                covariance[row, column] -= link[row] * link[column] / variance
    estimate[DENSITY_SCALE] = max(estimate[DENSITY_SCALE], _SMALLEST_DENSITY_SCALE)
    _note_sigmas(estimate)
    return True


def _chi_square_gate(sigmas: float, count: int) -> float:
    """Return the squared distance that is as rare as `sigmas` (Wilson and Hilferty 1931)."""
    spread = 2.0 / (9.0 * count)
    return count * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3


class KalmanFilter:
    size = COVARIANCE + STATES * STATES
    needs = POSITION_VALID
    has_memory = True

    def __init__(self, config: FlightConfig, model: OnboardModel, events: EventLog) -> None:
        settings, sensor = config.navigation, config.sensor
        self._settings, self._events, self._earth = settings, events, model.earth
        has_air = bool(config.environment.bands)
        self._density_variance = settings.density_sigma**2 * has_air
        self._tuning = vector(
            [
                settings.acceleration_noise,
                settings.density_noise * has_air,
                settings.thrust_sigma,
                config.thrusters.on_off,
                model.inertial_hold,
                model.target_ballistic,
            ]
        )
        position_sigma = max(sensor.position_sigma, _LEAST_POSITION_SIGMA)
        velocity_sigma = max(sensor.velocity_sigma, _LEAST_VELOCITY_SIGMA)
        self._variances = np.repeat([position_sigma**2, velocity_sigma**2], 3)
        self._gates = {count: _chi_square_gate(settings.gate, count) for count in (3, 6)}
        self._outliers_in_a_row = 0

    def start(self, estimate: Vector, measurement: Measurement) -> None:
        count = 6 if measurement.flags & VELOCITY_VALID else 3
        estimate[:count] = measurement.values[:count]
        variances = np.append(self._variances, self._density_variance)
        variances[count:6] = self._settings.initial_velocity_sigma**2
        estimate[COVARIANCE:] = np.diag(variances).ravel()
        estimate[POSITION_SIGMA], estimate[VELOCITY_SIGMA] = math.sqrt(variances[0]), math.sqrt(variances[3])
        self._outliers_in_a_row = 0

    def fuse(self, estimate: Vector, measurement: Measurement) -> None:
        count = 6 if measurement.flags & VELOCITY_VALID else 3
        if _update(estimate, measurement.values, count, self._variances, self._gates[count]):
            self._outliers_in_a_row = 0
        elif self._outliers_in_a_row < MAX_OUTLIERS_IN_A_ROW:
            self._outliers_in_a_row += 1
            self._events.anomaly("outlier", "a measurement was too far from the estimate, and was set aside")
        else:
            self._events.anomaly("filter-reset", "the sensor kept disagreeing, so the filter starts again")
            self.start(estimate, measurement)

    def predict(self, estimate: Vector, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        _predict(estimate, span, push, kick, ballistic, self._tuning, self._earth)
