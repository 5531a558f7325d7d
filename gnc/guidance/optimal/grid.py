"""When burns may be made, and when the path is looked at. The counts are bounded at any tick period."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnc.guidance.optimal.problem import SAME_TIME, Request, Schedule
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.elements import eci_to_elements
from gnc.orbits.environment import MU

Indices = NDArray[np.intp]

MAX_ORBITS = 60
_NODES_AN_ORBIT, _LEAST_NODES, _MOST_NODES, _MOST_NODES_WITH_DRIFTS = 32, 24, 360, 120
_SAMPLES_AN_ORBIT, _LEAST_SAMPLES, _MOST_SAMPLES = 96, 96, 3000
# Burns at either end are the rule, and are better the shorter they are. So nodes crowd there.
_END_SHARES = 0.5 ** np.arange(1, 6)
_MOST_BURNS_REFINED = 16


@dataclass(frozen=True)
class Grid:
    """Burn k may last from `starts[k]` to `ends[k]`, and begins at the sample `first[k]` of `times`.

    The step after sample s gives `share[s]` of the burn `slot[s]`. An instant burn is a step of no length.
    `first` ends with the sample after the last burn. Samples beyond `arrival` serve the free drifts.
    """

    starts: Vector
    ends: Vector
    times: Vector
    first: Indices
    slot: Indices
    share: Vector
    arrival: int

    def gains(self, impulses: Matrix) -> Matrix:
        """Return the velocity (m/s) given in each step."""
        return impulses[self.slot] * self.share[:, None]

    def impulses_of(self, burns: Schedule) -> Matrix:
        return np.diff(burns.gained_before(np.append(self.starts, math.inf)), axis=0)

    def schedule(self, impulses: Matrix) -> Schedule:
        used = impulses.any(axis=1)
        return Schedule(self.starts[used], self.ends[used], impulses[used])


def burn_nodes(request: Request, known: Schedule, refine: bool = False) -> Vector:
    """Return times on whole steps, among them the `known` burns'. To `refine` is to add more around those."""
    begin, end, period = request.begin, request.last_burn, request.craft.period
    most = _MOST_NODES_WITH_DRIFTS if request.limits.drift_horizon else _MOST_NODES
    even = _spread(request, end, _NODES_AN_ORBIT, _LEAST_NODES, most)
    head, tail = even[1] - even[0], even[-1] - even[-2]
    edges = np.union1d(known.starts, known.ends)
    if edges.size > _LEAST_NODES:  # long burns bring their own nodes, which must not pile up plan after plan
        edges = edges[np.unique(np.round(np.interp(edges, even, np.arange(even.size))), return_index=True)[1]]
        taken = np.round(np.interp(edges, even, np.arange(even.size))).astype(int)
        even = np.delete(even, taken)
    parts = [even, edges, np.array([begin, end]), begin + head * _END_SHARES, end - tail * _END_SHARES]
    if refine and edges.size <= _MOST_BURNS_REFINED:
        gaps = np.interp(edges, even[1:], np.diff(even))
        parts.append((edges[:, None] + gaps[:, None] * np.array([-0.5, -0.25, 0.25, 0.5])).ravel())
    return _on_steps(np.clip(np.concatenate(parts), begin, end), period)


def build_grid(request: Request, nodes: Vector) -> Grid:
    period, horizon = request.craft.period, request.limits.drift_horizon
    looks = _spread(request, request.arrival, _SAMPLES_AN_ORBIT, _LEAST_SAMPLES, _MOST_SAMPLES)
    if horizon:
        beyond = _spread(request, request.arrival + horizon, _SAMPLES_AN_ORBIT, _LEAST_SAMPLES, _MOST_SAMPLES)
        looks = np.append(looks, beyond[beyond > request.arrival])
    # On a step where that can be, so that the flight can be compared with the plan there.
    split = 2.0 ** math.ceil(math.log2(max(1.0, period / np.diff(looks).max())))
    times = _on_steps(np.concatenate((looks, nodes)), period / split)
    is_instant = request.craft.forces is None
    if is_instant:
        times = np.sort(np.append(times, times[np.searchsorted(times, nodes - SAME_TIME)]))
    first = np.searchsorted(times, nodes - SAME_TIME)
    starts, ends = (nodes, nodes) if is_instant else (nodes[:-1], nodes[1:])
    if is_instant:
        first = np.append(first, first[-1] + 1)
    steps, spans = np.arange(times.size - 1), np.diff(times)
    slot = np.minimum(np.searchsorted(first, steps, side="right") - 1, starts.size - 1)
    share = (spans == 0.0) * 1.0 if is_instant else spans / (ends - starts)[slot] * (steps < first[-1])
    arrival = int(np.searchsorted(times, request.arrival + SAME_TIME)) - 1
    return Grid(starts, ends, times, first, slot, share, arrival)


def _on_steps(times: Vector, period: float) -> Vector:
    return np.unique(np.round(times / period)) * period


def _spread(request: Request, end: float, an_orbit: int, least: int, most: int) -> Vector:
    """Return times from the request's beginning to `end`, closer together where the target turns faster."""
    mu = request.craft.earth[MU]
    a, e, *_, nu = eci_to_elements(request.target, mu)
    rate = math.sqrt(mu / a**3)
    first = math.atan2(math.sqrt(1.0 - e * e) * math.sin(nu), e + math.cos(nu))
    span = end - request.begin
    anomaly = first + np.linspace(
        0.0, rate * span / (1.0 - e) if rate * span < 1.0 else rate * span + 2.0, 4096
    )
    elapsed = (anomaly - first - e * (np.sin(anomaly) - math.sin(first))) / rate
    pace = rate * np.maximum(1.0, math.sqrt(1.0 - e * e) / (1.0 - e * np.cos(anomaly)) ** 2)
    turned = np.append(0.0, np.cumsum(pace[1:] * np.diff(elapsed)))
    total = float(np.interp(span, elapsed, turned))
    count = min(max(math.ceil(an_orbit * total / math.tau), least), most)
    return request.begin + np.interp(np.linspace(0.0, total, count + 1), turned, elapsed)
