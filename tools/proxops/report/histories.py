"""The charts against time: range, thrust, plates and navigation."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from proxops.report.charts import Charts, Trace, axis, trace
from proxops.report.flights import Flight
from proxops.report.page import grid, note, section
from proxops.report.thinning import path_rows, peak_rows
from proxops.runs.log_score import integrated_delta_v as integrated_delta_v

_AXES = ("radial, x", "along-track, y", "cross-track, z")
_FAINT = {"opacity": 0.35, "line": {"width": 1}}
_BOUND = {"width": 0.6, "color": "#1d2939"}
_DASHED = {"line": {"width": 1, "dash": "dash"}}


def range_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    ranges, closing, clearances, corridors = [], [], [], []
    for flight in flights:
        state = flight.history.state
        distance = np.linalg.norm(state[:, :3], axis=1)
        rate = -np.einsum("ij,ij->i", state[:, :3], state[:, 3:]) / np.where(distance > 0.0, distance, np.inf)
        ranges.append(charts.line(flight, distance))
        closing.append(charts.line(flight, rate))
        clearances += _clearances(charts, flight)
        corridors += _corridor_profile(flight)
    return section(
        "Range",
        grid(
            "two",
            charts.against_time("Range to the target", ranges, _wide_axis("range (m)", ranges)),
            charts.against_time("Closing rate", closing, axis("closing rate (m/s)")),
            charts.against_time(
                "Clearance of keep-out zones", clearances, axis("clearance (m)", rangemode="tozero")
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
            held = style | {"line": {"shape": "hv", "width": 1}}
            for k in range(3):
                forces[k].append(charts.line(flight, values[:, k], what, **held))
    label = "thrust (N)" if in_newtons else "thrust (m/s²)"
    spent = [charts.line(flight, _spent(flight), line={"shape": "hv"}) for flight in flights]
    impulses = [_impulses(charts, flight) for flight in flights if _any(flight.history.impulse)]
    plates = [charts.line(each, np.degrees(each.history.plate)) for each in flights if each.chaser.plates]
    return section(
        "Actuators",
        grid(
            "three", *(charts.against_time(f"Thrust, {_AXES[k]}", forces[k], axis(label)) for k in range(3))
        ),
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
            traces += [charts.line(flight, sign * bound, "3 sigma", **band) for sign in (1, -1)]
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
            "fill", charts.against_time("Estimated air density", densities, axis("density / model's (ratio)"))
        ),
    )


def _any(values: Vector | Matrix) -> bool:
    return bool(np.nan_to_num(values).any())


def _spent(flight: Flight) -> Vector:
    history = flight.history
    if history.has_truth:
        return history.delta_v
    return integrated_delta_v(flight.logs["flight"].tables["flight"], history.time, flight.chaser.mass or 1.0)


def _settled_peak(values: Vector) -> float:
    """A filter's first, wild guesses would flatten the rest of the chart."""
    settled = np.abs(values[len(values) // 100 :])
    return float(settled[np.isfinite(settled)].max(initial=0.0))


def _wide_axis(title: str, traces: Sequence[Trace]) -> dict[str, object]:
    """Logarithmic where the values span decades."""
    values = np.concatenate([np.empty(0), *(each["y"][each["y"] > 0.0] for each in traces)])
    return axis(title, type="log" if values.size and values.max() > 50.0 * values.min() else "linear")


def _impulses(charts: Charts, flight: Flight) -> Trace:
    sizes = np.nan_to_num(np.linalg.norm(flight.history.impulse, axis=1))
    rows = peak_rows(sizes, flight.points)
    rows = rows[sizes[rows] > 0.0]
    stems = {"array": 0.0 * sizes[rows], "arrayminus": sizes[rows], "width": 0, "color": flight.colour}
    time = flight.history.time[rows] / charts.seconds
    return trace(flight, time, sizes[rows], mode="markers", marker={"color": flight.colour}, error_y=stems)


def _clearances(charts: Charts, flight: Flight) -> list[Trace]:
    """A zone that holds the port is entered on purpose, by the corridor, so it is left out."""
    corridor, least = flight.chaser.corridor, None
    for number, zone in enumerate(flight.chaser.keep_out):
        is_fixed = zone.velocity is None and zone.around is None
        has_door = corridor and is_fixed and math.dist(zone.position, corridor.port) < zone.radius
        if not has_door and (centres := flight.zone_centres(number)) is not None:
            clearance = np.linalg.norm(flight.history.state[:, :3] - centres, axis=1) - zone.radius
            least = clearance if least is None else np.minimum(least, clearance)
    return [] if least is None else [charts.line(flight, least)]


def _corridor_profile(flight: Flight) -> list[Trace]:
    if (corridor := flight.chaser.corridor) is None:
        return []
    direction = np.array(corridor.axis) / math.hypot(*corridor.axis)
    offset = flight.history.state[:, :3] - corridor.port
    offset = offset[np.linalg.norm(offset, axis=1) <= corridor.length]
    along = offset @ direction
    across = np.linalg.norm(offset - np.outer(along, direction), axis=1)
    rows = np.union1d(path_rows(offset, flight.points // 2), peak_rows(across, flight.points // 2))
    rows = rows[along[rows] > 1e-3]
    if not rows.size:
        return []
    wall = np.geomspace(along[rows].min(), corridor.length, 40)
    return [
        trace(flight, wall, corridor.radius + wall * math.tan(corridor.half_angle), "wall", **_DASHED),
        trace(flight, along[rows], across[rows]),
    ]
