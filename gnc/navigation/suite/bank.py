"""The filter's state: a bank of Kalman filters, each a hypothesis of the range, that merge once it is known.

Bearings alone leave the range so unsure that no one linearisation holds over all of it, and one filter would grow
falsely sure. A sum of narrow ones does not (Alspach and Sorenson 1972). Each estimates the chaser's offset from the
target in inertial axes, which is what a camera and a star tracker see whatever the doubt in the Hill frame.
"""

import math
from typing import Annotated

from gnc.config.vehicle import MAX_THRUSTERS
from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Records, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.navigation.memory import STATES, Memories
from gnc.orbits.frames import write_hill
from gnc.orbits.propagation import FLEET_COLUMNS

# Where each quantity starts among the states. Thrust each way on each body axis has three components of error.
# POINTING is the error of the chaser's attitude, as the sensors of the target feel it.
# A rigid body mixes its thrusters anew as it goes, so each has an error of SCALE too. The sensors' biases follow.
OFFSET, DENSITY, THRUST_ERRORS, POINTING, SCALES = 0, 6, 7, 25, 28
MOST_BIASES, MOST_VALUES = 34, 6
MOST_STATES = SCALES + MAX_THRUSTERS + MOST_BIASES
# The steps that a late reading can be carried back through.
STEPS_KEPT = 256
# Of each: in Hill axes its acceleration, its kick and its pulses' head start; the variance of the velocity that it
# gave at random; and its whole mean acceleration in body axes.
PUSH, KICK, HEAD_START, SCATTER, FELT = 0, 3, 6, 9, 10

HYPOTHESIS = record_type(
    log_weight=1,
    # The target, then the chaser. Their difference is the mean of the first six states.
    fleet=(2, FLEET_COLUMNS),
    means=MOST_STATES,
    # For the reading in hand: the fleet at its time, the transition to then, and the target in the sensor's axes.
    then=(2, FLEET_COLUMNS),
    back=(6, 6),
    line=3,
    # What was read less what was expected, its variance, and its slope against each state.
    residuals=MOST_VALUES,
    noises=MOST_VALUES,
    slopes=(MOST_VALUES, MOST_STATES),
    # The same, and their covariance with the states, scaled and mixed into values of unit variance.
    whitened=(MOST_VALUES, 4 + MOST_STATES),
    surprise=1,
    covariance=(MOST_STATES, MOST_STATES),
)
Bank = Annotated[Records, HYPOTHESIS]

FILTER = record_type(
    count=1,
    size=1,
    # Whether it is the chaser's orbit that is known, so that a correction moves the target.
    knows_chaser=1,
    # Whether attitudes are given in Hill axes: those of a point mass, or on a table.
    in_hill=1,
    is_rigid=1,
    is_pulsed=1,
    inertial_hold=1,
    target_ballistic=1,
    acceleration_noise=1,
    density_noise=1,
    thrust_sigma=1,
    # The most thrust (N) each way on each body axis, and each of a rigid body's thrusters', with its direction.
    reach=6,
    thrusters=1,
    forces=MAX_THRUSTERS,
    directions=(MAX_THRUSTERS, 3),
    # From POINTING on, each state is a Gauss-Markov process.
    variances=MOST_STATES,
    times=MOST_STATES,
    # The variances of the chaser's own position and velocity on any one axis, and their covariance between them.
    own_orbit=3,
    own_orbit_known=1,
    # For the reading in hand: the chaser's attitude, and what going back adds to its variance and the offset's.
    attitude=4,
    attitude_variance=1,
    back_variances=2,
    # Each past step: its length, its thrust, and the speed that each thruster should have given.
    steps=1,
    spans=STEPS_KEPT,
    pushes=(STEPS_KEPT, FELT + 3),
    gains=(STEPS_KEPT, MAX_THRUSTERS),
)
Filters = Annotated[Records, FILTER]


@helper
def hill_slopes(fleet: Matrix, knows_chaser: bool, hill: Vector, slopes: Matrix) -> None:
    """Write the Hill state, and its slope against the offset, which turns the frame if it moves the target."""
    moved, (craft, sign) = scratch_vector(6), (0, -1.0) if knows_chaser else (1, 1.0)
    write_hill(fleet[0], fleet[1], hill)
    for state in range(6):
        was, step = fleet[craft, state], 1.0 if state < 3 else 1.0 / 1024.0
        fleet[craft, state] = was + sign * step
        write_hill(fleet[0], fleet[1], moved)
        fleet[craft, state] = was
        for row in range(6):
            slopes[row, state] = (moved[row] - hill[row]) / step


@helper
def likeliest(bank: Bank, count: int) -> int:
    best = 0
    for index in range(count):
        if bank[index].log_weight > bank[best].log_weight:
            best = index
    return best


@kernel
def publish(bank: Bank, filters: Filters, memories: Memories) -> None:
    """Write the mean and the covariance of the whole bank, in Hill axes."""
    memory, count = memories[0], int(filters[0].count)
    scratch, spread = scratch_matrix(2 * STATES + count + 1, STATES), memory.covariance
    slopes, product, states, mean = scratch[:STATES], scratch[STATES:], scratch[2 * STATES :], scratch[-1]
    slopes[DENSITY, DENSITY], total = 1.0, 0.0
    for index in range(count):
        total += math.exp(bank[index].log_weight)
    for row in range(STATES):
        for column in range(STATES):
            spread[row, column] = 0.0
    for state in range(6):
        memory.target[state] = bank[0].fleet[0, state]
    for index in range(count):
        own, weight = bank[index], math.exp(bank[index].log_weight) / total
        hill_slopes(own.fleet, filters[0].knows_chaser > 0.0, states[index], slopes)
        states[index, DENSITY] = own.means[DENSITY]
        for row in range(STATES):
            mean[row] += weight * states[index, row]
            memory.target[row % 6] += weight * (row < 6) * (own.fleet[0, row] - bank[0].fleet[0, row])
            for column in range(STATES):
                product[row, column] = 0.0
                for inner in range(STATES):
                    product[row, column] += slopes[row, inner] * own.covariance[inner, column]
            for column in range(row + 1):
                for inner in range(STATES):
                    spread[row, column] += weight * product[row, inner] * slopes[column, inner]
    for index in range(count):
        weight = math.exp(bank[index].log_weight) / total
        for row in range(STATES):
            for column in range(row + 1):
                spread[row, column] += (
                    weight * (states[index, row] - mean[row]) * (states[index, column] - mean[column])
                )
                spread[column, row] = spread[row, column]
    copy_span(mean, 0, memory.relative, 0, 6)
    memory.density_scale = mean[DENSITY]
    memory.position_sigma = math.sqrt(max(spread[0, 0], spread[1, 1], spread[2, 2], 0.0))
    memory.velocity_sigma = math.sqrt(max(spread[3, 3], spread[4, 4], spread[5, 5], 0.0))
