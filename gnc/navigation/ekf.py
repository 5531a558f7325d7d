"""An extended Kalman filter of the Hill state and the density scale.

The mean moves by the nonlinear on-board model and the covariance by its linearisation about the target.
"""

import math
from typing import Annotated

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import (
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
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, new_record, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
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
    add_kinematic_noise,
    add_thrust_errors,
    carry,
    note_sigmas,
    observe,
)
from gnc.navigation.memory import FUSED, OUTLIER, STATES, UNUSUAL, Memories, drift_sigma
from gnc.navigation.noises import acceleration_noise
from gnc.navigation.soundness import is_sound
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import MU
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes, write_eci
from gnc.orbits.plate_slew import OPEN_ANGLE, slewed

# A perfect sensor would leave the covariance singular, and rounding would then look like an outlier.
_LEAST_POSITION_SIGMA, _LEAST_VELOCITY_SIGMA = 1e-4, 1e-6
# The longest step of the covariance, as an angle of orbit (rad).
_STEP_ANGLE = 0.015
_SMALLEST_DENSITY_SCALE = 0.02

_TUNING = record_type(
    acceleration_noise=1,
    density_noise=1,
    thrust_sigma=1,
    pulsed=1,
    inertial_hold=1,
    target_ballistic=1,
    closed_ballistic=1,
    open_ballistic=1,
    slew_time=1,
    period=1,
    usual_flags=1,
    position_variance=1,
    velocity_variance=1,
    position_gate=1,
    state_gate=1,
)
_Tunings = Annotated[Records, _TUNING]
# No measurement has every flag.
_NEVER_USUAL = -1


@helper
def _write_transition(
    memory: Record, span: float, ballistic: float, tuning: Record, earth: Vector, transition: Matrix
) -> None:
    """Write exp(F span) to third order, F being Saunders 2011, eq. 47, with the density's column."""
    target, chaser = memory.target, scratch_vector(6)
    write_eci(target, memory.relative, chaser)
    position, velocity = triple(target, 0), triple(target, 3)
    rate, tide = hill_rate(target), earth[MU] / norm(position) ** 3
    spin_up = -2.0 * rate * dot(position, velocity) / dot(position, position)
    of_chaser = drag(triple(chaser, 0), triple(chaser, 3), ballistic, earth)
    by_density = subtract(of_chaser, drag(position, velocity, tuning.target_ballistic, earth))
    slope = scratch_matrix(STATES, STATES)
    slope[0, 3] = slope[1, 4] = slope[2, 5] = 1.0
    slope[3, 0], slope[3, 1], slope[3, 4] = rate * rate + 2.0 * tide, spin_up, 2.0 * rate
    slope[4, 0], slope[4, 1], slope[4, 3] = -spin_up, rate * rate - tide, -2.0 * rate
    slope[5, 2] = -tide
    slope[3, 6], slope[4, 6], slope[5, 6] = onto_axes(hill_axes(target), by_density)
    product = scratch_matrix(STATES, STATES)
    for row in range(STATES):
        copy_span(slope[row], 0, product[row], 0, STATES)
    for order in range(3, 0, -1):
        share = span / order
        for row in range(STATES):
            for column in range(STATES):
                transition[row, column] = product[row, column] * share + (row == column)
        if order > 1:
            multiply(slope, transition, product)


@kernel
def _predict(
    memories: Memories,
    span: float,
    push: Vector,
    kick: Vector,
    ballistic: float,
    tunings: _Tunings,
    earth: Vector,
) -> None:
    memory, tuning = memories[0], tunings[0]
    covariance, target = memory.covariance, memory.target
    store(memory.relative, 3, add(triple(memory.relative, 3), triple(kick, 0)))
    add_thrust_errors(memory, triple(kick, 0), 0.0, tuning.thrust_sigma, False)
    steps = 1 + int(span * hill_rate(target) / _STEP_ANGLE)
    density_scale, step = memory.density_scale, span / steps
    own, of_target = density_scale * ballistic, density_scale * tuning.target_ballistic
    noise, gained = tuning.acceleration_noise * step, scale(triple(push, 0), step)
    transition = scratch_matrix(STATES, STATES)
    for _ in range(steps):
        _write_transition(memory, step, ballistic, tuning, earth, transition)
        carry(memory, transition)
        add_kinematic_noise(covariance, noise * step * step / 3.0, noise * step / 2.0, noise)
        covariance[6, 6] += tuning.density_noise * step
        add_thrust_errors(memory, gained, step, tuning.thrust_sigma, tuning.pulsed > 0.0)
        advance_pair(memory.relative, target, step, push, tuning.inertial_hold > 0.0, own, of_target, earth)
    note_sigmas(memory)


@kernel
def _update(memories: Memories, measured: Vector, flags: int, tunings: _Tunings) -> bool:
    """Fuse a position or a whole state, unless its squared Mahalanobis distance is over the gate."""
    memory, tuning = memories[0], tunings[0]
    variances = (tuning.position_variance, tuning.velocity_variance)
    count, gate = (6, tuning.state_gate) if flags & VELOCITY_VALID else (3, tuning.position_gate)
    covariance, spread, weighted = memory.covariance, scratch_matrix(count, count), scratch_vector(count)
    for row in range(count):
        weighted[row] = measured[row] - memory.relative[row]
        copy_span(covariance[row], 0, spread[row], 0, count)
        spread[row, row] += variances[row // 3]
    solve_in_place(spread, weighted)
    distance = 0.0
    for row in range(count):
        distance += weighted[row] * (measured[row] - memory.relative[row])
    if not distance <= gate:
        return False
    gain = scratch_vector(STATES)
    for axis in range(count):  # the sensor's noises are independent, so one at a time is exact
        surprise = measured[axis] - memory.relative[axis]
        observe(memory, axis, variances[axis // 3], gain)
        for row in range(6):
            memory.relative[row] += gain[row] * surprise
        memory.density_scale += gain[6] * surprise
    memory.density_scale = max(memory.density_scale, _SMALLEST_DENSITY_SCALE)
    note_sigmas(memory)
    return True


@kernel
def _step(
    memories: Memories, values: Vector, flags: int, mass: float, tunings: _Tunings, earth: Vector
) -> int:
    """Fly one period on the actuators' feedback, and fuse."""
    memory, tuning = memories[0], tunings[0]
    usual, ballistic = int(tuning.usual_flags), tuning.closed_ballistic
    if flags & usual != usual or not is_sound(values, flags):
        return UNUSUAL
    if usual & PLATE_VALID:
        _, mean_angle = slewed(memory.plate_angle, values[FELT_PLATE], tuning.period, tuning.slew_time)
        ballistic += (tuning.open_ballistic - ballistic) * math.sin(mean_angle)
        memory.plate_angle = values[FELT_PLATE]
    felt = scratch_vector(6)
    store(felt, 0, scale(triple(values, FELT_THRUST), 1.0 / mass))
    store(felt, 3, scale(triple(values, FELT_IMPULSE), 1.0 / mass))
    _predict(memories, tuning.period, felt[:3], felt[3:], ballistic, tunings, earth)
    if flags & TARGET_VALID:
        copy_span(values, TARGET, memory.target, 0, 6)
    return FUSED if _update(memories, values, flags, tunings) else OUTLIER


@kernel
def _widen(memories: Memories, velocity_sigma: float) -> None:
    add_kinematic_noise(memories[0].covariance, 0.0, 0.0, velocity_sigma * velocity_sigma)


def _chi_square_gate(sigmas: float, count: int) -> float:
    """Return the squared distance that is as rare as `sigmas` (Wilson and Hilferty 1931)."""
    spread = 2.0 / (9.0 * count)
    return count * (1.0 - spread + sigmas * math.sqrt(spread)) ** 3


class KalmanFilter:
    last_logged = "covariance"
    needs = POSITION_VALID

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        settings, sensor, plates = config.navigation, config.sensor, config.plates
        self._settings, self._earth = settings, model.earth
        self._step, self._widen = unchecked(_step), unchecked(_widen)
        has_air = bool(config.environment.bands)
        self._density_variance = settings.density_sigma**2 * has_air
        usual_flags = POSITION_VALID | THRUST_VALID | (PLATE_VALID if plates else 0)
        self._tuning = new_record(
            _TUNING,
            acceleration_noise=acceleration_noise(config),
            density_noise=settings.density_noise * has_air,
            thrust_sigma=settings.thrust_sigma,
            pulsed=config.thrusters.on_off,
            inertial_hold=model.inertial_hold,
            target_ballistic=model.target_ballistic,
            closed_ballistic=model.ballistic_at(0.0),
            open_ballistic=model.ballistic_at(OPEN_ANGLE),
            slew_time=plates.slew_time if plates else 0.0,
            period=config.timing.period,
            usual_flags=_NEVER_USUAL if config.add_orbital_terms else usual_flags,
            position_variance=max(sensor.position_sigma, _LEAST_POSITION_SIGMA) ** 2,
            velocity_variance=max(sensor.velocity_sigma, _LEAST_VELOCITY_SIGMA) ** 2,
            position_gate=_chi_square_gate(settings.gate, 3),
            state_gate=_chi_square_gate(settings.gate, 6),
        )

    def start(self, memory: Memories, measurement: Measurement) -> None:
        count = 6 if measurement.flags & VELOCITY_VALID else 3
        own, tuning = memory[0], self._tuning[0]
        position = tuning["position_variance"]
        velocity = tuning["velocity_variance"] if count == 6 else self._settings.largest_velocity_sigma**2
        own["relative"][:count], own["correlations"] = measurement.values[:count], 0.0
        own["covariance"] = np.diag([*[position] * 3, *[velocity] * 3, self._density_variance])
        own["position_sigma"], own["velocity_sigma"] = math.sqrt(position), math.sqrt(velocity)

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        _predict(memory, span, push, kick, ballistic, self._tuning, self._earth)

    def step(self, memory: Memories, measurement: Measurement, mass: float) -> int:
        return self._step(memory, measurement.values, measurement.flags, mass, self._tuning, self._earth)

    def fuse(self, memory: Memories, measurement: Measurement, age: float) -> bool:
        return _update(memory, measurement.values, measurement.flags, self._tuning)

    def widen(self, memory: Memories, velocity_sigma: float) -> None:
        self._widen(memory, velocity_sigma)

    def drift_sigma(self, memory: Memories, rate: float) -> float:
        return drift_sigma(memory, rate)
