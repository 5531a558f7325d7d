"""Where free drift would lead, on the nonlinear model. The work is spread over ticks, to keep each bounded."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.model import OnboardModel
from gnc.orbits.algebra import add, copy_span, dot, norm, subtract, triple
from gnc.orbits.arrays import Matrix, Triple, Vector
from gnc.orbits.frames import write_eci, write_hill
from gnc.orbits.geometry import depth_in_cone, nearest_on_chord
from gnc.orbits.kernels import helper, kernel
from gnc.orbits.propagation import BALLISTIC, FLEET_COLUMNS, longest_step, propagate
from gnc.safety.zones import HAS_DOOR, MOVES, ZONE_RADIUS
from gnc.state import State

# A table has no orbit to measure a horizon by.
LONGEST_DEFAULT_HORIZON = 2 * 86400.0
TOO_FAST = -2
_CLEAR = -1
_TIME, _HORIZON, _MARGIN, _GROWTH, _MAX_SPEED, _SPEED_SLOPE, _RANGE = range(7)


def default_horizon(orbits: float, model: OnboardModel) -> float:
    return min(orbits * math.tau / model.mean_motion, LONGEST_DEFAULT_HORIZON)


@helper
def _to_hill(fleet: Matrix, zones: Matrix, out: Matrix) -> None:
    """Row 0 of `out` is the chaser, then come the zones' centres."""
    write_hill(fleet[0], fleet[1], out[0])
    craft = 2
    for index in range(zones.shape[0]):
        copy_span(zones[index], 0, out[index + 1], 0, 6)
        if zones[index, MOVES]:
            write_hill(fleet[0], fleet[craft], out[index + 1])
            craft += 1


@helper
def _share_before_entry(start: Triple, end: Triple, radius: float) -> float:
    """Return how far along a chord it enters a sphere about the origin."""
    chord = subtract(end, start)
    closing, outside = -dot(start, chord), dot(start, start) - radius * radius
    if outside <= 0.0:
        return 0.0
    return outside / (closing + math.sqrt(max(0.0, closing * closing - dot(chord, chord) * outside)))


@kernel
def _launch(fleet: Matrix, relative: Vector, target: Vector, zones: Matrix) -> None:
    copy_span(target, 0, fleet[0], 0, 6)
    write_eci(target, relative, fleet[1])
    craft = 2
    for index in range(zones.shape[0]):
        if zones[index, MOVES]:
            write_eci(target, zones[index], fleet[craft])
            craft += 1


@kernel
def _drift(
    fleet: Matrix, zones: Matrix, corridor: Vector, terms: Vector, earth: Vector, steps: int
) -> tuple[int, int]:
    """Take up to `steps` steps. Return the zone entered, TOO_FAST or _CLEAR, and the steps left over."""
    before, after = np.empty((1 + zones.shape[0], 6)), np.empty((1 + zones.shape[0], 6))
    _to_hill(fleet, zones, after)
    while steps > 0 and terms[_TIME] < terms[_HORIZON]:
        span = min(longest_step(fleet, earth), terms[_HORIZON] - terms[_TIME])
        propagate(fleet, span, earth)
        before, after, steps = after, before, steps - 1
        _to_hill(fleet, zones, after)
        terms[_RANGE] = norm(triple(after[0], 0))
        for index in range(zones.shape[0]):
            start = subtract(triple(before[0], 0), triple(before[index + 1], 0))
            end = subtract(triple(after[0], 0), triple(after[index + 1], 0))
            nearest = nearest_on_chord(start, end)
            reach = zones[index, ZONE_RADIUS] + terms[_MARGIN] + terms[_GROWTH] * terms[_TIME]
            in_door = (
                zones[index, HAS_DOOR]
                and depth_in_cone(add(triple(zones[index], 0), nearest), corridor) > 0.0
            )
            if norm(nearest) < reach and not in_door:
                terms[_TIME] += span * _share_before_entry(start, end, reach)
                return index, steps
        if norm(triple(after[0], 3)) > terms[_MAX_SPEED] + terms[_SPEED_SLOPE] * terms[_RANGE]:
            return TOO_FAST, steps
        terms[_TIME] = min(terms[_TIME] + span * (1.0 + 1e-12), terms[_HORIZON])
    return _CLEAR, steps


@dataclass(frozen=True)
class Caution:
    """Zones are widened by `margin` (m), and by `growth` (m/s) as the drift goes on."""

    margin: float = 0.0
    growth: float = 0.0
    max_speed: float = math.inf
    max_speed_slope: float = 0.0


class Forecast:
    """One drift from the Hill state `relative`, among a snapshot of `zones`.

    Once `done`, `trouble` is None, TOO_FAST or the row of the zone entered `time` seconds on.
    """

    def __init__(
        self,
        model: OnboardModel,
        state: State,
        relative: Vector,
        zones: Matrix,
        corridor: Vector,
        horizon: float,
        caution: Caution,
    ) -> None:
        self._zones, self._corridor, self._earth = zones.copy(), corridor, model.earth
        self._fleet = np.zeros((2 + int(zones[:, MOVES].sum()), FLEET_COLUMNS))
        self._fleet[:, BALLISTIC] = state.density_scale * model.target_ballistic
        self._fleet[1, BALLISTIC] = state.density_scale * model.neutral_ballistic
        _launch(self._fleet, relative, state.target, self._zones)
        limits = (caution.margin, caution.growth, caution.max_speed, caution.max_speed_slope)
        self._terms = np.array([0.0, horizon, *limits, 0.0])
        self.done = False
        self.trouble: int | None = None

    @property
    def time(self) -> float:
        return float(self._terms[_TIME])

    @property
    def final_range(self) -> float:
        return float(self._terms[_RANGE])

    def work(self, steps: int) -> int:
        """Take up to `steps` steps, and return how many were not needed."""
        verdict, left = _drift(self._fleet, self._zones, self._corridor, self._terms, self._earth, steps)
        self.trouble = None if verdict == _CLEAR else verdict
        self.done = verdict != _CLEAR or self._terms[_TIME] >= self._terms[_HORIZON]
        return left
