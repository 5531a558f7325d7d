"""What CCSDS's orbit and attitude messages share: the objects of a run, headers, metadata and time stamps."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TextIO

import erfa
import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from proxops.errors import InputError
from proxops.runs.history import History
from proxops.runs.run import Run
from proxops.scenario.epoch import epoch_of
from proxops.scenario.schema import Scenario
from proxops.text import printable
from proxops.version import __version__

_LONGEST_VALUE = 200
_ROWS_AT_A_TIME = 10_000


@dataclass(frozen=True)
class Craft:
    """One object of a run, and the `rows` of a history that place it. `label` tells its file from the others'.

    `chaser` is its place in the scenario, or None for the target.
    """

    label: str
    name: str
    designator: str | None
    chaser: int | None
    history: History
    rows: NDArray[np.intp]
    scenario: Scenario

    @property
    def frame(self) -> str:
        """CCSDS has no name for another body's equatorial axes, with x wherever the scenario put it."""
        return "GCRF" if self.scenario.environment.is_earth else "BODY_EQUATOR_INERTIAL"


def crafts_of(run: Run, option: str) -> list[Craft]:
    """Return each logged chaser, then the target. Raises InputError if there is no orbit for `option` to write."""
    scenario = run.scenario
    if scenario.table is not None:
        raise InputError(
            f"{run.folder} flew on a table, so it has no orbit for {option}. Use --csv or --mcap."
        )
    known = {name: rows for name, history in run.history.items() if len(rows := _known_rows(history))}
    if not known:
        raise InputError(f"{run.folder} has no logged state, so there is nothing for {option} to write.")
    crafts = []
    for index, chaser in enumerate(scenario.chaser):
        if chaser.name in known:
            designator = chaser.orbit.identity[1] if chaser.orbit else None
            logged = (run.history[chaser.name], known[chaser.name], scenario)
            crafts.append(Craft(f"chaser-{index + 1}", chaser.name, designator, index, *logged))
    # Each chaser flies beside its own copy of the target, and not each logs its attitude.
    fit = [each for each in crafts if each.history.has_attitudes and option == "--aem"] or crafts
    best = max(fit, key=lambda each: (each.history.has_truth, each.history.time[-1]))
    name, designator = scenario.target.orbit.identity
    return [*crafts, Craft("target", name or "target", designator, None, best.history, best.rows, scenario)]


def write_header(file: TextIO, kind: str, craft: Craft) -> None:
    source = "the simulator's truth" if craft.history.has_truth else "the flight software's estimate"
    body = "Earth" if craft.scenario.environment.is_earth else "body"
    file.write(
        f"CCSDS_{kind}_VERS = 2.0\n"
        f"COMMENT Written by proxops {__version__} from {source}.\n"
        f"COMMENT Its force model takes the {body}'s pole along the z axis of the {craft.frame}.\n"
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\n"
        "ORIGINATOR = proxops\n"
    )


def write_metadata(
    file: TextIO, craft: Craft, times: Vector, frames: dict[str, str], rest: dict[str, str]
) -> None:
    environment = craft.scenario.environment
    start, stop = _utc(epoch_of(craft.scenario), times[[0, -1]])
    metadata = {
        "OBJECT_NAME": _in_ascii(craft.name),
        "OBJECT_ID": _in_ascii(craft.designator or "") or "UNKNOWN",
        "CENTER_NAME": environment.body.upper() if environment.is_its_body else "UNKNOWN",
        **frames,
        "TIME_SYSTEM": "UTC",
        "START_TIME": start,
        "STOP_TIME": stop,
        **rest,
    }
    file.writelines(
        ["\nMETA_START\n", *(f"{key} = {text}\n" for key, text in metadata.items()), "META_STOP\n\n"]
    )


def write_rows(file: TextIO, craft: Craft, times: Vector, values: Matrix, decimals: tuple[int, ...]) -> None:
    line, epoch = "{}" + "".join(f" {{:.{each}f}}" for each in decimals) + "\n", epoch_of(craft.scenario)
    for first in range(0, len(times), _ROWS_AT_A_TIME):
        block = slice(first, first + _ROWS_AT_A_TIME)
        rows = zip(_utc(epoch, times[block]), values[block].tolist(), strict=True)
        file.writelines(line.format(stamp, *row) for stamp, row in rows)


def _in_ascii(text: str) -> str:
    return (
        printable(text.strip())
        .replace("\n", " ")
        .encode("ascii", "backslashreplace")
        .decode()[:_LONGEST_VALUE]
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
