"""The filter's density scale, averaged over the last orbit."""

import math
from collections import deque

from gnc.model import OnboardModel
from gnc.orbits.atmosphere import density
from gnc.orbits.environment import RADIUS
from gnc.state import State

_SAMPLES_AN_ORBIT = 64


class DensityAverage:
    """Weighted by the model's density, since the scale matters, and is best known, where the air is thick."""

    def __init__(self, model: OnboardModel) -> None:
        self._earth, self._radius = model.earth, float(model.earth[RADIUS])
        self._orbit_time = math.tau / model.mean_motion
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=_SAMPLES_AN_ORBIT + 1)
        self.due = 0.0

    def sample(self, state: State) -> None:
        """Take in the estimate. The next one is `due` at a run time (s)."""
        weight = density(math.hypot(*state.target[:3].tolist()) - self._radius, self._earth) + 1e-100
        self._samples.append((state.time, weight, weight * state.density_scale))
        while self._samples[0][0] <= state.time - self._orbit_time:
            self._samples.popleft()
        self.due = state.time + self._orbit_time / _SAMPLES_AN_ORBIT

    @property
    def scale(self) -> float:
        _, weights, scaled = zip(*self._samples, strict=True)
        return float(sum(scaled) / sum(weights))
