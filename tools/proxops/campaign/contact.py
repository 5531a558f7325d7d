"""The part of a campaign's report that sets each contact condition, over all its runs, beside its limits."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from proxops.report.charts import Charts, Trace, axis
from proxops.report.flights import COLOURS
from proxops.report.gauges import gauge
from proxops.report.page import element, grid, note, section

# A run's number, and one of its `contact_conditions`.
_Case = tuple[int, dict[str, Any]]
_LIMIT_LINE = {
    "type": "line",
    "yref": "paper",
    "y0": 0,
    "y1": 1,
    "line": {"color": "#d92d20", "dash": "dash", "width": 1},
}


def contact_section(charts: Charts, result: dict[str, Any], index: int) -> Element | None:
    cases: dict[str, list[_Case]] = {}
    touched = good = 0
    for row in result["runs"]:
        conditions = row["chasers"][index].get("contact_conditions", ())
        touched += bool(conditions)
        good += bool(conditions) and all(each["met"] for each in conditions)
        for each in (each for each in conditions if each["value"] is not None):
            cases.setdefault(each["name"], []).append((row["run"], each))
    if not cases:
        return None
    return section(
        f"Contact of {result['chasers'][index]['name']}",
        note(
            f"{touched} of {result['flown']} runs made contact, and {good} met every condition. "
            "Each gauge shows the worst run."
        ),
        element("dl", *map(_worst, cases.values()), class_="tiles"),
        grid("four", *(_histogram(charts, each) for each in cases.values())),
    )


def _worst(cases: list[_Case]) -> Element:
    def badness(case: _Case) -> tuple[float, float]:
        value, low, high = (case[1][key] for key in ("value", "low", "high"))
        return max(
            -math.inf if low is None else low - value, -math.inf if high is None else value - high
        ), value

    run, condition = max(cases, key=badness)
    return gauge(condition, f"run {run}; met in {sum(each['met'] for _, each in cases)} of {len(cases)}")


def _histogram(charts: Charts, cases: list[_Case]) -> Element | None:
    """A limit that was itself dispersed has no one line."""
    name, unit = cases[0][1]["name"], cases[0][1]["unit"]
    factor = math.degrees(1.0) if unit.startswith("rad") else 1.0
    values = factor * np.array([each["value"] for _, each in cases])
    met = np.array([each["met"] for _, each in cases])
    ends = ({each[key] for _, each in cases} for key in ("low", "high"))
    limits = [factor * at for end in ends if len(end) == 1 for at in end if at is not None]
    edges = np.histogram_bin_edges([0.0, *values, *limits], 40)
    common = {"type": "bar", "x": (edges[1:] + edges[:-1]) / 2}
    bars: list[Trace] = [
        common | {"name": label, "y": np.histogram(values[chosen], edges)[0], "marker": {"color": colour}}
        for label, chosen, colour in (("met", met, COLOURS[0]), ("broken", ~met, COLOURS[1]))
    ]
    span = [edges[0], edges[-1] + 0.05 * (edges[-1] - edges[0])]
    return charts.add(
        "",
        bars,
        axis(f"{name} ({unit.replace('rad', 'deg')})", range=span, nticks=5, tickangle=0),
        axis("runs (count)"),
        "short",
        barmode="stack",
        bargap=0.05,
        shapes=[_LIMIT_LINE | {"x0": at, "x1": at} for at in limits],
    )
