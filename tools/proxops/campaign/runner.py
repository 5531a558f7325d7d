"""Flies a campaign from start to finish, or from where it was interrupted."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hil.errors import LinkError
from hil.system.processes import refuse_while_starting
from hil.system.scheduling import usable_cores
from hil.system.signals import StopRequest
from proxops.campaign import cluster
from proxops.campaign.dispatch import Dispatcher
from proxops.campaign.flights import Job, Row, failed_row
from proxops.campaign.folder import RESULT_FILE, TABLE_FILE, Journal, open_journal
from proxops.campaign.results import campaign_result
from proxops.campaign.table import write_table
from proxops.console import writing
from proxops.dispersions.sampling import Sampler
from proxops.errors import InputError
from proxops.flying.api import fly_all, fly_and_record
from proxops.loading import revised
from proxops.options import RunOptions
from proxops.scenario.schema import Scenario
from proxops.wiring.disturbances import disturbances

DEFAULT_RUNS, DEFAULT_TIMEOUT = 100, 60.0
# Every run's summary is held in memory, at some 5 kB each.
MAX_RUNS = 100_000
_LONGEST_TIMEOUT = 86400.0

# Told the runs flown, the runs asked for, and how many have failed.
OnProgress = Callable[[int, int, int], None]


def run_campaign(
    scenario: Scenario,
    runs: int | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    wait: float = 30.0,
    timeout: float = DEFAULT_TIMEOUT,
    on_progress: OnProgress = lambda flown, requested, failed: None,
) -> dict[str, Any]:
    """Fly the runs that `out` does not hold yet, and return the result as `--json` prints it.

    Raises InputError. After an interruption, or the loss of the cluster, the result holds what was flown.
    """
    refuse_while_starting()
    disturbances(scenario)  # a missing extra is bad input, not a thousand failed runs
    sampler = Sampler(scenario)
    by_default = sampler.grid_size if sampler.grid_size > 1 else DEFAULT_RUNS
    if runs is not None and not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs {runs}: should be from 1 to {MAX_RUNS}.")
    if sampler.grid_size > MAX_RUNS:
        raise scenario.source.error(
            [], f"its grid has {sampler.grid_size} points, over the limit of {MAX_RUNS} runs"
        )
    if not 0.0 < wait < math.inf:
        raise InputError(f"--wait {wait:g}: should be a positive number of seconds.")
    if not 0.0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"--timeout {timeout:g}: should be a positive number of seconds, up to a day's.")
    cluster.check_cluster(workers, scheduler)
    with (
        open_journal(scenario, None if out is None else Path(out)) as (folder, journal),
        StopRequest().listening() as stop,
    ):
        if runs is not None and runs <= max(journal.runs, default=-1):
            raise InputError(
                f"--runs {runs}: {folder} has flown up to run {max(journal.runs)}, and only grows."
            )
        requested = runs or journal.requested or by_default
        if len(journal.runs) < requested and not scenario.source.strict:
            revised(scenario, {})  # what is stored opens as it is, but only what is sound flies on
        journal.begin(requested, sampler.units())
        link_error = None
        try:
            if jobs := _jobs_left(scenario, journal):
                count = min(workers or usable_cores(), len(jobs))
                with (
                    cluster.remote_client(scheduler, wait)
                    if scheduler
                    else cluster.local_client(count) as client
                ):
                    dispatcher = Dispatcher(
                        client, json.dumps(scenario.document()), wait, timeout, _lost_row(sampler)
                    )
                    _record(dispatcher.rows(jobs, stop), journal, on_progress)
        except LinkError as error:
            link_error = str(error)
        ending = {"interrupted": bool(stop.cause), "link_error": link_error}
        result = campaign_result(scenario, journal, folder) | ending
        _write_outputs(scenario, result, folder)
    return result


def fly_again(scenario: Scenario, run: int, out: str | Path | None = None) -> dict[str, Any]:
    """Fly one run of a campaign into a run's folder, with its logs, and return its summary."""
    if not 0 <= run < MAX_RUNS:
        raise InputError(f"--rerun {run}: runs are numbered from 0 to {MAX_RUNS - 1}.")
    sample = Sampler(scenario if scenario.source.strict else revised(scenario, {})).run(run)
    try:
        drawn = sample.scenario()
    except InputError as error:
        raise InputError(f"{scenario.source.label}: run {run} cannot be flown: {error}") from None
    summary = fly_and_record(drawn, RunOptions(link="inproc"), None if out is None else Path(out), fly_all)
    return {"run": run} | summary | {"values": sample.values}


def _jobs_left(scenario: Scenario, journal: Journal) -> list[Job]:
    """Trials show whether each dispersion changes the flight at all."""
    trials = range(-1, len(scenario.dispersion)) if scenario.dispersion else ()
    return [Job("trial", number) for number in trials if number not in journal.trials] + [
        Job("run", number) for number in range(journal.requested) if number not in journal.runs
    ]


def _lost_row(sampler: Sampler) -> Callable[[Job, str], Row]:
    return lambda job, why: failed_row(job, job.sample(sampler), why)


def _record(batches: Iterable[list[Row]], journal: Journal, on_progress: OnProgress) -> None:
    outcomes = Counter(row["outcome"] for run, row in journal.runs.items() if run < journal.requested)
    for rows in itertools.chain([[]], batches):
        journal.append(rows)
        outcomes.update(row["outcome"] for row in rows if "run" in row)
        on_progress(outcomes.total(), journal.requested, outcomes.total() - outcomes["success"])


def _write_outputs(scenario: Scenario, result: dict[str, Any], folder: Path) -> None:
    from proxops.campaign.page import write_campaign_report  # it imports this package

    with writing(folder / RESULT_FILE) as draft:
        totals = {key: value for key, value in result.items() if key != "runs"}
        draft.write_text(json.dumps(totals, indent=2) + "\n", encoding="utf-8")
    with writing(folder / TABLE_FILE) as draft:
        write_table(result, draft)
    write_campaign_report(scenario, result)
