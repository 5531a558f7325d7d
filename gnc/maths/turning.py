"""Rotations for use from Python."""

from gnc.maths.algebra import store, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import quaternion, rotate


@kernel
def rotate_in_place(turn: Vector, values: Vector, start: int) -> None:
    """Turn three of `values` by the quaternion with which `turn` begins."""
    store(values, start, rotate(quaternion(turn, 0), triple(values, start)))
