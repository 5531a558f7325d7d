"""What a worker does: fly a batch of runs, and return a row for each whatever happens."""

import functools
import gc
import json
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any, NamedTuple

from proxops.campaign.watchdog import Hung, watched
from proxops.dispersions.sampling import Sample, Sampler
from proxops.errors import InputError
from proxops.flying.api import run_unlogged
from proxops.runs.summary import SUMMARY_FORMAT
from proxops.scenario.parsing import parsed
from proxops.scenario.source import Source
from proxops.version import __version__

Row = dict[str, Any]

# A flight pauses the process's garbage collector, and threads would gain nothing under the interpreter's lock.
_ONE_AT_A_TIME = threading.Lock()
_RUNS_BETWEEN_COLLECTIONS = 200
_flown = 0


class Job(NamedTuple):
    """A "run" by its number, or a "trial": the dispersions' centre (-1), or the same with one of them moved."""

    kind: str
    number: int

    def sample(self, sampler: Sampler) -> Sample:
        if self.kind == "run":
            return sampler.run(self.number)
        return sampler.centre(but=None if self.number < 0 else self.number)


def fly_batch(
    document: str, jobs: Sequence[tuple[str, int]], timeout: float, release: str
) -> tuple[str, float]:
    """Return the rows as JSON, and the seconds that the quickest took. `document` is the scenario as JSON."""
    global _flown
    if release != __version__:
        raise RuntimeError(f"a worker has release {__version__}, and the campaign {release}")
    rows, quickest = [], float("inf")
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
        sampler = _sampler(document)
        for job in map(Job._make, jobs):
            began = time.perf_counter()
            rows.append(_fly(job, job.sample(sampler), timeout))
            quickest = min(quickest, time.perf_counter() - began)
            _flown += 1
            if _flown % _RUNS_BETWEEN_COLLECTIONS == 0:
                gc.collect()  # each flight resets the counts by which it would start by itself
    return json.dumps(rows), quickest


def failed_row(job: Job, sample: Sample, error: str) -> Row:
    """Return the row of a run that left no summary, in a summary's shape."""
    document = sample.source.document
    return {
        job.kind: job.number,
        "format": SUMMARY_FORMAT,
        "name": document["name"],
        "seed": sample.seed,
        "outcome": "aborted",
        "ticks": 0,
        "command_digest": None,
        "chasers": [
            {"name": each["name"], "outcome": "aborted", "reason": error} for each in document["chaser"]
        ],
        "error": error,
        "values": sample.values,
    }


@functools.lru_cache(maxsize=4)
def _sampler(document: str) -> Sampler:
    return Sampler(parsed(Source("", json.loads(document)), strict=True))


def _fly(job: Job, sample: Sample, timeout: float) -> Row:
    try:
        summary = watched(lambda: run_unlogged(sample.scenario()), timeout)
    except Hung as error:
        return failed_row(job, sample, str(error))
    except InputError as error:
        return failed_row(job, sample, f"it cannot be flown: {error}")
    except (Exception, SystemExit) as error:
        return failed_row(job, sample, f"it raised {type(error).__name__}: {error}")
    return {job.kind: job.number} | summary | {"error": None, "values": sample.values}
