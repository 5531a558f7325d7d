"""What the filter's recent density scales say about the air still to come."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from gnc.maths.arrays import Vector
from gnc.model import OnboardModel
from gnc.orbits.atmosphere import density
from gnc.orbits.environment import RADIUS
from gnc.state import State

_SAMPLES_AN_ORBIT, _ORBITS_REMEMBERED = 48, 3
# No sample counts as surer than this, since the air varies in more ways than the fit can follow.
_LEAST_SIGMA = 0.05
# Keeps the fit flat over any part of the orbit that few samples speak for.
_SHRINKAGE = 0.02
_HARMONICS = 2
# The fit is nowhere let fall below this share of the mean.
_LEAST_SCALE = 0.2

# The run time (s), the weight, and the density scale.
Sample = tuple[float, float, float]


@dataclass(frozen=True)
class DensityOutlook:
    """The true density over the model's. Day and night, and the Earth's flattening, repeat each orbit."""

    samples: tuple[Sample, ...] = ((0.0, 1.0, 1.0),)
    rate: float = 0.0

    def scale_at(self, times: Vector) -> Vector:
        """Return the scale at these run times (s): a weighted fit of a mean and two harmonics of the orbit."""
        taken, weights, scales = np.array(self.samples).T
        weights, basis = weights / weights.sum(), self._basis(taken)
        normal = basis.T @ (weights[:, None] * basis) + np.diag([0.0] + [_SHRINKAGE] * (2 * _HARMONICS))
        fit = np.linalg.solve(normal, basis.T @ (weights * scales))
        return np.maximum(self._basis(times) @ fit, _LEAST_SCALE * (weights @ scales))

    def _basis(self, times: Vector) -> np.ndarray:
        angles = np.outer(times, self.rate * np.arange(1, _HARMONICS + 1))
        return np.column_stack((np.ones(len(times)), np.cos(angles), np.sin(angles)))


STEADY_AIR = DensityOutlook()


class DensityHistory:
    """A sample weighs more where the air is thick, and when the filter is sure of it."""

    def __init__(self, model: OnboardModel) -> None:
        self._earth, self._radius, self._rate = model.earth, float(model.earth[RADIUS]), model.mean_motion
        self._samples: deque[Sample] = deque(maxlen=_SAMPLES_AN_ORBIT * _ORBITS_REMEMBERED)
        self.due = 0.0

    def sample(self, state: State) -> None:
        """Take in the estimate. The next one is `due` at a run time (s)."""
        thickness = density(math.hypot(*state.target[:3].tolist()) - self._radius, self._earth) + 1e-100
        variance = state.density_variance
        self._samples.append((state.time, thickness / (variance + _LEAST_SIGMA**2), state.density_scale))
        self.due = state.time + math.tau / self._rate / _SAMPLES_AN_ORBIT

    @property
    def mean_scale(self) -> float:
        total = sum(weight for _, weight, _ in self._samples)
        return sum(weight * scale for _, weight, scale in self._samples) / total

    def outlook(self) -> DensityOutlook:
        return DensityOutlook(tuple(self._samples), self._rate)
