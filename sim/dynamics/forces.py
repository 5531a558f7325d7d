"""Sunlight, the pull of the Sun and the Moon, and the air's daytime bulge. Positions are inertial (m)."""

import math

from gnc.maths.algebra import cross, dot, norm, scale, subtract
from gnc.maths.arrays import Triple
from gnc.maths.kernels import helper

SUN_MU, MOON_MU = 1.32712440041e20, 4.9028001e12
SUN_RADIUS = 6.957e8
# The IAU's nominal solar luminosity (W) over 4 pi c: the pressure (Pa) of sunlight times the distance squared.
SUNLIGHT = 3.828e26 / (4.0 * math.pi * 299792458.0)
# The air is densest at 14 h local time.
BULGE_LAG = math.pi / 6.0


@helper
def tide(position: Triple, body: Triple, mu: float) -> Triple:
    """Return a third body's pull on a craft less its pull on the Earth (m/s^2)."""
    offset = subtract(body, position)
    return subtract(scale(offset, mu / norm(offset) ** 3), scale(body, mu / norm(body) ** 3))


@helper
def _sunlit_share(position: Triple, to_sun: Triple, earth_radius: float) -> float:
    """Return how much of the Sun's disc the Earth's leaves uncovered."""
    sun = math.asin(SUN_RADIUS / norm(to_sun))
    earth = math.asin(min(1.0, earth_radius / norm(position)))
    apart = math.atan2(norm(cross(position, to_sun)), -dot(position, to_sun))
    if apart >= sun + earth:
        return 1.0
    if apart <= abs(earth - sun):
        return max(0.0, 1.0 - (earth / sun) ** 2)
    to_chord = (apart * apart + sun * sun - earth * earth) / (2.0 * apart)
    half_chord = math.sqrt(max(0.0, sun * sun - to_chord * to_chord))
    sectors = sun * sun * math.atan2(half_chord, to_chord)
    sectors += earth * earth * math.atan2(half_chord, apart - to_chord)
    return 1.0 - (sectors - apart * half_chord) / (math.pi * sun * sun)


@helper
def solar_pressure(position: Triple, sun: Triple, exposure: float, earth_radius: float) -> Triple:
    """Return the acceleration (m/s^2) of a sphere whose cr x area / mass is `exposure`."""
    to_sun = subtract(sun, position)
    share = _sunlit_share(position, to_sun, earth_radius)
    return scale(to_sun, -share * exposure * SUNLIGHT / norm(to_sun) ** 3)


@helper
def bulge(position: Triple, sun: Triple) -> float:
    """Return the cosine of the angle from the crest of the daytime bulge."""
    cosine, sine = math.cos(BULGE_LAG), math.sin(BULGE_LAG)
    crest = (sun[0] * cosine - sun[1] * sine, sun[0] * sine + sun[1] * cosine, sun[2])
    return dot(position, crest) / (norm(position) * norm(crest))
