"""The charts of a formation: mean relative elements, and fuel a day."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Matrix, Vector, vector
from gnc.orbits.relative_elements import NAMES, datum_of, hill_to_elements
from proxops.report.charts import Charts, Trace, axis, trace
from proxops.report.flights import Flight
from proxops.report.page import grid, note, section, tiles
from proxops.text import length

_DAY = 86400.0
_TITLES = (
    "Semi-major axis",
    "Mean longitude",
    "Eccentricity vector, x",
    "Eccentricity vector, y",
    "Inclination vector, x",
    "Inclination vector, y",
)
_ELEMENTS_NOTE = "Mean relative orbital elements, times the target's semi-major axis. The goal's are dashed."
# A last part of a day is shown if it is at least this share of one.
_SHORTEST_PART = 0.1


def formation_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    lines: list[list[Trace]] = [[] for _ in NAMES]
    vectors, fuel, figures = [], [], []
    for flight in filter(_is_a_formation, flights):
        times, elements = elements_of(flight)
        goal = flight.chaser.goal_of(flight.chaser.phase[-1]).elements
        for index, traces in enumerate(lines):
            traces.append(trace(flight, times / charts.seconds, elements[:, index]))
            if goal is not None:
                traces.append(charts.level(flight, goal.values[index], "goal"))
        vectors.append(trace(flight, elements[:, 2], elements[:, 3], "eccentricity"))
        vectors.append(trace(flight, elements[:, 4], elements[:, 5], "inclination", line={"dash": "dot"}))
    for flight in filter(_keeps_station, flights):
        edges, daily = fuel_a_day(flight)
        if daily.size:
            steps = 1e3 * np.append(daily, daily[-1])
            fuel.append(trace(flight, edges / charts.seconds, steps, line={"shape": "hv"}))
            mean = float(np.average(daily, weights=np.diff(edges)))
            figures.append((f"{flight.label}: delta-v a day", f"{length(mean)}/s"))
    cards = (
        charts.against_time(title, traces, axis(f"{name} (m)"))
        for title, name, traces in zip(_TITLES, NAMES, lines, strict=True)
    )
    to_scale = axis("dey, diy (m)", scaleanchor="x", rangemode="tozero")
    return section(
        "Formation",
        tiles(figures) if figures else None,
        note(_ELEMENTS_NOTE) if vectors else None,
        grid("three", *cards),
        grid(
            "two",
            charts.add("The two vectors", vectors, axis("dex, dix (m)", rangemode="tozero"), to_scale),
            charts.against_time("Fuel a day", fuel, axis("delta-v (mm/s a day)", rangemode="tozero")),
        ),
    )


def elements_of(flight: Flight) -> tuple[Vector, Matrix]:
    """Return evenly spread times (s), and a row of elements (m) for each."""
    history, environment = flight.history, flight.run.scenario.environment
    known = np.flatnonzero(np.isfinite(history.state).all(axis=1) & np.isfinite(history.target).all(axis=1))
    rows = np.union1d(known[:: math.ceil(4 * len(known) / flight.points)], known[-1:])
    datum = datum_of(flight.run.scenario.target.orbit.state(environment), environment.mu)
    earth, elements = environment.model().packed(), np.empty((len(rows), 6))
    for row, out in zip(rows, elements, strict=True):
        hill_to_elements(vector(history.target[row]), vector(history.state[row]), datum, earth, out)
    return history.time[rows], elements


def fuel_a_day(flight: Flight) -> tuple[Vector, Vector]:
    """Return the edges (s) of each day and of what is left, and the delta-v (m/s a day) between each two."""
    history, spent = flight.history, flight.delta_v
    end, known = float(history.time[-1]), np.isfinite(spent)
    edges = np.append(np.arange(0.0, end - _SHORTEST_PART * _DAY, _DAY), end)
    return edges, np.diff(np.interp(edges, history.time[known], spent[known])) * _DAY / np.diff(edges)


def _keeps_station(flight: Flight) -> bool:
    """A transfer of a few hours has no fuel a day."""
    chaser = flight.chaser
    return any(
        phase.law == "station-keeping" or chaser.goal_of(phase).hold >= _SHORTEST_PART * _DAY
        for phase in chaser.phase
    )


def _is_a_formation(flight: Flight) -> bool:
    chaser = flight.chaser
    goals = [chaser.goal_of(phase) for phase in chaser.phase]
    is_kept = any(phase.law == "station-keeping" for phase in chaser.phase)
    is_in_orbit = flight.run.scenario.table is None and bool(np.isfinite(flight.history.target).any())
    return is_in_orbit and (
        is_kept or chaser.elements is not None or not all(goal.is_point for goal in goals)
    )
