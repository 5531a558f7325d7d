"""The faults injected and found, what followed an abort, and how near each limit came to breaking."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

from proxops.report.aftermath import drift_charts
from proxops.report.charts import Charts, Mark
from proxops.report.firing import FAULT_COLOUR
from proxops.report.flights import Flight
from proxops.report.page import Content, badge, note, section, table, time_button
from proxops.runs.reason import aftermath_text
from proxops.text import duration, length
from sim.scoring.wording import amount

_INJECTED_COLOUR = "#e69f00"
_MOST_MARKS = 20
_MARKS_NOTE = "In the charts, a fault is shaded amber while it lasts, and a detection is a red line."
# A time (s), a badge, the kind, the part, and the rest of what is known.
_Row = tuple[float, Element, str, str, str]


def fault_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    several = len(flights) > 1
    rows: list[list[Content]] = [
        [*[flight.label] * several, _when(flight, row[0]), *row[1:]]
        for flight in flights
        for row in sorted(_story(flight.summary), key=lambda row: row[0])
    ]
    if not rows:
        return None
    return section(
        "Faults and aftermath",
        table([*["chaser"] * several, "time", "", "what", "part", ""], rows, [int(several)]),
        note(_MARKS_NOTE) if fault_marks(flights) else None,
        drift_charts(charts, flights),
    )


def limit_table(flights: Sequence[Flight]) -> Element | None:
    several = len(flights) > 1
    rows: list[list[Content]] = []
    for flight in flights:
        for each in (each for each in flight.summary.get("margins", ()) if each["margin"] is not None):
            is_kept = each["broken_s"] is None
            rows.append(
                [
                    *[flight.label] * several,
                    each["name"] + ", at the corridor's wall" * each["in_door"],
                    badge("success", "kept") if is_kept else badge("aborted", "broken"),
                    amount(each["margin"], each["unit"]),
                    _when(flight, each["time_s"]),
                    "" if is_kept else _when(flight, each["broken_s"]),
                ]
            )
    header = [*["chaser"] * several, "limit", "", "least margin", "at", "first broken"]
    return table(header, rows, range(several + 2, several + 5)) if rows else None


def fault_marks(flights: Sequence[Flight]) -> list[Mark]:
    """A mark does not say whose it is, so there are none where several flights had faults."""
    marked = [marks for flight in flights if flight.has_flown and (marks := _marks(flight))]
    return marked[0] if len(marked) == 1 else []


def _marks(flight: Flight) -> list[Mark]:
    end = float(flight.history.time[-1])
    injected = [
        Mark(each["start_s"], _INJECTED_COLOUR, end=min(end, each.get("end_s") or end))
        for each in flight.summary.get("faults", ())
        if each["start_s"] < end
    ]
    found = [Mark(each["time_s"], FAULT_COLOUR, "solid") for each in flight.summary.get("detections", ())]
    return injected[:_MOST_MARKS] + found[:_MOST_MARKS]


def _when(flight: Flight, time: float) -> Content:
    """The slider does not reach into the drift after a run."""
    return time_button(time) if flight.has_flown and time <= flight.history.time[-1] else duration(time)


def _story(summary: dict[str, Any]) -> list[_Row]:
    rows: list[_Row] = []
    for each in summary.get("faults", ()):
        lasts = "to the end" if each.get("end_s") is None else f"until {duration(each['end_s'])}"
        rows.append(
            (each["start_s"], badge("missed", "injected"), each["kind"], each.get("part") or "", lasts)
        )
    for each in summary.get("detections", ()):
        said = "; ".join(filter(None, [each.get("message"), f"response: {each['response']}"]))
        rows.append((each["time_s"], badge("aborted", "found"), each["kind"], each["part"] or "", said))
    for each in (each for each in summary.get("margins", ()) if each["broken_s"] is not None):
        by = f"by {amount(-each['margin'], each['unit'])} at the worst"
        rows.append((each["broken_s"], badge("aborted", "violated"), each["name"], "", by))
    if (hit := summary.get("collision")) and hit["speed_mps"] is not None:
        offset = "" if hit["offset_m"] is None else f", {length(hit['offset_m'])} off centre"
        said = f"at {length(hit['speed_mps'])}/s{offset}"
        rows.append((hit["time_s"], badge("aborted", "hit"), "collision", hit["part"], said))
    if (after := summary.get("aftermath")) and after["min_range_m"] is not None:
        gravity = "aborted" if after["violations"] else "missed" if after.get("reentered") else "success"
        rows.append(
            (summary.get("time_s", 0.0), badge(gravity, "aftermath"), "drift", "", aftermath_text(after))
        )
    return rows
