"""`run`, `fly` and `sim`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from hil.system.scheduling import Scheduling, paused_collector
from proxops.cli import arguments as given
from proxops.compiling import compiling_on_every_core
from proxops.console import Notices, laws_print_to_stderr, say, say_json, warn
from proxops.errors import InputError

if TYPE_CHECKING:
    from proxops.flying.setup import RunSetup
    from proxops.options import RunOptions
    from proxops.runs.summary import Reports
    from proxops.scenario.schema import Scenario

PlantName = Annotated[
    str | None,
    typer.Option(
        "--plant", metavar="NAME", help='"basilisk", or your own "module:Class", in place of the truth.'
    ),
]


def run(
    scenario: given.ScenarioName,
    link: given.Link = "zmq",
    pace: given.Pace = "lockstep",
    speed: given.Speed = 1.0,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
    out: given.Out = None,
    as_json: given.Json = False,
    report: Annotated[
        bool, typer.Option("--report", help="Write report.html in the run's folder, and name it.")
    ] = False,
    plant: PlantName = None,
    control: given.Control = None,
    telemetry: given.Telemetry = None,
    keys: given.Keys = None,
    insecure: given.Insecure = False,
    priority: given.Priority = None,
    cpu: given.Cpu = None,
    lock_memory: given.LockMemory = False,
) -> None:
    """Fly a scenario: the truth process, and an executive a chaser."""
    options = run_options(
        pace,
        keys,
        insecure,
        priority,
        cpu,
        lock_memory,
        link=link.lower(),
        speed=speed,
        plant=plant,
        control=control,
        telemetry=telemetry,
    )
    loaded = ready_to_fly(scenario, assignments, seed, has_truth=plant is None)
    from proxops.flying.api import fly_all

    _finish(fly_with_progress(loaded, options, out, fly_all), options, as_json, report)


def fly(
    scenario: given.ScenarioName,
    connect: Annotated[
        str, typer.Option(metavar="URL", help="The plant: tcp://, ipc:// or serial://PORT?baud=N.")
    ],
    chaser: given.Chaser = None,
    pace: given.Pace = "lockstep",
    speed: given.Speed = 1.0,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
    out: given.Out = None,
    as_json: given.Json = False,
    arm: given.Arm = False,
    wait: given.Wait = 30.0,
    control: given.Control = None,
    telemetry: given.Telemetry = None,
    keys: given.Keys = None,
    insecure: given.Insecure = False,
    priority: given.Priority = None,
    cpu: given.Cpu = None,
    lock_memory: given.LockMemory = False,
) -> None:
    """Fly one executive against a truth process or a testbed."""
    options = run_options(
        pace,
        keys,
        insecure,
        priority,
        cpu,
        lock_memory,
        speed=speed,
        arm=arm,
        one_chaser=True,
        wait=wait,
        control=control,
        telemetry=telemetry,
    )
    loaded = ready_to_fly(scenario, assignments, seed, has_truth=False)
    from proxops.flying.executives import fly_remote

    index = given.choose_chaser(loaded, chaser)
    warn(f"Connecting to {connect}")
    _finish(
        fly_with_progress(loaded, options, out, partial(fly_remote, index=index, url=connect), index),
        options,
        as_json,
    )


def sim(
    scenario: given.ScenarioName,
    listen: Annotated[
        str,
        typer.Option(
            metavar="URL",
            help="Where executives connect: tcp:// (port 0 is any free one), ipc://, serial:// or pty://.",
        ),
    ],
    bench: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Real actuators, whose measured thrust drives the orbit."),
    ] = None,
    chaser: Annotated[str | None, typer.Option(metavar="NAME", help="Which chaser is on the bench.")] = None,
    plant: PlantName = None,
    arm: given.Arm = False,
    pace: given.Pace = "lockstep",
    speed: given.Speed = 1.0,
    seed: given.Seed = None,
    assignments: given.Assignments = None,
    out: given.Out = None,
    as_json: given.Json = False,
    wait: given.Wait = 30.0,
    keys: given.Keys = None,
    insecure: given.Insecure = False,
    priority: given.Priority = None,
    cpu: given.Cpu = None,
    lock_memory: given.LockMemory = False,
) -> None:
    """Run the truth process alone."""

    def serve(setup: "RunSetup") -> "Reports":
        from proxops.flying.truth_server import serve_truth

        return serve_truth(setup, listen, lambda url: warn(f"Listening on {url}"))

    if bench is None and (arm or chaser is not None):
        raise InputError(f"--{'arm' if arm else 'chaser'} applies to real actuators only. Add --bench URL.")
    options = run_options(
        pace, keys, insecure, priority, cpu, lock_memory, speed=speed, wait=wait, arm=arm, plant=plant
    )
    loaded = ready_to_fly(scenario, assignments, seed, has_truth=plant is None)
    if bench is not None:
        options = replace(options, bench=bench, bench_chaser=given.choose_chaser(loaded, chaser))
    _finish(fly_with_progress(loaded, options, out, serve), options, as_json)


# Imports make little garbage, and to search for it takes a tenth of a start.
@paused_collector()
def run_options(
    pace: str,
    keys: Path | None,
    insecure: bool,
    priority: int | None,
    cpu: int | None,
    lock_memory: bool,
    **others: Any,
) -> "RunOptions":
    from hil.link.transports.access import Access
    from proxops.options import RunOptions

    access, scheduling = Access(keys, insecure), Scheduling(priority, cpu, lock_memory)
    return RunOptions(
        pace=pace.lower().replace("-", ""), access=access, scheduling=scheduling, notify=Notices(), **others
    )


@paused_collector()
def ready_to_fly(name: str, assignments: list[str] | None, seed: int | None, has_truth: bool) -> "Scenario":
    """Read a scenario. All the kernels that its flight lacks are compiled in one batch."""
    with compiling_on_every_core() as batch:
        from proxops.flying.api import load_truth

        scenario = given.read_scenario(name, assignments, seed)
        if has_truth and batch.is_compiling:
            load_truth(scenario)
    return scenario


def fly_with_progress(
    scenario: "Scenario",
    options: "RunOptions",
    out: Path | None,
    work: "Callable[[RunSetup], Reports]",
    chaser: int | None = None,
) -> dict[str, Any]:
    from proxops.flying.api import fly_and_record
    from proxops.flying.progress import ProgressBar

    with (
        ProgressBar(scenario.executive.period_ns / 1e9, scenario.executive.duration) as bar,
        laws_print_to_stderr(),
    ):
        return fly_and_record(scenario, options, out, work, bar.update, chaser)


def _finish(summary: dict[str, Any], options: "RunOptions", as_json: bool, report: bool = False) -> None:
    from proxops.runs.summary import exit_status
    from proxops.runs.summary_text import summary_text

    if as_json:
        say_json(summary)
    else:
        say(summary_text(summary))
    for note in filter(None, [*summary["notes"], summary["link_error"]]):
        if note not in cast(Notices, options.notify).said:
            warn(note)
    if report and summary["ticks"] and not summary["interrupted"]:
        from proxops.report import write_report

        path = write_report([summary["folder"]])
        warn(f"Wrote {path}") if as_json else say(f"{'report':<22}{path}")
    raise typer.Exit(exit_status(summary))
