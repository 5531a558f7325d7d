"""Each contact condition beside its limit, and what assets/docking.js draws down the docking axis."""

import math
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.attitude.named_frames import HILL_FRAME
from gnc.maths.arrays import Vector
from gnc.orbits.geometry import HALF_ANGLE, MOUTH
from proxops.report.flights import Flight
from proxops.report.frames import FRAME_NAMES, quaternions_of, rotation
from proxops.report.gauges import gauge
from proxops.report.page import element, note, section
from proxops.report.thinning import Rows
from sim.ledger import BODY_FRAME


def contact_section(flights: Sequence[Flight]) -> Element | None:
    parts = []
    for flight in flights:
        conditions = [
            each for each in flight.summary.get("contact_conditions", ()) if each["value"] is not None
        ]
        if conditions:
            parts += [note(flight.label)] * (len(flights) > 1)
            parts.append(element("dl", *map(gauge, conditions), class_="tiles"))
    return section("At contact", *parts)


def axis_view_of(flight: Flight, rows: Rows) -> dict[str, Any] | None:
    """Return where the chaser's port is, as seen looking along the axis at the target's."""
    goal = flight.rules.goal
    if goal is None or goal.contact is None:
        return None
    out = np.array(goal.contact.axis)
    up = np.eye(3)[0 if abs(out[0]) < 0.9 else 2]
    up = up - (up @ out) * out
    up /= np.linalg.norm(up)
    right = np.cross(up, out)
    offset = flight.port_in(goal.frame)[rows] - goal.path.state_at(0.0, np.zeros(6))[:3]
    corridor = flight.constraints[-1].corridor
    view = {
        "offset": list((offset @ np.column_stack((right, up, out))).T.astype(np.float32)),
        "titles": [_title(side, each, goal.frame) for side, each in (("right", right), ("up", up))],
        "limit": goal.contact.offset or goal.position_tolerance,
        "wall": None if corridor is None else [corridor[MOUTH], math.tan(corridor[HALF_ANGLE])],
        "angles": None,
    }
    if flight.is_rigid and goal.attitude:
        # As the scorer has it: a roll about the axis, and a swing of the axis.
        own = flight.turns[goal.frame][rows].inv() * flight.turns[BODY_FRAME][rows]
        turn = quaternions_of(own * rotation(goal.attitude).inv())
        turn *= np.where(turn[:, :1] < 0.0, -1.0, 1.0)
        along = turn[:, 1:] @ out
        across = np.linalg.norm(turn[:, 1:] - np.outer(along, out), axis=1)
        halves = (np.arctan2(across, np.hypot(turn[:, 0], along)), np.arctan2(along, turn[:, 0]))
        view["angles"] = [(2.0 * half).astype(np.float32) for half in halves]
    return view


def _title(side: str, direction: Vector, frame: int) -> str:
    nearest = int(np.abs(direction).argmax())
    whose = "Hill" if frame == HILL_FRAME else FRAME_NAMES[frame]
    named = f": {whose} {'+' if direction[nearest] > 0.0 else '-'}{'xyz'[nearest]}"
    return side + named * bool(abs(direction[nearest]) > 0.999)
