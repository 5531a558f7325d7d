"""What a report overlays: one chaser of one run each."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix
from gnc.messages import Event
from hil.logs.reader import Log, Table
from proxops.errors import InputError
from proxops.runs.history import History
from proxops.runs.run import Run
from proxops.scenario.chaser import ChaserTable
from proxops.scenario.parsing import as_truth

MAX_FLIGHTS = 64
# Okabe and Ito's colours, which the colour-blind can tell apart, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
# Points a line: for one flight, and for all the flights together. They keep a page under 15 MB.
_MOST_POINTS, _POINTS_IN_ALL = 4000, 8000


@dataclass(frozen=True)
class Flight:
    """`number` is its place in the report, and `index` its chaser's in the run. `points` is its share."""

    number: int
    label: str
    run: Run
    index: int
    summary: dict[str, Any]
    points: int

    @property
    def colour(self) -> str:
        return COLOURS[self.number % len(COLOURS)]

    @functools.cached_property
    def chaser(self) -> ChaserTable:
        """As it really was: the zones that are drawn are those that were scored."""
        return as_truth(self.run.scenario).chaser[self.index]

    @property
    def history(self) -> History:
        return self.run.history[self.chaser.name]

    @property
    def has_flown(self) -> bool:
        return self.chaser.name in self.run.history

    @property
    def logs(self) -> dict[str, Log]:
        sides = {"flight": self.run.flight_logs[self.index], "truth": self.run.truth_logs[self.index]}
        return {side: log for side, log in sides.items() if log}

    def table(self, side: str, name: str) -> Table | None:
        return self.logs[side].tables.get(name) or None if side in self.logs else None

    @functools.cached_property
    def events(self) -> list[tuple[str, Event]]:
        """Each with the side that logged it, in order of time."""
        events = [(side, event) for side, log in self.logs.items() for event in log.events]
        return sorted(events, key=lambda each: each[1].time_ns)

    def zone_centres(self, zone: int) -> Matrix | None:
        """Return a keep-out zone's centre at each row of the history, or None if no log follows it."""
        table, time = self.chaser.keep_out[zone], self.history.time
        if table.velocity is None and table.around is None:
            return np.broadcast_to(table.position, (len(time), 3))
        logged = self.table("truth", "zones")
        if logged is None:
            return None
        logged_time = logged["tick"] * self.run.scenario.executive.period_ns / 1e9
        return logged.span(f"zone{zone + 1}_x_m", 3)[
            np.searchsorted(logged_time, time).clip(max=len(logged) - 1)
        ]


def flights_of(runs: Sequence[Run]) -> list[Flight]:
    if (count := sum(len(run.summary["chasers"]) for run in runs)) > MAX_FLIGHTS:
        raise InputError(
            f"A report overlays at most {MAX_FLIGHTS} chasers in all, and these runs have {count}."
        )
    names = [run.folder.resolve().name for run in runs]
    names = names if len(set(names)) == len(names) else [str(run.folder) for run in runs]
    points = min(_MOST_POINTS, _POINTS_IN_ALL // count)
    flights: list[Flight] = []
    for run, name in zip(runs, names, strict=True):
        for summary in run.summary["chasers"]:
            label = f"{name}: {summary['name']}" if len(runs) > 1 else summary["name"]
            flights.append(
                Flight(len(flights), label, run, run.scenario.index_of(summary["name"]), summary, points)
            )
    return flights
