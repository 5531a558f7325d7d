"""Density and drag in a banded exponential atmosphere over a spherical Earth."""

import math

from gnc.maths.algebra import norm, scale
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.orbits.environment import AIR_RATE, BANDS, RADIUS


@kernel
def density(altitude: float, earth: Vector) -> float:
    """Return the density (kg/m^3) at `altitude` (m). The end bands reach beyond the table."""
    band = earth.size - 3
    if band < BANDS:
        return 0.0
    while band > BANDS and altitude < earth[band]:
        band -= 3
    return earth[band + 1] * math.exp((earth[band] - altitude) / earth[band + 2])


@helper
def drag(position: Triple, velocity: Triple, ballistic: float, earth: Vector) -> Triple:
    """Return the inertial acceleration (m/s^2) of a craft whose cd x area / mass is `ballistic`."""
    if ballistic == 0.0:
        return 0.0, 0.0, 0.0
    rate = earth[AIR_RATE]
    airspeed = (velocity[0] + rate * position[1], velocity[1] - rate * position[0], velocity[2])
    return scale(airspeed, -0.5 * ballistic * density(norm(position) - earth[RADIUS], earth) * norm(airspeed))
