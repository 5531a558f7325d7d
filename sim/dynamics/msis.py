"""NRLMSIS 2.1, through pymsis."""

from datetime import datetime

import erfa
import numpy as np
import pymsis

from gnc.maths.arrays import Matrix, Vector
from sim.dynamics.sky import Sky
from sim.specs import SpaceWeather

_HIGHEST_KM = 1e5


class Msis:
    """pymsis downloads any index that it is not given, so every call gives all three."""

    def __init__(self, weather: SpaceWeather, epoch: datetime, sky: Sky) -> None:
        self._weather, self._sky = weather, sky
        self._epoch = np.datetime64(epoch.replace(tzinfo=None), "ms")
        self.density(np.array([[7e6, 0.0, 0.0]]), 0.0)  # the first call reads the model's tables

    def density(self, positions: Matrix, time: float) -> Vector:
        """Return the density (kg/m^3) at each inertial position, `time` seconds after the epoch."""
        weather, each = self._weather, np.ones(len(positions))
        right_ascension, latitude, height, _ = erfa.ufunc.gc2gd(erfa.WGS84, positions)
        densities = pymsis.calculate(
            np.full(len(positions), self._epoch + np.timedelta64(round(time * 1e3), "ms")),
            np.degrees(right_ascension - self._sky.earth_angle(time)) % 360.0,
            np.degrees(latitude),
            np.clip(height / 1e3, 0.0, _HIGHEST_KM),
            f107s=weather.f107 * each,
            f107as=weather.f107_average * each,
            aps=np.full((len(positions), 7), weather.ap),
            version=2.1,
        )
        return densities.reshape(len(positions), -1)[:, pymsis.Variable.MASS_DENSITY].astype(np.float64)
