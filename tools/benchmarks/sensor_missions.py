"""Flies dispersed runs of a mission on a list of sensors, and prints the figures in docs/sensors.md.

A leg is a phase together with the sensors in use. A hand-over is the five minutes after those change. With
`--steps`, each flight forks at its first hold point, and is also flown on with a step in the lidar or in the pose.
"""

import argparse
import json
import math
import multiprocessing
import os
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import chi2

import proxops
from gnc.executive import Executive
from gnc.maths.arrays import Vector
from gnc.messages import IMPULSE, READING
from gnc.navigation.standing import DOUBTED, IN_USE
from gnc.state import ESTIMATE_SIZE
from hil.logs.recorder import NullRecorder
from proxops.dispersions.sampling import Sampler
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world, with_link_faults
from sim.simulator import Simulator

SAMPLE_TIME, HAND_OVER_TIME, STEP = 10.0, 300.0, 0.5


@dataclass
class Flown:
    """`range_error` is a share of the true range, an orbit after the first burn. `stepped` is by kind of sensor."""

    score: dict[str, Any] = field(default_factory=dict)
    nees: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    range_error: float = math.nan
    detections: list[dict[str, Any]] = field(default_factory=list)
    resets: int = 0
    stepped: dict[str, "Flown"] = field(default_factory=dict)
    step_time: float = math.nan

    @property
    def is_clean(self) -> bool:
        return self.score["outcome"] == "success" and not self.score.get("violations")


class Flight:
    def __init__(self, scenario: Scenario, is_verbose: bool = False) -> None:
        config = self.config = flight_config(scenario, 0)
        world, logs = build_world(scenario, [config]), [NullRecorder()]
        simulator = Simulator(world, logs)
        self.plant = with_link_faults(simulator, scenario, logs)
        self.craft, self.executive, self.flown = simulator.chasers[0], Executive(config), Flown()
        self.is_verbose, self._seed = is_verbose, world.seed
        self._every = max(1, round(SAMPLE_TIME / config.timing.period))
        self._orbit = math.tau * math.sqrt(math.hypot(*world.target[:3]) ** 3 / world.environment.mu)
        self._burn_time, self._changed, self._in_use = math.inf, -math.inf, ""

    def fly(self, forks: bool = False, lie: tuple[slice, Vector] | None = None) -> Flown:
        """Fly to the end. `lie` is a place in each measurement, and what to add there."""
        craft, executive, flown, link = self.craft, self.executive, self.flown, self.plant.chasers[0]
        while craft.result is None:
            measurement = link.measure()
            if lie and measurement:
                measurement.values[lie[0]] += lie[1]
            command = executive.step(measurement)
            if self._burn_time == math.inf and command.phase and command.values[: IMPULSE + 3].any():
                self._burn_time = executive.state.time
            if executive.tick % self._every == 0:
                self._sample(command.phase)
            for event in executive.events.take() if executive.events.pending else ():
                if self.is_verbose:
                    print(f"{event.time_ns / 1e9:8.1f} {event.kind}: {event.message}")
            link.apply(command)
            if craft.result is None:
                self.plant.advance()
            if forks and executive.events.counts["hold-point"]:
                flown.stepped, forks = {kind: self._fork(kind) for kind in ("lidar", "pose")}, False
        flown.score, flown.detections = craft.result, executive.detections
        flown.resets = executive.events.counts["filter-reset"]
        return flown

    def _fork(self, kind: str) -> Flown:
        """The lidar's range steps in or out, and the pose's position in any direction."""
        direction = np.random.default_rng(self._seed).normal(size=3) * ((0, 0, 1) if kind == "lidar" else 1)
        at = self.config.layout.sensor_at(self.config.layout.sensors.index(kind)) + READING
        lie = slice(at, at + 3), STEP * direction / math.hypot(*direction)
        self.flown.step_time, (answers, answer) = self.executive.state.time, multiprocessing.Pipe(False)
        branch = multiprocessing.get_context("fork").Process(target=lambda: answer.send(self.fly(lie=lie)))
        branch.start()
        answer.close()
        flown: Flown = answers.recv()
        branch.join()
        return flown

    def _sample(self, phase: int) -> None:
        state, true, flown = self.executive.state, self.craft.hill, self.flown
        statuses = zip(self.config.sensors, state.sensors[::2], strict=True)
        seeing = [each.name for each, status in statuses if status in (IN_USE, DOUBTED) and each.sees_target]
        if (in_use := " and ".join(seeing) or "no sensor") != self._in_use:
            self._in_use, self._changed = in_use, state.time if self._in_use else -math.inf
        error, covariance = state.relative - true, state.estimate[ESTIMATE_SIZE:].reshape(7, 7)[:6, :6]
        nees = float(error @ np.linalg.solve(covariance, error))
        flown.nees[f"phase {phase + 1} on {in_use}"].append(nees)
        if state.time < self._changed + HAND_OVER_TIME:
            flown.nees[f"hand-over to {in_use}"].append(nees)
        if state.time >= self._burn_time + self._orbit and math.isnan(flown.range_error):
            flown.range_error = math.hypot(*state.relative[:3]) / math.hypot(*true[:3]) - 1.0
        if self.is_verbose and self.executive.tick % (self._every * 60) == 0:
            print(f"{state.time:8.0f} {true[:3].round(2)} off {error[:3].round(3)} NEES {nees:.1f}")


def findings(runs: list[Flown]) -> str:
    found = Counter(", ".join(f"{each['kind']} of {each['part']}" for each in run.detections) for run in runs)
    return "; ".join(f"{what or 'none'} in {count}" for what, count in found.most_common())


def report(runs: list[Flown]) -> None:
    print(f"{sum(run.is_clean for run in runs)} of {len(runs)} succeeded with no violation")
    print(f"median delta-v: {np.median([run.score['delta_v_mps'] for run in runs]):.3g} m/s")
    if errors := [run.range_error for run in runs if not math.isnan(run.range_error)]:
        print(f"range an orbit after the first burn: off by {math.sqrt(np.mean(np.square(errors))):.2%} rms")
    print(f"detections: {findings(runs)}\nfilter resets: {sum(run.resets for run in runs)}")
    print("| Leg | Runs | Mean NEES | 95 % band |\n|---|---|---|---|")
    for leg in dict.fromkeys(leg for run in runs for leg in run.nees):
        means = [np.mean(run.nees[leg]) for run in runs if leg in run.nees]
        low, high = chi2.ppf([0.025, 0.975], 6 * len(means)) / len(means)
        verdict = "" if low / 2.0 <= np.mean(means) <= high else ", missed"
        print(f"| {leg} | {len(means)} | {np.mean(means):.2f}{verdict} | {low:.2f} to {high:.2f} |")
    for kind in dict.fromkeys(kind for run in runs for kind in run.stepped):
        stepped = [run.stepped[kind] for run in runs if run.stepped]
        delays = [run.detections[0]["time_s"] - run.step_time for run in stepped if run.detections]
        print(
            f"after a step in the {kind}, {sum(run.is_clean for run in stepped)} of {len(stepped)} docked. "
            f"Detections, within {max(delays, default=math.nan):g} s: {findings(stepped)}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument(
        "--runs", type=int, default=20, help="0 flies the scenario undispersed, and tells of it"
    )
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=JSON")
    parser.add_argument("--steps", action="store_true")
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    overrides = {key: json.loads(value) for key, value in (each.split("=", 1) for each in given.set)}
    scenario, runs = proxops.load_scenario(given.scenario, overrides), []
    sampler = Sampler(scenario)
    for number in range(given.first, given.first + max(given.runs, 1)):
        drawn = sampler.run(number).scenario() if given.runs else scenario
        runs.append(Flight(drawn, given.verbose or not given.runs).fly(given.steps))
        for kind, run in {"": runs[-1], **runs[-1].stepped}.items():
            if not run.is_clean or len(run.detections) != bool(kind) or not given.runs:
                label, score = f"run {number}" + f" with a step in the {kind}" * bool(kind), run.score
                print(f"{label}: {score['outcome']} at {score['time_s']:g} s: {score['reason']}", end="")
                print(f"; detections: {findings([run])}", flush=True)
    report(runs)
    print(f"{sum(os.times()[:4]):.0f} s of one core")


if __name__ == "__main__":
    main()
