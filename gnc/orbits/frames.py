"""Inertial (ECI) and Hill frames. States are [position (m), velocity (m/s)].

Hill: x radial out, y along-track, z along r x v; rectilinear; velocity as seen in the frame that turns about
z at |r x v| / r^2.
"""

import numpy as np

from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel

Axes = tuple[Triple, Triple, Triple]


@helper
def hill_axes(target: Vector) -> Axes:
    """Return the Hill frame's unit vectors in inertial axes."""
    position = triple(target, 0)
    momentum = cross(position, triple(target, 3))
    radial = scale(position, 1.0 / norm(position))
    normal = scale(momentum, 1.0 / norm(momentum))
    return radial, cross(normal, radial), normal


@helper
def hill_rate(target: Vector) -> float:
    position = triple(target, 0)
    return norm(cross(position, triple(target, 3))) / dot(position, position)


@helper
def onto_axes(axes: Axes, inertial: Triple) -> Triple:
    return dot(axes[0], inertial), dot(axes[1], inertial), dot(axes[2], inertial)


@helper
def from_axes(axes: Axes, local: Triple) -> Triple:
    return add(add(scale(axes[0], local[0]), scale(axes[1], local[1])), scale(axes[2], local[2]))


@helper
def write_hill(target: Vector, chaser: Vector, out: Vector) -> None:
    axes, rate = hill_axes(target), hill_rate(target)
    position = onto_axes(axes, subtract(triple(chaser, 0), triple(target, 0)))
    velocity = onto_axes(axes, subtract(triple(chaser, 3), triple(target, 3)))
    store(out, 0, position)
    store(out, 3, (velocity[0] + rate * position[1], velocity[1] - rate * position[0], velocity[2]))


@helper
def write_eci(target: Vector, relative: Vector, out: Vector) -> None:
    axes, rate = hill_axes(target), hill_rate(target)
    velocity = (relative[3] - rate * relative[1], relative[4] + rate * relative[0], relative[5])
    store(out, 0, add(triple(target, 0), from_axes(axes, triple(relative, 0))))
    store(out, 3, add(triple(target, 3), from_axes(axes, velocity)))


@kernel
def eci_to_hill(target: Vector, chaser: Vector) -> Vector:
    """Return the chaser's Hill state from two inertial states."""
    relative = np.empty(6)
    write_hill(target, chaser, relative)
    return relative


@kernel
def hill_to_eci(target: Vector, relative: Vector) -> Vector:
    """Return the chaser's inertial state from the target's and its own Hill state."""
    chaser = np.empty(6)
    write_eci(target, relative, chaser)
    return chaser


@kernel
def eci_to_hill_rotation(target: Vector) -> Matrix:
    """Return the matrix that turns an inertial vector into Hill axes."""
    rotation = np.empty((3, 3))
    axes = hill_axes(target)
    for row in range(3):
        store(rotation[row], 0, axes[row])
    return rotation
