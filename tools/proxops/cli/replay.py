"""`replay`."""

from dataclasses import asdict
from typing import Any

import typer

from proxops.cli import arguments as given
from proxops.console import laws_print_to_stderr, say, say_json, warn
from proxops.errors import FAILED, SUCCESS, InputError
from proxops.version import __version__


def replay(run: given.RunFolder, assignments: given.Assignments = None, as_json: given.Json = False) -> None:
    """Fly a run's logged inputs again, and compare the commands."""
    from hil.logs.flight_columns import measurement_columns
    from hil.logs.replay import replay as replay_log
    from proxops.runs.folder import SCENARIO_FILE
    from proxops.runs.run import open_run
    from proxops.wiring.flight import flight_config

    stored = open_run(run)
    scenario = given.read_scenario(str(run / SCENARIO_FILE), assignments, is_stored=True)
    if scenario.executive.period_ns != stored.scenario.executive.period_ns:
        raise InputError("--set cannot change the period: the inputs were logged at the run's own.")
    results = []
    for index, (chaser, log) in enumerate(zip(scenario.chaser, stored.flight_logs, strict=False)):
        if log is None:
            continue
        config, table = flight_config(scenario, index), log.tables.get("flight")
        if table and not set(measurement_columns(config)) <= set(table.columns):
            raise InputError("--set cannot add a neighbour, attitudes or wheels: they were not logged.")
        with laws_print_to_stderr():
            results.append({"name": chaser.name, "complete": log.complete, **asdict(replay_log(config, log))})
    if not any(result["ticks"] for result in results):
        if results and not all(result["complete"] for result in results):
            raise InputError(f"{run}: its flight log is cut short or damaged before the first whole tick.")
        if results:
            raise InputError(f"{run} ended before its first tick, so its flight log has nothing to replay.")
        raise InputError(f"{run} has no flight log to replay. Give the folder of the `run` or `fly` command.")
    identical = not any(result["divergence"] for result in results)
    releases = {str(log.header.get("proxops")) for log in stored.flight_logs if log and log.header}
    notes = [
        f"{run} was flown by release {release}, and is replayed by {__version__}."
        + " The commands may differ for that reason alone." * (not identical)
        for release in sorted(releases - {__version__})
    ]
    for note in notes:
        warn(note)
    if as_json:
        say_json({"identical": identical, "chasers": results, "notes": notes})
    else:
        say("\n".join(map(_verdict, results)))
    raise typer.Exit(SUCCESS if identical else FAILED)


def _verdict(result: dict[str, Any]) -> str:
    where = result["divergence"]
    if not result["ticks"] and not result["complete"]:
        return f"{result['name']}: its log is cut short or damaged before the first whole tick."
    if where is None:
        rest = "" if result["complete"] else " The log is cut off or damaged after them."
        return f"{result['name']}: all {result['ticks']} commands are identical.{rest}"
    values = (
        "" if where["logged"] is None else f": logged {where['logged']!r}, replayed {where['replayed']!r}"
    )
    when = f"tick {where['tick']} (t = {where['time_ns'] / 1e9:g} s)"
    return f"{result['name']}: first diverges at {when}, in {where['column']}{values}."
