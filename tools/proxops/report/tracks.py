"""A flight as the page's scripts take it: its path, its frames, and its zones, corridors and goals."""

import math
from typing import Any

import numpy as np
from scipy.linalg import null_space

from gnc.attitude.named_frames import FRAME_NUMBERS, HILL_FRAME, TARGET_FRAME
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.messages import Mode
from gnc.orbits.frames import hill_to_eci
from gnc.orbits.geometry import AXIS, HALF_ANGLE, LENGTH, MOUTH, PORT
from proxops.report.aftermath import drift_path
from proxops.report.bodies import chaser_body, target_body
from proxops.report.clearances import phases_by_corridor
from proxops.report.docking import axis_view_of
from proxops.report.flights import Flight
from proxops.report.frames import FRAME_NAMES, quaternions_of
from proxops.report.thinning import Rows, path_rows
from sim.ledger import BODY_FRAME

_POINTS_A_RING = 48
# Each zone that moves has a path of its own, so past this many they are drawn from fewer points.
_MOVING_ZONES_IN_FULL = 2


def has_scene(flight: Flight) -> bool:
    return flight.is_rigid or TARGET_FRAME in flight.rules.frames


def track_of(flight: Flight) -> dict[str, Any]:
    history, chaser, scenario = flight.history, flight.chaser, flight.run.scenario
    frames = _frames(flight)
    swept = _swept(flight, frames)
    rows = _rows(flight, swept)
    state, target = history.state[rows], history.target[rows]
    inertial = np.array(
        [hill_to_eci(vector(at), vector(own))[:3] for at, own in zip(target, state, strict=True)]
    )
    goals = [_goal(flight, phase) for phase in range(len(chaser.phase))]
    offset = (goal := flight.rules.goal) and goal.contact and goal.contact.offset
    track = {
        "flight": flight.number,
        "label": flight.label,
        "colour": flight.colour,
        "time": history.time[rows],
        "position": list(state[:, :3].T),
        "speed": np.linalg.norm(state[:, 3:], axis=1).astype(np.float32),
        "inertial": None if scenario.table else list((inertial.T / 1e3).astype(np.float32)),
        "earth_km": scenario.environment.radius / 1e3,
        "planet": scenario.environment.body,
        "table": scenario.table and {"size": flight.rules.constraints.table_size},
        "mode": history.mode[rows].astype(np.float32),
        "modes": {int(mode): mode.name.lower() for mode in Mode},
        "phase": flight.phase[rows].astype(np.uint8),
        "laws": [phase.law for phase in chaser.phase],
        "turns": {
            FRAME_NAMES[frame]: list(quaternions_of(flight.turns[frame][rows]).T.astype(np.float32))
            for frame in frames
        },
        "swept": swept[rows].astype(np.float32) if frames else None,
        "frames": [FRAME_NAMES[frame] for frame in sorted(_named_frames(flight))],
        "port": flight.rules.port if any(flight.rules.port) else None,
        "goal": goals[-1],
        "waypoints": [each for each in goals[:-1] if each and each != goals[-1]],
        "tolerance": offset or chaser.goal_of(chaser.phase[-1]).position_tolerance,
        "zones": _zones(flight, rows),
        "corridors": [
            _corridor(frame, corridor, phases)
            for (frame, corridor), phases in phases_by_corridor(flight).items()
        ],
        "drift": drift_path(flight),
        "docking": axis_view_of(flight, rows),
    }
    if has_scene(flight):
        track |= {"body": chaser_body(flight, rows), "target": target_body(flight)}
    return track


def corridor_rings(corridor: tuple[float, ...]) -> list[Matrix]:
    """Return the mouth, the rim where the wall is its length from the port, and rings over the far end."""
    direction, length = np.array(corridor[AXIS : AXIS + 3]), corridor[LENGTH]
    turn = np.linspace(0.0, 2.0 * math.pi, _POINTS_A_RING, endpoint=False)
    circle = np.column_stack((np.cos(turn), np.sin(turn))) @ null_space(direction[None]).T
    mouth, half_angle = min(corridor[MOUTH], length), corridor[HALF_ANGLE]
    rim = half_angle + math.asin(mouth * math.cos(half_angle) / length)
    spans = [(0.0, mouth)] + [
        (length * math.cos(angle), length * math.sin(angle)) for angle in np.linspace(rim, 0.0, 4)
    ]
    return [
        np.array(corridor[PORT : PORT + 3]) + along * direction + across * circle for along, across in spans
    ]


def _named_frames(flight: Flight) -> set[int]:
    """Those that a zone, a corridor or any phase's goal is given in."""
    goals = {FRAME_NUMBERS[flight.chaser.goal_of(phase).frame] for phase in flight.chaser.phase}
    return (flight.rules.frames | goals) - {HILL_FRAME}


def _frames(flight: Flight) -> set[int]:
    return _named_frames(flight) | {
        frame
        for frame, is_used in ((BODY_FRAME, flight.is_rigid), (TARGET_FRAME, has_scene(flight)))
        if is_used
    }


def _swept(flight: Flight, frames: set[int]) -> Vector:
    """Return the angle (rad) turned so far, by whichever frame turned the most at each step."""
    steps = np.zeros(len(flight.history.time))
    for frame in frames:
        quaternions = flight.turns[frame].as_quat()
        alike = np.abs(np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]))
        steps[1:] = np.maximum(steps[1:], 2.0 * np.arccos(alike.clip(max=1.0)))
    return np.cumsum(steps)


def _rows(flight: Flight, swept: Vector) -> Rows:
    """Where anything turns, a third of the rows are evenly apart in angle."""
    count, turning = len(swept), flight.points // 3 * bool(swept[-1])
    if count <= flight.points:
        return np.arange(count)
    by_angle = np.searchsorted(swept, np.linspace(0.0, swept[-1], turning)).clip(max=count - 1)
    phase_starts = np.flatnonzero(np.diff(flight.phase)) + 1
    by_path = path_rows(flight.history.state[:, :3], flight.points - turning)
    return np.unique(np.concatenate((by_path, by_angle, phase_starts)))


def _goal(flight: Flight, phase: int) -> dict[str, Any] | None:
    table = flight.chaser.phase[phase]
    goal = flight.chaser.goal_of(table)
    if not goal.is_point or table.law in ("coast", "depart"):
        return None
    return {"position": goal.position, "frame": goal.frame, "turn": goal.attitude and goal.attitude.turn}


def _corridor(frame: int, corridor: tuple[float, ...], phases: list[int]) -> dict[str, Any]:
    return {
        "frame": FRAME_NAMES[frame],
        "phases": phases,
        "reach": corridor[LENGTH] + math.hypot(*corridor[PORT : PORT + 3]),
        "rings": [list(ring.T) for ring in corridor_rings(corridor)],
    }


def _zones(flight: Flight, rows: Rows) -> list[dict[str, Any]]:
    step = math.ceil(sum(zone.moves for zone in flight.rules.zones) / _MOVING_ZONES_IN_FULL) or 1
    zones = []
    for zone in flight.rules.zones:
        if (centres := flight.zone_centres(zone)) is not None:
            kept = np.append(rows[:-1:step], rows[-1]) if zone.moves else rows[:1]
            zones.append(
                {
                    "semi_axes": zone.semi_axes or (zone.radius,) * 3,
                    "frame": FRAME_NAMES[zone.frame],
                    "phases": [phase for phase, each in enumerate(flight.constraints) if zone in each.zones],
                    "time": flight.history.time[kept],
                    "centre": list(centres[kept].T),
                }
            )
    return zones
