"""What a campaign's rows add up to: the success rate, percentiles and worst cases."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from proxops.campaign.folder import CAMPAIGN_FORMAT, Journal
from proxops.scenario.plausibility import notes_on
from proxops.scenario.schema import Scenario
from proxops.version import __version__

CONFIDENCE = 0.95
PERCENTILES = {"min": 0, "p1": 1, "p5": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}
_WORST_CASES = 5


class Figure(NamedTuple):
    """`badness` orders values from best to worst."""

    label: str
    unit: str
    badness: Any = abs


def _lowness(value: float) -> float:
    return -value


FIGURES = {
    "delta_v_mps": Figure("delta-v", "m/s"),
    "time_s": Figure("time", "s"),
    "contact.lateral_error_m": Figure("contact offset", "m"),
    "contact.speed_mps": Figure("contact speed", "m/s"),
    "contact.speed_error_mps": Figure("contact speed error", "m/s"),
    "contact.lateral_speed_mps": Figure("contact lateral speed", "m/s"),
    "contact.angle_rad": Figure("contact angle", "rad"),
    "contact.roll_rad": Figure("contact roll", "rad"),
    "contact.rate_radps": Figure("contact rate", "rad/s"),
    "contact.roll_rate_radps": Figure("contact roll rate", "rad/s"),
    "attitude_error_rad": Figure("attitude error", "rad"),
    "position_error_m": Figure("position error", "m"),
    "velocity_error_mps": Figure("velocity error", "m/s"),
    "min_range_m": Figure("closest range", "m", _lowness),
    "aftermath.min_range_m": Figure("closest range after an abort", "m", _lowness),
    "min_edge_clearance_m": Figure("edge clearance", "m", _lowness),
    "min_zone_clearance_m": Figure("zone clearance", "m", _lowness),
    "min_corridor_clearance_m": Figure("corridor clearance", "m", _lowness),
    "min_speed_margin_mps": Figure("speed margin", "m/s", _lowness),
    "min_separation_m": Figure("separation", "m", _lowness),
    "min_altitude_m": Figure("lowest altitude", "m", _lowness),
    "propellant_kg": Figure("propellant", "kg"),
    "plate_moves": Figure("plate moves", ""),
}


def figure_of(chaser: dict[str, Any], key: str) -> float | None:
    table, _, name = key.rpartition(".")
    value: float | None = ((chaser.get(table) or {}) if table else chaser).get(name)
    return value if value is not None and math.isfinite(value) else None


def flat_values(values: dict[str, Any]) -> dict[str, Any]:
    """Give each component of a vector a name of its own."""
    flat: dict[str, Any] = {}
    for path, value in values.items():
        flat |= (
            flat_values({f"{path}.{k}": part for k, part in enumerate(value)})
            if isinstance(value, list)
            else {path: value}
        )
    return flat


def success_interval(successes: int, runs: int) -> list[float]:
    """Return the exact two-sided interval of Clopper and Pearson (1934)."""
    tail, failures = (1.0 - CONFIDENCE) / 2.0, runs - successes
    return [
        float(betaincinv(successes, failures + 1, tail)) if successes else 0.0,
        float(betaincinv(successes + 1, failures, 1.0 - tail)) if failures else 1.0,
    ]


def campaign_result(scenario: Scenario, journal: Journal, folder: Path) -> dict[str, Any]:
    rows = [journal.runs[run] for run in sorted(journal.runs) if run < journal.requested]
    successes = sum(row["outcome"] == "success" for row in rows)
    return {
        "format": CAMPAIGN_FORMAT,
        "name": scenario.name,
        "seed": scenario.seed,
        "requested": journal.requested,
        "flown": len(rows),
        "successes": successes,
        "success_rate": successes / len(rows) if rows else None,
        "success_interval": success_interval(successes, len(rows)),
        "confidence": CONFIDENCE,
        "violations": sum(any(chaser.get("violations") for chaser in row["chasers"]) for row in rows),
        "failures": _failures(rows),
        "chasers": [
            {"name": chaser.name, "figures": _figures(rows, index)}
            for index, chaser in enumerate(scenario.chaser)
        ],
        "units": journal.units,
        "notes": _notes(scenario, journal),
        "folder": str(folder),
        "runs": rows,
    }


def _figures(rows: Sequence[dict[str, Any]], chaser: int) -> dict[str, Any]:
    figures = {}
    for key, figure in FIGURES.items():
        found = [(row["run"], figure_of(row["chasers"][chaser], key)) for row in rows]
        values = {run: value for run, value in found if value is not None}
        if values:
            numbers = np.array(list(values.values()), dtype=float)
            worst = sorted(values.items(), key=lambda case: -figure.badness(case[1]))[:_WORST_CASES]
            figures[key] = {
                "count": len(numbers),
                "mean": float(numbers.mean()),
                "sigma": float(numbers.std(ddof=1)) if len(numbers) > 1 else None,
                **dict(
                    zip(PERCENTILES, np.percentile(numbers, [*PERCENTILES.values()]).tolist(), strict=True)
                ),
                "worst": [{"run": run, "value": value} for run, value in worst],
            }
    return figures


def _failures(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Group the failed runs by reason, the commonest first. Reasons that differ in their numbers are one."""
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    for row in rows:
        for chaser in (each for each in row["chasers"] if each["outcome"] != "success"):
            kind = re.sub(
                r"(?<!zone )(?<!\d)-?\d[\d.e+-]*( (?:[kcm]?m|min|s|h|deg)(/s)?\b)?", "", chaser["reason"]
            )
            group = {"chaser": chaser["name"], "outcome": chaser["outcome"], "reason": chaser["reason"]}
            groups.setdefault((chaser["name"], kind), group | {"runs": []})["runs"].append(row["run"])
    return sorted(groups.values(), key=lambda group: -len(group["runs"]))


def _notes(scenario: Scenario, journal: Journal) -> list[str]:
    notes = notes_on(scenario) + idle_dispersions(scenario, journal)
    points = math.prod(table.grid.size for table in scenario.dispersion if table.grid)
    if journal.requested % points:
        notes.append(f"The grid has {points} points, so {journal.requested} runs do not cover it evenly.")
    digests = {row["command_digest"] for row in journal.runs.values()}
    if len(journal.runs) > 1 and len(digests) == 1 and None not in digests and not scenario.dispersion:
        notes.append("Every run was the same: the scenario has no [[dispersion]] and no noise.")
    return notes + _release_notes(journal)


def _release_notes(journal: Journal) -> list[str]:
    outcomes = defaultdict[str, list[bool]](list)
    for row in journal.runs.values():
        outcomes[row["release"]].append(row["outcome"] == "success")
    if len(outcomes) > 1:
        shares = [
            f"{sum(each)} of {len(each)} succeeded under {release}" for release, each in outcomes.items()
        ]
        return [
            f"Its runs were flown by different releases, and its figures mix them: {'; '.join(shares)}. "
            "For one release's figures, start a new campaign."
        ]
    return [
        f"Its runs were flown by release {each}, and this is {__version__}."
        for each in outcomes.keys() - {__version__}
    ]


def idle_dispersions(scenario: Scenario, journal: Journal) -> list[str]:
    """Name each dispersion whose trial flew exactly as the centre's did."""
    ends = {
        number: (row["command_digest"], [each.get("final_state") for each in row["chasers"]])
        for number, row in journal.trials.items()
        if row["command_digest"]
    }
    return [
        f"Dispersion {number + 1}, of {table.key}, changed nothing when it was moved alone. "
        f"{'The truth' if table.truth else 'This scenario'} may make no use of that setting."
        for number, table in enumerate(scenario.dispersion)
        if number in ends and ends[number] == ends.get(-1)
    ]
