"""Shapes that the guard keeps to and the truth scores: the approach corridor, and straight paths."""

import math

from gnc.maths.algebra import add, dot, norm, scale, subtract, triple
from gnc.maths.arrays import Triple, Vector, vector
from gnc.maths.kernels import helper, kernel

# Where kernels find each value of a packed corridor. One of no length constrains nothing.
PORT, AXIS, HALF_ANGLE, MOUTH, LENGTH = 0, 3, 6, 7, 8
NO_CORRIDOR = vector([0.0] * 9)


def pack_corridor(port: Triple, axis: Triple, half_angle: float, mouth: float, length: float) -> Vector:
    return vector([*port, *(part / math.hypot(*axis) for part in axis), half_angle, mouth, length])


@helper
def along_and_across(position: Triple, corridor: Vector) -> tuple[float, Triple]:
    """Split the offset from the port into a distance along the axis and a vector across it."""
    offset, axis = subtract(position, triple(corridor, PORT)), triple(corridor, AXIS)
    along = dot(offset, axis)
    return along, subtract(offset, scale(axis, along))


@helper
def depth_in_cone(position: Triple, corridor: Vector) -> float:
    """Return the distance (m) inside the cone's wall; negative outside it."""
    along, across = along_and_across(position, corridor)
    half_angle = corridor[HALF_ANGLE]
    return along * math.sin(half_angle) + (corridor[MOUTH] - norm(across)) * math.cos(half_angle)


@helper
def nearest_on_chord(start: Triple, end: Triple) -> Triple:
    """Return the point of a straight segment that is nearest to the origin."""
    chord = subtract(end, start)
    length = dot(chord, chord)
    return add(start, scale(chord, min(1.0, max(0.0, -dot(start, chord) / length)))) if length else start


@kernel
def least_range(before: Vector, after: Vector) -> float:
    """Return the least distance (m) from the origin on the straight way between two positions."""
    return norm(nearest_on_chord(triple(before, 0), triple(after, 0)))
