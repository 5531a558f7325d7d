"""The keep-out zones as the flight side knows them, kept up to date in one table."""

from typing import TYPE_CHECKING

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.maths.algebra import norm, scale, subtract, triple
from gnc.maths.arrays import IDENTITY, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.rotations import quaternion, rotate, unrotate
from gnc.messages import NEIGHBOURS, Measurement
from gnc.model import NO_PUSH, OnboardModel, advance_pair
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.ellipsoid import ellipsoid_clearance, squeezed
from gnc.orbits.geometry import NO_CORRIDOR, depth_in_cone, pack_corridor
from gnc.state import State

if TYPE_CHECKING:
    from gnc.safety.turning_zones import TurningZones

# A row is the centre's Hill state, then these. The corridor is a door through a zone that has one. A centre that is
# fixed in a turning frame has a PULL: its acceleration in the Hill frame.
ZONE_RADIUS, HAS_DOOR, MOVES, PULL = 6, 7, 8, 9
# An ellipsoid's radius is its longest semi-axis. Its axes are turned into Hill's by TURN, and SPIN among them.
IS_ELLIPSOID, SEMI_AXES, TURN, SPIN, ZONE_COLUMNS = 12, 13, 16, 20, 23
# Every boundary is kept by this many sigmas of the estimate.
SIGMAS = 4.0


@helper
def least_radius(zone: Vector) -> float:
    return (
        min(zone[SEMI_AXES], zone[SEMI_AXES + 1], zone[SEMI_AXES + 2])
        if zone[IS_ELLIPSOID]
        else zone[ZONE_RADIUS]
    )


@helper
def squashed(zone: Vector, offset: Triple) -> Triple:
    """Shorten a Hill vector along a zone's longer axes, so that the zone is the sphere of its `least_radius`."""
    if not zone[IS_ELLIPSOID]:
        return offset
    turn = quaternion(zone, TURN)
    return rotate(turn, scale(squeezed(unrotate(turn, offset), triple(zone, SEMI_AXES)), least_radius(zone)))


@helper
def reach_along(zone: Vector, way: Triple) -> float:
    """Return how far (m) a zone extends from its centre along a unit vector."""
    if not zone[IS_ELLIPSOID]:
        return zone[ZONE_RADIUS]
    x, y, z = unrotate(quaternion(zone, TURN), way)
    return norm((x * zone[SEMI_AXES], y * zone[SEMI_AXES + 1], z * zone[SEMI_AXES + 2]))


@helper
def outside_by(zone: Vector, offset: Triple) -> float:
    if not zone[IS_ELLIPSOID]:
        return norm(offset) - zone[ZONE_RADIUS]
    return ellipsoid_clearance(unrotate(quaternion(zone, TURN), offset), triple(zone, SEMI_AXES))[0]


@kernel
def distance_from(zone: Vector, state: Vector) -> float:
    """Return how far (m) a Hill state is outside a zone, with its door shut."""
    return outside_by(zone, subtract(triple(state, 0), triple(zone, 0)))


@kernel
def clearance_from(zone: Vector, corridor: Vector, state: Vector) -> float:
    """Return how far (m) a Hill state is outside a zone, or inside the door through it."""
    outside = distance_from(zone, state)
    return max(outside, depth_in_cone(triple(state, 0), corridor)) if zone[HAS_DOOR] else outside


class Zones:
    """`table` has a row for each keep-out zone, then one for the corridor's reach: a zone with a door."""

    def __init__(self, config: FlightConfig, model: OnboardModel) -> None:
        self._model, cone = model, config.corridor
        self.names = [f"keep-out zone {number}" for number in range(1, len(config.keep_out) + 1)]
        self.corridor = NO_CORRIDOR
        rows = []
        for zone in config.keep_out:
            rows.append(
                [*zone.position, *(zone.velocity or NO_PUSH), zone.radius, zone.has_door(cone), zone.moves]
            )
        if cone is not None:
            self.corridor = pack_corridor(cone.port, cone.axis, cone.half_angle, cone.radius, cone.length)
            rows.append([*cone.port, *NO_PUSH, cone.length, True, False])
            self.names.append("the corridor")
        self.table = np.zeros((len(rows), ZONE_COLUMNS))
        self.table[:, :PULL] = np.reshape(rows, (-1, PULL))
        zones = list(zip(self.table, config.keep_out, strict=False))
        for row, zone in zones:
            if min(zone.axes) < zone.radius:
                row[IS_ELLIPSOID:SPIN] = True, *zone.axes, *IDENTITY
        self._drifting = [row for row, zone in zones if zone.velocity is not None]
        self._following = [
            (row, NEIGHBOURS + 6 * config.neighbours.index(zone.around.casefold()))
            for row, zone in zones
            if zone.around is not None
        ]
        # In Hill axes: the chaser's port from its centre, with its velocity; and the corridor's spin.
        self.lever, self.spin = np.zeros(6), np.zeros(3)
        self.turning: TurningZones | None = None
        frames = {zone.frame for zone in config.keep_out} | {cone.frame if cone else "hill"}
        if config.body or frames != {"hill"}:
            from gnc.safety import turning_zones  # loading its kernels is a cost to those who use it

            self.turning = turning_zones.TurningZones(
                config,
                self.table[:, :6],
                self.table[:, PULL:IS_ELLIPSOID],
                self.table[:, TURN:],
                self.corridor,
            )
            self.lever, self.spin = self.turning.view.lever, self.turning.view.spin
        self.move = bool(self._drifting or self._following or (self.turning and rows))
        self._time, self._target = 0.0, config.target.copy()

    def update(self, state: State, latest: Measurement) -> None:
        if self.turning:
            self.turning.update(state)
        if self._drifting or self._following:
            self._follow(state, latest)

    def _follow(self, state: State, latest: Measurement) -> None:
        ballistic, earth = state.density_scale * self._model.target_ballistic, self._model.earth
        for row in self._drifting:
            target = self._target.copy()
            advance_pair(row, target, state.time - self._time, NO_PUSH, False, ballistic, ballistic, earth)
        self._time, self._target[:] = state.time, state.target
        for row, start in self._following:
            row[:6] = latest.values[start : start + 6]
            row[:3] += row[3:6] * (state.time - latest.time_ns / NS_PER_S)
