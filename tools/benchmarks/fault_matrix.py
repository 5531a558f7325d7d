"""Flies every kind of fault, on each thruster, at ten times along three vehicles' approaches.

Prints the tables of docs/faults.md, and exits 1 if a run ends badly without the arithmetic to excuse it.
"""

import argparse
import math
import multiprocessing
import os
import statistics
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import proxops
from proxops.flying.api import run_unlogged

SCENARIO = Path(__file__).with_name("fault_matrix.toml")
VEHICLES: dict[str, dict[str, Any]] = {
    "12 t": {},
    "150 kg": {
        "executive.rate": 1,
        "target.orbit": {"a": "7078 km", "e": 0.002, "i": "98 deg"},
        "target.mass": 1200,
        "target.area": 8,
        "chaser.mass": 150,
        "chaser.area": 1.2,
        "chaser.thrusters.max_force": 2,
        "chaser.position": [0.3, -25, -0.2],
        "chaser.goal": {"position": [0, -2, 0], "position_tolerance": 0.05, "velocity_tolerance": 0.01},
        "chaser.keep_out": [{"radius": 50}],
        "chaser.corridor": {"port": [0, -2, 0], "axis": [0, -1, 0], "half_angle": "10 deg", "length": 100},
        "chaser.safety": {"max_speed": 0.1, "max_speed_slope": 0.005},
        "chaser.phase.contact_speed": 0.03,
        "chaser.phase.slope": 0.003,
    },
    "20 kg": {
        "target.orbit": {"altitude": "550 km", "i": "97.6 deg"},
        "target.mass": 25,
        "target.area": 0.2,
        "chaser.mass": 20,
        "chaser.area": 0.12,
        "chaser.thrusters.max_force": 0.1,
        "chaser.thrusters.isp": 70,
        "chaser.position": [-10, 0.2, 0.1],
        "chaser.sensor": {"position_sigma": 0.005, "velocity_sigma": 0.001},
        "chaser.goal": {"position": [-0.5, 0, 0], "position_tolerance": 0.03, "velocity_tolerance": 0.005},
        "chaser.keep_out": [{"radius": 15}],
        "chaser.corridor": {
            "port": [-0.5, 0, 0],
            "axis": [-1, 0, 0],
            "half_angle": "12 deg",
            "length": 20,
            "radius": 0.15,
        },
        "chaser.safety": {"max_speed": 0.05, "max_speed_slope": 0.005},
        "chaser.phase.contact_speed": 0.02,
        "chaser.phase.slope": 0.003,
    },
}
THRUSTER_FAULTS: list[dict[str, Any]] = [
    {"kind": "thruster-stuck"},
    {"kind": "thruster-dead"},
    {"kind": "thruster-weak", "factor": 0.5},
    {"kind": "thruster-reversed"},
]
OTHER_FAULTS: dict[str, dict[str, Any]] = {
    "sensor-dropout, 20 s": {"kind": "sensor-dropout", "duration": 20},
    "sensor-dropout": {"kind": "sensor-dropout"},
    "sensor-frozen": {"kind": "sensor-frozen"},
    "sensor-nan": {"kind": "sensor-nan"},
    "sensor-bias, 1 m": {"kind": "sensor-bias", "position": [0.6, 0.6, 0.5]},
    "sensor-bias, 3 cm/s": {"kind": "sensor-bias", "velocity": [0.02, 0.02, 0.01]},
    "sensor-outliers, 1 in 5": {"kind": "sensor-outliers", "magnitude": 5, "probability": 0.2},
    "link-loss, 1 in 5": {"kind": "link-loss", "probability": 0.2},
    "link-loss, 15 s": {"kind": "link-loss", "duration": 15},
    "link-corruption, 1 in 5": {"kind": "link-corruption", "probability": 0.2},
    "link-delay, 15 s": {"kind": "link-delay", "delay": 2, "duration": 15},
    "plate-jam": {"kind": "plate-jam"},
}
SAFE_LEAD = 60.0


@dataclass(frozen=True)
class Case:
    vehicle: str
    label: str
    fault: dict[str, Any]
    lead: float
    feedback: str
    seed: int


def overrides_of(vehicle: str, feedback: str) -> dict[str, Any]:
    return VEHICLES[vehicle] | {"chaser.thrusters.feedback": feedback}


def fly(case: Case) -> dict[str, Any]:
    overrides = overrides_of(case.vehicle, case.feedback) | {"seed": case.seed, "chaser.fault": [case.fault]}
    if case.fault["kind"] == "plate-jam":
        area = proxops.load_scenario(SCENARIO, VEHICLES[case.vehicle]).chaser[0].area or 1.0
        overrides["chaser.plates"] = {"min_area": area / 2.0, "max_area": 2.0 * area, "slew_time": 10}
    chaser: dict[str, Any] = run_unlogged(proxops.load_scenario(SCENARIO, overrides))["chasers"][0]
    return chaser


def cases_of(vehicle: str, feedback: str) -> list[Case]:
    scenario = proxops.load_scenario(SCENARIO, overrides_of(vehicle, feedback))
    contact = run_unlogged(scenario)["chasers"][0]["time_s"]
    leads = [contact * share for share in (0.98, 0.85, 0.7, 0.55, 0.4, 0.28)] + [65.0, 40.0, 20.0, 6.0]
    faults = [
        (fault["kind"], fault | {"thruster": name})
        for fault in THRUSTER_FAULTS
        for name in scenario.chaser[0].thrusters.names
    ]
    timed = [(label, fault, lead) for label, fault in [*faults, *OTHER_FAULTS.items()] for lead in leads]
    return [
        Case(vehicle, label, fault | {"start": round(contact - lead)}, lead, feedback, seed)
        for seed, (label, fault, lead) in enumerate(timed)
    ]


def ending(case: Case, chaser: dict[str, Any]) -> str:
    if chaser["outcome"] == "success":
        return "docked"
    must_dock = "thruster" in case.fault and case.lead > SAFE_LEAD
    is_clean = chaser["outcome"] == "aborted" and not chaser["violations"] and "contact" not in chaser
    return "retreated" if is_clean and not must_dock else "no escape" if excuse(case, chaser) else "FAILED"


def excuse(case: Case, chaser: dict[str, Any]) -> str | None:
    """Return the arithmetic by which contact could no longer be avoided, if it could not."""
    scenario = proxops.load_scenario(SCENARIO, VEHICLES[case.vehicle])
    table, period = scenario.chaser[0], scenario.executive.period_ns / 1e9
    speed = (table.phase[0].model_extra or {})["contact_speed"]
    braking = (table.thrusters.max_force or 0.0) / 2.0 / (table.mass or 1.0)
    if case.fault["kind"].startswith("link") and "duration" in case.fault:
        blind, why = case.fault["duration"], "no command gets through for"
    else:  # one sample is an outlier, so it takes several to be sure
        blind, why = 6.0 * period if "sensor" in case.fault["kind"] else 3.0 * period, "being sure takes"
    stopping = speed / (2.0 * braking) + period
    if case.lead > blind + stopping:
        return None
    return f"{case.lead:g} s before contact, and {why} {blind:g} s, and stopping {stopping:.1f} s more"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feedback", default="valves", choices=("valves", "none"))
    parser.add_argument("--every", type=int, default=1, help="fly only every so many cases")
    parser.add_argument("--only", default="", help="fly only the faults whose label has this text")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args()
    cases = [
        case for vehicle in VEHICLES for case in cases_of(vehicle, given.feedback) if given.only in case.label
    ][:: given.every]
    with multiprocessing.Pool(given.workers) as pool:
        flown = list(zip(cases, pool.map(fly, cases, chunksize=4), strict=True))
    endings: dict[str, Counter[str]] = defaultdict(Counter)
    delays: dict[str, list[float]] = defaultdict(list)
    notes = []
    for case, chaser in flown:
        end, found = ending(case, chaser), chaser["detections"]
        endings[case.label][end] += 1
        delays[case.label] += [each["time_s"] - case.fault["start"] for each in found[:1]]
        named = [(each["kind"], each["part"]) for each in found if each["kind"].startswith("thruster")]
        is_misnamed = named not in ([], [(case.fault["kind"], case.fault.get("thruster"))])
        endings[case.label]["misnamed"] += is_misnamed
        if is_misnamed or end in ("no escape", "FAILED"):
            cause = excuse(case, chaser) if end == "no escape" else f"{named} {chaser['reason']}"
            notes.append(f"{end}: {case.vehicle}, seed {case.seed}, {case.fault}: {cause}")
    columns = ("docked", "retreated", "no escape", "FAILED", "misnamed")
    print(
        "| Fault | Runs | " + " | ".join(columns) + " | Found | After: median, worst |\n" + "|---" * 9 + "|"
    )
    for label, counts in endings.items():
        runs, times = sum(counts[name] for name in columns[:4]), delays[label]
        after = f"{statistics.median(times):.3g} s, {math.ceil(max(times))} s" if times else ""
        print(
            f"| {label} | {runs} | "
            + " | ".join(str(counts[name]) for name in columns)
            + f" | {len(times)} | {after} |"
        )
    print(*notes, sep="\n")
    total = sum(endings.values(), Counter[str]())
    sys.exit(int(total["FAILED"] > 0 or total["no escape"] > 0.02 * len(cases)))


if __name__ == "__main__":
    main()
