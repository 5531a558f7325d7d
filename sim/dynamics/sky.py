"""Where the Sun and the Moon are, and how far the Earth has turned, by ERFA's analytical theories."""

from datetime import UTC, datetime, timedelta

import erfa
import numpy as np

from gnc.maths.arrays import Vector

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
# Positions are joined by straight lines this long (s), which puts the Moon out by about 120 m.
_LEG = 600.0


class Sky:
    """Times are seconds after `epoch`. UT1 is taken as UTC."""

    def __init__(self, epoch: datetime) -> None:
        self._utc_days = (epoch - _J2000) / timedelta(days=1)
        # The bare ufuncs return their status, where the wrappers would warn of a year past the leap-second table.
        leap_seconds, _ = erfa.ufunc.dat(epoch.year, epoch.month, epoch.day, 0.0)
        self._tt_days = self._utc_days + (float(leap_seconds) + erfa.TTMTAI) / erfa.DAYSEC
        self._leg: float | None = None
        self._end = np.zeros(6)

    def sun_and_moon(self, time: float) -> Vector:
        """Return both positions (m) from the Earth's centre, in inertial axes."""
        leg, into = divmod(time, _LEG)
        if leg != self._leg:
            self._start = self._end if leg - 1.0 == self._leg else self._computed(leg * _LEG)
            self._leg, self._end = leg, self._computed((leg + 1.0) * _LEG)
            self._rate = (self._end - self._start) / _LEG
        return self._start + into * self._rate

    def earth_angle(self, time: float) -> float:
        """Return the angle (rad) from inertial +x to the prime meridian."""
        return float(erfa.ufunc.era00(erfa.DJ00, self._utc_days + time / erfa.DAYSEC))

    def _computed(self, time: float) -> Vector:
        days = self._tt_days + time / erfa.DAYSEC
        earth_from_sun, _, _ = erfa.ufunc.epv00(erfa.DJ00, days)
        return erfa.DAU * np.concatenate((-earth_from_sun["p"], erfa.ufunc.moon98(erfa.DJ00, days)["p"]))
