"""Which thruster fired when, and which were shut off."""

from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix
from proxops.report.charts import Charts, Trace
from proxops.report.flights import Flight
from proxops.report.thinning import Rows

FAULT_COLOUR = "#d92d20"
_STRETCHES = 700


def firing(flight: Flight) -> Matrix:
    """Return a column a thruster, as a share of its full force: what it gave if that is known, or was asked."""
    history, count = flight.history, len(flight.chaser.thrusters.fitted)
    shares = np.zeros((len(history.time), count))
    for known in (history.duties, history.valves):
        if known.shape[1] == count:
            shares = np.where(np.isfinite(known), np.abs(known), shares)
    if not np.isfinite(
        history.valves
    ).any():  # a point mass's truth does not log its valves, but the wire does
        measured = flight.logged("flight", "flight", "measured_valve1", count)
        shares[:-1] = shares[:-1] if measured is None or not measured.any() else np.abs(measured[1:])
    return shares


def brightness(shares: Matrix, rows: Rows) -> NDArray[np.uint8]:
    """Return, from each of the `rows` to the next, the root of the mean share, out of 255. No pulse rounds to 0."""
    means = np.add.reduceat(shares, rows) / np.diff(rows, append=len(shares))[:, None]
    return np.ceil(255.0 * np.sqrt(means.clip(0.0, 1.0))).astype(np.uint8)


def isolation_times(flight: Flight) -> dict[int, float]:
    """Return when (s) each thruster's latch valve was first commanded shut, by its index."""
    logged = flight.logged("flight", "flight", "isolated")
    if logged is None:
        return {}
    masks, firsts = np.unique(np.nan_to_num(logged[:, 0]).astype(np.int64), return_index=True)
    times: dict[int, float] = {}
    for row, mask in sorted(zip(firsts.tolist(), masks.tolist(), strict=True)):
        for index in (bit for bit in range(mask.bit_length()) if mask >> bit & 1):
            times.setdefault(index, float(flight.history.time[row]))
    return times


def firing_chart(charts: Charts, flight: Flight, is_one_of_several: bool) -> Element | None:
    shares, time = firing(flight), flight.history.time / charts.seconds
    if not shares.any() or len(time) < 2:
        return None
    names, shut = flight.chaser.thrusters.names, isolation_times(flight)
    rows = np.unique(np.linspace(0, len(time) - 1, _STRETCHES).astype(np.intp))
    traces: list[Trace] = [
        {
            "flight": flight.number,
            "type": "heatmap",
            "x": time[rows],
            "y": names,
            "z": list(brightness(shares, rows)[:-1].T),
            "zmin": 0,
            "zmax": 255,
            "colorscale": [[0, "#ffffff"], [0.003, "#b5d6ea"], [0.5, "#0072b2"], [1, "#06283d"]],
            "showscale": False,
            "ygap": 1,
            "hoverinfo": "x+y",
        },
        {
            "flight": flight.number,
            "name": "isolated",
            "x": [each / charts.seconds for each in shut.values()],
            "y": [names[index] for index in shut],
            "mode": "markers",
            "marker": {"color": FAULT_COLOUR, "symbol": "x", "size": 10},
        },
    ]
    title = f"Thrusters of {flight.label}" if is_one_of_several else "Thrusters"
    lanes = {"type": "category", "range": [len(names) - 0.5, -0.5], "dtick": 1, "tickfont": {"size": 9}}
    return charts.against_time(
        f"{title}: darker is more thrust" + ", and a cross is an isolation" * bool(shut),
        traces,
        lanes | {"showgrid": False, "automargin": True},
        height=70 + 12 * max(len(names), 8),
    )
