"""What every limit on the path does, and the two that hold point by point: altitude and speed."""

import numpy as np

from gnc.guidance.optimal.cells import unit
from gnc.guidance.optimal.cone_program import Demands
from gnc.guidance.optimal.grid import Grid
from gnc.guidance.optimal.path import Path
from gnc.guidance.optimal.problem import Flaw, Request
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.environment import RADIUS

# The room for errors is given up and taken back over this share of the time scale.
_TAPER = 0.3
_SPEED_ROOM = 0.05
# A limit of speed binds at many samples at once. At full weight, their room together would outrank the goal.
_SPEED_WEIGHT = 0.05
# Of the height between the floor and the lower end of the transfer.
_ALTITUDE_ROOM = 0.01
# A path this far (m) under the floor may meet air that no linearisation foresees.
_DIVE = 20e3


class Limit:
    """`inspect` sets `spare`: what each place has beyond the limit and its `room` for errors.

    Only places that have come near the limit are `watched`, and only those reach the cone program.
    """

    spare: Vector
    room: Vector

    def __init__(self, request: Request, grid: Grid, places: int) -> None:
        self._request, self._grid = request, grid
        self.watched, self._is_near = np.zeros((2, places), dtype=bool)
        self._inspected: Path | None = None

    def inspect(self, path: Path) -> None:
        if path is not self._inspected:
            self._inspected = path
            self._measure(path)
        self.watched |= self._is_near

    def _measure(self, path: Path) -> None:
        """Set `spare`, `room` and `_is_near`."""
        raise NotImplementedError

    @property
    def is_far_exceeded(self) -> bool:
        """Say whether the path is so far beyond the limit that a linearisation about it misleads."""
        return False

    def demands(self, path: Path) -> list[Demands]:
        """Return the watched places, linearised about the path that was last inspected."""
        raise NotImplementedError

    def flaw(self) -> Flaw | None:
        """Say what is wrong if the path goes past the room and beyond the limit itself."""
        raise NotImplementedError

    def narrow(self, leeway: Matrix) -> None:
        """Lower the errors of position and velocity that can be borne at each sample."""

    @property
    def shortfall(self) -> float:
        """The largest share of its room that any place gives up."""
        return float(np.max(-self.spare / (self.room + 1e-3 * self.room.max() + 1e-6), initial=0.0))

    def _tapered(self, room: Vector | float, times: Vector, at_start: float, at_goal: float) -> Vector:
        """Shrink the room towards an end of the transfer that has less than that to give."""
        request = self._request
        span = _TAPER * min(1.0 / request.craft.mean_motion, request.arrival)  # the same for every plan
        from_start = max(at_start, 0.0) + room * ((times - request.begin) / span) ** 2
        from_goal = max(at_goal, 0.0) + room * (np.maximum(request.last_burn - times, 0.0) / span) ** 2
        return np.minimum(room, np.minimum(from_start, from_goal))

    def _movable(self) -> np.ndarray:
        """The watched samples that a burn can move: the start is given, and the goal fixes the last coast."""
        samples = np.flatnonzero(self.watched)
        return samples[(samples > 0) & (samples < self._grid.first[-1])]


def altitudes(states: Matrix, targets: Matrix, earth: Vector) -> Vector:
    return np.linalg.norm(_from_earth(states, targets), axis=1) - earth[RADIUS]


def _from_earth(states: Matrix, targets: Matrix) -> Matrix:
    positions = states[:, :3].copy()
    positions[:, 0] += np.linalg.norm(targets[:, :3], axis=1)
    return positions


class AltitudeFloor(Limit):
    def __init__(self, request: Request, grid: Grid) -> None:
        super().__init__(request, grid, grid.arrival + 1)

    def _measure(self, path: Path) -> None:
        request, count = self._request, self.watched.size
        times, floor = self._grid.times[:count], request.limits.min_altitude
        heights = altitudes(path.states[:count], path.targets[:count], request.craft.earth) - floor
        at_goal = (
            float(altitudes(request.goal[None], path.targets[None, count - 1], request.craft.earth)[0])
            - floor
        )
        ends = float(heights[0]), at_goal
        room = _ALTITUDE_ROOM * abs(min(ends)) + (3.0 * request.limits.velocity_sigma * request.time_scale)
        self.room = self._tapered(room, times, *ends)
        # Between samples, a path that curves upward dips below its chord.
        spans = np.diff(times)
        climbs = np.diff(heights)[spans > 0.0] / spans[spans > 0.0]
        middles = (times[:-1] + spans / 2.0)[spans > 0.0]
        dips = np.zeros(count)
        if climbs.size > 1:
            bends = np.maximum(np.diff(climbs), 0.0) * np.diff(middles) / 8.0
            dips[1:-1] = np.interp(times[1:-1], (middles[1:] + middles[:-1]) / 2.0, bends)
        self.room += np.minimum(dips, max(min(ends), 0.0) / 2.0)
        self.spare = heights - self.room
        self._lowest = float(heights.min()) + floor
        self._is_near = self.spare < self.room

    @property
    def is_far_exceeded(self) -> bool:
        return self._lowest < self._request.limits.min_altitude - _DIVE

    def demands(self, path: Path) -> list[Demands]:
        samples = self._movable()
        offsets = _from_earth(path.states[samples], path.targets[samples])
        by_state = np.hstack((unit(offsets), np.zeros_like(offsets)))[:, None, :]
        heights = np.linalg.norm(offsets, axis=1) - self._request.craft.earth[RADIUS]
        spare = heights - self._request.limits.min_altitude - self.room[samples]
        return [Demands.at(path, samples, spare[:, None], by_state)]

    def flaw(self) -> Flaw | None:
        floor = self._request.limits.min_altitude
        if self._lowest >= floor - 1e-3:
            return None
        cause = f"cannot be kept: the best transfer found sinks to {self._lowest / 1e3:.1f} km, under "
        return Flaw("min_altitude", f"{cause}{floor / 1e3:g} km. Lower it, or allow more time.", breach=True)

    def narrow(self, leeway: Matrix) -> None:
        np.minimum(leeway[:, 0], self.spare + self.room, out=leeway[:, 0])


class SpeedLimit(Limit):
    """The range is replaced by its projection on the last path's direction, which is convex and never more."""

    def __init__(self, request: Request, grid: Grid) -> None:
        super().__init__(request, grid, grid.arrival + 1)

    def _allowed(self, states: np.ndarray) -> Vector:
        limits = self._request.limits
        base, distances = limits.max_speed or 0.0, np.linalg.norm(states[..., :3], axis=-1)
        return base + limits.max_speed_slope * distances

    def _braked(self, states: Matrix) -> Vector:
        """A limit that falls with range must fall no faster than the chaser can brake."""
        limits, distances = self._request.limits, np.linalg.norm(states[:, :3], axis=1) + 1e-9
        return np.minimum(
            self._allowed(states), np.sqrt((limits.max_speed or 0.0) ** 2 + limits.braking * distances)
        )

    def _under(self, states: np.ndarray) -> Vector:
        return self._allowed(states) - np.linalg.norm(states[..., 3:], axis=-1)

    def _measure(self, path: Path) -> None:
        request, states = self._request, path.states[: self.watched.size]
        allowed, under = self._allowed(states), self._under(states)
        braked = self._braked(states)
        room = (
            allowed
            - braked
            + np.minimum(_SPEED_ROOM * braked + 4.0 * request.limits.velocity_sigma, braked / 2.0)
        )
        times = self._grid.times[: self.watched.size]
        self.room = self._tapered(room, times, float(under[0]), float(self._under(request.goal)))
        self.spare = under - self.room
        self._is_near = self.spare < 0.2 * braked

    def demands(self, path: Path) -> list[Demands]:
        samples, time = self._movable(), _SPEED_WEIGHT * self._request.time_scale
        states, by_state = path.states[samples], np.zeros((samples.size, 4, 6))
        limits, braked = self._request.limits, self._braked(states)
        slopes = np.where(
            braked < self._allowed(states), limits.braking / (2.0 * braked), limits.max_speed_slope
        )
        by_state[:, 0, :3] = (1.0 - _SPEED_ROOM) * slopes[:, None] * unit(states[:, :3])
        by_state[:, 1:, 3:] = np.eye(3)
        values = np.column_stack((self._allowed(states) - self.room[samples], states[:, 3:]))
        return [Demands.at(path, samples, values * time, by_state * time)]

    def flaw(self) -> Flaw | None:
        excess = -float((self.spare + self.room)[1:].min())
        if excess <= 1e-6:
            return None
        cause = f"is too short for the speed limit: the best transfer found is {excess:.3g} m/s over it."
        return Flaw("time_of_flight", f"{cause} Allow more time, or raise safety.max_speed.")

    def narrow(self, leeway: Matrix) -> None:
        np.minimum(leeway[:, 1], self.spare + self.room, out=leeway[:, 1])
