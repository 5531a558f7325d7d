"""The potential of point-mass and zonal gravity to J4."""

from gnc.maths.algebra import norm
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.orbits.environment import J2, J3, J4, MU, RADIUS


@helper
def potential(position: Triple, earth: Vector) -> float:
    """Return the potential energy (J/kg) at an inertial position (m)."""
    radius = norm(position)
    sine, ratio = position[2] / radius, earth[RADIUS] / radius
    square = sine * sine
    legendre2, legendre3 = 1.5 * square - 0.5, sine * (2.5 * square - 1.5)
    legendre4 = (4.375 * square - 3.75) * square + 0.375
    zonal = ratio**2 * (
        earth[J2] * legendre2 + ratio * (earth[J3] * legendre3 + ratio * earth[J4] * legendre4)
    )
    return earth[MU] / radius * (zonal - 1.0)
