"""The Sun's direction by the Astronomical Almanac's short formula, good to about 0.01 deg this century."""

import math

from gnc.maths.arrays import Triple
from gnc.maths.kernels import helper

_OBLIQUITY = math.radians(23.4393)


@helper
def sun_direction(days: float) -> Triple:
    """Return the inertial unit vector to the Sun, `days` after noon on 1 January 2000."""
    anomaly = math.radians(357.528 + 0.9856003 * days)
    # The Almanac's rate is 0.9856474 deg a day from the equinox of the date. This leaves out its precession.
    longitude = math.radians(
        280.460 + 0.9856092 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2.0 * anomaly)
    )
    sine = math.sin(longitude)
    return math.cos(longitude), sine * math.cos(_OBLIQUITY), sine * math.sin(_OBLIQUITY)
