"""Keeps the path, and the free drifts from it, out of spheres and ellipsoids.

The path is cut into cells. All the corners of a cell are held beyond one plane that touches the sphere, so
what lies between the samples is outside too.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnc.config.constraints import Corridor
from gnc.guidance.optimal.cells import dots, nearest_points, unit
from gnc.guidance.optimal.cone_program import Demands
from gnc.guidance.optimal.grid import Grid, Indices
from gnc.guidance.optimal.path import Path, drift
from gnc.guidance.optimal.path_limits import Limit
from gnc.guidance.optimal.problem import Flaw, Request
from gnc.maths.arrays import Matrix, Triple, Vector, vector

# As shares of the radius: the room left around a sphere, more for a drift that nothing corrects; how near a
# cell comes before it is watched; and how deep it lies before the way out is in doubt.
_ROOM, _DRIFT_ROOM, _NEAR, _DEEP = 0.03, 0.1, 1.15, 0.8
# The guard keeps to a pyramid within the cone, which takes this share of the cone's width.
_DOOR_ROOM = 0.1


@dataclass(frozen=True)
class Sphere:
    """`centres` has a position for each sample. A `door` is a corridor whose cone is cut out of the sphere.

    An ellipsoid is the sphere of its shortest axis, once offsets are multiplied by its `squeeze`. That only ever
    understates a clearance.
    """

    name: str
    radius: float
    centres: Matrix
    door: Corridor | None = None
    squeeze: Triple = (1.0, 1.0, 1.0)

    def clearance_at(self, position: Vector, sample: int) -> float:
        return math.hypot(*(position - self.centres[sample]) * self.squeeze) - self.radius


def spheres_of(request: Request, times: Vector) -> tuple[list[Sphere], Sphere | None]:
    """Return the keep-out zones whose motion is known, and the corridor's reach."""
    limits, corridor, spheres = request.limits, request.limits.corridor, []
    for number, zone in enumerate(limits.zones, start=1):
        if zone.around is not None:
            continue
        name, (a, b, c) = f"keep-out zone {number}", zone.axes
        if zone.frame != "hill":
            spheres += _swept(request, times, name, math.hypot(*zone.position) + zone.radius)
            continue
        centres, door = np.tile(zone.position, (times.size, 1)), None
        if zone.velocity is not None:
            start, run_times = vector(zone.position + zone.velocity), np.append(0.0, request.epoch + times)
            ballistic = request.craft.target_ballistic
            centres = drift(request, start, limits.first_target, run_times, ballistic)[1:, :3]
        elif corridor and zone.has_door(corridor):
            if corridor.frame != "hill":
                spheres += _swept(request, times, name, math.hypot(*zone.position) + zone.radius)
                continue
            door = corridor
        least = min(a, b, c)
        spheres.append(Sphere(name, least, centres, door, (least / a, least / b, least / c)))
    if corridor is None:
        return spheres, None
    if corridor.frame != "hill":
        swept = _swept(request, times, "the corridor's reach", math.hypot(*corridor.port) + corridor.length)
        return spheres, next(iter(swept), None)
    port = np.tile(corridor.port, (times.size, 1))
    return spheres, Sphere("the corridor's reach, outside its cone", corridor.length, port, corridor)


def _swept(request: Request, times: Vector, name: str, radius: float) -> list[Sphere]:
    """Return all that a shape which turns could cover. Where an end lies within that, it is left to the guard."""
    is_outside = min(math.hypot(*request.start[:3]), math.hypot(*request.goal[:3])) >= radius
    return [Sphere(name, radius, np.zeros((times.size, 3)))] * is_outside


def cone_terms(positions: np.ndarray, door: Corridor) -> tuple[np.ndarray, Matrix]:
    """Return four values a position, the first less the norm of the rest being its depth in the cone (m).

    The second result is their slope by the position.
    """
    axis, cosine = unit(vector(door.axis)), math.cos(door.half_angle)
    slope = np.vstack((axis * math.sin(door.half_angle), (np.eye(3) - np.outer(axis, axis)) * cosine))
    return (positions - door.port) @ slope.T + [door.radius * cosine, 0.0, 0.0, 0.0], slope


def cone_depths(positions: np.ndarray, door: Corridor) -> Vector:
    terms = cone_terms(positions, door)[0]
    return terms[..., 0] - np.linalg.norm(terms[..., 1:], axis=-1)


class _SphereLimit(Limit):
    """`corners` indexes each cell's four points, and `sample` gives each point's time."""

    def __init__(
        self, request: Request, grid: Grid, sphere: Sphere, corners: Indices, sample: Indices
    ) -> None:
        super().__init__(request, grid, len(corners))
        self.sphere, self._corners, self._sample = sphere, corners, sample
        self.lean(1.0, 0.0)

    def lean(self, side: Vector | float, time_in_door: float) -> None:
        """Push deep cells out this `side`: a direction, or 1 for the nearest way and -1 for its opposite.

        The last `time_in_door` seconds are held within the cone, if the goal is.
        """
        self._side, self._time_in_door, self._inspected = side, time_in_door, None

    @property
    def ends_in_door(self) -> bool:
        sphere = self.sphere
        return sphere.door is not None and sphere.clearance_at(self._request.goal[:3], 0) < 0.0

    def _clearances(self, states: Matrix, room: float) -> Vector:
        """Return each cell's clearance (m). It is exact only where that is not far above the `room`."""
        radius, corners, times = self.sphere.radius, self._corners, self._grid.times[self._sample]
        self._offsets = offsets = (states[:, :3] - self.sphere.centres[self._sample]) * self.sphere.squeeze
        here, later = corners[:, 0], corners[:, 1]
        chords = states[later, :3] - states[here, :3]
        # How far the true arc can bulge from the chord.
        bends = chords - states[here, 3:] * (times[later] - times[here])[:, None]
        self._bulges = np.linalg.norm(bends, axis=1) / 4.0
        self._nearest = offsets[here]
        sizes = np.linalg.norm(offsets[corners[:, 1:]] - offsets[here, None], axis=2).max(axis=1)
        distances = np.linalg.norm(self._nearest, axis=1) - sizes
        close = distances - self._bulges < _NEAR * (radius + room)
        self._nearest[close] = nearest_points(offsets[corners[close]])
        distances[close] = np.linalg.norm(self._nearest[close], axis=1)
        return distances - self._bulges - radius

    def _settle(self, clearances: Vector, room: Vector) -> None:
        self.room, self.spare = room, clearances - room
        self._is_near = self.spare < (_NEAR - 1.0) * (self.sphere.radius + room)

    def _planes(self, cells: Indices) -> tuple[Indices, Matrix, np.ndarray]:
        """Return points, how far each is beyond its plane, and the slope of that by its state."""
        reach = self.sphere.radius + self.room[cells] + self._bulges[cells]
        normals = self._normals(cells, reach)
        held = normals.any(axis=1)
        normals, reach = np.repeat(normals[held], 4, axis=0), np.repeat(reach[held], 4)
        points = self._corners[cells[held]].ravel()
        distinct = np.unique(np.column_stack((points, np.round(normals, 4))), axis=0, return_index=True)[1]
        points, normals = points[distinct], normals[distinct]
        values = dots(normals, self._offsets[points]) - reach[distinct]
        return (
            points,
            values[:, None],
            np.hstack((normals * self.sphere.squeeze, np.zeros_like(normals)))[:, None, :],
        )

    def _normals(self, cells: Indices, reach: Vector) -> Matrix:
        """Push all the cells of one passage out the same way. Those that would hold it back get no normal."""
        nearest = self._nearest[cells] = nearest_points(self._offsets[self._corners[cells]])
        depths = np.linalg.norm(nearest, axis=1) / reach
        inside = np.flatnonzero(depths < 1.0)
        samples = self._sample[self._corners[cells, 0]]
        inside = inside[np.argsort(samples[inside], kind="stable")]
        for passage in np.split(inside, np.flatnonzero(np.diff(samples[inside]) > 2) + 1):
            if passage.size and depths[passage].min() < _DEEP:
                way = self._way_out(cells[passage[depths[passage].argmin()]])
                along = nearest[passage] @ way
                across = dots(nearest[passage], nearest[passage]) - along**2
                nearest[passage] += (np.sqrt(reach[passage] ** 2 - across) - along)[:, None] * way
                beside = (samples >= samples[passage[0]] - 2) & (samples <= samples[passage[-1]] + 2)
                nearest[beside & (depths >= 1.0) & (unit(nearest) @ way < 0.3)] = 0.0
        return unit(nearest)

    def _way_out(self, cell: int) -> Vector:
        if isinstance(self._side, np.ndarray):
            return self._side
        way = self._nearest[cell]
        if np.linalg.norm(way) < 1e-3 * self.sphere.radius:  # dead ahead
            travel = np.subtract(*self._offsets[self._corners[cell, :2]])
            way = np.cross(travel, [0.0, 0.0, 1.0]) + np.array([1e-9, 0.0, 0.0])
        return self._side * unit(way)

    @property
    def is_far_exceeded(self) -> bool:
        return bool((self.spare < (_DEEP - 1.0) * (self.sphere.radius + self.room)).any())

    def _intrusion(self) -> float:
        """Return how far (m) the path is inside the margin, or inside what the ends leave of it."""
        return float(np.max(np.minimum(self._request.limits.margin, self.room) - self.spare - self.room))


class KeepOutLimit(_SphereLimit):
    """The path itself. Where the sphere has a door, a cell is either outside the sphere or inside the cone."""

    def __init__(self, request: Request, grid: Grid, sphere: Sphere) -> None:
        steps = np.flatnonzero(np.diff(grid.times[: grid.arrival + 1]) > 0.0)
        corners = np.column_stack((steps, steps + 1, steps + 1, steps))
        super().__init__(request, grid, sphere, corners, np.arange(grid.times.size))
        self._in_door = np.zeros(steps.size, dtype=bool)

    def clearance_at(self, position: Vector, sample: int) -> float:
        sphere = self.sphere
        outside = sphere.clearance_at(position, sample)
        return outside if sphere.door is None else max(outside, float(cone_depths(position, sphere.door)))

    def _measure(self, path: Path) -> None:
        request, limits, sphere = self._request, self._request.limits, self.sphere
        errors = 4.0 * limits.position_sigma + limits.velocity_sigma * request.time_scale
        room = limits.margin + _ROOM * sphere.radius + errors
        clearances = self._clearances(path.states, room)
        start, goal = request.start[:3], request.goal[:3]
        ends = self.clearance_at(start, 0), self.clearance_at(goal, self._grid.arrival)
        times = self._grid.times[self._corners[:, :2]]
        rooms = self._tapered(room, times, *ends).min(axis=1)
        if sphere.door is not None:
            positions = path.states[self._corners[:, :2], :3]
            depths = cone_depths(positions, sphere.door).min(axis=1) - self._bulges
            # The cone narrows to less than the room, so there it asks for a share of its own width.
            widths = cone_terms(positions, sphere.door)[0][..., 0].min(axis=1)
            widths = np.maximum(widths, 0.0)
            door_rooms = np.minimum(room + _DOOR_ROOM * widths, widths / 2.0)
            door_rooms = self._tapered(door_rooms[:, None], times, *ends).min(axis=1)
            self._in_door = (depths - door_rooms > clearances - rooms) & (depths > 0.0)
            self._door_rooms = door_rooms
            door_rooms = door_rooms + self._stopping(path.states, sphere.door)[0][self._corners[:, :2]].min(
                axis=1
            )
            if self.ends_in_door:
                self._in_door |= self._grid.times[self._corners[:, 0]] > request.arrival - self._time_in_door
            # An end that is inside the sphere can only be reached through the cone.
            for end, order in ((start, slice(None)), (goal, slice(None, None, -1))):
                if sphere.clearance_at(end, 0) < 0.0:
                    within = (clearances < rooms / 2.0) | self._in_door
                    self._in_door[order] |= np.logical_and.accumulate(within[order])
            clearances = np.where(self._in_door, depths, clearances)
            rooms = np.where(self._in_door, door_rooms, rooms)
        self._settle(clearances, rooms)

    def demands(self, path: Path) -> list[Demands]:
        movable = self.watched & (self._corners[:, 0] < self._grid.first[-1])
        points, values, by_state = self._planes(np.flatnonzero(movable & ~self._in_door))
        demands = [Demands.at(path, points, values, by_state)]
        if self.sphere.door is not None:
            cells = np.flatnonzero(movable & self._in_door)
            rooms = np.full(self._sample.size, -1.0)
            np.maximum.at(rooms, self._corners[cells, :2], (self._door_rooms + self._bulges)[cells, None])
            points = np.flatnonzero(rooms >= 0.0)
            values, slope = cone_terms(path.states[points, :3], self.sphere.door)
            distances, by_velocity = self._stopping(path.states, self.sphere.door)
            values[:, 0] -= rooms[points] + distances[points]
            by_state = np.zeros((points.size, 4, 6))
            by_state[:, :, :3], by_state[:, 0, 3:] = slope, -by_velocity[points]
            demands.append(Demands.at(path, points, values, by_state))
        return demands

    def _stopping(self, states: Matrix, door: Corridor) -> tuple[Vector, Matrix]:
        """Return the distance (m) needed to stop short of the cone's wall, and its slope by the velocity."""
        terms, slope = cone_terms(states[:, :3], door)
        outward = unit(terms[:, 1:]) @ slope[1:] - slope[0]
        closing = np.maximum(dots(outward, states[:, 3:]), 0.0)
        closing[self._grid.first[-1] :] = 0.0
        # Only braking along the axis serves the whole wall at once.
        stopping_times = closing / (self._request.limits.braking * math.sin(door.half_angle))
        return closing * stopping_times / 2.0, outward * stopping_times[:, None]

    def flaw(self) -> Flaw | None:
        if (depth := self._intrusion()) <= 1e-3:
            return None
        cause = f"leaves no way round {self.sphere.name}: the best transfer found is {depth:.3g} m too close."
        enters = bool((self.spare + self.room + self._bulges).min() < 0.0)
        return Flaw("time_of_flight", f"{cause} Try another time, or more thrust.", breach=enters)

    def narrow(self, leeway: Matrix) -> None:
        beyond_margin = self.spare + self.room - np.minimum(self._request.limits.margin, self.room / 2.0)
        np.minimum.at(leeway[:, 0], self._corners[:, :2], beyond_margin[:, None])


class Drifts:
    """The free drift from before each burn, and from after the last, at the grid's samples.

    A burn of some length can stop at any moment, so its cells span from the drift before it to the next.
    """

    def __init__(self, request: Request, grid: Grid) -> None:
        self._request, self._grid, count = request, grid, grid.times.size
        until = np.append(grid.ends, request.arrival) + request.limits.drift_horizon
        self._last = np.minimum(np.searchsorted(grid.times, until), count - 1)
        steps = np.flatnonzero(np.diff(grid.times) > 0.0)
        node, step = np.nonzero((steps >= grid.first[:, None]) & (steps < self._last[:, None]))
        here = node * count + steps[step]
        sweeps = (request.craft.forces is not None) & (node < grid.starts.size)
        beside = here + count * sweeps
        self.node, self.corners = node, np.column_stack((here, here + 1, beside + 1, beside))
        self.sample = np.tile(np.arange(count), grid.first.size)
        self.departures = grid.times[grid.first[node]]
        self.ages = grid.times[steps[step]] - self.departures
        self._path: Path | None = None

    def states(self, path: Path) -> Matrix:
        if path is not self._path:
            grid, states = self._grid, np.tile(path.states, (self._grid.first.size, 1, 1))
            sizes = np.linalg.norm(path.impulses, axis=1)
            changes = np.append(0, np.flatnonzero(sizes > 1e-7 * sizes.sum()) + 1)
            for node, following in zip(changes, np.append(changes[1:], grid.first.size), strict=True):
                begin, end = grid.first[node], self._last[following - 1] + 1
                flown = drift(self._request, path.states[begin], path.targets[begin], grid.times[begin:end])
                states[node:following, begin:end] = flown
            self._path, self._states = path, states.reshape(-1, 6)
        return self._states


class DriftLimit(_SphereLimit):
    """Passive safety. No drift may count on a door."""

    def __init__(self, request: Request, grid: Grid, sphere: Sphere, drifts: Drifts) -> None:
        super().__init__(request, grid, sphere, drifts.corners, drifts.sample)
        self._drifts = drifts

    def _measure(self, path: Path) -> None:
        limits, drifts, radius = self._request.limits, self._drifts, self.sphere.radius
        errors = 4.0 * limits.position_sigma + 3.0 * limits.velocity_sigma * drifts.ages
        room = limits.margin + _DRIFT_ROOM * radius + np.minimum(errors, radius)
        clearances = self._clearances(drifts.states(path), float(room.max()))
        ends = (
            self._clearance_from(path, self._request.start, 0),
            self._clearance_from(path, self._request.goal, -1),
        )
        self.at_start, self.at_goal = ends
        self._settle(clearances, self._tapered(room, drifts.departures, *ends))

    def _clearance_from(self, path: Path, state: Vector, end: int) -> float:
        """Return the clearance (m) of the drift from the start (0) or the goal (-1), which no burn changes."""
        grid, first = self._grid, self._grid.arrival if end else 0
        last = np.searchsorted(grid.times, grid.times[first] + self._request.limits.drift_horizon) + 1
        states = drift(self._request, state, path.targets[first], grid.times[first:last])
        offsets = (states[:, :3] - self.sphere.centres[first:last]) * self.sphere.squeeze
        chords = np.stack((offsets[:-1], offsets[1:], offsets[1:], offsets[:-1]), axis=1)
        return float(np.linalg.norm(nearest_points(chords), axis=1).min()) - self.sphere.radius

    def demands(self, path: Path) -> list[Demands]:
        points, values, by_state = self._planes(np.flatnonzero(self.watched))
        node, sample = np.divmod(points, self._grid.times.size)
        movable = (node > 0) & (node < self._grid.starts.size)
        by_earlier = by_state[movable] @ path.transitions[sample[movable]]
        return [Demands(values[movable], by_earlier, np.zeros((len(by_earlier), 1, 3)), node[movable])]

    def flaw(self) -> Flaw | None:
        if (depth := self._intrusion()) <= 1e-3:
            return None
        cause = f"cannot be met: in the best transfer found, a drift is {depth:.3g} m too close to "
        cure = "Try another time_of_flight, or a shorter safety.drift_horizon."
        return Flaw("passive_safety", f"{cause}{self.sphere.name}. {cure}")
