"""Weighs a reading against each hypothesis, and corrects them by it."""

import math
from typing import Annotated

from gnc.maths.algebra import dot, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.navigation.suite.bank import DENSITY, MOST_VALUES, Bank, Filters, likeliest

# Each reading has this share in the running mean of a sensor's residuals, and counts as at most this many sigmas.
_SHARE, _MOST_SIGMAS = 0.2, 4.0
_MEAN_VARIANCE = _SHARE / (2.0 - _SHARE)
# A sensor is never trusted so far beyond the estimate that rounding would spoil the covariance.
_LEAST_NOISE = 1e-10
_SMALLEST_DENSITY_SCALE = 0.02
# Columns of a hypothesis' `whitened`.
_RESIDUAL, _BY_POSITION, _WITH_STATES = 0, 1, 4

# What one sensor's readings have lately said.
EVIDENCE = record_type(
    # The last reading's squared Mahalanobis distance, and that of the running `mean` of its residuals in sigmas.
    distance=1,
    drift=1,
    mean=MOST_VALUES,
    residuals=MOST_VALUES,
    noises=MOST_VALUES,
    # The last reading as evidence of the position, in inertial axes: its information, and that times its residual.
    information=(3, 3),
    pull=3,
)
Evidence = Annotated[Records, EVIDENCE]


@helper
def _whiten(own: Record, values: int, size: int) -> float:
    """Fill `whitened` by Cholesky's method, and return the squared distance. `surprise` is -2 log(likelihood)."""
    whitened, slopes, factor = own.whitened, own.slopes, scratch_matrix(values + 1, MOST_VALUES)
    distance = own.surprise = 0.0
    for row in range(values):
        for column in range(6):
            factor[values, column] = 0.0
            for inner in range(6):
                factor[values, column] += slopes[row, inner] * own.back[inner, column]
        for column in range(6):
            slopes[row, column] = factor[values, column]
        line = whitened[row]
        line[_RESIDUAL] = own.residuals[row]
        for axis in range(3):
            line[_BY_POSITION + axis] = slopes[row, axis]
        for column in range(size):
            line[_WITH_STATES + column] = 0.0
        for inner in range(size):
            slope = slopes[row, inner]
            for column in range(size if slope else 0):
                line[_WITH_STATES + column] += slope * own.covariance[inner, column]
        for other in range(row + 1):
            shared = 0.0
            for column in range(size):
                shared += line[_WITH_STATES + column] * slopes[other, column]
            if other == row:
                shared += max(own.noises[row], _LEAST_NOISE * shared)
            for inner in range(other):
                shared -= factor[row, inner] * factor[other, inner]
            factor[row, other] = (
                shared / factor[other, other] if other < row else math.sqrt(max(shared, own.noises[row]))
            )
        for other in range(row):
            for column in range(_WITH_STATES + size):
                line[column] -= factor[row, other] * whitened[other, column]
        for column in range(_WITH_STATES + size):
            line[column] *= 1.0 / factor[row, row]
        distance += line[_RESIDUAL] ** 2
        own.surprise += line[_RESIDUAL] ** 2 + 2.0 * math.log(factor[row, row])
    return distance


@kernel
def weigh(bank: Bank, filters: Filters, values: int, all_evidence: Evidence) -> float:
    """Weigh the `values` residuals that each hypothesis holds. Return the squared distance from the best."""
    shared, evidence, best, least, nearest = filters[0], all_evidence[0], 0, math.inf, math.nan
    for index in range(int(shared.count)):
        distance = _whiten(bank[index], values, int(shared.size))
        cost = bank[index].surprise - 2.0 * bank[index].log_weight
        if cost < least:
            best, least, nearest = index, cost, distance
    if not nearest < math.inf:
        return math.nan
    whitened, share = bank[best].whitened, _SHARE * min(1.0, _MOST_SIGMAS / math.sqrt(nearest + 1e-30))
    evidence.distance, evidence.drift = nearest, 0.0
    for row in range(values):
        evidence.mean[row] = (1.0 - _SHARE) * evidence.mean[row] + share * whitened[row, _RESIDUAL]
        evidence.drift += evidence.mean[row] ** 2 / _MEAN_VARIANCE
        evidence.residuals[row], evidence.noises[row] = bank[best].residuals[row], bank[best].noises[row]
    for axis in range(3):
        evidence.pull[axis] = evidence.information[axis, 0] = 0.0
        evidence.information[axis, 1] = evidence.information[axis, 2] = 0.0
        for row in range(min(values, 3)):
            evidence.pull[axis] += whitened[row, _BY_POSITION + axis] * whitened[row, _RESIDUAL]
            for other in range(3):
                evidence.information[axis, other] += (
                    whitened[row, _BY_POSITION + axis] * whitened[row, _BY_POSITION + other]
                )
    return nearest


@helper
def _keep_scale(own: Record, size: int, change: Vector) -> None:
    """Make a correction as a filter of log range and direction would, and carry the covariance with it.

    What a bearing cannot tell is the whole path's scale. The covariance's long axis must stay along the new
    estimate, or the next bearing would seem to measure it.
    """
    covariance, scratch = own.covariance, scratch_matrix(2, size)
    before, lean = scratch[0], scratch[1]
    for state in range(6):
        before[state] = own.fleet[1, state] - own.fleet[0, state]
    square = dot(triple(before, 0), triple(before, 0))
    stretch = dot(triple(before, 0), triple(change, 0)) / square
    factor = math.exp(min(max(stretch, -0.5), 0.5))
    for state in range(6):
        lean[state] = factor * (change[state] - stretch * before[state])
        change[state] = (factor - 1.0) * before[state] + lean[state]
    for side in range(2):
        for row in range(6 if side else size):
            along = dot(triple(before, 0), triple(covariance[row], 0)) / square
            for state in range(6):
                covariance[row, state] = factor * covariance[row, state] + lean[state] * along
        for row in range(6):
            for column in range(row + 1, size):
                upper = covariance[row, column]
                covariance[row, column] = covariance[column, row]
                if column < 6 and not side:
                    covariance[column, row] = upper


@kernel
def correct(bank: Bank, filters: Filters, values: int, is_bearing: bool) -> None:
    """Fuse the reading that was last weighed."""
    shared = filters[0]
    size, count = int(shared.size), int(shared.count)
    change = scratch_vector(size)
    for index in range(count):
        own = bank[index]
        own.log_weight -= own.surprise / 2.0
        for state in range(size):
            change[state] = 0.0
            for row in range(values):
                line = own.whitened[row]
                gain = line[_WITH_STATES + state]
                change[state] += gain * line[_RESIDUAL]
                for column in range(size if gain else 0):
                    own.covariance[state, column] -= gain * line[_WITH_STATES + column]
        if is_bearing:
            _keep_scale(own, size, change)
        for state in range(6):
            own.fleet[0 if shared.knows_chaser else 1, state] += (
                -change[state] if shared.knows_chaser else change[state]
            )
        for state in range(DENSITY, size):
            own.means[state] += change[state]
        own.means[DENSITY] = max(own.means[DENSITY], _SMALLEST_DENSITY_SCALE)
    heaviest = bank[likeliest(bank, count)].log_weight
    for index in range(count):
        bank[index].log_weight -= heaviest
