"""Where a chaser drifts over some coming blocks of time, and what thrust or drag in each would change.

The drift is on the nonlinear model. The changes are linear, about the target's own orbit.
"""

import math
from typing import Annotated

import numpy as np

from gnc.maths.algebra import copy_span, dot, norm, store, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Records, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import MU
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes, write_eci, write_hill
from gnc.orbits.propagation import BALLISTIC, FLEET_COLUMNS, HILL_PUSH, step_fleet

MOST_BLOCKS = 64
# Three of thrust (m/s^2), then drag (m^2/kg).
INPUTS = 4
# Angles of orbit (rad). Thrust over such a block does 99 % of what an impulse would. The two craft share nearly all
# the error of such a step.
_BLOCK_ANGLE, _STEP_ANGLE = 0.53, 0.18
# Blocks begin short, so that a plan can act at once.
_GROWTH, _SHORT_BLOCKS = 3.0, 4

# A block starts at `time`, with the target at `target` and a coasting chaser at `drift`. Each row of `effects` is
# what one unit does by its end: of each of the six errors at its start, then of each input.
BLOCK = record_type(time=1, target=6, drift=6, effects=(6 + INPUTS, 6))
Blocks = Annotated[Records, BLOCK]
# `pulse_lead` (s) is how much sooner than steady thrust a short pulse acts.
TERMS = record_type(
    relative=6,
    target=6,
    push=3,
    ballistic=1,
    target_ballistic=1,
    density_scale=1,
    period=1,
    longest=1,
    horizon=1,
    pulse_lead=1,
)
_Terms = Annotated[Records, TERMS]


@helper
def _coefficients(target: Vector, mu: float) -> Triple:
    """Return the Hill frame's rate, that rate's own, and the tide."""
    position, rate = triple(target, 0), hill_rate(target)
    square = dot(position, position)
    return rate, -2.0 * rate * dot(position, triple(target, 3)) / square, mu / square**1.5


@helper
def _advance(error: Vector, push: Triple, span: float, orbit: Triple) -> None:
    """Take one step of the linear equations, by their Taylor series."""
    rate, spin_up, tide = orbit
    x, y, z, vx, vy, vz = error[0], error[1], error[2], error[3], error[4], error[5]
    for order in range(1, 6):
        share, forced = span / order, 1.0 if order == 1 else 0.0
        ax = 2.0 * rate * vy + spin_up * y + (rate * rate + 2.0 * tide) * x + forced * push[0]
        ay = -2.0 * rate * vx - spin_up * x + (rate * rate - tide) * y + forced * push[1]
        az = -tide * z + forced * push[2]
        x, y, z, vx, vy, vz = vx * share, vy * share, vz * share, ax * share, ay * share, az * share
        store(error, 0, (error[0] + x, error[1] + y, error[2] + z))
        store(error, 3, (error[3] + vx, error[4] + vy, error[5] + vz))


@kernel
def look_ahead(all_terms: _Terms, earth: Vector, blocks: Blocks) -> int:
    """Fill blocks up to the horizon, and the start of one more. Return how many are whole."""
    terms, fleet = all_terms[0], scratch_matrix(2, FLEET_COLUMNS)
    target, slopes, lead = fleet[0], scratch_matrix(14, 6), scratch_vector(6)
    copy_span(terms.target, 0, target, 0, 6)
    write_eci(target, terms.relative, fleet[1])
    fleet[0, BALLISTIC] = terms.density_scale * terms.target_ballistic
    fleet[1, BALLISTIC] = terms.density_scale * terms.ballistic
    store(fleet[1], HILL_PUSH, triple(terms.push, 0))
    time = 0.0
    for index in range(MOST_BLOCKS + 1):
        block, orbit = blocks[index], _coefficients(target, earth[MU])
        block.time, effects = time, block.effects
        copy_span(target, 0, block.target, 0, 6)
        write_hill(target, fleet[1], block.drift)
        if time >= terms.horizon or index == MOST_BLOCKS:
            return index
        pace = math.sqrt(orbit[2]) + abs(orbit[1]) / orbit[0]
        length = min(terms.longest, _BLOCK_ANGLE / pace) / _GROWTH ** max(0, _SHORT_BLOCKS - index)
        length = terms.period * max(1.0, np.floor(length / terms.period))
        for row in range(6 + INPUTS):
            for column in range(6):
                effects[row, column] = 1.0 if row == column else 0.0
        steps = 1 + int(min(length * pace / _STEP_ANGLE, 100.0))
        for _ in range(steps):
            step_fleet(fleet, length / steps, earth, slopes, lead)
            before, orbit = orbit, _coefficients(target, earth[MU])
            mean = (before[0] + orbit[0]) / 2.0, (before[1] + orbit[1]) / 2.0, (before[2] + orbit[2]) / 2.0
            air = drag(triple(target, 0), triple(target, 3), terms.density_scale, earth)
            air = onto_axes(hill_axes(target), air)
            for row in range(6 + INPUTS):
                push = air if row == 9 else (1.0 * (row == 6), 1.0 * (row == 7), 1.0 * (row == 8))
                _advance(effects[row], push, length / steps, mean)
        for axis in range(3):
            effects[6 + axis, axis] += terms.pulse_lead * length
        time += length
    return MOST_BLOCKS


@helper
def carry(blocks: Blocks, index: int, start: Vector, end: Vector) -> None:
    """Write what an error at a block's start has become by its end."""
    effects = blocks[index].effects
    for column in range(6):
        total = 0.0
        for row in range(6):
            total += start[row] * effects[row, column]
        end[column] = total


@kernel
def add_departure(blocks: Blocks, first: int, departure: Vector, path: Matrix) -> None:
    """Add to the rows of `path`, one an edge, what comes of a `departure` from it at the edge `first`."""
    now, then = scratch_vector(6), scratch_vector(6)
    copy_span(departure, 0, now, 0, 6)
    for edge in range(first, path.shape[0]):
        for column in range(6):
            path[edge, column] += now[column]
        carry(blocks, edge, now, then)
        now, then = then, now


@kernel
def write_samples(blocks: Blocks, first: int, path: Matrix, radii: Matrix, samples: Vector) -> None:
    """Write nine values a block from `first` on, each over its radius: the position midway, and the end's state.

    `radii` has those of position and of velocity, at each edge.
    """
    for index in range(first, path.shape[0] - 1):
        end, length = index + 1, blocks[index + 1].time - blocks[index].time
        of_midway = 2.0 / (radii[index, 0] + radii[end, 0])
        of_position, of_velocity = 1.0 / radii[end, 0], 1.0 / radii[end, 1]
        for axis in range(3):
            bulge = length * (path[index, 3 + axis] - path[end, 3 + axis]) / 8.0
            samples[9 * index + axis] = of_midway * ((path[index, axis] + path[end, axis]) / 2.0 + bulge)
            samples[9 * index + 3 + axis] = of_position * path[end, axis]
            samples[9 * index + 6 + axis] = of_velocity * path[end, 3 + axis]


@kernel
def distance_from_path(
    error: Vector, path: Matrix, index: int, share: float, length: float
) -> tuple[float, float]:
    """Return the distance (m) and speed (m/s) from the cubic through two edges, `share` of the way along it."""
    start, end, apart = path[index], path[index + 1], scratch_vector(6)
    for axis in range(3):
        slope, mean = start[3 + axis], (end[axis] - start[axis]) / length
        bend, twist = 3.0 * mean - 2.0 * slope - end[3 + axis], slope + end[3 + axis] - 2.0 * mean
        apart[axis] = error[axis] - start[axis] - length * share * (slope + share * (bend + share * twist))
        apart[3 + axis] = error[3 + axis] - slope - share * (2.0 * bend + 3.0 * share * twist)
    return norm(triple(apart, 0)), norm(triple(apart, 3))
