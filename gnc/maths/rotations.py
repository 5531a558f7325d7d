"""Unit quaternions for kernels: Hamilton's, as tuples (w, x, y, z). q and -q are one attitude."""

import math

from gnc.maths.algebra import add, cross, dot, norm, scale, triple
from gnc.maths.arrays import Matrix, Quaternion, Triple, Vector
from gnc.maths.kernels import helper


@helper
def quaternion(values: Vector, start: int) -> Quaternion:
    return values[start], values[start + 1], values[start + 2], values[start + 3]


@helper
def store_quaternion(values: Vector, start: int, q: Quaternion) -> None:
    values[start], values[start + 1], values[start + 2], values[start + 3] = q


@helper
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation that applies `b`, then `a`."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@helper
def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@helper
def normalised(q: Quaternion) -> Quaternion:
    length = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] / length, q[1] / length, q[2] / length, q[3] / length


@helper
def rotate(q: Quaternion, v: Triple) -> Triple:
    """Turn a vector from body axes into those that `q` is given in."""
    part = (q[1], q[2], q[3])
    twice = scale(cross(part, v), 2.0)
    return add(add(v, scale(twice, q[0])), cross(part, twice))


@helper
def unrotate(q: Quaternion, v: Triple) -> Triple:
    return rotate(inverse(q), v)


@helper
def from_rotation_vector(turn: Triple) -> Quaternion:
    angle = norm(turn)
    share = math.sin(angle / 2.0) / angle if angle > 1e-12 else 0.5
    return math.cos(angle / 2.0), share * turn[0], share * turn[1], share * turn[2]


@helper
def rotation_vector(q: Quaternion) -> Triple:
    """Return the axis times the angle (rad), the short way round."""
    part = (q[1], q[2], q[3])
    sine = norm(part)
    share = 2.0 * math.atan2(sine, abs(q[0])) / sine if sine > 1e-12 else 2.0
    return scale(part, share if q[0] >= 0.0 else -share)


@helper
def from_axes_of(x: Triple, y: Triple, z: Triple) -> Quaternion:
    """Return the rotation of a body whose unit axes these are. The largest part is found first (Shepperd 1978)."""
    trace = x[0] + y[1] + z[2]
    if trace >= max(x[0], y[1], z[2]):
        q = (1.0 + trace, y[2] - z[1], z[0] - x[2], x[1] - y[0])
    elif x[0] >= max(y[1], z[2]):
        q = (y[2] - z[1], 1.0 + 2.0 * x[0] - trace, x[1] + y[0], z[0] + x[2])
    elif y[1] >= z[2]:
        q = (z[0] - x[2], x[1] + y[0], 1.0 + 2.0 * y[1] - trace, y[2] + z[1])
    else:
        q = (x[1] - y[0], z[0] + x[2], y[2] + z[1], 1.0 + 2.0 * z[2] - trace)
    return normalised(q)


@helper
def times(matrix: Matrix, v: Triple) -> Triple:
    return dot(triple(matrix[0], 0), v), dot(triple(matrix[1], 0), v), dot(triple(matrix[2], 0), v)
