"""Collects a page's charts as Plotly figures. assets/charts.js gives them their common look."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from proxops.report.flights import Flight
from proxops.report.page import card
from proxops.report.thinning import peak_rows

Trace = dict[str, Any]

# Of a vector's parts, where they are one flight's; and how those of several flights are told apart.
_PART_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#555555")
_PART_DASHES = ("solid", "dash", "dot", "dashdot")
DASHED = {"width": 1, "dash": "dash"}
LEGEND = {
    "showlegend": True,
    "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
    "margin": {"t": 28},
}


class Mark(NamedTuple):
    """A line across every chart against time, at `start` (s); or a band from there to `end`."""

    start: float
    colour: str = "#98a2b3"
    dash: str = "dot"
    end: float | None = None


class Charts:
    """`end` is the last time (s) on the page, which sets the unit of every time axis."""

    def __init__(self, end: float = 0.0, marks: Sequence[Mark] = ()) -> None:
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
        """These zoom together, follow the slider, and show the `marks`."""
        span = max(self.end, 1e-3) / self.seconds
        x = axis(f"time ({self.time_unit})", range=[-0.01 * span, 1.01 * span], zeroline=False)
        shapes = [self._shape(mark) for mark in self._marks]
        return self.add(title, traces, x, y, f"timed {size}", shapes=shapes, **layout)

    def line(self, flight: Flight, values: Vector, what: str = "", share: int = 1, **style: Any) -> Trace:
        """Return a line against time that keeps its peaks, on one `share` in so many of the flight's points.

        `values` has a row for each of the history's.
        """
        rows = peak_rows(values, max(8, flight.points // share))
        return trace(flight, flight.history.time[rows] / self.seconds, values[rows], what, **style)

    def parts(self, flight: Flight, values: Matrix, names: Sequence[str], is_alone: bool) -> list[Trace]:
        """Return a line for each column, for a chart with a `LEGEND`."""
        traces = []
        for k, name in enumerate(names):
            style = {"color": _PART_COLOURS[k]} if is_alone else {"dash": _PART_DASHES[k % len(_PART_DASHES)]}
            line = self.line(flight, values[:, k], name, len(names), line=style | {"width": 1.3})
            traces.append(line | {"name": name} if is_alone else line)
        return traces

    def level(self, flight: Flight, value: float, what: str) -> Trace:
        """Return a dashed line at a limit or a goal."""
        span = flight.history.time[[0, -1]] / self.seconds
        return trace(flight, span, np.full(2, value), what, line=DASHED, showlegend=False)

    def _shape(self, mark: Mark) -> dict[str, Any]:
        shape = {"yref": "paper", "y0": 0, "y1": 1, "x0": mark.start / self.seconds}
        if mark.end is None:
            line = {"color": mark.colour, "width": 1, "dash": mark.dash}
            return shape | {"type": "line", "x1": shape["x0"], "line": line}
        band = {"fillcolor": mark.colour, "opacity": 0.1, "line": {"width": 0}, "layer": "below"}
        return shape | band | {"type": "rect", "x1": mark.end / self.seconds}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def wide_axis(title: str, traces: Sequence[Trace]) -> dict[str, Any]:
    """Logarithmic where the values span decades."""
    values = np.concatenate([np.empty(0), *(each["y"][each["y"] > 0.0] for each in traces)])
    return axis(title, type="log" if values.size and values.max() > 50.0 * values.min() else "linear")


def trace(flight: Flight, x: Vector, y: Vector, what: str = "", **style: Any) -> Trace:
    return {
        "flight": flight.number,
        "name": f"{flight.label}, {what}" if what else flight.label,
        "x": x.astype(np.float32),
        "y": y.astype(np.float32),
        "mode": "lines",
        "line": {"color": flight.colour, "width": 1.6} | style.pop("line", {}),
        **style,
    }
