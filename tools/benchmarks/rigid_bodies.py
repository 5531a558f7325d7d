"""Flies the rigid-body missions of docs/rigid-bodies.md, and prints its figures. Exits 1 if a target is missed."""

import argparse
import math
import multiprocessing
import os
import statistics
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from common import HERE

import proxops
from proxops.dispersions.sampling import Sampler
from proxops.flying.api import run_unlogged

CUBESAT = HERE.parents[1] / "tests" / "data" / "cubesat.toml"
SIX_THRUSTERS = {"max_force": "100 mN", "valves": "on-off", "min_on_time": "10 ms", "isp": "65 s"}
Chaser = dict[str, Any]
FlyAll = Callable[[Callable[[Any], Chaser], Iterable[Any]], list[Chaser]]


def fly(name: Any, overrides: dict[str, Any]) -> Chaser:
    chaser: Chaser = run_unlogged(proxops.load_scenario(name, overrides))["chasers"][0]
    return chaser


def fly_dispersed(name: str, number: int) -> Chaser:
    chaser: Chaser = run_unlogged(Sampler(proxops.load_scenario(name)).run(number).scenario())["chasers"][0]
    return chaser


def successes(label: str, flown: list[Chaser]) -> float:
    """Print how a set of runs went. Return the share that succeeded, or zero if any broke a rule."""
    good = [each for each in flown if each["outcome"] == "success"]
    broke, found = (sum(bool(each[key]) for each in flown) for key in ("violations", "detections"))
    delta_v = statistics.median(each["delta_v_mps"] for each in flown)
    print(f"{label}: {len(good)} of {len(flown)} succeed; {broke} with a violation, {found} with a detection")
    contacts = [each["contact"] for each in good if "contact" in each]
    for key in (key for key, value in (contacts or [{}])[0].items() if isinstance(value, float)):
        unit = math.degrees(1.0) if "_rad" in key else 1.0
        values = [unit * contact[key] for contact in contacts]
        print(f"  {key.replace('_rad', '_deg')}: {min(values):.3g} to {max(values):.3g}")
    print(f"  median delta-v: {delta_v:.3g} m/s")
    for number, each in enumerate(flown):
        if each["outcome"] != "success":
            print(f"  run {number} {each['outcome']}: {each['reason']}")
    return 0.0 if broke else len(good) / len(flown)


def campaign(name: str, runs: int, least: float, fly_all: FlyAll) -> bool:
    return successes(name, fly_all(partial(fly_dispersed, name), range(runs))) >= least


def failed_thrusters(fly_all: FlyAll) -> bool:
    start = fly("rigid-docking", {})["time_s"] - 300.0
    names = proxops.load_scenario("rigid-docking").chaser[0].thrusters.names
    faults = [
        {"chaser.fault": [{"kind": kind, "thruster": name, "start": start}]}
        for kind in ("thruster-stuck", "thruster-dead")
        for name in names
    ]
    return successes("one thruster stuck or dead", fly_all(partial(fly, "rigid-docking"), faults)) == 1.0


def cubesat(fly_all: FlyAll) -> bool:
    seeds = [{"seed": seed} for seed in range(10)]
    thrusters = SIX_THRUSTERS | {"scale_error": "2 %", "misalignment": "0.5 deg"}
    six = [each | {"chaser.thrusters": thrusters | {"arm": "10 cm"}} for each in seeds]
    turning, fixed = (fly_all(partial(fly, CUBESAT), each) for each in (seeds, six))
    ratios = [one["delta_v_mps"] / other["delta_v_mps"] for one, other in zip(turning, fixed, strict=True)]
    arrived = successes("one thruster", turning) == successes("thrusters every way", fixed) == 1.0
    print(f"  ratio of delta-v: {min(ratios):.3f} to {max(ratios):.3f}")
    return arrived and max(ratios) <= 1.15


def main() -> None:
    trials: dict[str, Callable[[FlyAll], bool]] = {
        "rigid-docking": partial(campaign, "rigid-docking", 300, 0.99),
        "faults": failed_thrusters,
        "tumbling-target": partial(campaign, "tumbling-target", 200, 0.95),
        "cubesat": cubesat,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=trials, action="append")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args()
    with multiprocessing.Pool(given.workers) as pool:
        met = [trials[name](pool.map) for name in given.only or trials]
    sys.exit(int(not all(met)))


if __name__ == "__main__":
    main()
