"""NRLMSIS 2.1 or NRLMSISE-00, through pymsis."""

import functools
from datetime import datetime

import erfa
import numpy as np
import pymsis
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from sim.dynamics.sky import Sky
from sim.specs import SpaceWeather

_HIGHEST_KM = 1e5
_PROBES = 3000


class Msis:
    def __init__(self, weather: SpaceWeather, epoch: datetime, sky: Sky) -> None:
        self._weather, self._sky = weather, sky
        self._epoch = np.datetime64(epoch.replace(tzinfo=None), "ms")
        self._last_sound: Vector | float = 0.0
        _densities(
            weather, np.array([self._epoch]), *np.full((3, 1), 80.0)
        )  # the first call reads its tables

    def density(self, positions: Matrix, time: float) -> Vector:
        """Return the density (kg/m^3) at each inertial position, `time` seconds after the epoch."""
        right_ascension, latitude, height, _ = erfa.ufunc.gc2gd(erfa.WGS84, positions)
        densities = _densities(
            self._weather,
            np.full(len(positions), self._epoch + np.timedelta64(round(time * 1e3), "ms")),
            np.degrees(right_ascension - self._sky.earth_angle(time)) % 360.0,
            np.degrees(latitude),
            np.clip(height / 1e3, 0.0, _HIGHEST_KM),
        )
        # Indices that `holds` passes may still fail in some small spot, as near 110 km in a great storm.
        self._last_sound = np.where(np.isfinite(densities) & (densities >= 0.0), densities, self._last_sound)
        return self._last_sound


@functools.lru_cache(maxsize=16)
def holds(weather: SpaceWeather) -> bool:
    """Whether the model gives a sound density all over the globe, all year. Far from its data it does not."""
    day, longitude, latitude = np.random.default_rng(0).random((3, _PROBES))
    dates = np.datetime64("2001-01-01", "s") + (day * 365 * 86400).astype("timedelta64[s]")
    densities = _densities(
        weather, dates, 360.0 * longitude, 180.0 * latitude - 90.0, np.full(_PROBES, 200.0)
    )
    return bool(densities.min() > 0.0 and densities.max() < 100.0 * np.median(densities))


def _densities(weather: SpaceWeather, dates: NDArray[np.datetime64], *place: Vector) -> Vector:
    """`place` is longitude, latitude (deg) and height (km). pymsis downloads any index that it is not given."""
    each = np.ones(len(dates))
    densities = pymsis.calculate(
        dates,
        *place,
        f107s=weather.f107 * each,
        f107as=weather.f107_average * each,
        aps=np.full((len(dates), 7), weather.ap),
        version=weather.version or 0,
    )
    return densities.reshape(len(dates), -1)[:, pymsis.Variable.MASS_DENSITY].astype(np.float64)
