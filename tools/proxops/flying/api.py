"""Flying from Python, and the one path that every command takes to a finished run."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from hil.logs.recorder import NullRecorder
from hil.system.signals import StopRequest
from proxops.flying.background import OnTick
from proxops.flying.executives import fly_in_process
from proxops.flying.setup import RunSetup
from proxops.loading import revised
from proxops.options import RunOptions
from proxops.runs.folder import create_folder, discard_if_unflown, write_summary
from proxops.runs.history import History
from proxops.runs.run import Run
from proxops.runs.summary import Reports, build_summary
from proxops.scenario.plausibility import notes_on
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config, start_up_warnings
from proxops.wiring.truth import build_plant, build_world


class Result(NamedTuple):
    """The summary, as `--json` prints it, and each chaser's history by name."""

    summary: dict[str, Any]
    history: dict[str, History]


def run(
    scenario: Scenario,
    *,
    link: str = "inproc",
    pace: str = "lockstep",
    speed: float = 1.0,
    seed: int | None = None,
    out: str | Path | None = None,
    plant: str | type | None = None,
) -> Result:
    """Fly a scenario. With `out`, its folder is kept there. Raises InputError, or KeyboardInterrupt.

    `plant` is as `--plant` takes it, or a subclass of `proxops.plant.Plant`.
    """
    scenario = scenario if seed is None else revised(scenario, {"seed": seed})
    options = RunOptions(link=link, pace=pace, speed=speed, plant=plant)
    with tempfile.TemporaryDirectory(prefix="proxops-") as scratch:
        summary = fly_and_record(scenario, options, Path(out or scratch), fly_all)
        if summary["interrupted"]:
            raise KeyboardInterrupt
        history = Run(Path(summary["folder"]), scenario).history
    return Result(summary | {"folder": out and str(out)}, history)


def run_unlogged(scenario: Scenario, plant: str | None = None) -> dict[str, Any]:
    """Fly in this process, in lockstep, keeping nothing but the summary."""
    reports = fly_in_process(RunSetup(scenario, RunOptions(link="inproc", plant=plant), None, StopRequest()))
    return build_summary(scenario, reports, None, list(range(len(scenario.chaser))))


def load_truth(scenario: Scenario) -> None:
    """Import the kernels that its truth needs, by building one."""
    configs = [flight_config(scenario, index) for index in range(len(scenario.chaser))]
    build_plant(scenario, build_world(scenario, configs), [NullRecorder() for _ in configs])


def fly_all(setup: RunSetup) -> Reports:
    if setup.options.link == "inproc":
        return fly_in_process(setup)
    from proxops.flying.launcher import fly_in_processes

    return fly_in_processes(setup)


def fly_and_record(
    scenario: Scenario,
    options: RunOptions,
    out: Path | None,
    work: Callable[[RunSetup], Reports],
    on_tick: OnTick | None = None,
    chaser: int | None = None,
) -> dict[str, Any]:
    """Make the run's folder, do `work` in it, and return the summary of one `chaser` or of all."""
    options.pace_for(scenario.executive.period_ns)
    chasers = list(range(len(scenario.chaser))) if chaser is None else [chaser]
    warnings = notes_on(scenario)
    warnings += [warning for index in chasers for warning in start_up_warnings(scenario, index)]
    for warning in warnings:
        options.notify(warning)
    folder = create_folder(scenario, out)
    with StopRequest().listening() as stop:
        try:
            reports = work(RunSetup(scenario, options, folder, stop, on_tick))
        except Exception:
            discard_if_unflown(folder)
            raise
        reports.notes[:0] = warnings
        summary = build_summary(scenario, reports, folder, chasers)
        if options.plant is not None:
            from proxops.plant.finding import plant_name

            summary["plant"] = plant_name(options.plant)
        write_summary(folder, summary)
    return summary
