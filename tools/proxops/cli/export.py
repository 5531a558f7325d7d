"""`export`."""

import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from proxops.cli import arguments as given
from proxops.console import warn, writing
from proxops.errors import InputError

if TYPE_CHECKING:
    from proxops.exports.ccsds import Craft
    from proxops.runs.run import Run

# A file, what it holds, and the function that writes it.
_Job = tuple[Path, str, Callable[[Path], None]]


def export(
    run: given.RunFolder,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="One row a chaser a tick.")] = None,
    mcap: Annotated[Path | None, typer.Option(metavar="FILE", help="For Foxglove and PlotJuggler.")] = None,
    oem: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The first chaser's CCSDS ephemeris. The target's and other chasers' go beside it.",
        ),
    ] = None,
    aem: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The first rigid body's CCSDS attitudes. The others' go beside it."
        ),
    ] = None,
) -> None:
    """Write a run in other tools' formats."""
    from proxops.exports.csv_table import write_csv
    from proxops.runs.run import open_run

    if not (csv or mcap or oem or aem):
        raise InputError(
            "Say what to write: --csv FILE, --mcap FILE, --oem FILE, --aem FILE, or several of them."
        )
    if mcap and find_spec("mcap") is None:
        raise InputError("--mcap needs the mcap extra. Install it with: pip install 'proxops[mcap]'")
    stored = open_run(run)
    jobs: list[_Job] = [(csv, "CSV", partial(write_csv, stored))] if csv else []
    if mcap:
        from proxops.exports.mcap_file import write_mcap

        jobs.append((mcap, "MCAP", partial(write_mcap, stored)))
    if oem:
        from proxops.exports.ccsds import crafts_of
        from proxops.exports.oem_file import write_oem

        jobs += _a_file_each(crafts_of(stored, "--oem"), oem, "OEM", write_oem)
    if aem:
        from proxops.exports.aem_file import turning_crafts, write_aem

        jobs += _a_file_each(turning_crafts(stored), aem, "AEM", write_aem)
    _check_destinations([path for path, _, _ in jobs])
    _note_gaps(stored)
    for path, content, write in jobs:
        with writing(path) as draft:
            write(draft)
        warn(f"Wrote {path} ({content})")


def _a_file_each(
    crafts: list["Craft"], path: Path, kind: str, write: Callable[["Craft", Path], None]
) -> list[_Job]:
    first, *others = crafts
    files = [(path, first)]
    # A device or a pipe has no place beside it.
    if os.path.isfile(path) == os.path.exists(path) and path.parent not in (Path("/dev"), Path("/dev/fd")):
        files += [(path.with_name(f"{path.stem}-{each.label}{path.suffix}"), each) for each in others]
    return [(file, f'{kind} of "{each.name}"', partial(write, each)) for file, each in files]


def _check_destinations(paths: list[Path]) -> None:
    from proxops.runs.folder import refuse_to_replace_a_record

    places = list(map(os.path.realpath, paths))
    for path, place in zip(paths, places, strict=True):
        refuse_to_replace_a_record(path)
        if str(path) == "-":
            raise InputError('"-" is no file. For standard output, give /dev/stdout.')
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder. Name a file.")
        if places.count(place) > 1:
            raise InputError(f"{path} would be written twice. Give each format a file of its own.")


def _note_gaps(run: "Run") -> None:
    if not run.history:
        warn(f"{run.folder} has no logged tick.")
    for chaser, *logs in zip(run.scenario.chaser, run.flight_logs, run.truth_logs, strict=True):
        if history := run.history.get(chaser.name):
            if not all(log.complete for log in logs if log):
                warn(f'The log of "{chaser.name}" was cut off. It is exported up to {history.time[-1]:g} s.')
            if not history.has_truth:
                warn(f'"{chaser.name}" has no truth log, so its state is the estimate.')
