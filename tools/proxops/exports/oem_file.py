"""CCSDS Orbit Ephemeris Messages (version 2.0, key-value form), in the GCRF and UTC. One holds one object."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.frames import hill_to_eci
from proxops.exports.ccsds import Craft, write_header, write_metadata, write_rows
from proxops.exports.short_segments import filled_in
from proxops.runs.history import History

_DEGREE = 7


def write_oem(craft: Craft, path: Path) -> None:
    history, rows = craft.history, craft.rows
    all_times, all_states = (
        (history.time[rows], history.target[rows]) if craft.chaser is None else _chaser_states(history, rows)
    )
    # A segment ends at each impulse, so that no reader interpolates across one.
    breaks = np.flatnonzero(np.diff(all_times) == 0.0) + 1
    with open(path, "w", encoding="ascii", newline="\n") as file:
        write_header(file, "OEM", craft)
        for logged in zip(np.split(all_times, breaks), np.split(all_states, breaks), strict=True):
            times, states = filled_in(*logged, _DEGREE + 1, craft.scenario.environment.model())
            degree = min(_DEGREE, len(times) - 1)  # Orekit wants a row more than this, whatever the method
            method = {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(degree)} if degree else {}
            write_metadata(file, craft, times, {"REF_FRAME": craft.frame}, method)
            write_rows(file, craft, times, states / 1e3, (9, 9, 9, 12, 12, 12))


def _chaser_states(history: History, rows: NDArray[np.intp]) -> tuple[Vector, Matrix]:
    """An impulse on the way has two rows of the same time: before it, and after it."""
    impulses = np.nan_to_num(history.impulse)
    # Readers cannot use a segment of one row, so nothing is kept from before the first tick or after the last.
    is_split = np.count_nonzero(impulses[rows], axis=1) > 0
    is_split[[0, -1]] = False
    rows = np.repeat(rows, 1 + is_split)
    states, after = history.state[rows], np.flatnonzero(np.diff(rows, prepend=rows[0]) == 0)
    states[after, 3:] += impulses[rows[after]]
    for state, target in zip(states, history.target[rows], strict=True):
        state[:] = hill_to_eci(target, state)
    return history.time[rows], states
