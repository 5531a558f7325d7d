"""Which sensors were in use, how far their readings were from the estimate, and each hand-over."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.config.sensors import listed_sensors
from gnc.maths.arrays import Vector
from gnc.navigation.standing import DOUBTED, IN_USE, ISOLATED, SILENT, STANDINGS
from hil.logs.reader import Table
from proxops.report.charts import Charts, Trace, axis, trace
from proxops.report.flights import Flight
from proxops.report.page import Content, grid, note, section, table, time_button
from proxops.report.thinning import scatter_rows
from proxops.text import length

_COLOURS = {IN_USE: "#009e73", DOUBTED: "#e69f00", SILENT: "#98a2b3", ISOLATED: "#d55e00"}
_MOST_SPANS, _MOST_ROWS = 400, 60


def sensor_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    bars: list[Trace] = []
    residuals: dict[str, list[Trace]] = {}
    for flight in flights:
        log, sensors = flight.table("flight", "flight"), listed_sensors(flight.chaser.sensor)
        if log is None or "sensor1_status" not in log.columns:
            continue
        time = log["tick"] * flight.run.scenario.executive.period_ns / 1e9 / charts.seconds
        for number, sensor in enumerate(sensors, start=1):
            label = sensor.name if len(flights) == 1 else f"{flight.label}: {sensor.name}"
            bars += _bars(flight, time, log[f"sensor{number}_status"], label)
            residuals.setdefault(sensor.name, []).extend(_residuals(flight, time, log, number, len(sensors)))
    if not residuals:
        return None
    cards = [
        charts.against_time(name, own, axis("residual (sigmas)", rangemode="tozero"))
        for name, own in residuals.items()
    ]
    return section(
        "Sensors",
        charts.against_time(
            "In use", bars, {"type": "category", "autorange": "reversed", "automargin": True}
        ),
        note(
            "Green is in use, amber doubted, grey silent and red isolated. "
            "A residual is a reading less the estimate, in the sigmas expected: near 1 when all is well."
        ),
        grid("three", *cards),
        _hand_overs(flights),
    )


def _bars(flight: Flight, time: Vector, status: Vector, label: str) -> list[Trace]:
    starts = np.flatnonzero(np.diff(status, prepend=-1.0))
    ends, bars = np.append(starts[1:], len(status) - 1), []
    for standing, colour in _COLOURS.items():
        spans = np.flatnonzero(status[starts] == standing)
        spans = np.sort(spans[np.argsort(starts[spans] - ends[spans], kind="stable")[:_MOST_SPANS]])
        if spans.size or standing == IN_USE:
            bars.append(
                {
                    "flight": flight.number,
                    "name": f"{label}, {STANDINGS[standing]}",
                    "x": [each for span in spans for each in (time[starts[span]], time[ends[span]], None)]
                    or [None],
                    "y": [label] * max(1, 3 * spans.size),
                    "mode": "lines",
                    "line": {"color": colour, "width": 14},
                }
            )
    return bars


def _residuals(flight: Flight, time: Vector, log: Table, number: int, sensors: int) -> list[Trace]:
    """The log holds a residual until the next, so a reading is where it changes."""
    sigmas = log[f"sensor{number}_residual_sigmas"]
    rows = np.flatnonzero(np.diff(sigmas, prepend=0.0))
    rows = rows[scatter_rows(sigmas[rows], max(8, flight.points // sensors))]
    style: dict[str, Any] = {"mode": "markers", "marker": {"color": flight.colour, "size": 3}}
    return [trace(flight, time[rows], sigmas[rows], **style)] if rows.size else []


def _hand_overs(flights: Sequence[Flight]) -> Element | None:
    rows: list[list[Content]] = []
    for flight in flights:
        history = flight.history
        for _, event in (each for each in flight.events if each[1].kind == "hand-over"):
            time = event.time_ns / 1e9
            position = history.state[min(int(np.searchsorted(history.time, time)), len(history.time) - 1), :3]
            distance = length(float(np.linalg.norm(position)))
            rows.append([flight.label, time_button(time), distance, event.message])
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["", "", "", f"and {len(rows) - _MOST_ROWS} more"]]
    return table(["chaser", "time", "range", "hand-over"], rows, (1, 2)) if rows else None
