"""`verify`."""

import sys
from typing import Annotated

import typer

from proxops.cli import arguments as given
from proxops.console import say_json
from proxops.errors import FAILED, InputError
from proxops.text import suggestion


def verify(
    full: Annotated[bool, typer.Option("--full", help="Add the 396 cells of Tschirhart's appendix.")] = False,
    source: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AUTHOR",
            help='Check only this paper, by its first author; or "basilisk", to set our truth beside it.',
        ),
    ] = None,
    as_json: given.Json = False,
) -> None:
    """Fly the published cases, and print their figures beside ours."""
    _show_progress("Loading. The first run after an installation also compiles.")
    from proxops.plant.finding import require_basilisk
    from proxops.verify import SIMULATORS, SOURCES, VERIFY_FORMAT, checks_of, citation_of
    from proxops.verify.tables import say_report

    asked = [name.strip().lower() for name in source or SOURCES]
    checks = []
    try:
        for name in asked:
            if name not in (known := (*SOURCES, *SIMULATORS)):
                raise InputError(f'--source "{name}" is none of the papers. {suggestion(name, known)}')
            if name in SIMULATORS:
                require_basilisk("--source")
        for name in dict.fromkeys(asked):
            citation = citation_of(name)
            for check in checks_of(name, full):
                checks.append({"source": citation} | check.document())
                _show_progress(f"{len(checks)} checks made: {citation}")
    finally:
        _show_progress("")
    missed = sum(check["verdict"] != "pass" for check in checks)
    if as_json:
        say_json(
            {"format": VERIFY_FORMAT, "passed": len(checks) - missed, "missed": missed, "checks": checks}
        )
    else:
        say_report(checks)
    if missed:
        raise typer.Exit(FAILED)


def _show_progress(text: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write(f"\r{text}\x1b[K")
        sys.stderr.flush()
