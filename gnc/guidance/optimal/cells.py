"""The nearest point to the origin of many small cells: chords of a path, or patches between two paths."""

import numpy as np

from gnc.maths.arrays import Matrix, Vector

_TINY = 1e-30


def nearest_points(corners: np.ndarray) -> Matrix:
    """Take (count, 4, 3) corners, each cell's in order round it. A chord has each of its ends twice."""
    a, b, c, d = np.moveaxis(corners, 1, 0)
    edges = [_on_chord(*ends) for ends in ((a, b), (b, c), (c, d), (d, a), (a, c))]
    candidates = np.array([*edges, _in_triangle(a, b, c), _in_triangle(a, c, d)])
    return candidates[np.linalg.norm(candidates, axis=2).argmin(axis=0), np.arange(len(corners))]


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + _TINY)


def dots(a: np.ndarray, b: np.ndarray) -> Vector:
    return (a * b).sum(axis=-1)


def _on_chord(start: Matrix, end: Matrix) -> Matrix:
    along = end - start
    return start + along * np.clip(-dots(start, along) / (dots(along, along) + _TINY), 0.0, 1.0)[:, None]


def _in_triangle(a: Matrix, b: Matrix, c: Matrix) -> Matrix:
    """Return the foot of the perpendicular where that lies inside the triangle, and else a corner."""
    u, v = b - a, c - a
    uu, uv, vv, au, av = dots(u, u), dots(u, v), dots(v, v), dots(a, u), dots(a, v)
    area = uu * vv - uv * uv
    is_sliver = area <= 1e-12 * uu * vv
    area[is_sliver] = 1.0
    s, t = (av * uv - au * vv) / area, (au * uv - av * uu) / area
    inside = (s > 0.0) & (t > 0.0) & (s + t < 1.0) & ~is_sliver
    return a + inside[:, None] * (s[:, None] * u + t[:, None] * v)
