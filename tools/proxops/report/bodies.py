"""The shapes that assets/scene.js gives the two bodies. A scenario has no drawings, so they are schematic.

A hull is as large as the uniform box of the body's mass and inertia, cut back to clear its port.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import null_space

from gnc.attitude.named_frames import TARGET_FRAME
from gnc.config.body import inertia_matrix
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.geometry import AXIS, PORT
from proxops.report.firing import brightness, firing, isolation_times
from proxops.report.flights import Flight
from proxops.report.frames import FRAME_NAMES
from proxops.report.thinning import Rows
from proxops.scenario.chaser import BodyTable
from proxops.scenario.parsing import as_truth
from sim.ledger import BODY_FRAME

# A square with its corners cut, and a circle.
_SECTION = np.array([(1, -0.6), (1, 0.6), (0.6, 1), (-0.6, 1), (-1, 0.6), (-1, -0.6), (-0.6, -1), (0.6, -1)])
_CIRCLE = np.array([(math.cos(k * math.pi / 8), math.sin(k * math.pi / 8)) for k in range(16)])
# For a body with no inertia: a kilogram's share of a cubic metre, and how much longer than wide its port makes it.
_VOLUME_A_KILOGRAM, _SLENDERNESS = 1 / 200, 3.0
# A port's position and its outward axis.
_Port = tuple[Vector, Vector]


class _Hull:
    """`axes` has the principal axes as columns, and `halves` half of each side. A `port` stands clear of it."""

    def __init__(self, axes: Matrix, halves: Vector, port: _Port | None) -> None:
        self.axes, self.halves, self.centre = axes, halves.clip(min=0.15 * halves.max()), np.zeros(3)
        self.length_axis = int(np.abs(np.log(self.halves / np.median(self.halves))).argmax())
        if port is not None:
            position, out = port
            self.length_axis = int(np.abs(out @ axes).argmax())
            self.halves *= np.clip(0.85 * (position @ out) / self.reach(out), 0.4, 1.0)
            self.centre = out * min(0.0, float(position @ out) - self.reach(out) / 0.85)

    def reach(self, direction: Vector) -> float:
        return float(self.centre @ direction + np.abs(direction @ self.axes) @ self.halves)

    def part(self, frame: int) -> dict[str, Any]:
        sides = np.roll(self.axes * self.halves, -self.length_axis, axis=1).T
        rings = [
            self.centre + along * sides[0] + width * _SECTION @ sides[1:]
            for along, width in ((-1.0, 0.8), (-0.85, 1.0), (0.85, 1.0), (1.0, 0.8))
        ]
        return {"frame": FRAME_NAMES[frame], "centre": self.centre.tolist(), "faces": _faces(rings)}

    def nozzle(self, position: Vector, exhaust: Vector) -> dict[str, Any]:
        """A thruster inside the hull is drawn where its line of action comes out. `side` is the way that faces."""
        inside, way = (position - self.centre) @ self.axes / self.halves, exhaust @ self.axes / self.halves
        if np.abs(inside).max() < 1.0:
            moves = np.abs(way) > 1e-9
            travel = ((np.sign(way) - inside)[moves] / way[moves]).min()
            position, inside = position + travel * exhaust, inside + travel * way
        face = int(np.abs(inside).argmax())
        side = np.sign(inside[face]) * self.axes[:, face]
        return {"position": position.tolist(), "exhaust": exhaust.tolist(), "side": side.tolist()}


def chaser_body(flight: Flight, rows: Rows) -> dict[str, Any] | None:
    if not flight.is_rigid:
        return None
    rules, shut = flight.rules, isolation_times(flight)
    port = (np.array(rules.port), np.array(rules.port_axis)) if rules.port_axis else None
    hull, lit = _Hull(*_box(flight.chaser, None), port), brightness(firing(flight), rows)
    thrusters = [
        hull.nozzle(np.array(each.position), -np.array(each.unit_direction))
        | {"name": each.name, "firing": lit[:, index], "isolated_s": shut.get(index)}
        for index, each in enumerate(flight.chaser.thrusters.fitted)
    ]
    collar = port and _collar(port, hull.reach(port[1]), _collar_radius(flight), BODY_FRAME)
    return _body(hull, BODY_FRAME, collar) | {"thrusters": thrusters}


def target_body(flight: Flight) -> dict[str, Any] | None:
    """A target with neither a port nor an inertia is only a place."""
    target, found = as_truth(flight.run.scenario).target, _target_port(flight)
    if found is None:
        return _body(_Hull(*_box(target, None), None), TARGET_FRAME, None) if target.inertia else None
    frame, port = found
    to_body = flight.turns[TARGET_FRAME][-1].inv() * flight.turns[frame][-1]
    position, out = to_body.apply(np.array(port))
    hull = _Hull(*_box(target, (position, out)), (position, out))
    return _body(hull, TARGET_FRAME, _collar(port, hull.reach(out), _collar_radius(flight), frame))


def _body(hull: _Hull, frame: int, collar: dict[str, Any] | None) -> dict[str, Any]:
    size = float(np.linalg.norm(hull.halves) + np.linalg.norm(hull.centre))
    arms = [hull.reach(each) for each in np.eye(3)]
    return {"hull": hull.part(frame), "collar": collar, "size": size, "arms": arms, "thrusters": []}


def _box(body: BodyTable, port: _Port | None) -> tuple[Matrix, Vector]:
    if body.inertia and body.mass:
        moments, axes = np.linalg.eigh(inertia_matrix(body.inertia))
        return axes, np.sqrt((1.5 * (moments.sum() - 2.0 * moments) / body.mass).clip(min=0.0))
    half = 0.5 * ((body.mass or 200.0) * _VOLUME_A_KILOGRAM) ** (1 / 3)
    if port is None or (reach := float(port[0] @ port[1])) < 0.1 * half:
        return np.eye(3), np.full(3, half)
    width = float(np.clip(half, reach / (2.0 * _SLENDERNESS), reach / _SLENDERNESS))
    return np.column_stack((port[1], null_space(port[1][None]))), np.array([reach, width, width])


def _target_port(flight: Flight) -> tuple[int, _Port] | None:
    goal, last = flight.rules.goal, flight.constraints[-1]
    if goal and goal.contact:
        return goal.frame, (goal.path.state_at(0.0, np.zeros(6))[:3], np.array(goal.contact.axis))
    if flight.rules.departs and last.corridor is not None:
        return last.corridor_frame, (last.corridor[PORT : PORT + 3], last.corridor[AXIS : AXIS + 3])
    return None


def _collar_radius(flight: Flight) -> float:
    """The two ports are of one size, which is the chaser's to set."""
    return 0.35 * float(np.median(_box(flight.chaser, None)[1]))


def _collar(port: _Port, base: float, radius: float, frame: int) -> dict[str, Any]:
    position, out = port
    foot, circle = position + (base - position @ out) * out, _CIRCLE @ null_space(out[None]).T
    faces = _faces([foot + 1.25 * radius * circle, position + radius * circle])
    return {"frame": FRAME_NAMES[frame], "position": foot.tolist(), "side": out.tolist(), "faces": faces}


def _faces(rings: list[Matrix]) -> list[list[list[float]]]:
    """Return the two ends and the sides of a convex solid through rings of as many points each."""
    sides = [
        np.array([lower[k - 1], lower[k], upper[k], upper[k - 1]])
        for lower, upper in pairwise(rings)
        for k in range(len(lower))
    ]
    return [face.round(4).tolist() for face in (rings[0], rings[-1], *sides)]
