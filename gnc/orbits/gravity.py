"""Point-mass and zonal gravity to J4, with the pole along inertial +z."""

from gnc.maths.algebra import norm
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.orbits.environment import J2, J3, J4, MU, RADIUS


@helper
def gravity(position: Triple, earth: Vector) -> Triple:
    """Return the inertial acceleration (m/s^2) at an inertial position (m)."""
    inverse_r = 1.0 / norm(position)
    sine = position[2] * inverse_r
    square = sine * sine
    ratio = earth[RADIUS] * inverse_r
    j2, j3, j4 = earth[J2] * ratio**2, earth[J3] * ratio**3, earth[J4] * ratio**4
    # Degree n adds P'(n+1) outwards and -P'(n) polewards, P being Legendre's polynomials.
    slope2 = 3.0 * sine
    slope3 = 7.5 * square - 1.5
    slope4 = sine * (17.5 * square - 7.5)
    slope5 = (39.375 * square - 26.25) * square + 1.875
    strength = earth[MU] * inverse_r * inverse_r
    outward = strength * inverse_r * (j2 * slope3 + j3 * slope4 + j4 * slope5 - 1.0)
    poleward = -strength * (j2 * slope2 + j3 * slope3 + j4 * slope4)
    return outward * position[0], outward * position[1], outward * position[2] + poleward
