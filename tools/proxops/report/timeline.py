"""Phases, events and timing."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import Event
from hil.logs.flight_columns import COMPUTE_STAGES, STAGES
from proxops.report.charts import Charts, Trace, axis, trace
from proxops.report.flights import Flight
from proxops.report.page import Content, badge, grid, note, section, table, time_button
from proxops.runs.event_kinds import GRAVE, ROUTINE
from proxops.text import duration

_EVENTS_IN_ALL, _LONGEST_MESSAGE = 2000, 300
_BINS_A_DECADE = 20


def phase_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    several = len(flights) > 1
    events: list[tuple[int, list[Content]]] = []
    phases, traces, left_out = [], [], 0
    for flight in flights:
        who = [flight.label] * several
        for number, phase in enumerate(flight.summary["phases"], start=1):
            span = (duration(phase["start_s"]), duration(phase["end_s"]), f"{phase['delta_v_mps']:.5g} m/s")
            phases.append([*who, str(number), phase["law"], *span])
        shown = _some_events(flight, _EVENTS_IN_ALL // len(flights))
        left_out += len(flight.events) - len(shown)
        for side, event in shown:
            time = time_button(event.time_ns / 1e9)
            kind = badge(_gravity(event.kind), event.kind)
            events.append((event.time_ns, [time, *who, side, kind, event.message[:_LONGEST_MESSAGE]]))
        traces += _lanes(charts, flight, shown, several)
    traces.sort(key=lambda each: each["mode"] != "lines")
    count = len({lane for each in traces for lane in each["y"]})
    lanes = {
        "type": "category",
        "range": [count - 0.5, -0.5],
        "dtick": 1,
        "tickfont": {"size": 10},
        "automargin": True,
    }
    first = ["chaser"] * several
    return section(
        "Phases and events",
        grid(
            "fill", charts.against_time("Timeline", traces, lanes, margin={"l": 150}, height=70 + 26 * count)
        ),
        grid(
            "follow",
            table([*first, "phase", "law", "from", "to", "delta-v"], phases, range(several + 2, several + 5)),
            table(
                ["time", *first, "log", "kind", "event"],
                [row for _, row in sorted(events, key=lambda each: each[0])],
                [0],
            ),
        )
        if flights
        else None,
        note(f"{left_out} more events are in the logs.") if left_out else None,
    )


def timing_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    lateness, compute, rows = [], [], []
    for flight in flights:
        if (timing := flight.table("flight", "timing")) is None:
            continue
        stages = timing.span(f"{STAGES[0]}_ns", len(STAGES))
        spans = {
            "lateness": timing["lateness_ns"],
            "compute": stages[:, COMPUTE_STAGES].sum(axis=1),
            "whole tick": stages.sum(axis=1),
        }
        lateness.append(_histogram(flight, spans["lateness"] / 1e3))
        compute.append(_histogram(flight, spans["compute"] / 1e3))
        for name, values in (spans | {stage: timing[f"{stage}_ns"] for stage in STAGES}).items():
            rows.append(
                [
                    flight.label,
                    name,
                    *(f"{ns / 1e3:.1f}" for ns in np.percentile(values, (50, 99, 99.9, 100))),
                ]
            )
    if not rows:
        return section(
            "Timing", note("Ticks are timed by the executive in real time only (--pace realtime).")
        )
    counts = axis("ticks (count)", type="log", dtick=1)
    return section(
        "Timing",
        grid(
            "two",
            charts.add(
                "Lateness: from the deadline to waking", lateness, axis("lateness (µs)", type="log"), counts
            ),
            charts.add(
                "Compute: navigation, guidance and control",
                compute,
                axis("compute (µs)", type="log"),
                counts,
            ),
        ),
        table(["chaser", "span", "p50 (µs)", "p99 (µs)", "p99.9 (µs)", "max (µs)"], rows, range(2, 6)),
    )


def _gravity(kind: str) -> str:
    return "routine" if kind in ROUTINE else "aborted" if kind in GRAVE else "missed"


def _some_events(flight: Flight, most: int) -> list[tuple[str, Event]]:
    """Where there are too many, the commonest kinds give way, and keep their first and last."""
    by_kind: dict[str, list[int]] = {}
    for position, (_, event) in enumerate(flight.events):
        by_kind.setdefault(event.kind, []).append(position)
    kept: list[int] = []
    for done, positions in enumerate(sorted(by_kind.values(), key=len)):
        share = max(2, (most - len(kept)) // (len(by_kind) - done))
        kept += positions if len(positions) <= share else positions[: share - 1] + positions[-1:]
    return [flight.events[position] for position in sorted(kept)]


def _lanes(charts: Charts, flight: Flight, events: list[tuple[str, Event]], several: bool) -> list[Trace]:
    """A lane for each kind of event, and for each phase or, among `several`, for each flight's phases."""
    common = {"flight": flight.number, "name": flight.label, "hoverinfo": "x+text+name"}
    traces = []
    for number, phase in enumerate(flight.summary["phases"], start=1):
        name = f"phase {number}: {phase['law']}"
        bar = {
            "x": [phase["start_s"] / charts.seconds, phase["end_s"] / charts.seconds],
            "y": [flight.label if several else name] * 2,
            "line": {"color": flight.colour, "width": 12},
        }
        traces.append(
            common | bar | {"mode": "lines", "hovertext": name, "opacity": 0.8 if number % 2 else 0.45}
        )
    marked = [event for _, event in events if event.kind != "phase"]
    points = {
        "x": [event.time_ns / 1e9 / charts.seconds for event in marked],
        "y": [event.kind for event in marked],
        "hovertext": [event.message[:_LONGEST_MESSAGE] for event in marked],
    }
    marker = {"color": flight.colour, "symbol": "diamond", "size": 8}
    return [*traces, common | points | {"mode": "markers", "marker": marker}]


def _histogram(flight: Flight, microseconds: Vector) -> Trace:
    decades = np.log10(microseconds.clip(min=0.01))
    low, high = np.floor(decades.min() * _BINS_A_DECADE), np.floor(decades.max() * _BINS_A_DECADE)
    counts, edges = np.histogram(decades, np.arange(low, high + 2) / _BINS_A_DECADE)
    # On a logarithmic axis an empty bin needs a floor to lie on.
    heights = np.concatenate(([0.5], counts.clip(min=0.5), [0.5]))
    steps = 10.0 ** np.concatenate((edges[:1], edges))
    return trace(
        flight,
        steps,
        heights,
        line={"shape": "hv"},
        fill="tozeroy",
        fillcolor=flight.colour + "40",
        hoverinfo="x+name",
    )
