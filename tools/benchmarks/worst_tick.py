"""The executive's worst tick in each bundled scenario, in CPU time.

A scenario is flown a few times, and each tick counts at its least, so that the host's stalls drop out. Each flight
is the first of a forked process, prepared as for a real-time run, so whatever is slow only once is counted.
Planners' solves are taken out: in real time a worker process does them.
"""

import argparse
import multiprocessing
from array import array
from concurrent.futures import ProcessPoolExecutor
from time import thread_time_ns
from typing import Any
from unittest import mock

import numpy as np

import proxops
from gnc.config.flight import FlightConfig
from gnc.executive import Executive
from gnc.messages import Command, Measurement
from gnc.planning import Job
from hil.system.paging import page_in
from proxops.flying.api import run_unlogged
from proxops.scenario.schema import Scenario
from proxops.scenario.source import bundled_names
from proxops.wiring.flight import flight_config

TARGET_US = 1000.0
STAGES = ("navigate", "guide", "control")
# Each case is a bundled scenario, and the keys to change in it.
CASES: dict[str, tuple[str, dict[str, Any]]] = {name: (name, {}) for name in bundled_names()}
_BLIND = {"chaser.thrusters.feedback": "none"}
for _label, _name, _fault, _more in (
    ("stuck", "rigid-docking", {"kind": "thruster-stuck", "thruster": "-y1", "start": 600}, {}),
    (
        "stuck, no feedback",
        "rigid-docking",
        {"kind": "thruster-stuck", "thruster": "-y1", "start": 600},
        _BLIND,
    ),
    ("reversed", "rigid-docking", {"kind": "thruster-reversed", "thruster": "+y1"}, {}),
    ("jump", "rigid-docking", {"kind": "sensor-bias", "position": [1, 0, 0], "start": 800}, {}),
    ("dead brake", "docking", {"kind": "thruster-dead", "thruster": "-y", "start": 4500}, {}),
    ("dropout", "docking", {"kind": "sensor-dropout", "start": 4900}, {}),
    ("dropout", "tumbling-target", {"kind": "sensor-dropout", "start": 200}, {}),
):
    CASES[f"{_name}, {_label}"] = _name, {"chaser.fault": [_fault]} | _more
for _name, _time in (("docking", 5000), ("rigid-docking", 880), ("tumbling-target", 220)):
    CASES[f"{_name}, abort"] = _name, {"chaser.order": [{"time": _time, "command": "abort"}]}


class TimedExecutive(Executive):
    """`spent` has each tick's nanoseconds in each stage. It is its own plan runner, to time the solves."""

    def __init__(self, config: FlightConfig, *_: object, **options: bool) -> None:
        super().__init__(config, self, **options)
        self.spent, self._solving = array("q"), 0

    def submit(self, job: Job) -> Job:
        def result() -> Any:
            began = thread_time_ns()
            try:
                return job()
            finally:
                self._solving += thread_time_ns() - began

        return result

    def step(self, measurement: Measurement | None, tick: int | None = None) -> Command:
        self._solving, began = 0, thread_time_ns()
        self.navigate(measurement, self.tick + 1 if tick is None else tick)
        navigated = thread_time_ns()
        self.guide()
        guided = thread_time_ns()
        command = self.control()
        self.spent.extend((navigated - began, guided - navigated - self._solving, thread_time_ns() - guided))
        return command


def timed_flight(scenario: Scenario) -> np.ndarray:
    """Return a row for each tick of each chaser: the time (s), then the microseconds of each stage."""
    executives: list[TimedExecutive] = []

    def build(*arguments: Any, **options: Any) -> TimedExecutive:
        executives.append(TimedExecutive(*arguments, **options))
        page_in()
        return executives[-1]

    with mock.patch("proxops.flying.executives.Executive", build):
        run_unlogged(scenario)
    rows = []
    for executive in executives:
        spent = np.reshape(executive.spent, (-1, len(STAGES))) / 1e3
        rows.append(np.column_stack((executive.config.timing.period * np.arange(len(spent)), spent)))
    return np.vstack(rows)


def in_a_fork(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def least_ticks(case: str, flights: int) -> np.ndarray:
    scenario = proxops.load_scenario(*CASES[case])
    for index in range(len(scenario.chaser)):  # load its compiled code once, as the launcher does
        Executive(flight_config(scenario, index))
    least: np.ndarray = np.min([in_a_fork(timed_flight, scenario) for _ in range(flights)], axis=0)
    return least


def report(case: str, ticks: np.ndarray, listed: int) -> bool:
    totals = ticks[:, 1:].sum(axis=1)
    over = int((totals > TARGET_US).sum())
    for row in np.argsort(-totals)[:listed]:
        time, stage = ticks[row, 0], STAGES[int(ticks[row, 1:].argmax())]
        print(
            f"| {case} | {totals[row]:.0f} us | {time:g} s | {stage}, {ticks[row, 1:].max():.0f} us "
            f"| {np.median(totals):.0f} us | {over} of {len(totals)} |",
            flush=True,
        )
    return not over


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="all of them by default")
    parser.add_argument("--flights", type=int, default=5)
    parser.add_argument("--ticks", type=int, default=1, help="how many of each case's worst to list")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}. Choose from {', '.join(CASES)}")
    print("| Case | Worst tick | At | Mostly in | Median tick | Over 1 ms |\n|---|---|---|---|---|---|")
    met = [report(case, least_ticks(case, given.flights), given.ticks) for case in given.cases or CASES]
    raise SystemExit(0 if all(met) else 1)
