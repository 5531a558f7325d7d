"""Collects a page's charts as Plotly figures. assets/charts.js gives them their common look."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Vector
from proxops.report.flights import Flight
from proxops.report.page import card
from proxops.report.thinning import peak_rows

Trace = dict[str, Any]


class Charts:
    """`end` is the last time (s) on the page, which sets the unit of every time axis."""

    def __init__(self, end: float = 0.0, marks: Sequence[float] = ()) -> None:
        self.figures: dict[str, dict[str, Any]] = {}
        self.end, self._marks = end, marks
        self.time_unit, self.seconds = (
            ("s", 1.0) if end < 1200 else ("min", 60.0) if end < 1e5 else ("h", 3600.0)
        )

    def add(
        self,
        title: str,
        traces: Sequence[Trace],
        x: dict[str, Any],
        y: dict[str, Any],
        size: str = "",
        **layout: Any,
    ) -> Element | None:
        """Return the card that will hold the chart, or None if there is nothing to draw."""
        if not traces:
            return None
        plot_id = f"chart-{len(self.figures)}"
        self.figures[plot_id] = {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, **layout}}
        return card(title, plot_id, size)

    def against_time(
        self, title: str, traces: Sequence[Trace], y: dict[str, Any], size: str = "", **layout: Any
    ) -> Element | None:
        """These zoom together, follow the slider, and have a dotted line at each of the `marks`."""
        span = max(self.end, 1e-3) / self.seconds
        x = axis(f"time ({self.time_unit})", range=[-0.01 * span, 1.01 * span], zeroline=False)
        line = {
            "type": "line",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "line": {"color": "#98a2b3", "width": 1, "dash": "dot"},
        }
        shapes = [line | dict.fromkeys(("x0", "x1"), mark / self.seconds) for mark in self._marks]
        return self.add(title, traces, x, y, f"timed {size}", shapes=shapes, **layout)

    def line(self, flight: Flight, values: Vector, what: str = "", **style: Any) -> Trace:
        """Return a line against time that keeps its peaks. `values` has a row for each of the history's."""
        rows = peak_rows(values, flight.points)
        return trace(flight, flight.history.time[rows] / self.seconds, values[rows], what, **style)


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def trace(flight: Flight, x: Vector, y: Vector, what: str = "", **style: Any) -> Trace:
    return {
        "flight": flight.number,
        "name": f"{flight.label}, {what}" if what else flight.label,
        "x": x,
        "y": y.astype(np.float32),
        "mode": "lines",
        "line": {"color": flight.colour, "width": 1.6} | style.pop("line", {}),
        **style,
    }
