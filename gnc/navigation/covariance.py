"""The Kalman filter's covariance, and what it owes to thrust errors.

A thruster's scale and alignment are wrong in the same way on every tick, so their effect grows with a burn's
length, not with its square root as noise would. The filter carries its correlation with each such error and
does not estimate them (a Schmidt filter).
"""

import math

from gnc.maths.algebra import dot, multiply
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record
from gnc.maths.scratch import scratch_matrix
from gnc.navigation.memory import BIASES, STATES

# One burn also differs from the next at random, by this share of the steady error.
_SCATTER = 1.0 / 3.0
# A smaller correlation is dropped, before it decays to where arithmetic is slow.
_FORGOTTEN = 1e-20


@helper
def note_sigmas(memory: Record) -> None:
    covariance = memory.covariance
    memory.position_sigma = math.sqrt(max(covariance[0, 0], covariance[1, 1], covariance[2, 2]))
    memory.velocity_sigma = math.sqrt(max(covariance[3, 3], covariance[4, 4], covariance[5, 5]))


@helper
def add_kinematic_noise(covariance: Matrix, position: float, mixed: float, velocity: float) -> None:
    for axis in range(3):
        covariance[axis, axis] += position
        covariance[axis, axis + 3] += mixed
        covariance[axis + 3, axis] += mixed
        covariance[axis + 3, axis + 3] += velocity


@helper
def carry(memory: Record, transition: Matrix) -> None:
    covariance, correlations = memory.covariance, memory.correlations
    product = scratch_matrix(STATES, STATES)
    multiply(transition, covariance, product)
    for row in range(STATES):
        for column in range(row + 1):
            total = 0.0
            for inner in range(STATES):
                total += product[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = total
    for bias in range(BIASES):
        size = 0.0
        for row in range(STATES):
            size += abs(correlations[bias, row])
            product[0, row], correlations[bias, row] = correlations[bias, row], 0.0
        for row in range(STATES if size > _FORGOTTEN else 0):
            for inner in range(STATES):
                correlations[bias, row] += transition[row, inner] * product[0, inner]


@helper
def _expose(covariance: Matrix, correlation: Vector, state: int, effect: float) -> None:
    """One sigma of a bias, whose `correlation` with the states this is, has moved `state` by `effect`."""
    for other in range(STATES):
        covariance[state, other] += effect * correlation[other]
        covariance[other, state] += effect * correlation[other]
    covariance[state, state] += effect * effect
    correlation[state] += effect


@helper
def add_thrust_errors(memory: Record, gained: Triple, span: float, sigma: float, is_pulsed: bool) -> None:
    """Allow for the velocity (m/s) that thrust has `gained` over the last `span` seconds."""
    covariance, correlations = memory.covariance, memory.correlations
    for axis in range(3):
        if gained[axis] == 0.0:
            continue
        first, error = 6 * axis + 3 * (gained[axis] < 0.0), sigma * abs(gained[axis])
        for component in range(3):
            _expose(covariance, correlations[first + component], component, error * span / 2.0)
            _expose(covariance, correlations[first + component], component + 3, error)
        if is_pulsed:  # a pulse comes early in its period, so it moves the chaser further than its mean would
            _expose(covariance, correlations[BIASES - 1], axis, gained[axis] * span / 2.0)
    scatter = (_SCATTER * sigma) ** 2 * dot(gained, gained)
    # How early depends on each pulse's length, which varies.
    displaced = (scatter + is_pulsed * dot(gained, gained)) * span * span / 4.0
    add_kinematic_noise(covariance, displaced, scatter * span / 2.0, scatter)


@helper
def observe(memory: Record, state: int, noise: float, gain: Vector) -> None:
    """Shrink the covariance for a measurement of one state with variance `noise`, and write the gain."""
    covariance, correlations = memory.covariance, memory.correlations
    variance = covariance[state, state] + noise
    for row in range(STATES):
        gain[row] = covariance[row, state] / variance
    for row in range(STATES):
        for column in range(STATES):
            covariance[row, column] -= gain[row] * gain[column] * variance
    for bias in range(BIASES):
        seen = correlations[bias, state]
        for row in range(STATES if seen else 0):
            correlations[bias, row] -= gain[row] * seen
