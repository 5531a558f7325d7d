"""Flies the drag and low-thrust scenarios over seeds and variations, and prints the figures in docs/laws.

    python tools/benchmarks/drag_campaign.py [--seeds N] [--link zmq] [CASE ...]

The exit status is 1 if any case breaks its limits.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import proxops

PAPER = "drag-two-chasers"
Overrides = dict[str, Any]


def for_both(key: str, value: Any) -> Overrides:
    return {f"chaser.{index}.{key}": value for index in (0, 1)}


def other_waves(random: np.random.Generator) -> Overrides:
    periods, phases = random.uniform([900, 2500, 7000], [2000, 5000, 15000]), random.uniform(0, 360, 3)
    waves = [
        {"amplitude": 0.07, "period": float(period), "phase": f"{phase} deg"}
        for period, phase in zip(periods, phases, strict=True)
    ]
    return {"environment.density_waves": waves}


def other_starts(random: np.random.Generator) -> Overrides:
    """Up to 5 km away, drifting at up to 1.5 m/s, from anywhere on the orbit."""
    overrides: Overrides = {"target.orbit.nu": f"{random.uniform(0, 360)} deg"}
    for index in (0, 1):
        position = random.uniform(-1, 1, 3) * [600, 5000, 20]
        velocity = random.uniform(-1, 1, 3) * [0.3, 0.5, 0.02] - [0, 2 * 0.00115 * position[0], 0]
        overrides |= {
            f"chaser.{index}.position": position.tolist(),
            f"chaser.{index}.velocity": velocity.tolist(),
        }
    return overrides


@dataclass(frozen=True)
class Case:
    """Every chaser must succeed, within these limits."""

    scenario: str
    overrides: Overrides | Callable[[np.random.Generator], Overrides] | None = None
    delta_v: tuple[float, float] = (0.0, math.inf)
    moves: float = math.inf
    hours: float = math.inf
    hand_over: float = math.inf


CASES = {
    "paper": Case(PAPER, delta_v=(0.0, 0.04), moves=50, hours=10),
    "rough": Case("drag-rough-atmosphere", other_waves),
    "msis": Case(PAPER, {"environment.atmosphere": "msis"}),
    "thin": Case(PAPER, {"environment.density_scale": 0.7}),
    "thick": Case(PAPER, {"environment.density_scale": 1.6}),
    "eccentric": Case(PAPER, {"target.orbit.e": 0.02}),
    "starts": Case(PAPER, other_starts),
    "three-positions": Case(PAPER, for_both("plates.positions", "three")),
    "cross-track": Case("drag-cross-track", delta_v=(0.0, 0.01)),
    "switching": Case("drag-switching", hand_over=450),
    "thrust-alone": Case("low-thrust-two-chasers", delta_v=(0.88, 1.05)),
}


def fly(case: Case, seed: int, link: str) -> list[dict[str, float]]:
    overrides = case.overrides(np.random.default_rng(seed)) if callable(case.overrides) else case.overrides
    summary, histories = proxops.run(proxops.load_scenario(case.scenario, overrides), seed=seed, link=link)
    figures = []
    for chaser in summary["chasers"]:
        history = histories[chaser["name"]]
        handed_over = history.state[history.time <= chaser["phases"][0]["end_s"]][-1]
        figures.append(
            {
                "succeeded": chaser["outcome"] == "success",
                "hand_over": math.hypot(*handed_over[:3]),
                "delta_v": chaser["delta_v_mps"],
                "hours": chaser["time_s"] / 3600,
                "moves": chaser["plate_moves"],
            }
        )
    return figures


def report(name: str, seeds: int, link: str) -> bool:
    case = CASES[name]
    flights = [chaser for seed in range(1, seeds + 1) for chaser in fly(case, seed, link)]
    passed = sum(
        bool(each["succeeded"])
        and case.delta_v[0] <= each["delta_v"] <= case.delta_v[1]
        and all(each[key] <= getattr(case, key) for key in ("moves", "hours", "hand_over"))
        for each in flights
    )
    columns = ([each[key] for each in flights] for key in ("hand_over", "delta_v", "hours", "moves"))
    cells = " | ".join(f"{statistics.median(values):.3g} ({max(values):.3g})" for values in columns)
    print(f"| {name} | {passed} of {len(flights)} | {cells} |", flush=True)
    return passed == len(flights)


def report_cost() -> bool:
    """The chasers are copies of one, side by side, so that each is the same work."""
    paper = proxops.load_scenario(PAPER)
    one = paper.document()["chaser"][0]

    def cpu_time(scenario: Any) -> float:
        began = time.process_time()
        proxops.run(scenario)
        return time.process_time() - began

    def fleet(count: int) -> Any:
        chasers = [one | {"name": f"c{k}", "position": [1000, 2000 + 5 * k, 10]} for k in range(count)]
        return proxops.load_scenario(PAPER, {"chaser": chasers})

    rounds = [[cpu_time(scenario) for scenario in (paper, fleet(1), fleet(10))] for _ in range(5)]
    two, alone, ten = np.median(rounds, axis=0)
    print(
        f"CPU in process: two chasers {two:.2f} s; one {alone:.2f} s; ten {ten:.2f} s ({ten / alone:.1f} x)"
    )
    return two < 20 and ten < 11 * alone


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}, cost; all if none"
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--link", default="inproc")
    arguments = parser.parse_args()
    names = arguments.cases or [*CASES, "cost"]
    if unknown := set(names) - {*CASES, "cost"}:
        parser.error(f"there is no case {unknown.pop()}")
    print("| Case | Passed | Hand-over, m | Delta-v, m/s | Captured, h | Plate moves |   median (worst)")
    results = [report(name, arguments.seeds, arguments.link) for name in names if name != "cost"]
    return 0 if all([*results, "cost" not in names or report_cost()]) else 1


if __name__ == "__main__":
    sys.exit(main())
