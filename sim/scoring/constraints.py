"""Keep-out zones, the corridor, the speed limit and a table's edges, along one straight chord of a path."""

import math
from typing import Annotated, Any

import numpy as np

from gnc.maths.algebra import norm, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.orbits.ellipsoid import ellipsoid_clearance, squeezed
from gnc.orbits.geometry import LENGTH, PORT, depth_in_cone
from sim.scoring.path import blend, through_sphere
from sim.specs import Constraints, Zone

CORRIDOR, SPEED_LIMIT, TABLE_EDGE = "the corridor", "the speed limit", "the table's edge"
# A corridor is a sphere about its port, with itself as the door, that holds the chaser's port.
ZONE, SPEED, EDGE = range(3)
LIMIT = record_type(
    kind=1,
    size=3,  # three semi-axes; a speed and its slope; or half the table along x and y
    frame=1,
    centre=6,  # in its frame. One that moves is found in `column` of a path's centres, and this is its last state
    column=1,
    has_door=1,
    holds_port=1,
    # The least margin so far, when it was, and whether the door's wall set it. Then when it first went negative.
    margin=1,
    margin_time=1,
    in_door=1,
    broken_time=1,
    # When it first came into a zone, even by the door, and whether it is in it now.
    entry_time=1,
    is_inside=1,
)
Limits = Annotated[Records, LIMIT]


def limit_table(constraints: Constraints, moving: list[Zone]) -> tuple[Limits, list[str]]:
    """Return a row for each limit, and their names. A path's centres are those of the `moving` zones."""
    rows: dict[str, dict[str, Any]] = {}
    for number, zone in enumerate(constraints.zones, start=1):
        rows[f"keep-out zone {number}"] = {
            "size": zone.semi_axes or zone.radius,
            "frame": zone.frame,
            "centre": (*zone.position, 0.0, 0.0, 0.0),
            "column": 6 * moving.index(zone) if zone.moves else -1,
            "has_door": zone.has_door,
        }
    if (corridor := constraints.corridor) is not None:
        rows[CORRIDOR] = {
            "size": corridor[LENGTH],
            "frame": constraints.corridor_frame,
            "centre": (*corridor[PORT : PORT + 3], 0.0, 0.0, 0.0),
            "has_door": True,
            "holds_port": True,
        }
    if constraints.max_speed is not None:
        rows[SPEED_LIMIT] = {"kind": SPEED, "size": (constraints.max_speed, constraints.max_speed_slope, 0.0)}
    if constraints.table_size is not None:
        rows[TABLE_EDGE] = {"kind": EDGE, "size": np.divide((*constraints.table_size, 0.0), 2.0)}
    table = np.zeros(len(rows), LIMIT)
    table["column"] = -1
    clear_books(table)
    for row, values in zip(table, rows.values(), strict=True):
        for name, value in values.items():
            row[name] = value
    return table, list(rows)


def clear_books(table: Limits) -> None:
    table["margin"] = table["broken_time"] = table["entry_time"] = math.inf


def margins(table: Limits, names: list[str]) -> list[dict[str, Any]]:
    """Return the books on each limit that has been scored, as the summary gives them."""
    return [
        {
            "name": name,
            "margin": float(row["margin"]),
            "unit": "m/s" if row["kind"] == SPEED else "m",
            "time_s": float(row["margin_time"]),
            "in_door": bool(row["in_door"] and not row["holds_port"]),
            "broken_s": float(row["broken_time"]) if row["margin"] < 0.0 else None,
        }
        for name, row in zip(names, table, strict=True)
        if math.isfinite(row["margin"])
    ]


def merged(earlier: list[dict[str, Any]], later: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Join the margins of two stretches of a path: the least of each, and when it was first broken."""
    joined = {each["name"]: each for each in earlier}
    for each in later:
        before = joined.get(each["name"], each)
        first = each["broken_s"] if before["broken_s"] is None else before["broken_s"]
        joined[each["name"]] = min(before, each, key=lambda books: books["margin"]) | {"broken_s": first}
    return list(joined.values())


@helper
def _note(limit: Record, margin: float, time: float, in_door: bool, broken_time: float) -> None:
    if margin < limit.margin:
        limit.margin, limit.margin_time, limit.in_door = margin, time, in_door
    if margin < 0.0:
        limit.broken_time = min(limit.broken_time, broken_time)


@helper
def score_zone(
    limit: Record,
    start: Triple,
    end: Triple,
    port_start: Triple,
    port_end: Triple,
    corridor: Vector,
    time: float,
    span: float,
) -> None:
    """`start` and `end` are from the zone's centre, in its axes. The port's way is in the corridor's frame."""
    axes = triple(limit.size, 0)
    is_round = axes[0] == axes[1] == axes[2]
    enters, leaves = through_sphere(squeezed(start, axes), squeezed(end, axes), 1.0)
    first, last = min(1.0, max(0.0, enters)), min(1.0, max(0.0, leaves))
    nearest = min(1.0, max(0.0, (enters + leaves) / 2.0))
    if 0.0 <= enters < last:
        limit.entry_time = min(limit.entry_time, time + enters * span)
    limit.is_inside = norm(squeezed(end, axes)) < 1.0
    after_entry = before_exit = nearest
    depth_at_first = (
        depth_in_cone(blend(port_start, port_end, first), corridor) if limit.has_door else -math.inf
    )
    if limit.has_door and first < last:
        # The door is convex, so a chord that is out of it in the zone is so just where it enters or leaves.
        travel = 2.0 * norm(subtract(port_end, port_start)) + 1e-300
        depth_at_last = depth_in_cone(blend(port_start, port_end, last), corridor)
        after_entry = min(nearest, first + abs(depth_at_first) / travel)
        before_exit = max(nearest, last - abs(depth_at_last) / travel)
    for share in (after_entry, nearest, before_exit, 1.0):
        offset = blend(start, end, share)
        margin = norm(offset) - axes[0] if is_round else ellipsoid_clearance(offset, axes)[0]
        depth = depth_in_cone(blend(port_start, port_end, share), corridor) if limit.has_door else -math.inf
        broken = first
        if depth_at_first > 0.0 > depth:
            broken += (share - first) * depth_at_first / (depth_at_first - depth)
        _note(limit, max(margin, depth), time + share * span, depth > margin, time + broken * span)


@helper
def plain_margin(limit: Record, sample: Record) -> float:
    """Return how far one sample is under the speed limit (m/s), or from the table's edge (m)."""
    if limit.kind == SPEED:
        return limit.size[0] + limit.size[1] * norm(triple(sample.hill, 0)) - norm(triple(sample.hill, 3))
    return min(limit.size[0] - abs(sample.hill[0]), limit.size[1] - abs(sample.hill[1]))


@helper
def score_plainly(limit: Record, start: Record, end: Record) -> None:
    before, after = plain_margin(limit, start), plain_margin(limit, end)
    share = before / (before - after) if before > 0.0 > after else 0.0
    _note(limit, after, end.time, False, start.time + share * (end.time - start.time))
