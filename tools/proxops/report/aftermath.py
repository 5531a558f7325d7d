"""The drift that followed an abort or a departure, which the truth logs past the end of the run."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from proxops.report.charts import Charts, axis, trace, wide_axis
from proxops.report.flights import Flight
from proxops.report.page import grid
from proxops.report.thinning import path_rows, peak_rows

_HOUR = 3600.0


def drift_of(flight: Flight) -> tuple[Vector, Matrix] | None:
    """Return times (s) and Hill positions from the run's last row on, or None if no drift was logged."""
    table, history = flight.table("truth", "drift"), flight.history
    if table is None:
        return None
    positions = np.vstack((history.state[-1, :3], table.span("x_m", 3)))
    return np.append(history.time[-1], table["t_s"]), positions


def drift_path(flight: Flight) -> list[Vector] | None:
    """Return it for the close-ups: thinned, with the most detail where it begins."""
    if (drift := drift_of(flight)) is None:
        return None
    backwards = drift[1][::-1]
    return list(backwards[path_rows(backwards, flight.points // 2)[::-1]].T.astype(np.float32))


def drift_charts(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    ranges, paths = [], []
    for flight in flights:
        if not flight.has_flown or (drift := drift_of(flight)) is None:
            continue
        hours, positions = (drift[0] - drift[0][0]) / _HOUR, drift[1]
        distance = np.linalg.norm(positions, axis=1)
        rows = peak_rows(distance, flight.points // 2)
        ranges.append(trace(flight, hours[rows], distance[rows]))
        if not flight.is_on_table:
            paths.append(trace(flight, positions[rows, 1] / 1e3, positions[rows, 0] / 1e3))
    return grid(
        "two",
        charts.add(
            "The drift after the run: range",
            ranges,
            axis("time after the run (h)"),
            wide_axis("range (m)", ranges),
        ),
        charts.add(
            "The drift after the run: path",
            paths,
            axis("V-bar: along-track, y (km)"),
            axis("R-bar: radial, x (km)"),
        ),
    )
