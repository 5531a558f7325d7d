"""The plain tick and a campaign's pace, against those of release 0.1.0."""

import statistics
import time
from collections.abc import Iterator

from common import CLOSED_LOOP, Row, environment_of, proxops_json, source_tree

ROUNDS, CAMPAIGNS, RUNS = 9, 3, 100
Environment = dict[str, str] | None


def _tick_us(environment: Environment) -> float:
    summary = proxops_json("run", CLOSED_LOOP, "--link", "inproc", environment=environment)
    return float(1e6 * summary["loop_cpu_s"] / summary["ticks"])


def _seconds_a_docking(environment: Environment, runs: int = RUNS) -> float:
    began = time.perf_counter()
    rows = proxops_json("campaign", "docking", "--runs", runs, "--workers", 1, environment=environment)[
        "runs"
    ]
    if any(row["outcome"] != "success" for row in rows):
        raise SystemExit("A docking did not succeed.")
    return (time.perf_counter() - began) / runs


def against_first_release() -> Iterator[Row]:
    with source_tree() as root:
        both = (None, environment_of(root))
        for environment in both:  # so that nothing compiles later
            _tick_us(environment), _seconds_a_docking(environment, 1)
        rounds = [[_tick_us(each) for each in both] for _ in range(ROUNDS)]
        now, then = map(statistics.median, zip(*rounds, strict=True))
        yield Row("The plain tick, against 0.1.0's", f"{now:.1f} us", f"{then:.1f} us", now / then, 1.0)
        rounds = [[_seconds_a_docking(each) for each in both] for _ in range(CAMPAIGNS)]
        now, then = map(statistics.median, zip(*rounds, strict=True))
        paces = (f"{60.0 / each:.0f} a minute" for each in (now, then))
        yield Row(
            "A docking on one campaign worker, against 0.1.0's", next(paces), next(paces), now / then, 0.4
        )
