"""Sets a sensor's velocity beside its own positions. No thrust, however wrong, can make those two disagree."""

import math

import numpy as np

from gnc.messages import TARGET, Measurement
from gnc.orbits.constants import NS_PER_S

_FEWEST_SAMPLES, _MOST_SAMPLES, _SIGMAS = 12, 60, 3.5
# The Hill frame's roll (rad/s), which its velocities leave out.
_ROLL = 3e-6


class VelocityCheck:
    """One trial, from `first` on. `sigma` (m) is the least error of a position."""

    def __init__(self, first: Measurement, sigma: float) -> None:
        self._sigma, self._last, self._began_ns = sigma, first, first.time_ns
        # Each position, less how far the velocities say that it has come.
        self._origins, self._carried, self._slack = [first.values[:3].copy()], np.zeros(3), 0.0

    @property
    def is_over(self) -> bool:
        return len(self._origins) >= _MOST_SAMPLES

    def error_after(self, measurement: Measurement) -> float:
        """Return how far out the velocity is (m/s), once that is sure; and until then zero."""
        span = (measurement.time_ns - self._last.time_ns) / NS_PER_S
        now, before = measurement.values[:TARGET], self._last.values[:TARGET]
        if span <= 0.0 or not math.isfinite(now.sum()):
            return 0.0
        self._last, self._carried = measurement, self._carried + (now[3:] + before[3:]) * (span / 2.0)
        # The velocity may have changed at any time between the two.
        self._slack += span * (math.dist(now[3:], before[3:]) / 2.0 + _ROLL * math.hypot(*now[:3]))
        self._origins.append(now[:3] - self._carried)
        count, lag = len(self._origins), len(self._origins) // 4
        if count < _FEWEST_SAMPLES or count % 4:
            return 0.0
        # Medians over a quarter of the trial are deaf to outliers, and to one jump.
        moves = np.subtract(self._origins[lag:], self._origins[:-lag])
        move = np.sort(moves, axis=0)[len(moves) // 2]
        scatter = np.sort(np.abs(moves - move), axis=0)[len(moves) // 2].max()
        if math.hypot(*move) <= _SIGMAS * max(self._sigma, scatter) + self._slack / 4.0:
            return 0.0
        return math.hypot(*move) / lag * (count - 1) * NS_PER_S / (measurement.time_ns - self._began_ns)
