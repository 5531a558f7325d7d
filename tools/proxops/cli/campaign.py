"""`campaign`."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from proxops.cli import arguments as given
from proxops.console import laws_print_to_stderr, say, say_json, say_table, warn
from proxops.errors import FAILED, INTERRUPTED, LINK_LOST, SUCCESS, InputError
from proxops.version import __version__

if TYPE_CHECKING:
    from proxops.scenario.schema import Scenario

_MOST_FAILURES_SHOWN = 10


def campaign(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A scenario file, a bundled name, or a campaign's folder."),
    ],
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="How many in all. Default: one a grid point, or 100.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one a CPU.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="URL", help="A running Dask scheduler.")] = None,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder, or a campaign to resume. Default: under runs/."),
    ] = None,
    as_json: given.Json = False,
    require: Annotated[
        float, typer.Option(metavar="PERCENT", help="The success rate below which the exit status is 1.")
    ] = 100.0,
    rerun: Annotated[
        int | None, typer.Option(metavar="RUN", help="Fly this one run alone, with its logs.")
    ] = None,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for the cluster.")] = 30.0,
    timeout: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Give up on a run once one step of it has taken this long."),
    ] = 60.0,
) -> None:
    """Fly a scenario many times, over its dispersions and seeds."""
    from proxops.campaign import run_campaign
    from proxops.campaign.folder import is_campaign

    if not (require == 0.0 or 1.0 <= require <= 100.0):
        raise InputError(f"--require {require:g}: should be a percentage, such as 95: from 1 to 100, or 0.")
    stored = Path(scenario) if is_campaign(Path(scenario)) else None
    loaded = given.read_scenario(
        str(stored / "scenario.toml") if stored else scenario, assignments, seed, bool(stored)
    )
    if rerun is None and (resumed := out or stored) and is_campaign(resumed):
        _say_if_releases_will_mix(resumed, runs)
    if rerun is not None:
        raise typer.Exit(
            _fly_again(loaded, rerun, out, None if assignments or seed is not None else stored, as_json)
        )
    with _progress_bar() as on_progress, laws_print_to_stderr():
        result = run_campaign(
            loaded,
            runs,
            workers=workers,
            scheduler=scheduler,
            out=out or stored,
            wait=wait,
            timeout=timeout,
            on_progress=on_progress,
        )
    if as_json:
        say_json(result)
    else:
        _say_result(result)
    for note in filter(None, [*result["notes"], result["link_error"]]):
        warn(note)
    if result["flown"] < result["requested"]:
        where = f" --scheduler {shlex.quote(scheduler)}" if scheduler else ""
        warn(
            f"Stopped after {result['flown']} of {result['requested']} runs. "
            f"Resume with: proxops campaign {shlex.quote(result['folder'])}{where}"
        )
        raise typer.Exit(INTERRUPTED if result["interrupted"] else LINK_LOST)
    raise typer.Exit(SUCCESS if 100.0 * result["successes"] >= require * result["flown"] - 1e-6 else FAILED)


def _say_if_releases_will_mix(folder: Path, runs: int | None) -> None:
    from proxops.campaign.folder import read_campaign

    journal = read_campaign(folder)[1]
    others = sorted({row["release"] for row in journal.runs.values()} - {__version__})
    if others and len(journal.runs) < (runs or journal.requested):
        warn(
            f"{folder} holds runs that release {' and '.join(others)} flew, and {__version__} would fly the rest. "
            "To keep them apart, stop now and start a new campaign."
        )


def _fly_again(scenario: "Scenario", run: int, out: Path | None, stored: Path | None, as_json: bool) -> int:
    from proxops.campaign import fly_again
    from proxops.campaign.folder import read_campaign
    from proxops.runs.summary import exit_status
    from proxops.runs.summary_text import summary_text

    earlier = read_campaign(stored)[1].runs.get(run) if stored else None
    with laws_print_to_stderr():
        summary = fly_again(scenario, run, out)
    if as_json:
        say_json(summary)
    else:
        say(summary_text(summary))
    if earlier and not summary["interrupted"]:
        if earlier["release"] != __version__:
            warn(
                f"Run {run} of {stored} was flown by release {earlier['release']}, and this is {__version__}."
            )
        if earlier["command_digest"] != summary["command_digest"]:
            warn(f"Its commands differ from run {run} of {stored}: the law, release or computer has changed.")
            return FAILED
        warn(f"Its commands are those of run {run} in {stored}, bit for bit.")
    return exit_status(summary)


def _say_result(result: dict[str, Any]) -> None:
    from proxops.campaign.wording import STATISTICS_HEADER, headline, some_runs, statistics_rows

    say(f"{result['name']}: {headline(result)}")
    for chaser in result["chasers"]:
        if rows := statistics_rows(chaser):
            say("")
            say_table([chaser["name"], *STATISTICS_HEADER[1:]], rows, right=range(1, 7))
    for failure in result["failures"][:_MOST_FAILURES_SHOWN]:
        say(f"\n{failure['chaser']}: {len(failure['runs'])} {failure['outcome']}, {failure['reason']}")
        say(f"  runs {some_runs(failure['runs'])}")
    folder = result["folder"]
    say("")
    say_table(
        (),
        [
            ("report", str(Path(folder, "report.html"))),
            ("table", str(Path(folder, "runs.csv"))),
            ("one run again", f"proxops campaign {shlex.quote(folder)} --rerun RUN"),
        ],
    )


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int, int], None]]:
    """Drawn as rows come in. A thread of its own would be in the way of forking the workers."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("runs, {task.fields[failed]} failed"),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not sys.stderr.isatty(),
    ) as bar:

        def show(flown: int, requested: int, failed: int) -> None:
            if not bar.task_ids:
                bar.add_task("", total=requested, completed=flown, failed=failed)
            bar.update(bar.task_ids[0], completed=flown, failed=failed, refresh=True)

        yield show
