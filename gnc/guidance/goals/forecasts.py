"""Keeps a track's last long forecast, so that a law may ask for its goal at arrival every tick."""

import math

import numpy as np

from gnc.maths.arrays import Vector

# A forecast serves until this share of the time to it has passed.
_LIFE = 0.02


class LastForecast:
    def __init__(self, period: float) -> None:
        self._near = 2.0 * period
        self._time, self._made_at, self._values = math.nan, math.nan, np.zeros(0)

    def of(self, time: float, now: float) -> Vector | None:
        is_fresh = abs(time - self._time) < 1e-7 and 0.0 < now - self._made_at <= _LIFE * (time - now)
        return self._values.copy() if is_fresh else None

    def keep(self, time: float, now: float, values: Vector) -> None:
        if time - now > self._near:
            self._time, self._made_at, self._values = time, now, values.copy()
