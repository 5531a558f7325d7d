"""Gathers what each process reports into one summary. docs/run-folder.md lists its keys."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.logs.digest import combined_digest
from proxops.errors import FAILED, INTERRUPTED, LINK_LOST, SUCCESS
from proxops.runs.log_score import score_from_logs
from proxops.runs.logs import RunLogs
from proxops.runs.plant_score import OUTCOMES, checked_score, is_our_truths, plain, with_own_score
from proxops.runs.reason import explained
from proxops.scenario.schema import Scenario

SUMMARY_FORMAT = 1


@dataclass
class Reports:
    """By chaser: what its executive said at the end, and what the truth did. Either may be missing."""

    flights: dict[int, dict[str, Any]] = field(default_factory=dict)
    truths: dict[int, dict[str, Any]] = field(default_factory=dict)
    loop_cpu_s: float = 0.0
    notes: list[str] = field(default_factory=list)
    link_error: str | None = None
    interrupted: bool = False

    def add(self, other: "Reports") -> None:
        self.flights |= other.flights
        self.truths |= other.truths
        self.loop_cpu_s += other.loop_cpu_s
        self.notes += [note for note in other.notes if note not in self.notes]
        self.link_error = self.link_error or other.link_error
        self.interrupted |= other.interrupted


def build_summary(
    scenario: Scenario, reports: Reports, folder: Path | None, chasers: list[int]
) -> dict[str, Any]:
    stored = None if folder is None else RunLogs(folder, scenario)
    entries = [_chaser(reports, index, stored) for index in chasers]
    sides = [reports.flights.get(index) or reports.truths.get(index) or {} for index in chasers]
    ends = [(entry.pop("ticks", 0), entry.pop("target_final_eci", None)) for entry in entries]
    every_report = [*reports.flights.values(), *reports.truths.values()]
    summary = {
        "format": SUMMARY_FORMAT,
        "name": scenario.name,
        "seed": scenario.seed,
        "outcome": max((entry["outcome"] for entry in entries), key=OUTCOMES.index),
        "ticks": max(side.get("ticks", end[0]) for side, end in zip(sides, ends, strict=True)),
        "loop_cpu_s": reports.loop_cpu_s,
        "command_digest": combined_digest([side.get("digest", "") for side in sides]),
        "target_final_eci": max(ends, key=lambda end: end[0])[1],
        "chasers": entries,
        "timing": _worst_timing([entry["timing"] for entry in entries if entry["timing"]]),
        "link_error": next(
            filter(None, [reports.link_error, *(each.get("link_error") for each in every_report)]), None
        ),
        "interrupted": reports.interrupted or any(each.get("interrupted") for each in every_report),
        "notes": reports.notes,
        "folder": folder and str(folder),
    }
    if separations := [entry["min_separation_m"] for entry in entries if "min_separation_m" in entry]:
        summary["min_separation_m"] = min(separations)
    return {key: plain(value) for key, value in summary.items()}


def summary_from_logs(run: RunLogs) -> dict[str, Any]:
    """Rebuild the summary of a run that was cut off before it could write one."""
    reports = Reports(notes=["This run has no summary file, so the summary was worked out from its logs."])
    for logs, side in ((run.flight_logs, reports.flights), (run.truth_logs, reports.truths)):
        side |= {index: log.records["end"][0] for index, log in enumerate(logs) if log and log.complete}
    logged = [
        index for index, logs in enumerate(zip(run.flight_logs, run.truth_logs, strict=True)) if any(logs)
    ]
    return build_summary(run.scenario, reports, run.folder, logged or [0])


def exit_status(summary: dict[str, Any]) -> int:
    if summary["interrupted"]:
        return INTERRUPTED
    if summary["link_error"]:
        return LINK_LOST
    return SUCCESS if summary["outcome"] == "success" else FAILED


def _chaser(reports: Reports, index: int, stored: RunLogs | None) -> dict[str, Any]:
    flight, truth = reports.flights.get(index, {}), reports.truths.get(index, {})
    findings = dict(flight.get("safety", {}))
    was_retreating = findings.pop("retreating", False)
    entry = dict(truth.get("score") or {})
    if "outcome" not in entry:
        entry = checked_score(flight.get("plant_score") or flight.get("score"))
        if not is_our_truths(entry) and stored is not None:
            entry = with_own_score(entry, score_from_logs(stored, index))
    entry |= {"faults": entry.get("faults", []), "detections": []} | findings
    entry |= explained(entry, flight.get("mode") == "safe" or was_retreating, flight.get("cause", ""))
    entry["events"] = flight.get("events", {})
    dropped = (flight.get("link"), truth.get("link"), entry.get("dropped_messages"))
    entry["dropped_messages"] = dict(sum(map(Counter, dropped), Counter()))
    return entry | {"timing": flight.get("timing")}


def _worst_timing(timings: list[dict[str, Any]]) -> dict[str, Any] | None:
    if not timings:
        return None
    counts = {key: sum(timing[key] for timing in timings) for key in ("overruns", "skipped")}
    spreads = {
        key: {name: max(timing[key][name] for timing in timings) for name in timings[0][key]}
        for key in ("lateness_us", "compute_us", "tick_us")
    }
    return counts | spreads
