"""Flies burns through the nonlinear on-board model, and finds how the path answers a change in them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gnc.guidance.optimal.grid import Grid
from gnc.guidance.optimal.problem import SAME_TIME, Request
from gnc.maths.algebra import copy_span
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import kernel
from gnc.orbits.frames import write_eci, write_hill
from gnc.orbits.propagation import BALLISTIC, FLEET_COLUMNS, HILL_PUSH, propagate

# Differences (m, m/s) far above rounding, and far below the orbit's curvature.
NUDGES = vector([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])
_STATE, _TARGET, _TRANSITION = 0, 6, 12


@kernel
def _trace(rows: Matrix, times: Vector, gains: Matrix, shifts: Matrix, drags: Vector, earth: Vector) -> None:
    """Fill each row from the one before: a Hill state, the target's state and, given room, a transition matrix."""
    nudged = 6 if rows.shape[1] > _TRANSITION else 0
    fleet, hill = np.zeros((2 + nudged, FLEET_COLUMNS)), np.empty((1 + nudged, 6))
    for step in range(times.size - 1):
        before, after, span = rows[step], rows[step + 1], times[step + 1] - times[step]
        copy_span(before, _TARGET, fleet[0], 0, 6)
        fleet[0, BALLISTIC] = drags[0]
        for craft in range(1 + nudged):
            own, row = hill[craft], fleet[1 + craft]
            copy_span(before, _STATE, own, 0, 6)
            if craft:
                own[craft - 1] += NUDGES[craft - 1]
            for axis in range(3):
                if span > 0.0:
                    row[HILL_PUSH + axis] = gains[step, axis] / span
                    own[3 + axis] += shifts[step, axis] / span
                else:
                    own[3 + axis] += gains[step, axis]
            write_eci(fleet[0], own, row)
            row[BALLISTIC] = drags[1]
        propagate(fleet, span, earth)
        for craft in range(1 + nudged):
            write_hill(fleet[0], fleet[1 + craft], hill[craft])
        copy_span(hill[0], 0, after, _STATE, 6)
        copy_span(fleet[0], 0, after, _TARGET, 6)
        for axis in range(3 if span > 0.0 else 0):
            after[3 + axis] -= shifts[step, axis] / span
        for line in range(nudged):
            for column in range(6):
                total = 0.0
                for inner in range(6):
                    slope = (hill[1 + inner, line] - hill[0, line]) / NUDGES[inner]
                    total += slope * before[_TRANSITION + 6 * inner + column]
                after[_TRANSITION + 6 * line + column] = total


@dataclass(frozen=True)
class Path:
    """The Hill states and the target's inertial states at a grid's samples, under these `impulses`.

    A change dv in burn k acts as a change `effects[k] dv` in the first state, which `transitions[s]` carries
    to sample s. At that sample the burn `node[s]` may be under way, and has had the effect `partial[s] dv`.
    """

    impulses: Matrix
    states: Matrix
    targets: Matrix
    transitions: np.ndarray
    effects: np.ndarray
    node: np.ndarray
    partial: np.ndarray

    @property
    def delta_v(self) -> float:
        return float(np.linalg.norm(self.impulses, axis=1).sum())


def fly(request: Request, grid: Grid, impulses: Matrix) -> Path | None:
    """Return the path from the request's start, or None if the model cannot follow it."""
    gains = grid.gains(impulses)
    first = np.concatenate((request.start, request.target, np.eye(6).ravel()))
    rows = _rows(request, first, grid.times, gains)
    transitions = rows[:, _TRANSITION:].reshape(-1, 6, 6)
    if not np.isfinite(rows).all() or not np.linalg.det(transitions).all():
        return None
    by_kick = np.linalg.inv(transitions)[:, :, 3:]
    early = request.craft.pulse_period / 2.0 * (1.0 - 2.0 * _duties(request, grid.times, gains))
    early = (early / np.maximum(np.diff(grid.times), SAME_TIME)[:, None])[:, None, :]
    by_step = (by_kick[:-1] * (0.5 + early) + by_kick[1:] * (0.5 - early)) * grid.share[:, None, None]
    so_far = np.concatenate((np.zeros((1, 6, 3)), np.cumsum(by_step, axis=0)))
    node = np.append(0, grid.slot)
    effects, partial = np.diff(so_far[grid.first], axis=0), so_far - so_far[grid.first[node]]
    return Path(
        impulses, rows[:, :_TARGET], rows[:, _TARGET:_TRANSITION], transitions, effects, node, partial
    )


def drift(
    request: Request, start: Vector, target: Vector, times: Vector, ballistic: float | None = None
) -> Matrix:
    """Return the Hill states of a body that is at `start` at the first time: the chaser, or one of this drag."""
    if ballistic is not None:
        request = replace(request, craft=replace(request.craft, ballistic=ballistic))
    return _rows(request, np.append(start, target), times, np.zeros((times.size - 1, 3)))[:, :_TARGET]


def at_beginning(request: Request) -> Request:
    """Return the request as it will stand when its plan takes over from the burns that are being flown."""
    burns, now, begin = request.flying, request.now, request.begin
    if begin <= now:
        return request
    edges = np.concatenate((burns.starts, burns.ends))
    edges = np.unique(np.append(edges[(edges > now + SAME_TIME) & (edges < begin - SAME_TIME)], (now, begin)))
    gains = np.diff(burns.gained_before(edges), axis=0)
    if request.craft.forces is None:
        edges, gains = np.repeat(edges, 2)[:-1], np.hstack((gains, np.zeros_like(gains))).reshape(-1, 3)
    last = _rows(request, np.append(request.start, request.target), edges, gains)[-1]
    return replace(request, start=last[:_TARGET].copy(), target=last[_TARGET:].copy(), now=begin)


def _rows(request: Request, first: Vector, times: Vector, gains: Matrix) -> Matrix:
    craft, rows = request.craft, np.empty((times.size, first.size))
    rows[0] = first
    # A pulse comes at the start of its tick, so it carries the chaser further than its mean thrust would.
    # A velocity that is lent for the length of the step does the same.
    shifts = gains * craft.pulse_period / 2.0 * (1.0 - _duties(request, times, gains))
    drags = request.density_scale * vector([craft.target_ballistic, craft.ballistic])
    _trace(rows, vector(times), vector(gains), vector(shifts), drags, craft.earth)
    return rows


def _duties(request: Request, times: Vector, gains: Matrix) -> Matrix:
    """Return about what share of each step the valves of each axis are open."""
    forces = request.craft.forces
    if forces is None or not request.craft.pulse_period:
        return np.zeros_like(gains)
    reach = np.abs(forces).sum(axis=1) / 2.0 / request.mass
    return np.minimum(1.0, np.abs(gains) / (np.diff(times)[:, None] * reach + math.ulp(1.0)))
