"""The paths, zones and corridors that assets/trajectory.js draws, and the section that holds them."""

import math
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

from gnc.config.constraints import Corridor
from gnc.maths.arrays import Matrix, vector
from gnc.messages import Mode
from gnc.orbits.frames import hill_to_eci
from proxops.report.flights import Flight
from proxops.report.page import card, element, grid, note, section
from proxops.report.thinning import Rows, path_rows

_POINTS_A_RING = 48
# Each zone that moves has a path of its own, so past this many they are drawn from fewer points.
_MOVING_ZONES_IN_FULL = 2


def trajectory_section(flights: Sequence[Flight]) -> Element | None:
    if not flights:
        return None
    in_orbit = any(flight.run.scenario.table is None for flight in flights)
    unlogged = any(each.zone_centres(k) is None for each in flights for k in range(len(each.chaser.keep_out)))
    player = element(
        "div",
        element("button", "Play", id="play", type="button"),
        element("input", id="time", type="range", aria_label="Time"),
        element("output", id="clock"),
        class_="player card",
    )
    return section(
        "Trajectory",
        player,
        grid(
            "lead" if in_orbit else "fill",
            card("Hill frame: V-bar and R-bar", "hill-whole"),
            card("Inertial frame", "inertial") if in_orbit else None,
        ),
        element("div", element("span", "Around the goal"), id="reaches", class_="choices"),
        grid(
            "three",
            card("V-bar and R-bar, to scale", "hill-plane", "tall"),
            card("V-bar and H-bar, to scale", "hill-above", "tall"),
            card("Hill frame in 3-D", "hill-space", "tall"),
        ),
        note("Zones that move are not drawn: only the truth's log follows them.") if unlogged else None,
    )


def track_of(flight: Flight) -> dict[str, Any]:
    history, chaser, scenario = flight.history, flight.chaser, flight.run.scenario
    rows = path_rows(history.state[:, :3], flight.points)
    state, target = history.state[rows], history.target[rows]
    inertial = np.array(
        [hill_to_eci(vector(at), vector(own))[:3] for at, own in zip(target, state, strict=True)]
    )
    goal = chaser.goal_of(chaser.phase[-1])
    return {
        "flight": flight.number,
        "label": flight.label,
        "colour": flight.colour,
        "time": history.time[rows],
        "position": list(state[:, :3].T),
        "speed": np.linalg.norm(state[:, 3:], axis=1).astype(np.float32),
        "inertial": None if scenario.table else list((inertial.T / 1e3).astype(np.float32)),
        "earth_km": scenario.environment.radius / 1e3,
        "mode": history.mode[rows].astype(np.float32),
        "modes": {int(mode): mode.name.lower() for mode in Mode},
        "phase": history.phase[rows].astype(np.float32),
        "laws": [phase.law for phase in chaser.phase],
        "goal": None if goal.orbit or chaser.phase[-1].law == "coast" else goal.position,
        "tolerance": goal.position_tolerance,
        "zones": _zones(flight, rows),
        "corridor": chaser.corridor and _corridor(chaser.corridor),
    }


def corridor_rings(corridor: Corridor) -> list[Matrix]:
    """Return the mouth, the rim where the wall is `length` from the port, and rings over the far end."""
    direction = np.array(corridor.axis) / math.hypot(*corridor.axis)
    turn = np.linspace(0.0, 2.0 * math.pi, _POINTS_A_RING, endpoint=False)
    circle = np.column_stack((np.cos(turn), np.sin(turn))) @ null_space(direction[None]).T
    mouth, half_angle = min(corridor.radius, corridor.length), corridor.half_angle
    rim = half_angle + math.asin(mouth * math.cos(half_angle) / corridor.length)
    spans = [(0.0, mouth)] + [
        (corridor.length * math.cos(angle), corridor.length * math.sin(angle))
        for angle in np.linspace(rim, 0.0, 4)
    ]
    return [np.array(corridor.port) + along * direction + across * circle for along, across in spans]


def _corridor(corridor: Corridor) -> dict[str, Any]:
    rings = corridor_rings(corridor)
    points = np.vstack(rings)
    outlines = {}
    for up in (0, 2):
        seen = points[:, [1, up]]
        outlines[up] = list(seen[ConvexHull(seen, qhull_options="QJ").vertices].T)
    return {
        "port": corridor.port,
        "length": corridor.length,
        "wall": [list(ring.T) for ring in rings[:2]],
        "outlines": outlines,
    }


def _zones(flight: Flight, rows: Rows) -> list[dict[str, Any]]:
    tables = flight.chaser.keep_out
    moves = [zone.velocity is not None or zone.around is not None for zone in tables]
    step = math.ceil(sum(moves) / _MOVING_ZONES_IN_FULL) or 1
    zones = []
    for number, zone in enumerate(tables):
        if (centres := flight.zone_centres(number)) is not None:
            kept = np.append(rows[:-1:step], rows[-1]) if moves[number] else rows[:1]
            zones.append(
                {"radius": zone.radius, "time": flight.history.time[kept], "centre": list(centres[kept].T)}
            )
    return zones
