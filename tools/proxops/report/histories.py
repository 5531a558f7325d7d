"""The charts against time: range, thrust, plates and navigation."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from proxops.report.charts import DASHED, Charts, Trace, axis, trace, wide_axis
from proxops.report.clearances import corridor_profiles, edge_clearance, speed_limit, zone_clearance
from proxops.report.firing import firing_chart
from proxops.report.flights import Flight
from proxops.report.page import grid, note, section
from proxops.report.thinning import peak_rows

_AXES = ("radial, x", "along-track, y", "cross-track, z")
_FAINT = {"opacity": 0.35, "line": {"width": 1}}
_MOST_FIRING_CHARTS = 4
_WIDE = 100.0  # a ratio that takes a logarithmic axis
_BOUND = {"width": 0.6, "color": "#1d2939"}


def range_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    ranges, closing, speeds, clearances, corridors, edges = (list[Trace]() for _ in range(6))
    for flight in flights:
        state = flight.history.state
        distance = np.linalg.norm(state[:, :3], axis=1)
        rate = -np.einsum("ij,ij->i", state[:, :3], state[:, 3:]) / np.where(distance > 0.0, distance, np.inf)
        ranges.append(charts.line(flight, distance))
        closing.append(charts.line(flight, rate))
        if np.isfinite(limit := speed_limit(flight)).any():
            speeds.append(charts.line(flight, np.linalg.norm(state[:, 3:], axis=1), share=2))
            speeds.append(charts.line(flight, limit, "limit", 4, line=DASHED))
        least = zone_clearance(flight)
        clearances += [charts.line(flight, least)] if np.isfinite(least).any() else []
        corridors += corridor_profiles(flight)
        edges += [charts.line(flight, edge_clearance(flight))] if flight.rules.constraints.table_size else []
    return section(
        "Range",
        grid(
            "two",
            charts.against_time("Range to the target", ranges, wide_axis("range (m)", ranges)),
            charts.against_time("Closing rate", closing, axis("closing rate (m/s)")),
            charts.against_time(
                "Speed (its limit is dashed)", speeds, axis("speed (m/s)", rangemode="tozero")
            ),
            charts.against_time(
                "Clearance of keep-out zones", clearances, axis("clearance (m)", rangemode="tozero")
            ),
            charts.against_time(
                "Clearance of the table's edge", edges, axis("clearance (m)", rangemode="tozero")
            ),
            charts.add(
                "In the corridor (its wall is dashed)",
                corridors,
                axis("distance from the port, along the axis (m)", type="log", autorange="reversed"),
                axis("off the axis (m)", type="log"),
            ),
        ),
    )


def thrust_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    # A chaser with no mass is flown as 1 kg, so its newtons would mislead.
    in_newtons = all(flight.chaser.mass for flight in flights)
    forces: list[list[Trace]] = [[], [], []]
    for flight in flights:
        history = flight.history
        delivered = history.acceleration * (history.mass[:, None] if in_newtons else 1.0)
        commanded = history.thrust / (1.0 if in_newtons else flight.chaser.mass or 1.0)
        shown = [("commanded", commanded, _FAINT if history.has_truth else {}), ("delivered", delivered, {})]
        for what, values, style in (each for each in shown if _any(each[1])):
            held: dict[str, Any] = style | {"line": {"shape": "hv", "width": 1}}
            for k in range(3):
                forces[k].append(charts.line(flight, values[:, k], what, **held))
    label = "thrust (N)" if in_newtons else "thrust (m/s²)"
    spent = [charts.line(flight, flight.delta_v, line={"shape": "hv"}) for flight in flights]
    impulses = [_impulses(charts, flight) for flight in flights if _any(flight.history.impulse)]
    plates = [charts.line(each, np.degrees(each.history.plate)) for each in flights if each.chaser.plates]
    return section(
        "Actuators",
        grid(
            "three", *(charts.against_time(f"Thrust, {_AXES[k]}", forces[k], axis(label)) for k in range(3))
        ),
        *(firing_chart(charts, flight, len(flights) > 1) for flight in flights[:_MOST_FIRING_CHARTS]),
        grid(
            "fill",
            charts.against_time("Delta-v", spent, axis("delta-v (m/s)", rangemode="tozero")),
            charts.against_time("Impulses", impulses, axis("impulse (m/s)", rangemode="tozero")),
            charts.against_time("Plates", plates, axis("plate angle (deg)", range=[-4, 94], dtick=30)),
        ),
    )


def navigation_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    cards = []
    for k in range(6):
        traces, reach, inside = [], 0.0, []
        for flight in flights:
            history = flight.history
            error, bound = history.estimate[:, k] - history.state[:, k], 3.0 * history.sigma[:, k]
            if not (_any(error) or _any(bound)):
                continue
            band = {"fill": "tozeroy", "fillcolor": f"{flight.colour}26", "line": _BOUND}
            if history.has_truth:
                traces.append(charts.line(flight, error, "error", line={"width": 1}))
                inside.append(np.abs(error[bound > 0.0]) <= bound[bound > 0.0])
            traces += [charts.line(flight, sign * bound, "3 sigma", 4, **band) for sign in (1, -1)]
            reach = max(reach, _settled_peak(error), _settled_peak(bound))
        what, unit = ("Position", "m") if k < 3 else ("Velocity", "m/s")
        share = np.concatenate([np.empty(0), *inside])
        title = f"{what}, {_AXES[k % 3]}" + (f": {100 * share.mean():.1f} % inside" if share.size else "")
        limits = {"range": [-1.25 * reach, 1.25 * reach]} if reach else {}
        cards.append(charts.against_time(title, traces, axis(f"error ({unit})", **limits)))
    densities = [
        charts.line(flight, flight.history.density_scale)
        for flight in flights
        if _any(np.diff(flight.history.density_scale))
    ]
    return section(
        "Navigation",
        note("The estimate less the truth, against its own 3 sigma (shaded).")
        if any(card is not None for card in cards)
        else None,
        grid("three", *cards),
        grid(
            "fill",
            _error_sizes(charts, flights),
            charts.against_time("Estimated air density", densities, axis("density / model's (ratio)")),
        ),
    )


def _error_sizes(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    """From a camera to a lidar the error falls by decades, which the charts by axis cannot show."""
    traces = []
    for flight in flights:
        history = flight.history
        bound = 3.0 * np.linalg.norm(history.sigma[:, :3], axis=1)
        if _settled_peak(bound) > _WIDE * bound[bound > 0.0].min(initial=np.inf):
            error = np.linalg.norm(history.estimate[:, :3] - history.state[:, :3], axis=1)
            traces += [charts.line(flight, error, "error", 2, line={"width": 1})] * history.has_truth
            traces.append(charts.line(flight, bound, "3 sigma", 4, line=DASHED))
    return charts.against_time(
        "Position, in all (3 sigma is dashed)", traces, axis("size of the error (m)", type="log")
    )


def _any(values: Vector | Matrix) -> bool:
    return bool(np.nan_to_num(values).any())


def _settled_peak(values: Vector) -> float:
    """A filter's first, wild guesses would flatten the rest of the chart."""
    settled = np.abs(values[len(values) // 100 :])
    return float(settled[np.isfinite(settled)].max(initial=0.0))


def _impulses(charts: Charts, flight: Flight) -> Trace:
    sizes = np.nan_to_num(np.linalg.norm(flight.history.impulse, axis=1))
    rows = peak_rows(sizes, flight.points)
    rows = rows[sizes[rows] > 0.0]
    stems = {"array": 0.0 * sizes[rows], "arrayminus": sizes[rows], "width": 0, "color": flight.colour}
    time = flight.history.time[rows] / charts.seconds
    return trace(flight, time, sizes[rows], mode="markers", marker={"color": flight.colour}, error_y=stems)
