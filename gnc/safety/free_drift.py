"""Where free drift would lead, on the nonlinear model. The work is spread over ticks, to keep each bounded."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gnc.maths.algebra import add, copy_span, dot, norm, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record, Records, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.model import NO_PUSH, OnboardModel
from gnc.orbits.frames import write_eci, write_hill
from gnc.orbits.geometry import depth_in_cone, nearest_on_chord
from gnc.orbits.propagation import (
    BALLISTIC,
    FLEET_COLUMNS,
    HILL_PUSH,
    longest_step,
    step_fleet,
)
from gnc.safety.zones import HAS_DOOR, IS_ELLIPSOID, MOVES, least_radius, squashed
from gnc.state import State

TOO_FAST = -2
_CLEAR, _GOING_ON = -1, -3
# Multiples of the usual step. Both craft share a step's error, so it cancels. After the first steps it takes long
# ones, and it strides where neither a zone nor the speed limit is within a stride's reach.
_SHORT_STEPS, _LONG_STEP, _STRIDE = 40.0, 6.0, 14.0
_TERMS = record_type(
    time=1,
    horizon=1,
    range=1,
    # How far the last step stayed from every zone.
    gap=1,
    rate=1,
    # The rest are a Caution.
    margin=1,
    swing=1,
    drift=1,
    drag=1,
    max_speed=1,
    max_speed_slope=1,
)
_Terms = Annotated[Records, _TERMS]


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
def _launch(
    fleet: Matrix, relative: Vector, target: Vector, zones: Matrix, push: Vector, own_drag: float, drag: float
) -> int:
    """Return how many rows it has filled. A zone that moves has the target's `drag`."""
    copy_span(target, 0, fleet[0], 0, 6)
    write_eci(target, relative, fleet[1])
    copy_span(push, 0, fleet[1], HILL_PUSH, 3)
    fleet[0, BALLISTIC], fleet[1, BALLISTIC], craft = drag, own_drag, 2
    for index in range(zones.shape[0]):
        if zones[index, MOVES]:
            write_eci(target, zones[index], fleet[craft])
            fleet[craft, BALLISTIC], craft = drag, craft + 1
    return craft


@helper
def _next_span(terms: Record, usual: float, states: Matrix) -> float:
    """`states` are those that `_to_hill` gives."""
    stride, speed = _STRIDE * usual, 0.0
    for index in range(states.shape[0]):
        speed += norm(triple(states[index], 3))
    # Over a stride the tide moves a craft by under a tenth of its range. The doubt grows too.
    doubt = 2.0 * terms.drift + terms.swing + 3.0 * terms.drag * (terms.time + stride)
    reach = 2.0 * (speed + doubt) * stride + 0.1 * terms.range
    if terms.gap > reach and 2.0 * speed < terms.max_speed + terms.max_speed_slope * terms.range:
        return stride
    return usual if terms.time < _SHORT_STEPS * usual else _LONG_STEP * usual


@helper
def _nearest_in_doubt(start: Triple, end: Triple, terms: Record, radius: float, zone: Vector) -> Triple:
    """Return the nearest point to the origin of a chord, moved as far towards it as the drift is uncertain.

    It is `squashed` as the zone is.
    """
    time, rate = terms.time, terms.rate
    if terms.drift == terms.drag == terms.swing == 0.0:
        return nearest_on_chord(squashed(zone, start), squashed(zone, end))
    along = terms.drift * (time - math.sin(rate * time) / rate) + 1.5 * terms.drag * time * time
    along += terms.swing * min(time, 2.0 / rate)
    shift = min(along, max(-along, -(start[1] + end[1]) / 2.0))
    # The track curves, so a move along it is also one in x.
    rise = -shift * (start[1] + end[1] + shift) / (2.0 * radius)
    x, y, z = nearest_on_chord(add(start, (rise, shift, 0.0)), add(end, (rise, shift, 0.0)))
    height = (terms.drift * 2.0 / 3.0 + terms.swing) * min(time, 1.0 / rate) + 2.0 * terms.drag * time / rate
    if zone[IS_ELLIPSOID]:
        moved = (rise - min(height, max(-height, x)), shift, 0.0)
        return nearest_on_chord(squashed(zone, add(start, moved)), squashed(zone, add(end, moved)))
    return math.copysign(max(0.0, abs(x) - height), x), y, z


@kernel
def _drift(
    fleet: Matrix, zones: Matrix, corridor: Vector, all_terms: _Terms, earth: Vector, steps: int
) -> tuple[int, int]:
    """Take up to `steps` steps. Return the zone entered, TOO_FAST, _CLEAR or _GOING_ON, and the steps left over."""
    terms = all_terms[0]
    before, after = scratch_matrix(1 + zones.shape[0], 6), scratch_matrix(1 + zones.shape[0], 6)
    slopes, lead = scratch_matrix(7 * fleet.shape[0], 6), scratch_vector(6)
    _to_hill(fleet, zones, after)
    while steps > 0 and terms.time < terms.horizon:
        span = min(_next_span(terms, longest_step(fleet, earth), after), terms.horizon - terms.time)
        step_fleet(fleet, span, earth, slopes, lead)
        before, after, steps = after, before, steps - 1
        _to_hill(fleet, zones, after)
        terms.range, terms.gap = norm(triple(after[0], 0)), math.inf
        for index in range(zones.shape[0]):
            start = subtract(triple(before[0], 0), triple(before[index + 1], 0))
            end = subtract(triple(after[0], 0), triple(after[index + 1], 0))
            zone = zones[index]
            nearest = _nearest_in_doubt(start, end, terms, norm(triple(fleet[0], 0)), zone)
            reach = least_radius(zone) + terms.margin
            terms.gap = min(terms.gap, norm(nearest) - reach)
            passing = nearest_on_chord(start, end) if zone[IS_ELLIPSOID] else nearest
            in_door = zone[HAS_DOOR] and depth_in_cone(add(triple(zone, 0), passing), corridor) > 0.0
            if norm(nearest) < reach and not in_door:
                share = _share_before_entry(squashed(zone, start), squashed(zone, end), reach)
                terms.time += span * min(1.0, max(0.0, share))
                return index, steps
        if norm(triple(after[0], 3)) > terms.max_speed + terms.max_speed_slope * terms.range:
            return TOO_FAST, steps
        terms.time = min(terms.time + span * (1.0 + 1e-12), terms.horizon)
    return _GOING_ON if terms.time < terms.horizon else _CLEAR, steps


class Caution(NamedTuple):
    """Zones are widened by `margin` (m), and by what is uncertain as the drift goes on.

    That is `swing` (m/s) for what repeats each orbit, `drift` (m/s) along the track, and `drag` (m/s^2).
    """

    margin: float = 0.0
    swing: float = 0.0
    drift: float = 0.0
    drag: float = 0.0
    max_speed: float = math.inf
    max_speed_slope: float = 0.0


class DriftForecast:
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
        density_scale: float | None = None,
        push: Vector = NO_PUSH,
    ) -> None:
        self._zones, self._corridor, self._earth = zones.copy(), corridor, model.earth
        fleet, density = np.zeros((2 + len(zones), FLEET_COLUMNS)), density_scale or state.density_scale
        drags = density * model.neutral_ballistic, density * model.target_ballistic
        self._fleet = fleet[: _launch(fleet, relative, state.target, self._zones, push, *drags)]
        self._terms = np.array([(0.0, horizon, 0.0, 0.0, model.mean_motion, *caution)], _TERMS)
        self.done = False
        self.trouble: int | None = None

    @property
    def time(self) -> float:
        return float(self._terms["time"][0])

    @property
    def final_range(self) -> float:
        return float(self._terms["range"][0])

    def work(self, steps: int) -> int:
        """Take up to `steps` steps, and return how many were not needed."""
        verdict, left = _drift(self._fleet, self._zones, self._corridor, self._terms, self._earth, steps)
        self.trouble, self.done = None if verdict in (_CLEAR, _GOING_ON) else verdict, verdict != _GOING_ON
        return left
