"""An extended Kalman filter of the Hill state and the density scale.

The mean moves by the nonlinear on-board model and the covariance by its linearisation about the target.
"""

import math

import numpy as np

from gnc.config import FlightConfig
from gnc.events import EventLog
from gnc.messages import (
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    PLATE_VALID,
    POSITION_VALID,
    TARGET,
    TARGET_VALID,
    THRUST_VALID,
    VELOCITY_VALID,
    Measurement,
)
from gnc.model import OnboardModel, advance_pair
from gnc.navigation.covariance import (
    CORRELATIONS,
    CORRELATIONS_END,
    STATES,
    add_kinematic_noise,
    add_thrust_errors,
    carry,
    covariance_in,
    note_sigmas,
    observe,
)
from gnc.navigation.soundness import is_sound
from gnc.orbits.algebra import (
    add,
    copy_span,
    dot,
    multiply,
    norm,
    scale,
    solve_in_place,
    store,
    subtract,
    triple,
)
from gnc.orbits.arrays import Matrix, Vector, vector
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import MU
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes, write_eci
from gnc.orbits.kernels import helper, kernel
from gnc.orbits.plates import OPEN_ANGLE, slewed
from gnc.state import COVARIANCE, DENSITY_SCALE, POSITION_SIGMA, TARGET_STATE, VELOCITY_SIGMA

# After this many outliers in a row it is the filter that is wrong.
MAX_OUTLIERS_IN_A_ROW = 5
# A perfect sensor would leave the covariance singular, and rounding would then look like an outlier.
_LEAST_POSITION_SIGMA, _LEAST_VELOCITY_SIGMA = 1e-4, 1e-6
# The longest step of the covariance, as an angle of orbit (rad).
_STEP_ANGLE = 0.015
_SMALLEST_DENSITY_SCALE = 0.02

(
    _ACCELERATION_NOISE,
    _DENSITY_NOISE,
    _THRUST_SIGMA,
    _PULSED,
    _INERTIAL_HOLD,
    _TARGET_BALLISTIC,
    _CLOSED_BALLISTIC,
    _OPEN_BALLISTIC,
    _SLEW_TIME,
    _PERIOD,
    _USUAL_FLAGS,
    _POSITION_VARIANCE,
    _VELOCITY_VARIANCE,
    _POSITION_GATE,
    _STATE_GATE,
) = range(15)
_UNUSUAL, _FUSED, _OUTLIER = range(3)
# No measurement has every flag.
_NEVER_USUAL = -1


@helper
def _transition(memory: Vector, span: float, ballistic: float, tuning: Vector, earth: Vector) -> Matrix:
    """Return exp(F span) to third order, F being Saunders 2011, eq. 47, with the density's column."""
    target, chaser = memory[TARGET_STATE:DENSITY_SCALE], np.empty(6)
    write_eci(target, memory, chaser)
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
    transition, product = np.empty((STATES, STATES)), slope.copy()
    for order in range(3, 0, -1):
        share = span / order
        for row in range(STATES):
            for column in range(STATES):
                transition[row, column] = product[row, column] * share + (row == column)
        if order > 1:
            multiply(slope, transition, product)
    return transition


@kernel
def _predict(
    memory: Vector, span: float, push: Vector, kick: Vector, ballistic: float, tuning: Vector, earth: Vector
) -> None:
    covariance, target = covariance_in(memory), memory[TARGET_STATE:DENSITY_SCALE]
    store(memory, 3, add(triple(memory, 3), triple(kick, 0)))
    add_thrust_errors(memory, triple(kick, 0), 0.0, tuning[_THRUST_SIGMA], False)
    steps = 1 + int(span * hill_rate(target) / _STEP_ANGLE)
    density_scale, step = memory[DENSITY_SCALE], span / steps
    own, of_target = density_scale * ballistic, density_scale * tuning[_TARGET_BALLISTIC]
    noise, gained = tuning[_ACCELERATION_NOISE] * step, scale(triple(push, 0), step)
    for _ in range(steps):
        carry(memory, _transition(memory, step, ballistic, tuning, earth))
        add_kinematic_noise(covariance, noise * step * step / 3.0, noise * step / 2.0, noise)
        covariance[6, 6] += tuning[_DENSITY_NOISE] * step
        add_thrust_errors(memory, gained, step, tuning[_THRUST_SIGMA], tuning[_PULSED] > 0.0)
        advance_pair(memory, target, step, push, tuning[_INERTIAL_HOLD] > 0.0, own, of_target, earth)
    note_sigmas(memory)


@kernel
def _update(memory: Vector, measured: Vector, flags: int, tuning: Vector) -> bool:
    """Fuse a position or a whole state, unless its squared Mahalanobis distance is over the gate."""
    count, gate = (6, tuning[_STATE_GATE]) if flags & VELOCITY_VALID else (3, tuning[_POSITION_GATE])
    covariance, spread, weighted = covariance_in(memory), np.empty((count, count)), np.empty(count)
    for row in range(count):
        weighted[row] = measured[row] - memory[row]
        copy_span(covariance[row], 0, spread[row], 0, count)
        spread[row, row] += tuning[_POSITION_VARIANCE + row // 3]
    solve_in_place(spread, weighted)
    distance = 0.0
    for row in range(count):
        distance += weighted[row] * (measured[row] - memory[row])
    if not distance <= gate:
        return False
    gain = np.empty(STATES)
    for axis in range(count):  # the sensor's noises are independent, so one at a time is exact
        surprise = measured[axis] - memory[axis]
        observe(memory, axis, tuning[_POSITION_VARIANCE + axis // 3], gain)
        for row in range(STATES):
            memory[row if row < 6 else DENSITY_SCALE] += gain[row] * surprise
    memory[DENSITY_SCALE] = max(memory[DENSITY_SCALE], _SMALLEST_DENSITY_SCALE)
    note_sigmas(memory)
    return True


@kernel
def _step(memory: Vector, values: Vector, flags: int, mass: float, tuning: Vector, earth: Vector) -> int:
    """Fly one period on the actuators' feedback, and fuse."""
    usual, ballistic = int(tuning[_USUAL_FLAGS]), tuning[_CLOSED_BALLISTIC]
    if flags & usual != usual or not is_sound(values, flags):
        return _UNUSUAL
    if usual & PLATE_VALID:
        _, mean_angle = slewed(memory[-1], values[FELT_PLATE], tuning[_PERIOD], tuning[_SLEW_TIME])
        ballistic += (tuning[_OPEN_BALLISTIC] - ballistic) * math.sin(mean_angle)
        memory[-1] = values[FELT_PLATE]
    felt = np.empty(6)
    store(felt, 0, scale(triple(values, FELT_THRUST), 1.0 / mass))
    store(felt, 3, scale(triple(values, FELT_IMPULSE), 1.0 / mass))
    _predict(memory, tuning[_PERIOD], felt[:3], felt[3:], ballistic, tuning, earth)
    if flags & TARGET_VALID:
        copy_span(values, TARGET, memory, TARGET_STATE, 6)
    return _FUSED if _update(memory, values, flags, tuning) else _OUTLIER


def _chi_square_gate(sigmas: float, count: int) -> float:
    """Return the squared distance that is as rare as `sigmas` (Wilson and Hilferty 1931)."""
    spread = 2.0 / (9.0 * count)
    return count * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3


class KalmanFilter:
    size, memory_size = CORRELATIONS, CORRELATIONS_END + 1
    needs = POSITION_VALID
    has_memory = True

    def __init__(self, config: FlightConfig, model: OnboardModel, events: EventLog) -> None:
        settings, sensor, plates = config.navigation, config.sensor, config.plates
        self._settings, self._events, self._earth = settings, events, model.earth
        has_air = bool(config.environment.bands)
        self._density_variance = settings.density_sigma**2 * has_air
        usual_flags = POSITION_VALID | THRUST_VALID | (PLATE_VALID if plates else 0)
        self._tuning = vector(
            [
                settings.acceleration_noise,
                settings.density_noise * has_air,
                settings.thrust_sigma,
                config.thrusters.on_off,
                model.inertial_hold,
                model.target_ballistic,
                model.ballistic_at(0.0),
                model.ballistic_at(OPEN_ANGLE),
                plates.slew_time if plates else 0.0,
                config.timing.period,
                _NEVER_USUAL if config.add_orbital_terms else usual_flags,
                max(sensor.position_sigma, _LEAST_POSITION_SIGMA) ** 2,
                max(sensor.velocity_sigma, _LEAST_VELOCITY_SIGMA) ** 2,
                _chi_square_gate(settings.gate, 3),
                _chi_square_gate(settings.gate, 6),
            ]
        )
        self._outliers_in_a_row = 0

    def start(self, memory: Vector, measurement: Measurement) -> None:
        count = 6 if measurement.flags & VELOCITY_VALID else 3
        memory[:count] = measurement.values[:count]
        position = self._tuning[_POSITION_VARIANCE]
        velocity = (
            self._tuning[_VELOCITY_VARIANCE] if count == 6 else self._settings.initial_velocity_sigma**2
        )
        memory[COVARIANCE:CORRELATIONS_END] = 0.0
        memory[COVARIANCE : CORRELATIONS : STATES + 1] = (
            *[position] * 3,
            *[velocity] * 3,
            self._density_variance,
        )
        memory[POSITION_SIGMA], memory[VELOCITY_SIGMA] = math.sqrt(position), math.sqrt(velocity)
        self._outliers_in_a_row = 0

    def step(self, memory: Vector, measurement: Measurement, mass: float) -> bool:
        outcome = _step(memory, measurement.values, measurement.flags, mass, self._tuning, self._earth)
        if outcome == _FUSED:
            self._outliers_in_a_row = 0
            return True
        if outcome == _OUTLIER:
            self._set_aside(memory, measurement)
        return outcome == _OUTLIER

    def fuse(self, memory: Vector, measurement: Measurement) -> None:
        if _update(memory, measurement.values, measurement.flags, self._tuning):
            self._outliers_in_a_row = 0
        else:
            self._set_aside(memory, measurement)

    def predict(self, memory: Vector, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        _predict(memory, span, push, kick, ballistic, self._tuning, self._earth)

    def _set_aside(self, memory: Vector, measurement: Measurement) -> None:
        if self._outliers_in_a_row < MAX_OUTLIERS_IN_A_ROW:
            self._outliers_in_a_row += 1
            self._events.anomaly("outlier", "a measurement was too far from the estimate, and was set aside")
        else:
            self._events.anomaly("filter-reset", "the sensor kept disagreeing, so the filter starts again")
            self.start(memory, measurement)
