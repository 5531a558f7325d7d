"""Where each tick's time goes, from a real-time run's logs, beside a bare loop on the same computer."""

from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from hil.logs.flight_columns import COMPUTE_STAGES, STAGES
from hil.logs.reader import Log
from hil.loop.timing import PERCENTILES
from hil.system.pacing import now_ns, wait_until
from hil.system.scheduling import paused_collector
from proxops.runs.run import Run

HISTOGRAM_EDGES_US = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000)


def bare_lateness_ns(period_ns: int, ticks: int) -> list[int]:
    """Keep the same deadlines as a flight by sleeping and then spinning, with no work to do."""
    lateness, deadline_ns = [], now_ns()
    with paused_collector():
        for _ in range(ticks):
            deadline_ns += period_ns * (1 + (now_ns() - deadline_ns) // period_ns)
            lateness.append(wait_until(deadline_ns) - deadline_ns)
    return lateness


def spread_us(durations_ns: Vector | list[int]) -> dict[str, float] | None:
    if len(durations_ns) == 0:
        return None
    shares = PERCENTILES | {"max": 1.0}
    values = np.quantile(durations_ns, list(shares.values()), method="inverted_cdf")
    return {name: round(float(value) / 1e3, 3) for name, value in zip(shares, values, strict=True)}


def profile_of(run: Run, speed: float, bare_ns: list[int]) -> dict[str, Any] | None:
    """Pool the ticks of every chaser. Return None if none was flown."""
    logs = [log for log in run.flight_logs if log and log.tables.get("timing")]
    if not logs:
        return None
    rows = np.vstack([log.tables["timing"].rows for log in logs])
    ticks, lateness, stages = rows[:, 0], rows[:, 1], rows[:, 2:]
    busy, period_ns = stages.sum(axis=1), run.scenario.executive.period_ns / speed
    overran, worst = lateness + busy > period_ns, int(np.argmax(lateness + busy))
    timing = run.summary["timing"] or {}
    return {
        "name": run.scenario.name,
        "rate_hz": 1e9 / period_ns,
        "speed": speed,
        "ticks": len(rows),
        "overruns": timing.get("overruns", int(overran.sum())),
        # The rest woke too late to finish in time, which is the computer's doing.
        "overruns_from_work": int(np.count_nonzero(overran & (busy > lateness))),
        "skipped": timing.get("skipped", 0),
        "late_plans": sum(event.kind == "plan-late" for log in logs for event in log.events),
        "stages_us": {stage: spread_us(stages[:, column]) for column, stage in enumerate(STAGES)},
        "compute_us": spread_us(stages[:, COMPUTE_STAGES].sum(axis=1)),
        "tick_us": spread_us(busy),
        "lateness_us": spread_us(lateness),
        "round_trip_us": spread_us(_round_trips_ns(logs)),
        "bare_loop": {"ticks": len(bare_ns), "lateness_us": spread_us(bare_ns)},
        "worst_tick": {
            "tick": int(ticks[worst]),
            "lateness_us": lateness[worst] / 1e3,
            "stages_us": dict(zip(STAGES, (stages[worst] / 1e3).tolist(), strict=True)),
        },
        "histogram": {
            "from_us": HISTOGRAM_EDGES_US,
            "tick": _counts(busy),
            "lateness": _counts(lateness),
            "bare_lateness": _counts(np.array(bare_ns)),
        },
        "highest_rate_hz": 1e9 / float(np.quantile(lateness + busy, 0.99)),
        "notes": run.summary["notes"],
    }


def _round_trips_ns(logs: list[Log]) -> list[int]:
    return [
        each for log in logs for record in log.records.get("link", ()) for each in record["round_trips_ns"]
    ]


def _counts(durations_ns: Vector) -> list[int]:
    counts: list[int] = np.histogram(durations_ns / 1e3, [*HISTOGRAM_EDGES_US, np.inf])[0].tolist()
    return counts
