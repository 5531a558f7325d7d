"""The scorer's distance to an ellipsoid, for a whole path."""

from gnc.maths.algebra import triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.orbits.ellipsoid import ellipsoid_clearance


@kernel
def fill_clearances(offsets: Matrix, semi_axes: Vector, out: Vector) -> None:
    for row in range(offsets.shape[0]):
        out[row] = ellipsoid_clearance(triple(offsets[row], 0), triple(semi_axes, 0))[0]
