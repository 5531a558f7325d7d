"""What a report overlays: one chaser of one run each."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from gnc.messages import Event
from hil.logs.reader import Log, Table
from proxops.errors import InputError
from proxops.report.frames import Turns
from proxops.runs.history import History
from proxops.runs.log_score import integrated_delta_v
from proxops.runs.run import Run
from proxops.scenario.chaser import ChaserTable
from proxops.scenario.parsing import as_truth
from proxops.wiring.rules import rules_of
from sim.ledger import BODY_FRAME
from sim.specs import Constraints, Rules, Zone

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
        """As it really was."""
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

    def logged(self, side: str, name: str, first: str, count: int = 1) -> Matrix | None:
        """Return some columns of a table at each row of the history, or None if no log has them."""
        table = self.table(side, name)
        if table is None or first not in table.columns:
            return None
        time = table["tick"] * self.run.scenario.executive.period_ns / 1e9
        return table.span(first, count)[np.searchsorted(time, self.history.time).clip(max=len(table) - 1)]

    @functools.cached_property
    def rules(self) -> Rules:
        """What the scorer was given, so that what is drawn is what was scored."""
        return rules_of(self.run.scenario, as_truth(self.run.scenario), self.index)

    @property
    def constraints(self) -> list[Constraints]:
        """Those of each phase."""
        rules = self.rules
        return [rules.by_phase.get(phase, rules.constraints) for phase in range(len(rules.laws))]

    @functools.cached_property
    def phase(self) -> NDArray[np.intp]:
        """At each row, from 0. The summary gives it even where there is no flight log."""
        starts = [phase["start_s"] for phase in self.summary.get("phases", ())][1 : len(self.rules.laws)]
        return np.searchsorted(starts, self.history.time, side="right")

    @property
    def is_rigid(self) -> bool:
        return self.rules.is_rigid and self.history.has_attitudes

    @property
    def is_on_table(self) -> bool:
        return self.run.scenario.table is not None

    @functools.cached_property
    def turns(self) -> Turns:
        return Turns(self.history, self.run.scenario)

    @functools.cached_property
    def delta_v(self) -> Vector:
        """Spent before each row: by the truth, or else as the flight log has it."""
        history = self.history
        if history.has_truth:
            return history.delta_v
        return integrated_delta_v(self.logs["flight"].tables["flight"], history.time, self.chaser.mass or 1.0)

    def port_in(self, frame: int) -> Matrix:
        """Return where the chaser's port is at each row. Without one, that is its centre of mass."""
        position = self.history.state[:, :3]
        if any(self.rules.port):
            position = position + self.turns[BODY_FRAME].apply(np.array(self.rules.port))
        return self.turns.into(frame, position)

    def zone_centres(self, zone: Zone) -> Matrix | None:
        """Return a keep-out zone's centre, in its frame, at each row; or None if no log follows it."""
        if not zone.moves:
            return np.broadcast_to(zone.position, (len(self.history.time), 3))
        return self.logged("truth", "zones", f"zone{self.rules.zones.index(zone) + 1}_x_m", 3)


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
