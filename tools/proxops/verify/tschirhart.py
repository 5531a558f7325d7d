"""Tschirhart's Tables 3 to 23. docs/validation.md has the recipe, most of which the thesis leaves unsaid."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gnc.maths.arrays import vector
from gnc.orbits.environment import VALLADO_BANDS
from gnc.orbits.frames import hill_to_eci
from proxops.scenario.schema import Scenario
from proxops.verify.checks import Check, arrival_time, bundled, recorded, scored

CITATION = "Tschirhart 2003"

_A, _E, _NU = 6772888.912204840, 9.887713549825913e-4, 0.79736386485827
_MISPRINTED_BANDS = [
    [base, 9.158e-12 if base == 350e3 else rho, height] for base, rho, height in VALLADO_BANDS
]
_FORCES: dict[str, dict[str, Any]] = {
    "none": {"environment.gravity": "point-mass", "environment.atmosphere": "none"},
    "j2": {"environment.atmosphere": "none"},
    "j2drag": {"environment.bands": _MISPRINTED_BANDS},
}
_FORCE_NAMES = {"none": "unperturbed", "j2": "J2", "j2drag": "J2 and drag"}
# The thesis aims at 368 min, and reads its results at 367.
_CW = {
    "law": "cw",
    "reference": "virtual-circular",
    "time_of_flight": "368 min",
    "j2_correction": True,
    "until": {"time": "367 min"},
}
# It counts minutes from 1, once for each controller.
_EXTRA_MINUTES = {"lqr": 1, "hybrid": 2}

_DELTA_V, _APPENDIX_DELTA_V, _MISS = 0.005, 0.02, 3.0
# By forces: the table, first burn, second burn, total (m/s) and miss (m).
_CW_TABLES = {
    "none": ("3", 16.539, 15.269, 31.809, 5029.880),
    "j2": ("4", 16.578, 15.917, 32.496, 3518.942),
    "j2drag": ("5", 16.578, 19.170, 35.748, 3321.252),
}
# Table 6, by forces: the closest approach (m) and its time (min).
_CLOSEST = {"none": (793.406, 362), "j2": (1499.542, 365), "j2drag": (2398.979, 370)}
# The tables, forces, control weight, cross-track weight, delta-v (m/s) and time (min).
_LQR_TABLES = (
    ("7, 14", "none", 1e13, 100, 306.821, 510),
    ("8", "j2", 1e13, 1, 308.920, 658),
    ("9, 14", "j2", 1e13, 100, 308.844, 509),
    ("10, 14", "j2drag", 5e12, 100, 383.119, 384),
)
# By forces: the table, delta-v of cw, of lqr and in all (m/s), and time (min).
_HYBRID_TABLES = {
    "none": ("11", 16.539, 26.642, 43.181, 574),
    "j2": ("12", 16.578, 29.722, 46.301, 573),
    "j2drag": ("13", 16.578, 32.306, 48.885, 590),
}


def checks(full: bool) -> Iterator[Check]:
    yield from _two_burns()
    yield from _closest_approaches()
    yield from _regulators()
    yield from _hybrids()
    if full:
        yield from _appendix()


def _lqr(r: float, cross_track: float = 100) -> dict[str, Any]:
    return {"law": "lqr", "reference": "virtual-circular", "q": [1, 1, cross_track] * 2, "r": r}


def _case(forces: str, phases: list[dict[str, Any]], above: float = 0.0, ahead: float = -1e6) -> Scenario:
    """The chaser has the target's elements, but for a and the anomaly. Its offsets are in metres."""
    nu = _NU + ahead / _A
    a = _A + above * (1.0 + _E * math.cos(nu)) / (1.0 - _E * _E)
    chaser = {"chaser.0.orbit.a": a, "chaser.0.orbit.nu": f"{nu!r} rad", "chaser.0.phase": phases}
    return bundled("cw-lqr-hybrid", _FORCES[forces] | chaser | {"executive.duration": "24 h"})


def _second_burn(chaser: dict[str, Any]) -> float:
    """The thesis takes the difference of the inertial velocities."""
    target = vector(chaser["target_final_eci"])
    return math.dist(hill_to_eci(target, vector(chaser["final_state"]))[3:], target[3:])


def _printed_minutes(chaser: dict[str, Any], law: str) -> float | None:
    time = arrival_time(chaser)
    return None if time is None else time / 60.0 + _EXTRA_MINUTES[law]


def _two_burns() -> Iterator[Check]:
    for forces, (table, first, second, total, miss) in _CW_TABLES.items():
        chaser, case = scored(_case(forces, [_CW])), f"cw, {_FORCE_NAMES[forces]}"
        burns = chaser["delta_v_mps"], _second_burn(chaser)
        yield Check(table, f"{case}: each burn", "m/s", burns, (first, second), tolerance=_DELTA_V)
        yield Check(f"{table}, 14", f"{case}: delta-v", "m/s", sum(burns), total, tolerance=_DELTA_V)
        yield Check(
            f"{table}, 6, 14", f"{case}: miss", "m", chaser["position_error_m"], miss, tolerance=_MISS
        )


def _closest_approaches() -> Iterator[Check]:
    for forces, (distance, minutes) in _CLOSEST.items():
        [(_, history)] = recorded(_case(forces, [_CW, {"law": "coast", "until": {"time": "15 min"}}]))
        ranges, case = np.linalg.norm(history.state[:, :3], axis=1), f"cw, {_FORCE_NAMES[forces]}"
        closest, when = ranges.min(), history.time[ranges.argmin()] / 60.0 + 1
        if forces != "none":
            yield Check("6", f"{case}: closest", "m", closest, distance, tolerance=_MISS)
            yield Check("6", f"{case}: when closest", "min", when, minutes)
            continue
        note = (
            "The thesis' 793 m is the range at its minute 362. The same trajectory is closer a minute later."
        )
        yield Check("6", f"{case}: closest", "m", closest, distance, 403.0, _MISS, note)
        yield Check("6", f"{case}: when closest", "min", when, minutes, 363, note=note)


def _regulators() -> Iterator[Check]:
    for table, forces, r, cross_track, delta_v, minutes in _LQR_TABLES:
        chaser, case = scored(_case(forces, [_lqr(r, cross_track)])), f"lqr, {_FORCE_NAMES[forces]}"
        yield Check(table, f"{case}: delta-v", "m/s", chaser["delta_v_mps"], delta_v, tolerance=_DELTA_V)
        yield Check(table, f"{case}: time", "min", _printed_minutes(chaser, "lqr"), minutes)
    chaser = scored(bundled("lqr-scheduled"))
    time = arrival_time(chaser)
    yield Check("", "scheduled lqr: delta-v", "m/s", chaser["delta_v_mps"], independent=44.40, tolerance=0.01)
    yield Check("", "scheduled lqr: time", "min", time and time / 60.0, independent=561)


def _hybrids() -> Iterator[Check]:
    for forces, (table, first, second, total, minutes) in _HYBRID_TABLES.items():
        chaser, case = scored(_case(forces, [_CW, _lqr(1e12)])), f"hybrid, {_FORCE_NAMES[forces]}"
        parts = [phase["delta_v_mps"] for phase in chaser["phases"]]
        yield Check(table, f"{case}: cw, lqr", "m/s", parts, (first, second), tolerance=_DELTA_V)
        yield Check(
            f"{table}, 14", f"{case}: delta-v", "m/s", chaser["delta_v_mps"], total, tolerance=_DELTA_V
        )
        yield Check(f"{table}, 14", f"{case}: time", "min", _printed_minutes(chaser, "hybrid"), minutes)


def _appendix() -> Iterator[Check]:
    lines = (Path(__file__).parent / "tschirhart_tables.csv").read_text(encoding="utf-8").splitlines()
    for cell in csv.DictReader(line for line in lines if not line.startswith("#")):
        table, law, forces = cell["table"], cell["law"], cell["forces"]
        alone = _lqr(1e12 if forces == "j2drag" else 1e13)
        phases = {"cw": [_CW], "lqr": [alone], "hybrid": [_CW, _lqr(1e12)]}[law]
        chaser = scored(_case(forces, phases, 1e3 * float(cell["dr_km"]), 1e3 * float(cell["along_km"])))
        case = f"{law} from ({cell['dr_km']}, {cell['along_km']}) km"
        delta_v = chaser["delta_v_mps"] + (_second_burn(chaser) if law == "cw" else 0.0)
        yield Check(
            table, f"{case}: delta-v", "m/s", delta_v, float(cell["dv_mps"]), tolerance=_APPENDIX_DELTA_V
        )
        if law == "cw":
            miss = round(1e3 * float(cell["miss_km"]), 2)
            yield Check(table, f"{case}: miss", "m", chaser["position_error_m"], miss, tolerance=_MISS)
        else:
            yield Check(table, f"{case}: time", "min", _printed_minutes(chaser, law), int(cell["time_min"]))
