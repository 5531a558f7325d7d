"""CCSDS Orbit Ephemeris Messages (version 2.0, key-value form), in the GCRF and UTC. One holds one object."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

import erfa
import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.environment import Environment
from gnc.orbits.frames import hill_to_eci
from proxops.errors import InputError
from proxops.exports.short_segments import filled_in
from proxops.runs.history import History
from proxops.runs.run import Run
from proxops.scenario.epoch import epoch_of
from proxops.scenario.orbit import Orbit
from proxops.version import __version__

_LONGEST_VALUE = 200
_ROWS_AT_A_TIME = 10_000
_DEGREE = 7


@dataclass(frozen=True)
class Ephemeris:
    """One object's inertial `states` at `times` (s). `label` tells its file from the others'.

    An impulse on the way has two rows of the same time: before it, and after it.
    """

    label: str
    name: str
    designator: str | None
    epoch: datetime
    times: Vector
    states: Matrix
    is_truth: bool
    environment: Environment


def ephemerides(run: Run) -> list[Ephemeris]:
    """Return each logged chaser's, then the target's. Raises InputError if there is no orbit to write."""
    scenario, epoch = run.scenario, epoch_of(run.scenario)
    if scenario.table is not None:
        raise InputError(f"{run.folder} flew on a table, so it has no orbit for --oem. Use --csv or --mcap.")
    known = {name: rows for name, history in run.history.items() if len(rows := _known_rows(history))}
    if not known:
        raise InputError(f"{run.folder} has no logged state, so there is nothing for --oem to write.")
    found, environment = [], scenario.environment.model()
    for number, chaser in enumerate(scenario.chaser, 1):
        if chaser.name in known:
            history, designator = run.history[chaser.name], _identity(chaser.orbit)[1]
            times, states = _chaser_states(history, known[chaser.name])
            found.append(
                Ephemeris(
                    f"chaser-{number}",
                    chaser.name,
                    designator,
                    epoch,
                    times,
                    states,
                    history.has_truth,
                    environment,
                )
            )
    longest = max(known, key=lambda name: (run.history[name].has_truth, run.history[name].time[-1]))
    history, rows = run.history[longest], known[longest]
    name, designator = _identity(scenario.target.orbit)
    times, states = history.time[rows], history.target[rows]
    return [
        *found,
        Ephemeris(
            "target", name or "target", designator, epoch, times, states, history.has_truth, environment
        ),
    ]


def write_oem(ephemeris: Ephemeris, path: Path) -> None:
    source = "the simulator's truth" if ephemeris.is_truth else "the flight software's estimate"
    with open(path, "w", encoding="ascii", newline="\n") as file:
        file.write(
            "CCSDS_OEM_VERS = 2.0\n"
            f"COMMENT Written by proxops {__version__} from {source}.\n"
            "COMMENT Its force model takes the Earth's pole along the z axis of the GCRF.\n"
            f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\n"
            "ORIGINATOR = proxops\n"
        )
        # A segment ends at each impulse, so that no reader interpolates across one.
        breaks = np.flatnonzero(np.diff(ephemeris.times) == 0.0) + 1
        for times, states in zip(
            np.split(ephemeris.times, breaks), np.split(ephemeris.states, breaks), strict=True
        ):
            _write_segment(file, ephemeris, *filled_in(times, states, _DEGREE + 1, ephemeris.environment))


def _write_segment(file: TextIO, ephemeris: Ephemeris, times: Vector, states: Matrix) -> None:
    start, stop = _utc(ephemeris.epoch, times[[0, -1]])
    metadata = {
        "OBJECT_NAME": ephemeris.name.strip().encode("ascii", "backslashreplace").decode()[:_LONGEST_VALUE],
        "OBJECT_ID": ephemeris.designator or "UNKNOWN",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
        "START_TIME": start,
        "STOP_TIME": stop,
    }
    if len(times) > 1:  # Orekit wants a row more than the degree, whatever the method
        metadata |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(min(_DEGREE, len(times) - 1))}
    file.writelines(
        ["\nMETA_START\n", *(f"{key} = {text}\n" for key, text in metadata.items()), "META_STOP\n\n"]
    )
    for first in range(0, len(times), _ROWS_AT_A_TIME):
        block = slice(first, first + _ROWS_AT_A_TIME)
        rows = zip(_utc(ephemeris.epoch, times[block]), (states[block] / 1e3).tolist(), strict=True)
        file.writelines(
            "{} {:.9f} {:.9f} {:.9f} {:.12f} {:.12f} {:.12f}\n".format(t, *row) for t, row in rows
        )


def _utc(epoch: datetime, times: Vector) -> Iterator[str]:
    """Yield the time stamps that many elapsed seconds after `epoch`, through any leap second."""
    # The bare ufuncs return their status, where the wrappers warn of any year past the table of leap seconds.
    seconds = epoch.second + epoch.microsecond / 1e6
    start = erfa.ufunc.dtf2d("UTC", epoch.year, epoch.month, epoch.day, epoch.hour, epoch.minute, seconds)
    day, fraction, _ = erfa.ufunc.utctai(*start[:2])
    days, rest = np.divmod(times, erfa.DAYSEC)
    utc = erfa.ufunc.taiutc(day + days, fraction + rest / erfa.DAYSEC)
    *dates, clocks, _ = erfa.ufunc.d2dtf("UTC", 9, *utc[:2])
    for date, clock in zip(np.column_stack(dates).tolist(), clocks.tolist(), strict=True):
        yield "{:04d}-{:02d}-{:02d}T{:02d}:{:02d}:{:02d}.{:09d}".format(*date, *clock).removesuffix("000")


def _known_rows(history: History) -> NDArray[np.intp]:
    """Until its first measurement, the flight side's estimate is all zeros."""
    is_finite = np.isfinite(history.state).all(axis=1) & np.isfinite(history.target).all(axis=1)
    has_begun = history.has_truth | np.logical_or.accumulate(history.state.any(axis=1))
    return np.flatnonzero(is_finite & has_begun)


def _chaser_states(history: History, rows: NDArray[np.intp]) -> tuple[Vector, Matrix]:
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


def _identity(orbit: Orbit | None) -> tuple[str | None, str | None]:
    return (None, None) if orbit is None else orbit.identity
