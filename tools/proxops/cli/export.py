"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from proxops.cli import arguments as given
from proxops.cli.console import warn, writing
from proxops.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    run: given.RunFolder,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="One row a chaser a tick.")] = None,
) -> None:
    """Write a run in another tool's format."""
    from proxops.exports.csv_table import write_csv
    from proxops.runs import open_run

    if csv is None:
        raise InputError("Say what to write: --csv FILE.")
    stored = open_run(run)
    with writing(csv) as draft:
        write_csv(stored, draft)
    warn(f"Wrote {csv}")
