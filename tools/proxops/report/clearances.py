"""How near a flight came to its zones, corridors and a table's edge, each in its own phases and frame."""

import math

import numpy as np

from gnc.maths.arrays import Vector, vector
from gnc.orbits.geometry import AXIS, HALF_ANGLE, LENGTH, MOUTH, PORT
from proxops.report.charts import DASHED, Trace, trace
from proxops.report.flights import Flight
from proxops.report.thinning import path_rows, peak_rows


def phases_by_corridor(flight: Flight) -> dict[tuple[int, tuple[float, ...]], list[int]]:
    """Return the phases in which each corridor holds, by its frame and its packed values."""
    found: dict[tuple[int, tuple[float, ...]], list[int]] = {}
    for phase, each in enumerate(flight.constraints):
        if each.corridor is not None:
            found.setdefault((each.corridor_frame, tuple(each.corridor.tolist())), []).append(phase)
    return found


def zone_clearance(flight: Flight) -> Vector:
    """Return the distance (m) from the nearest zone in force at each row, or NaN.

    A zone that holds the port is entered on purpose, by the corridor, so it is left out.
    """
    least = np.full(len(flight.history.time), np.nan)
    for zone in flight.rules.zones:
        if zone.has_door or (centres := flight.zone_centres(zone)) is None:
            continue
        holds = np.array([zone in each.zones for each in flight.constraints])[flight.phase]
        offsets = (flight.turns.into(zone.frame, flight.history.state[:, :3]) - centres)[holds]
        if zone.semi_axes is None:
            clearance = np.linalg.norm(offsets, axis=1) - zone.radius
        else:
            from proxops.report.ellipsoids import fill_clearances  # few runs need its kernel

            clearance = np.empty(len(offsets))
            fill_clearances(np.ascontiguousarray(offsets), vector(zone.semi_axes), clearance)
        least[holds] = np.fmin(least[holds], clearance)
    return least


def edge_clearance(flight: Flight) -> Vector:
    halves = np.divide(flight.rules.constraints.table_size or math.inf, 2.0)
    return np.min(halves - np.abs(flight.history.state[:, :2]), axis=1)


def speed_limit(flight: Flight) -> Vector:
    """Return the limit (m/s) in force at each row, or NaN."""
    limits = np.array([(each.max_speed, each.max_speed_slope) for each in flight.constraints], dtype=float)
    base, slope = limits[flight.phase].T
    return base + slope * np.linalg.norm(flight.history.state[:, :3], axis=1)


def corridor_profiles(flight: Flight) -> list[Trace]:
    """Return the way of the chaser's port down each corridor, and that corridor's wall."""
    traces = []
    for (frame, corridor), phases in phases_by_corridor(flight).items():
        direction = np.array(corridor[AXIS : AXIS + 3])
        offset = flight.port_in(frame) - corridor[PORT : PORT + 3]
        offset = offset[np.isin(flight.phase, phases) & (np.linalg.norm(offset, axis=1) <= corridor[LENGTH])]
        along = offset @ direction
        across = np.linalg.norm(offset - np.outer(along, direction), axis=1)
        rows = np.union1d(path_rows(offset, flight.points // 2), peak_rows(across, flight.points // 2))
        rows = rows[along[rows] > 1e-3]
        if rows.size:
            wall = np.geomspace(along[rows].min(), corridor[LENGTH], 40)
            width = corridor[MOUTH] + wall * math.tan(corridor[HALF_ANGLE])
            traces += [
                trace(flight, wall, width, "wall", line=DASHED),
                trace(flight, along[rows], across[rows]),
            ]
    return traces
