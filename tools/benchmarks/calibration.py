"""Calibrates emulated floats whose thrusters are each 20 % off, with one pair swapped, for docs/bring-up.md.

python tools/benchmarks/calibration.py [SEEDS]
"""

import sys
import tempfile
from contextlib import chdir

import numpy as np
from common import FLOATS

import proxops
from tests.bench_support import Forked, emulated

FAST_LINE, IN_LOCKSTEP = ("--baud", 4_000_000, "--latency", 0), ("--pace", "lockstep", "--wait", 300)


def trial(scenario: str, seed: int) -> tuple[float, bool, float, float]:
    """Return the worst force's error, whether just the swapped pair was named, the delay's error and the reach."""
    random, thrusters = np.random.default_rng(seed), proxops.load_scenario(scenario).chaser[0].thrusters
    errors, pair = random.choice([-0.2, 0.2], 8), random.choice(8, 2, replace=False)
    off, swapped = f"chaser.0.thrusters.scale_error={errors.tolist()}", f"{pair[0] + 1},{pair[1] + 1}"
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        emulated(scenario, "--seed", seed, *FAST_LINE, "--set", off, "--swap", swapped) as (_, url),
        Forked("bench", "calibrate", url, "--scenario", scenario, "--arm", "--json", *IN_LOCKSTEP) as command,
    ):
        report = command.finished().json
    if not report["thrusters"]:
        return np.inf, False, np.inf, np.inf
    true = np.array([each.force for each in thrusters.fitted]) * (1.0 + errors)
    true[pair] = true[pair[::-1]]
    failed = {
        each["check"].split()[1]: each["detail"] for each in report["findings"] if each["verdict"] == "fail"
    }
    is_named = set(failed) == {str(index + 1) for index in pair} and all(
        "SWAPPED" in each for each in failed.values()
    )
    worst = np.abs([each["force_n"] for each in report["thrusters"]] / true - 1.0).max()
    return worst, is_named, abs(report["delay_s"] - thrusters.lag), report["farthest_m"]


def main() -> None:
    seeds, missed = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 10)), False
    print("| Float | Worst force | Swaps named | Worst delay | Farthest |\n|---|---|---|---|---|")
    for name, scenario in FLOATS.items():
        force, named, delay, reach = np.array([trial(scenario, seed) for seed in seeds]).T
        counts = f"{100 * force.max():.1f} % | {named.sum():.0f} of {len(seeds)}"
        print(f"| {name} | {counts} | {1e3 * delay.max():.0f} ms | {reach.max():.2f} m |", flush=True)
        missed |= force.max() > 0.03 or not named.all()
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
