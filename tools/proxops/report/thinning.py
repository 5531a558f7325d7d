"""Chooses which rows of a long run to draw."""

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector

Rows = NDArray[np.intp]

_FINEST_DETAIL = 0.01  # m


def peak_rows(values: Vector, most: int) -> Rows:
    """Return about `most` rows: the first, the last, and the lowest and highest of each stretch between."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    width = -(-2 * count // most)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    missing, starts = np.isnan(stretches), np.arange(0, count, width)
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate(([0, count - 1], lowest, highest)).clip(max=count - 1))


def scatter_rows(values: Vector, most: int) -> Rows:
    """Return about `most` rows that show how values are spread: an even sample, and the few highest."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    highest = np.argsort(np.nan_to_num(values))[-max(1, most // 20) :]
    return np.union1d(np.linspace(0, count - 1, most - len(highest)).astype(np.intp), highest)


def path_rows(positions: Matrix, most: int) -> Rows:
    """Return about `most` rows: some evenly in time, the extremes, and more wherever the path nears its end.

    A metre flown at a metre from the end gets as many as a kilometre flown at a kilometre.
    """
    count = len(positions)
    if count <= most:
        return np.arange(count)
    from_end = np.linalg.norm(positions - positions[-1], axis=1) + _FINEST_DETAIL
    steps = np.nan_to_num(np.linalg.norm(np.diff(positions, axis=0), axis=1) / from_end[:-1])
    seen = np.concatenate(([0.0], np.cumsum(steps)))
    chosen = [
        np.linspace(0, count - 1, most // 3).astype(np.intp),
        np.searchsorted(seen, np.linspace(0.0, seen[-1], most // 3)).clip(max=count - 1),
        *(peak_rows(part, most // 12) for part in (*positions.T, np.linalg.norm(positions, axis=1))),
    ]
    return np.unique(np.concatenate(chosen))
