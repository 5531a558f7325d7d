"""What turns each body, and how well that is known."""

import math

import numpy as np

from gnc.config.body import Attitude, unit
from gnc.config.flight import FlightConfig
from gnc.maths.algebra import add, scale, store, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record
from gnc.maths.rotations import (
    times,
)
from gnc.messages import (
    DUTIES,
)
from gnc.navigation.attitudes.filter import (
    DISTURBANCE,
    LAG,
    SENSOR_BIASES,
    SPIN,
    TURN,
)

# Each actuator's effect is taken as known to this share. So is the coupling of each body's axes as it spins.
_DRIVE_SIGMA, _INERTIA_SIGMA, _TARGET_INERTIA_SIGMA = 0.1, 0.04, 0.01
# The unmodelled torque, as a share of the strongest actuator's, and at the least (rad/s^2).
_DISTURBANCE_SHARE, _LEAST_DISTURBANCE = 1e-3, 1e-7
_LAG_SIGMA, _LONGEST_LAG = 0.05, 0.1
# How a held target wanders about its attitude (rad^2/s).
_WANDER = math.radians(0.001) ** 2
_FIRST_ATTITUDE_SIGMA, _FIRST_RATE_SIGMA = math.radians(1.0), math.radians(10.0)


@helper
def drive(shared: Record, body: Record, command: Vector, span: float, share: float) -> None:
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


def describe(body: Record, attitude: Attitude, inertia: Matrix | None) -> None:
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


def fit_actuators(shared: Record, body: Record, config: FlightConfig) -> None:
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
