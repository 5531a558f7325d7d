"""The filter's state: a bank of Kalman filters, each a hypothesis of the range, that merge once it is known.

Bearings alone leave the range so unsure that no one linearisation holds over all of it, and one filter would grow
falsely sure. A sum of narrow ones does not (Alspach and Sorenson 1972). Each estimates the chaser's offset from the
target in inertial axes, which is what a camera and a star tracker see whatever the doubt in the Hill frame.
"""

import math
from typing import Annotated

import numpy as np

from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, record_type
from gnc.navigation.memory import STATES, Memories
from gnc.orbits.frames import write_hill
from gnc.orbits.propagation import FLEET_COLUMNS

# Where each quantity starts among the states. Thrust each way on each body axis has three components of error.
# POINTING is the error of the chaser's attitude, as the sensors of the target feel it.
OFFSET, DENSITY, THRUST_ERRORS, POINTING, BIASES = 0, 6, 7, 25, 28
MOST_STATES, MOST_VALUES = 62, 6
# The steps that a late reading can be carried back through.
STEPS_KEPT = 256
# Each hypothesis is this sure of its range, and the next is two such sigmas away.
_NARROW = 0.1
_MOST_HYPOTHESES, _SIGMAS_COVERED = 13, 3.6
# They merge once together they know the range to this share. One this much less likely than the best is dropped.
_KNOWN, _UNLIKELY = 0.025, math.log(1e-7)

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
    # The most thrust (N) each way on each body axis, and each thruster's.
    reach=6,
    thrusters=1,
    forces=24,
    # From POINTING on, each state is a Gauss-Markov process.
    variances=MOST_STATES,
    times=MOST_STATES,
    # The variances of the chaser's own position and velocity on any one axis, and their covariance between them.
    own_orbit=3,
    own_orbit_known=1,
    # For the reading in hand: the chaser's attitude, and what going back adds to the two variances.
    attitude=4,
    back_variances=2,
    # Each past step: its length; in Hill axes its acceleration, its kick and its pulses' head start; the
    # variance of the velocity that it gave at random; and its whole mean acceleration in body axes.
    steps=1,
    spans=STEPS_KEPT,
    pushes=(STEPS_KEPT, 13),
)
Filters = Annotated[Records, FILTER]


@helper
def hill_slopes(fleet: Matrix, knows_chaser: bool, hill: Vector, slopes: Matrix) -> None:
    """Write the Hill state, and its slope against the offset, which turns the frame if it moves the target."""
    moved, (craft, sign) = np.empty(6), (0, -1.0) if knows_chaser else (1, 1.0)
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
    scratch, spread = np.zeros((2 * STATES + count + 1, STATES)), memory.covariance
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


def split(first: Records) -> Bank:
    """Return hypotheses of the range that add up to the one given, or just that one if it is narrow enough."""
    offset, covariance = _offsets(first)[0], first["covariance"][0]
    distance = math.hypot(*offset[:3])
    with_range = covariance[:, :3] @ offset[:3] / max(distance, 1e-9)
    sigma = math.sqrt(max(with_range[:3] @ offset[:3], 0.0) / max(distance, 1e-9))
    if sigma <= 1.2 * _NARROW * distance or distance == 0.0:
        return first
    between = math.sqrt(sigma**2 - (_NARROW * distance) ** 2)
    nearest, farthest = (
        max(distance - _SIGMAS_COVERED * between, 0.1 * distance),
        distance + _SIGMAS_COVERED * between,
    )
    count = min(_MOST_HYPOTHESES, 1 + math.ceil(math.log(farthest / nearest) / (2.0 * _NARROW)))
    ranges = np.geomspace(nearest, farthest, count)
    widths = np.minimum(ranges * math.log(ranges[1] / ranges[0]) * 0.55, 0.9 * sigma)
    bank = np.repeat(first, count)
    bank["log_weight"] = np.log(ranges / distance) - ((ranges - distance) / between) ** 2 / 2.0
    bank["fleet"][:, 1, :6] += np.outer(ranges - distance, with_range[:6] / sigma**2)
    bank["covariance"] -= np.multiply.outer(
        (sigma**2 - widths**2) / sigma**4, np.outer(with_range, with_range)
    )
    return bank


def thin(bank: Bank, shared: Record) -> None:
    """Drop the hypotheses that the readings have ruled out, and merge the rest once they agree."""
    count = int(shared["count"])
    kept = np.flatnonzero(bank["log_weight"][:count] > bank["log_weight"][:count].max() + _UNLIKELY)
    if kept.size < count:
        bank[: kept.size], shared["count"] = bank[kept], kept.size
    live = bank[: kept.size]
    weights, offsets = np.exp(live["log_weight"] - live["log_weight"].max()), _offsets(live)
    weights /= weights.sum()
    mean = weights @ offsets
    square = mean[:3] @ mean[:3]
    along = (offsets - mean)[:, :3] @ mean[:3]
    if weights @ (along**2 + live["covariance"][:, :3, :3] @ mean[:3] @ mean[:3]) > (_KNOWN * square) ** 2:
        return
    states = np.hstack([offsets, live["means"][:, DENSITY:]])
    apart = states - weights @ states
    covariance = np.tensordot(weights, live["covariance"], 1) + apart.T * weights @ apart
    fleet = live["fleet"][0] + np.tensordot(weights, live["fleet"] - live["fleet"][0], 1)
    bank["means"][0], bank["fleet"][0] = weights @ live["means"], fleet
    bank["covariance"][0], bank["log_weight"][0], shared["count"] = (covariance + covariance.T) / 2.0, 0.0, 1


def _offsets(bank: Bank) -> Matrix:
    return np.asarray(bank["fleet"][:, 1, :6] - bank["fleet"][:, 0, :6])
