"""A plan to stay inside a funnel: to coast while that keeps within its mouth, or else to burn for its throat."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from gnc.guidance.keeping.funnel import FLOWN_SHARE, Funnel, write_radii
from gnc.guidance.keeping.outlook import INPUTS, Blocks, add_departure, carry, write_samples
from gnc.guidance.keeping.tube import cheapest_burns
from gnc.maths.algebra import norm, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Records
from gnc.maths.scratch import scratch_matrix, scratch_vector

# Costs, as multiples of a burn's. An early burn costs a little more, since a later one knows more.
_BREAKING, _BREAKING_SPEED, _PLATES, _EARLY = 1e3, 1e5, 0.01, 0.02
# Where the funnel cannot be kept, it is broken least in each of this many stretches.
_STRETCHES = 8


class Means(NamedTuple):
    """A row of `ways` is a unit of thrust along an axis, or of drag.

    `thrust` (m/s^2) is the most along each, and `drag` the least and most (m^2/kg) that plates can add.
    """

    ways: Matrix
    thrust: float
    drag: tuple[float, float] | None

    @property
    def has_thrust(self) -> bool:
        return len(self.ways) > (self.drag is not None)


@kernel
def _widest(samples: Vector, first: int, last: int) -> float:
    """Return the largest of the samples from the block `first` up to `last`."""
    widest = 0.0
    for ball in range(3 * first, min(3 * last, samples.size // 3)):
        widest = max(widest, norm(triple(samples, 3 * ball)))
    return widest


@helper
def _size_of(blocks: Blocks, index: int, way: Vector, unit: float) -> float:
    """Return how much of a `way` changes the velocity by a `unit` (m/s) over a block."""
    if way[3]:
        return unit / (norm(triple(blocks[index].effects[9], 3)) + 1e-30)
    return unit / (blocks[index + 1].time - blocks[index].time)


@helper
def _write_effect(blocks: Blocks, index: int, way: Vector, size: float, gained: Vector) -> None:
    for column in range(6):
        gained[column] = 0.0
        for each in range(INPUTS):
            gained[column] += size * way[each] * blocks[index].effects[6 + each, column]


@kernel
def _write_problem(
    blocks: Blocks,
    ways: Matrix,
    throat: Matrix,
    unit: float,
    thrust: float,
    least_drag: float,
    most_drag: float,
    responses: Matrix,
    terms: Matrix,
    groups: Vector,
) -> float:
    """Write what `cheapest_burns` takes, for each way in each block. Return the longest block's length (s)."""
    count, longest, work = throat.shape[0] - 1, 0.0, scratch_matrix(throat.shape[0], 6)
    for index in range(count):
        longest = max(longest, blocks[index + 1].time - blocks[index].time)
        groups[3 * index] = groups[3 * index + 1] = index * _STRETCHES // count
        groups[3 * index + 2] = groups[3 * index] + _STRETCHES
        for each in range(ways.shape[0]):
            burn, is_drag = index * ways.shape[0] + each, ways[each, 3] != 0.0
            size = _size_of(blocks, index, ways[each], unit)
            cost = 1.0 + _EARLY * (1.0 - blocks[index].time / blocks[count].time)
            terms[0, burn] = _PLATES * cost if is_drag else cost
            terms[1, burn] = (most_drag if is_drag else thrust) / size
            terms[2, burn] = (-least_drag if is_drag else thrust) / size
            for column in range(6):
                work[index, column] = 0.0
            _write_effect(blocks, index, ways[each], size, work[index + 1])
            for edge in range(index + 1, count):
                carry(blocks, edge, work[edge], work[edge + 1])
            write_samples(blocks, index, work, throat, responses[burn])
    return longest


@kernel
def _adopt(blocks: Blocks, ways: Matrix, unit: float, burns: Vector, inputs: Matrix, path: Matrix) -> None:
    """Add the burns to `inputs`, which start at zero, and what they do to `path`."""
    carried, gained = scratch_vector(6), scratch_vector(6)
    for index in range(inputs.shape[0]):
        for each in range(ways.shape[0]):
            burn = burns[index * ways.shape[0] + each]
            size = burn * _size_of(blocks, index, ways[each], unit) if abs(burn) > 1e-9 else 0.0
            for column in range(INPUTS):
                inputs[index, column] += size * ways[each, column]
        carry(blocks, index, gained, carried)
        _write_effect(blocks, index, inputs[index], 1.0, gained)
        for column in range(6):
            gained[column] += carried[column]
            path[index + 1, column] += gained[column]


class Plan:
    """`path` has the error foreseen at each of `times` (s from its start), and `inputs` a row between each two."""

    def __init__(self, blocks: Records, path: Matrix, funnel: Funnel) -> None:
        self._blocks, self.path, self.funnel = blocks, path, funnel
        self.times: list[float] = blocks["time"].tolist()
        self.inputs = np.zeros((len(path) - 1, INPUTS))
        self.horizon, self.is_solved = self.times[-1], True
        self._samples = np.empty(9 * len(self.inputs))
        self._mouth, self._throat = np.empty((len(path), 2)), np.empty((len(path), 2))
        write_radii(blocks, path, self._mouth, self._throat, *funnel)

    def note(self, edge: int, error: Vector) -> None:
        """Carry forward how far the `error` at an edge is from the path."""
        add_departure(self._blocks, edge, error - self.path[edge], self.path)

    def holds(self, edge: int, settling: bool = False) -> bool:
        """Say whether the path stays within the mouth for a while from this edge; or if `settling`, the throat."""
        write_samples(self._blocks, edge, self.path, self._throat if settling else self._mouth, self._samples)
        ends = max(self.times[edge] + FLOWN_SHARE * self.horizon, self.funnel.free_for)
        return _widest(self._samples, edge, max(bisect_left(self.times, ends), edge + 1)) <= 1.0

    def burn(self, means: Means) -> None:
        """Plan the inputs. Plates cost nothing, so thrust joins in only where they are not enough."""
        if means.drag is not None:
            drift = self.path.copy()
            self._solve(Means(means.ways[-1:], 0.0, means.drag))
            if not means.has_thrust or self.holds(0):
                return
            self.path, self.inputs[:] = drift, 0.0
        self._solve(means)

    def _solve(self, means: Means) -> None:
        blocks, funnel, throat, count = self._blocks, self.funnel, self._throat, len(self.inputs)
        # Each burn is counted in `unit`s of velocity.
        unit, size, (least, most) = (
            funnel.radius / self.horizon,
            count * len(means.ways),
            means.drag or (0.0, 0.0),
        )
        responses, terms, groups = np.zeros((size, 9 * count)), np.empty((3, size)), np.empty(3 * count)
        burns, free, steered = np.empty(size), self._samples, np.empty(9 * count)
        longest = _write_problem(
            blocks, means.ways, throat, unit, means.thrust, least, most, responses, terms, groups
        )
        write_samples(blocks, 0, self.path, throat, free)
        haste = max(1.0, funnel.speed * longest / funnel.radius)
        penalties = np.array([_BREAKING] * _STRETCHES + [_BREAKING_SPEED * haste] * _STRETCHES)
        self.is_solved = cheapest_burns(free, responses, terms, groups, penalties, burns, steered)
        if self.is_solved or _widest(steered, 0, count) < _widest(free, 0, count):
            _adopt(blocks, means.ways, unit, burns, self.inputs, self.path)

    def drag_in(self, index: int) -> Vector:
        """Return the mean acceleration (m/s^2) that the plates add in a block."""
        length = self.times[index + 1] - self.times[index]
        return self._blocks["effects"][index, 9, 3:] * (self.inputs[index, 3] / length)
