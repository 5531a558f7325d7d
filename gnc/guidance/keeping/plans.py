"""A plan to stay inside a funnel: to coast while that keeps within its mouth, or else to burn for its throat."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.guidance.keeping.outlook import INPUTS, add_departure, write_responses, write_samples
from gnc.guidance.keeping.tube import SLACK, cheapest_burns
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.records import Records

# A plan is flown for this share of its horizon. The rest only keeps it from leaving trouble behind.
FLOWN_SHARE = 0.5
# Burns aim this far inside the radius that would call for more, so that noise does not.
_THROAT, _SPEED_THROAT, _LEAST_SPEED_THROAT = 0.55, 0.7, 0.35
# A chaser that is outside the funnel has this share of the horizon to come back.
_RETURN_SHARE = 1.0 / 16.0
# Costs, as multiples of a burn's. An early burn costs a little more, since a later one knows more.
_BREAKING, _BREAKING_SPEED, _PLATES, _EARLY = 1e3, 1e5, 0.01, 0.02
# Where the funnel cannot be kept, it is broken least in each of this many stretches.
_STRETCHES = 8


@dataclass(frozen=True)
class Means:
    """The thrust (m/s^2) along each row of `axes`, and the least and most drag (m^2/kg) that plates can add."""

    axes: Matrix
    thrust: float
    drag: tuple[float, float] | None


@dataclass(frozen=True)
class Funnel:
    """The radii of position (m) and velocity (m/s), the estimate's sigma and the least pulse (m/s).

    Until `free_for` (s), only `free_speed` holds.
    """

    radius: float
    speed: float
    speed_noise: float
    pulse: float
    free_for: float = 0.0
    free_speed: float = math.inf


def _widest(samples: Vector) -> float:
    return math.sqrt((samples.reshape(-1, 3) ** 2).sum(axis=1).max())


class Plan:
    """`path` has the error foreseen at each of `times` (s from its start), and `inputs` a row between each two."""

    def __init__(self, blocks: Records, path: Matrix, funnel: Funnel) -> None:
        self._blocks, self.path, self.funnel = blocks, path, funnel
        times = blocks["time"][: len(path)]
        self.times: list[float] = times.tolist()
        self.inputs = np.zeros((len(path) - 1, INPUTS))
        self.horizon, self.is_solved = self.times[-1], True
        self._samples = np.empty(9 * len(self.inputs))
        radius, speed, noise = funnel.radius, funnel.speed, funnel.speed_noise
        slow = max(
            _LEAST_SPEED_THROAT * speed, min(_SPEED_THROAT * speed, speed - 2.0 * noise - funnel.pulse)
        )
        # It closes no faster than the chaser may move. One that starts outside comes in first.
        excess = max(0.0, math.hypot(*path[0, :3]) - radius) * (not funnel.free_for)
        back_by = max(_RETURN_SHARE * self.horizon, 2.0 * excess / slow)
        narrow_by = max(FLOWN_SHARE * self.horizon, 2.0 * (excess + (1.0 - _THROAT) * radius) / slow)
        wide = radius + excess * np.maximum(0.0, 1.0 - times / back_by)
        narrowing = 1.0 if funnel.free_for else np.minimum(1.0, times / narrow_by)
        self._mouth, self._throat = np.empty((2, len(path), 2))
        # What noise alone could make of a forecast is no reason to burn yet.
        self._mouth[:, 0], self._mouth[:, 1] = wide + noise * times, speed
        self._throat[:, 0], self._throat[:, 1] = wide - (1.0 - _THROAT) * radius * narrowing, slow
        self._throat[:, 0] -= 1.5 * SLACK * radius * np.minimum(1.0, times / back_by)
        self._mouth[:, 0] += 1.5 * SLACK * radius * np.maximum(0.0, 1.0 - times / back_by)
        is_free = times < funnel.free_for
        self._mouth[is_free] = self._throat[is_free] = math.inf, funnel.free_speed

    def note(self, edge: int, error: Vector) -> None:
        """Carry forward how far the `error` at an edge is from the path."""
        add_departure(self._blocks, edge, error - self.path[edge], self.path)

    def holds(self, edge: int, settling: bool = False) -> bool:
        """Say whether the path stays within the mouth for a while from this edge; or if `settling`, the throat."""
        write_samples(self._blocks, self.path, self._throat if settling else self._mouth, self._samples)
        ends = max(self.times[edge] + FLOWN_SHARE * self.horizon, self.funnel.free_for)
        last = int(np.searchsorted(self._blocks["time"][: len(self.path)], ends))
        return _widest(self._samples[9 * edge : 9 * max(last, edge + 1)]) <= 1.0

    def burn(self, means: Means) -> None:
        """Plan the inputs. Plates cost nothing, so thrust joins in only where they are not enough."""
        drift = self.path.copy()
        if means.drag is not None:
            self._solve(Means(means.axes[:0], 0.0, means.drag))
            if not len(means.axes) or self.holds(0):
                return
            self.path = drift
        self._solve(means)

    def _solve(self, means: Means) -> None:
        blocks, funnel, count = self._blocks, self.funnel, len(self.inputs)
        lengths, unit = np.diff(self.times), funnel.radius / self.horizon
        # Each burn is counted in `unit`s of velocity.
        ways = np.zeros((len(means.axes) + (means.drag is not None), INPUTS))
        ways[: len(means.axes), :3] = means.axes
        sizes = np.outer(unit / lengths, np.ones(len(ways)))
        terms = np.empty((3, count, len(ways)))
        terms[0] = 1.0 + _EARLY * (1.0 - blocks["time"][:count, None] / self.horizon)
        terms[1:] = means.thrust / sizes
        if means.drag is not None:
            ways[-1, 3] = 1.0
            sizes[:, -1] = unit / (np.linalg.norm(blocks["effects"][:count, 9, 3:], axis=1) + 1e-30)
            terms[0, :, -1] *= _PLATES
            terms[1, :, -1], terms[2, :, -1] = means.drag[1] / sizes[:, -1], -means.drag[0] / sizes[:, -1]
        inputs = np.empty((count, len(ways), 1 + INPUTS))
        inputs[:, :, 0], inputs[:, :, 1:] = np.arange(count)[:, None], sizes[:, :, None] * ways
        responses, burns = np.empty((sizes.size, 9 * count)), np.empty(sizes.size)
        write_responses(blocks, inputs.reshape(sizes.size, -1), self._throat, responses)
        write_samples(blocks, self.path, self._throat, self._samples)
        haste = max(1.0, funnel.speed * lengths.max() / funnel.radius)
        penalties = np.repeat([_BREAKING, _BREAKING_SPEED * haste], _STRETCHES)
        groups = np.add.outer(np.arange(count) * _STRETCHES // count, [0.0, 0.0, _STRETCHES]).ravel()
        free, steered = self._samples, np.empty(9 * count)
        self.is_solved = cheapest_burns(
            free, responses, terms.reshape(3, -1), groups, penalties, burns, steered
        )
        if not self.is_solved and _widest(steered) >= _widest(free):
            burns[:] = 0.0
        burns[np.abs(burns) < 1e-9] = 0.0
        self.inputs = (burns.reshape(count, -1) * sizes) @ ways
        for index in np.flatnonzero(self.inputs.any(axis=1)).tolist():
            add_departure(blocks, index + 1, self.inputs[index] @ blocks["effects"][index, 6:], self.path)

    def drag_in(self, index: int) -> Vector:
        """Return the mean acceleration (m/s^2) that the plates add in a block."""
        length = self.times[index + 1] - self.times[index]
        return self._blocks["effects"][index, 9, 3:] * (self.inputs[index, 3] / length)
