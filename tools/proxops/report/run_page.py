"""The report of one run, or of several overlaid."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from proxops.errors import InputError
from proxops.report import histories, timeline
from proxops.report.attitude import attitude_section
from proxops.report.charts import Charts, Mark
from proxops.report.docking import contact_section
from proxops.report.faults import fault_marks, fault_section, limit_table
from proxops.report.flights import Flight, flights_of
from proxops.report.formation import formation_section
from proxops.report.page import (
    Content,
    badge,
    element,
    note,
    report_path,
    scenario_listing,
    section,
    table,
    tiles,
    write_page,
)
from proxops.report.sensors import sensor_section
from proxops.report.tracks import track_of
from proxops.report.trajectory import SCRIPTS, trajectory_section
from proxops.runs.run import Run, open_run
from proxops.text import duration, length
from sim.scoring.wording import amount

_WORST_FIRST = ("aborted", "missed", "success")
_DISTANCES = {
    "min_range_m": "closest range",
    "min_zone_clearance_m": "zone clearance",
    "min_corridor_clearance_m": "corridor clearance",
    "min_edge_clearance_m": "edge clearance",
    "min_separation_m": "least separation",
}


def write_report(runs: Run | str | Path | Sequence[Run | str | Path], path: str | Path | None = None) -> Path:
    """Write one page on the `runs`, given as folders or opened, and return its path.

    By default it is report.html in the first run's folder. Raises InputError.
    """
    given = [runs] if isinstance(runs, Run | str | Path) else runs
    opened = [run if isinstance(run, Run) else open_run(run) for run in given]
    if not opened:
        raise InputError("A report needs at least one run.")
    destination, everyone = report_path(opened[0].folder, path), flights_of(opened)
    flights = [flight for flight in everyone if flight.has_flown]
    marks = [*_phase_marks(flights), *fault_marks(flights)]
    charts = Charts(max((float(flight.history.time[-1]) for flight in flights), default=0.0), marks)
    title = ", ".join(dict.fromkeys(run.scenario.name for run in opened))
    body = [
        *_verdict(title, opened, everyone),
        fault_section(charts, everyone),
        contact_section(everyone),
        trajectory_section(flights),
        formation_section(charts, flights),
        histories.range_section(charts, flights),
        section("Limits", limit_table(everyone)),
        attitude_section(charts, flights),
        histories.thrust_section(charts, flights),
        histories.navigation_section(charts, flights),
        sensor_section(charts, flights),
        timeline.phase_section(charts, flights),
        timeline.timing_section(charts, flights),
        section("Scenario", *map(_provenance, opened)),
    ]
    data = {
        "figures": charts.figures,
        "tracks": [track_of(flight) for flight in flights],
        "clock": {"end": charts.end, "unit": charts.time_unit, "seconds": charts.seconds},
    }
    write_page(destination, title, body, data, SCRIPTS if flights else ())
    return destination


def _phase_marks(flights: Sequence[Flight]) -> list[Mark]:
    phases = flights[0].summary["phases"] if len(flights) == 1 else []
    return [Mark(phase["start_s"]) for phase in phases[1:]]


def _verdict(title: str, runs: Sequence[Run], flights: Sequence[Flight]) -> list[Content]:
    outcomes = [flight.summary["outcome"] for flight in flights]
    reason = (
        f"{flights[0].label}: {flights[0].summary['reason']}"
        if len(flights) == 1
        else f"{outcomes.count('success')} of {len(flights)} succeeded"
    )
    verdict = badge(min(outcomes, key=_WORST_FIRST.index))
    header = element("header", element("h1", title), verdict, element("p", reason), id="verdict")
    figures = (
        tiles(_key_figures(flights[0].summary, True).items()) if len(flights) == 1 else _comparison(flights)
    )
    return [header, figures, *map(note, _caveats(runs, flights))]


def _key_figures(chaser: dict[str, Any], is_alone: bool = False) -> dict[str, str]:
    """A figure that was no number is left out, and so is one that the contact's gauges show just below."""
    contact = chaser.get("contact")
    ending: list[tuple[str, float | None, Callable[[float], str]]] = [
        ("position error", chaser.get("position_error_m"), length),
        ("velocity error", chaser.get("velocity_error_mps"), _speed),
        ("attitude error", chaser.get("attitude_error_rad"), partial(amount, unit="rad")),
    ]
    if contact:
        ending = [
            ("contact offset", contact["lateral_error_m"], length),
            ("contact speed", contact["speed_mps"], _speed),
            ("contact angle", contact.get("angle_rad"), partial(amount, unit="rad")),
        ] * (not (is_alone and chaser.get("contact_conditions")))
    rows = [
        ("time", chaser.get("time_s"), duration),
        ("delta-v", chaser.get("delta_v_mps"), "{:.5g} m/s".format),
        *ending,
        *((label, chaser.get(key), length) for key, label in _DISTANCES.items()),
    ]
    figures = {label: worded(value) for label, value, worded in rows if value is not None}
    if chaser.get("propellant_kg"):
        figures["propellant"] = f"{chaser['propellant_kg']:.4g} kg"
    if chaser.get("plate_moves"):
        figures["plate moves"] = str(chaser["plate_moves"])
    if timing := chaser.get("timing"):
        figures["overruns, skipped"] = f"{timing['overruns']}, {timing['skipped']}"
    return figures


def _speed(value: float) -> str:
    return f"{length(value)}/s"


def _comparison(flights: Sequence[Flight]) -> Element:
    """It is also the legend, and each box shows or hides a flight in every chart."""
    figures = [_key_figures(flight.summary) for flight in flights]
    labels = list(dict.fromkeys(label for each in figures for label in each))
    rows = []
    for flight, own in zip(flights, figures, strict=True):
        box = element(
            "input",
            type="checkbox",
            checked="",
            data_flight=flight.number,
            style=f"accent-color:{flight.colour}",
        )
        verdict = [badge(flight.summary["outcome"]), flight.summary["reason"]]
        rows.append(
            [element("label", box, flight.label), *verdict, *(own.get(label, "") for label in labels)]
        )
    return table(["chaser", "outcome", "reason", *labels], rows, range(3, 3 + len(labels)))


def _caveats(runs: Sequence[Run], flights: Sequence[Flight]) -> list[str]:
    caveats = [
        f"{run.folder}: " * (len(runs) > 1) + caveat
        for run in runs
        for caveat in (
            *run.summary["notes"],
            run.summary["link_error"],
            "It was interrupted." * run.summary["interrupted"],
        )
        if caveat
    ]
    for flight in (flight for flight in flights if flight.has_flown):
        if not flight.history.has_truth:
            caveats.append(
                f"{flight.label}: there is no truth log, so the charts show the executive's own estimate."
            )
        elif "flight" not in flight.logs:
            caveats.append(
                f"{flight.label}: there is no flight log, so commands and navigation are not shown."
            )
    return caveats


def _provenance(run: Run) -> Element:
    summary = run.summary
    facts = f"seed {summary['seed']} · {summary['ticks']} ticks"
    facts += f" · digest {summary['command_digest'][:16]}" * bool(summary["command_digest"])
    return scenario_listing(f"{run.folder} · {facts}", run.scenario)
