"""Splits an unsure range into hypotheses, and thins them out as the readings tell them apart."""

import math

import numpy as np

from gnc.maths.algebra import copy_span, dot, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records
from gnc.maths.scratch import scratch_vector
from gnc.navigation.suite.bank import DENSITY, Bank, Filters, likeliest

# Each hypothesis is this sure of its range, and the next is two such sigmas away.
_NARROW = 0.1
_MOST_HYPOTHESES, _SIGMAS_COVERED = 13, 3.6
# They merge once together they know the range to this share. One this much less likely than the best is dropped.
_KNOWN, _UNLIKELY = 0.025, math.log(1e-7)


def split(first: Records) -> Bank:
    """Return hypotheses of the range that add up to the one given, or just that one if it is narrow enough."""
    offset, covariance = first["fleet"][0, 1, :6] - first["fleet"][0, 0, :6], first["covariance"][0]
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


@helper
def _write_apart(own: Record, size: int, mean: Vector, apart: Vector) -> None:
    """Write a hypothesis' states less `mean`."""
    for state in range(size):
        value = own.fleet[1, state] - own.fleet[0, state] if state < DENSITY else own.means[state]
        apart[state] = value - mean[state]


@helper
def _drop_unlikely(bank: Bank, count: int, size: int) -> int:
    """Return how many are left."""
    least, kept = bank[likeliest(bank, count)].log_weight + _UNLIKELY, 0
    for index in range(count):
        own, place = bank[index], bank[kept]
        if own.log_weight < least:
            continue
        if kept < index:
            place.log_weight = own.log_weight
            copy_span(own.means, 0, place.means, 0, size)
            for craft in range(2):
                copy_span(own.fleet[craft], 0, place.fleet[craft], 0, 6)
            for row in range(size):
                copy_span(own.covariance[row], 0, place.covariance[row], 0, size)
        kept += 1
    return kept


@helper
def _merge(bank: Bank, weights: Vector, mean: Vector) -> None:
    """Give the first hypothesis the mean and the covariance of them all."""
    first, size = bank[0], mean.size
    apart, target = scratch_vector(size), scratch_vector(6)
    for index in range(weights.size):
        own, weight = bank[index], weights[index]
        _write_apart(own, size, mean, apart)
        for row in range(size):
            for column in range(size):
                part = weight * (own.covariance[row, column] + apart[row] * apart[column])
                first.covariance[row, column] = part + (first.covariance[row, column] if index else 0.0)
        for state in range(6):
            target[state] += weight * (own.fleet[0, state] - first.fleet[0, state])
    for state in range(6):
        first.fleet[0, state] += target[state]
        first.fleet[1, state] = first.fleet[0, state] + mean[state]
    copy_span(mean, DENSITY, first.means, DENSITY, size - DENSITY)
    first.log_weight = 0.0


@kernel
def thin(bank: Bank, filters: Filters) -> None:
    """Drop the hypotheses that the readings have ruled out, and merge the rest once they agree."""
    shared, size = filters[0], int(filters[0].size)
    count = _drop_unlikely(bank, int(shared.count), size)
    weights, mean, apart = scratch_vector(count), scratch_vector(size), scratch_vector(size)
    total = 0.0
    for index in range(count):  # a running mean
        weights[index] = math.exp(bank[index].log_weight)
        total += weights[index]
        _write_apart(bank[index], size, mean, apart)
        for state in range(size):
            mean[state] += apart[state] * weights[index] / total
    line, doubt = triple(mean, 0), 0.0
    for index in range(count):
        weights[index] /= total
        _write_apart(bank[index], size, mean, apart)
        doubt += weights[index] * dot(triple(apart, 0), line) ** 2
        for row in range(3):
            doubt += weights[index] * line[row] * dot(triple(bank[index].covariance[row], 0), line)
    shared.count = count
    if doubt <= (_KNOWN * dot(line, line)) ** 2:
        _merge(bank, weights, mean)
        shared.count = 1.0
