"""The on-board model: the nonlinear forces that the flight side knows, applied to Hill states."""

import cmath
import math

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import add, copy_span, dot, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.orbits.atmosphere import density, drag
from gnc.orbits.elements import eci_to_elements, mean_motion
from gnc.orbits.frames import from_axes, hill_axes, hill_rate, onto_axes, write_eci, write_hill
from gnc.orbits.gravity import gravity
from gnc.orbits.propagation import BALLISTIC, FLEET_COLUMNS, HILL_PUSH, INERTIAL_PUSH, propagate
from gnc.state import State

NO_PUSH = np.zeros(3)
# A table has no orbit to measure a horizon by.
LONGEST_DEFAULT_HORIZON = 2 * 86400.0


@kernel
def advance_pair(
    relative: Vector,
    target: Vector,
    span: float,
    push: Vector,
    inertial_hold: bool,
    ballistic: float,
    target_ballistic: float,
    earth: Vector,
) -> None:
    """Advance a Hill state and its target's inertial state in place, under `push` (m/s^2, Hill axes)."""
    fleet = scratch_matrix(2, FLEET_COLUMNS)
    copy_span(target, 0, fleet[0], 0, 6)
    write_eci(target, relative, fleet[1])
    fleet[0, BALLISTIC], fleet[1, BALLISTIC] = target_ballistic, ballistic
    if inertial_hold:
        store(fleet[1], INERTIAL_PUSH, from_axes(hill_axes(target), triple(push, 0)))
    else:
        store(fleet[1], HILL_PUSH, triple(push, 0))
    propagate(fleet, span, earth)
    copy_span(fleet[0], 0, target, 0, 6)
    write_hill(fleet[0], fleet[1], relative)


@helper
def _inertial_acceleration(state: Vector, ballistic: float, earth: Vector) -> Triple:
    return add(gravity(triple(state, 0), earth), drag(triple(state, 0), triple(state, 3), ballistic, earth))


@kernel
def drift_of(
    relative: Vector, target: Vector, ballistic: float, target_ballistic: float, earth: Vector
) -> Triple:
    """Return the Hill-frame acceleration (m/s^2) of a chaser that does not thrust."""
    chaser = scratch_vector(6)
    write_eci(target, relative, chaser)
    axes, rate = hill_axes(target), hill_rate(target)
    of_target = _inertial_acceleration(target, target_ballistic, earth)
    x, y, z = onto_axes(axes, subtract(_inertial_acceleration(chaser, ballistic, earth), of_target))
    radius, climb = dot(triple(target, 0), axes[0]), dot(triple(target, 3), axes[0])
    spin_up = (dot(of_target, axes[1]) - 2.0 * climb * rate) / radius
    x += 2.0 * rate * relative[4] + rate * rate * relative[0] + spin_up * relative[1]
    y += -2.0 * rate * relative[3] + rate * rate * relative[1] - spin_up * relative[0]
    return x, y, z


class OnboardModel:
    """The gravity and drag of a configuration. Unless told otherwise, the plates are neutral."""

    def __init__(self, config: FlightConfig) -> None:
        self.earth = config.environment.packed()
        self.mu = config.environment.mu
        self.mean_motion = mean_motion(config.target, self.mu)
        self.target_ballistic = config.target_ballistic
        self.inertial_hold = config.thrusters.hold == "inertial"
        self._config = config
        self.neutral_ballistic = self.ballistic_at(config.neutral_plate)

    def ballistic_at(self, plate_angle: float) -> float:
        """Return the chaser's cd x area / mass (m^2/kg)."""
        config = self._config
        area = config.area if config.plates is None else config.plates.area_at(plate_angle)
        return config.cd * area / config.mass

    def dynamic_pressure(self, target: Vector) -> float:
        """Return the air's (Pa), as a mean over the target's orbit."""
        orbit, radius = eci_to_elements(target, self.mu), self._config.environment.radius
        anomalies = (math.pi * (index + 0.5) / 8.0 for index in range(8))
        heights = (orbit.a * (1.0 - orbit.e * math.cos(anomaly)) - radius for anomaly in anomalies)
        return 0.5 * self.mu / orbit.a * sum(density(height, self.earth) for height in heights) / 8.0

    def drift(self, relative: Vector, state: State) -> Vector:
        """Return the acceleration (m/s^2) that the orbit now gives a chaser at the Hill state `relative`."""
        return self.drift_about(relative, state.target, state.density_scale)

    def drift_about(self, relative: Vector, target: Vector, density_scale: float = 1.0) -> Vector:
        own, of_target = density_scale * self.neutral_ballistic, density_scale * self.target_ballistic
        return np.array(drift_of(relative, target, own, of_target, self.earth))

    def as_held(self, thrust: Vector, target: Vector) -> Vector:
        """Return the thrust to command. Held in inertial axes, it must lead the Hill frame by half a tick."""
        if not self.inertial_hold:
            return thrust
        turn_rate = math.hypot(*np.cross(target[:3], target[3:])) / (target[:3] @ target[:3])
        turned = complex(*thrust[:2]) * cmath.exp(0.5j * turn_rate * self._config.timing.period)
        return np.array([turned.real, turned.imag, thrust[2]])

    def coast(self, relative: Vector, target: Vector, span: float, density_scale: float = 1.0) -> None:
        """Advance both states in place, without thrust."""
        ballistic = density_scale * self.neutral_ballistic
        target_ballistic = density_scale * self.target_ballistic
        advance_pair(relative, target, span, NO_PUSH, False, ballistic, target_ballistic, self.earth)


def default_horizon(orbits: float, model: OnboardModel) -> float:
    return min(orbits * math.tau / model.mean_motion, LONGEST_DEFAULT_HORIZON)
