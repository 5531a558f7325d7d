"""Scores keep-out zones, the corridor and the speed limit along the true path, between ticks too."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gnc.maths.algebra import add, copy_span, norm, subtract, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.orbits.frames import eci_to_hill
from gnc.orbits.geometry import LENGTH, NO_CORRIDOR, PORT, depth_in_cone, nearest_on_chord
from sim.interpolation import CHORDS, position_between
from sim.specs import Constraints

NewTable = Callable[[str, tuple[str, ...]], Callable[[bytes], None]]

_RADIUS, _HAS_DOOR, _CLEARANCE = range(3)


@kernel
def _score_zones(before: Matrix, after: Matrix, span: float, zones: Matrix, corridor: Vector) -> float:
    """Lower each zone's least clearance (m), and return the corridor's. Row 0 is the chaser, then the zones."""
    in_corridor = math.inf
    for chord in range(CHORDS):
        start = position_between(before[0], after[0], span, chord / CHORDS)
        end = position_between(before[0], after[0], span, (chord + 1) / CHORDS)
        if corridor[LENGTH] > 0.0:
            port = triple(corridor, PORT)
            nearest = nearest_on_chord(subtract(start, port), subtract(end, port))
            outside_reach = norm(nearest) - corridor[LENGTH]
            in_corridor = min(in_corridor, max(outside_reach, depth_in_cone(add(port, nearest), corridor)))
        for index in range(zones.shape[0]):
            centre_start = position_between(before[index + 1], after[index + 1], span, chord / CHORDS)
            centre_end = position_between(before[index + 1], after[index + 1], span, (chord + 1) / CHORDS)
            nearest = nearest_on_chord(subtract(start, centre_start), subtract(end, centre_end))
            clearance = norm(nearest) - zones[index, _RADIUS]
            if zones[index, _HAS_DOOR]:
                clearance = max(clearance, depth_in_cone(add(centre_end, nearest), corridor))
            zones[index, _CLEARANCE] = min(zones[index, _CLEARANCE], clearance)
    return in_corridor


@kernel
def _speed_margin(hill: Vector, out: Vector, max_speed: float, slope: float) -> float:
    """Copy the chaser's state to `out`, and return how far it is under the speed limit (m/s)."""
    copy_span(hill, 0, out, 0, 6)
    return max_speed + slope * norm(triple(hill, 0)) - norm(triple(hill, 3))


class ConstraintScore:
    """`chasers` is every chaser's live Hill state. Drifting zones are the rows of `fleet` from 2 on."""

    def __init__(
        self,
        constraints: Constraints,
        hill: Vector,
        fleet: Matrix,
        chasers: list[Vector],
        new_table: NewTable,
    ) -> None:
        self._constraints, self._hill, self._fleet, self._chasers = constraints, hill, fleet, chasers
        zones = constraints.zones
        self._corridor = NO_CORRIDOR if constraints.corridor is None else constraints.corridor
        self._zones = np.zeros((len(zones), 3))
        self._before, self._after = np.zeros((2, 1 + len(zones), 6))
        for row, state, zone in zip(self._zones, self._after[1:], zones, strict=True):
            is_fixed = zone.velocity is None and zone.around is None
            holds_port = math.dist(zone.position, self._corridor[:3]) < zone.radius
            row[:] = zone.radius, constraints.corridor is not None and is_fixed and holds_port, math.inf
            state[:3] = zone.position
        self._drifting = [row for row, zone in enumerate(zones, start=1) if zone.velocity is not None]
        self._following = [
            (row, zone.around) for row, zone in enumerate(zones, start=1) if zone.around is not None
        ]
        self._corridor_clearance = self._speed_margin = math.inf
        self.broken: set[str] = set()
        columns = tuple(f"zone{number}_{axis}_m" for number in range(1, len(zones) + 1) for axis in "xyz")
        self._record = new_table("zones", ("tick", *columns)) if self._drifting or self._following else None

    def begin(self, tick: int | None) -> None:
        """Note where everything is before the next flight. At the start of a `tick`, log the moving zones."""
        self._observe()
        self._before[:] = self._after
        if self._record and tick is not None:
            self._record(np.append(tick, self._after[1:, :3]).tobytes())

    def score(self, span: float) -> list[str]:
        """Score the last `span` seconds, and name each constraint that they broke for the first time."""
        self._observe()
        in_corridor = _score_zones(self._before, self._after, span, self._zones, self._corridor)
        self._corridor_clearance = min(self._corridor_clearance, in_corridor)
        clearances = enumerate(self._zones[:, _CLEARANCE].tolist(), start=1)
        broken = [f"keep-out zone {number}" for number, clearance in clearances if clearance < 0.0]
        broken += ["the corridor"] * (in_corridor < 0.0) + ["the speed limit"] * (self._speed_margin < 0.0)
        fresh = [name for name in broken if name not in self.broken]
        self.broken.update(fresh)
        return fresh

    def summary(self) -> dict[str, Any]:
        margins = {
            "min_zone_clearance_m": float(self._zones[:, _CLEARANCE].min(initial=math.inf)),
            "min_corridor_clearance_m": self._corridor_clearance,
            "min_speed_margin_mps": self._speed_margin,
        }
        return {"violations": sorted(self.broken)} | {k: v for k, v in margins.items() if math.isfinite(v)}

    def _observe(self) -> None:
        limits = self._constraints
        margin = _speed_margin(
            self._hill, self._after[0], limits.max_speed or math.inf, limits.max_speed_slope
        )
        self._speed_margin = min(self._speed_margin, margin)
        for craft, row in enumerate(self._drifting, start=2):
            self._after[row] = eci_to_hill(self._fleet[0], self._fleet[craft])
        for row, chaser in self._following:
            self._after[row] = self._chasers[chaser]
