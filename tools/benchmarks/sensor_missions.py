"""Flies dispersed runs of a mission on a list of sensors, and prints the figures in docs/sensors.md.

    python tools/benchmarks/sensor_missions.py SCENARIO [--runs N] [--first K] [--set KEY=JSON ...]

A leg is a phase together with the sensors in use. A hand-over is the five minutes after those change.
"""

import argparse
import json
import math
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import chi2

import proxops
from gnc.executive import Executive
from gnc.messages import IMPULSE
from gnc.navigation.standing import DOUBTED, IN_USE
from gnc.state import ESTIMATE_SIZE
from hil.logs.recorder import NullRecorder
from proxops.dispersions.sampling import Sampler
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world, with_link_faults
from sim.simulator import Simulator

SAMPLE_TIME, HAND_OVER_TIME = 10.0, 300.0


@dataclass
class Flown:
    """`range_error` is a share of the true range, an orbit after the first burn."""

    score: dict[str, Any] = field(default_factory=dict)
    nees: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    range_error: float = math.nan
    detections: list[dict[str, Any]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


def fly(scenario: Scenario, is_verbose: bool = False) -> Flown:
    config = flight_config(scenario, 0)
    world, logs = build_world(scenario, [config]), [NullRecorder()]
    simulator = Simulator(world, logs)
    plant = with_link_faults(simulator, scenario, logs)
    craft, link = simulator.chasers[0], plant.chasers[0]
    executive, flown, period = Executive(config), Flown(), config.timing.period
    state, every = executive.state, max(1, round(SAMPLE_TIME / period))
    orbit = math.tau * math.sqrt(math.hypot(*world.target[:3]) ** 3 / world.environment.mu)
    burn_time, changed, in_use = math.inf, -math.inf, ""
    while craft.result is None:
        command = executive.step(link.measure())
        if burn_time == math.inf and command.phase and command.values[: IMPULSE + 3].any():
            burn_time = state.time
        if executive.tick % every == 0:
            statuses = zip(config.sensors[: len(state.sensors)], state.sensors[::2], strict=True)
            seeing = [
                each.name for each, status in statuses if status in (IN_USE, DOUBTED) and each.sees_target
            ]
            if (now := " and ".join(seeing) or "no sensor") != in_use:
                changed, in_use = state.time if executive.tick > 2 * every else changed, now
            error, covariance = (
                state.relative - craft.hill,
                state.estimate[ESTIMATE_SIZE:].reshape(7, 7)[:6, :6],
            )
            nees = float(error @ np.linalg.solve(covariance, error))
            flown.nees[f"phase {command.phase + 1} on {in_use}"].append(nees)
            if state.time < changed + HAND_OVER_TIME:
                flown.nees[f"hand-over to {in_use}"].append(nees)
            if state.time >= burn_time + orbit and math.isnan(flown.range_error):
                flown.range_error = math.hypot(*state.relative[:3]) / math.hypot(*craft.hill[:3]) - 1.0
            if is_verbose and executive.tick % (every * 60) == 0:
                print(f"{state.time:8.0f} {craft.hill[:3].round(2)} off {error[:3].round(3)} NEES {nees:.1f}")
        for event in executive.events.take() if executive.events.pending else ():
            if is_verbose:
                print(f"{event.time_ns / 1e9:8.1f} {event.kind}: {event.message}")
        link.apply(command)
        if craft.result is None:
            plant.advance()
    flown.score, flown.detections, flown.counts = craft.result, executive.detections, executive.events.counts
    return flown


def report(runs: list[Flown]) -> None:
    good = sum(run.score["outcome"] == "success" and not run.score.get("violations") for run in runs)
    print(f"{good} of {len(runs)} succeeded with no violation")
    print(f"median delta-v: {np.median([run.score['delta_v_mps'] for run in runs]):.3g} m/s")
    if errors := [run.range_error for run in runs if not math.isnan(run.range_error)]:
        print(
            f"error in range an orbit after the first burn: {math.sqrt(np.mean(np.square(errors))):.2%} rms"
        )
    print("| Leg | Runs | Mean NEES | 95 % band |\n|---|---|---|---|")
    for leg in sorted({leg for run in runs for leg in run.nees}):
        means = [np.mean(run.nees[leg]) for run in runs if leg in run.nees]
        low, high = chi2.ppf([0.025, 0.975], 6 * len(means)) / len(means)
        print(f"| {leg} | {len(means)} | {np.mean(means):.1f} | {low:.1f} to {high:.1f} |")
    found = Counter((each["kind"], each["part"], each["response"]) for run in runs for each in run.detections)
    print("detections:", dict(found) or "none")
    print("filter resets:", sum(run.counts["filter-reset"] for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument(
        "--runs", type=int, default=20, help="0 flies the scenario as it stands, and tells of it"
    )
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--verbose", action="store_true")
    given, started = parser.parse_args(), time.process_time()
    overrides = {key: json.loads(value) for key, value in (each.split("=", 1) for each in given.set)}
    scenario, runs = proxops.load_scenario(given.scenario, overrides), []
    sampler = Sampler(scenario)
    for number in range(given.first, given.first + max(given.runs, 1)):
        runs.append(
            fly(sampler.run(number).scenario() if given.runs else scenario, given.verbose or not given.runs)
        )
        if (score := runs[-1].score)["outcome"] != "success" or not given.runs:
            print(f"run {number}: {score['outcome']} at {score['time_s']:g} s: {score['reason']}", flush=True)
    report(runs)
    print(f"{time.process_time() - started:.0f} s of one core")


if __name__ == "__main__":
    main()
