"""What one stretch of motion says of the actuators, as the normal equations of a linear fit.

Given the measured attitudes, position is linear in the body-fixed forces and the table's pull, and the angle turned
through is linear in the torques. The state at the stretch's start is unknown, and is projected out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gnc.maths.arrays import Matrix, Vector
from hil.bench.track import Stretch

__all__ = ["FEWEST_POSES", "Body", "Drift", "Evidence", "drift_of", "evidence_of"]

FEWEST_POSES = 6
_CELLS_A_TICK = 5
# The motion is taken as linear in the delay, by its change over this span (s).
_DELAY_STEP = 0.05
# An axis that moves less than this (m, rad) is held by the table, and says nothing of the noise.
_HELD = 1e-9


@dataclass(frozen=True)
class Body:
    """In kg and kg m^2. The actuators are the `thrusters`, then any wheels."""

    mass: float
    inertia: Matrix
    thrusters: int


@dataclass(frozen=True)
class Evidence:
    """`grams` holds the products of columns for translation, then for rotation, and `freedom` each one's dof.

    The columns are the motion for each unknown at `delay`, the same for each second of further delay, and the
    measured motion. The unknowns are three for each actuator, then the pull (m/s^2).
    """

    grams: Matrix
    freedom: Vector
    delay: float


@dataclass(frozen=True)
class Drift:
    """A coast. Each has a row for translation and one for rotation, in Hill axes; `rates` are at its end."""

    rates: Matrix
    accelerations: Matrix
    # The noise on a pose, and the acceleration's error for each unit of that noise.
    noise: Vector
    leverage: float
    attitude: Rotation


def drift_of(stretch: Stretch) -> Drift:
    times, attitudes = stretch.times - stretch.times[-1], _rotations(stretch.quaternions)
    powers = np.column_stack([np.ones_like(times), times, times**2 / 2.0])
    motions = np.stack([stretch.positions - stretch.positions[0], _turned(attitudes)])
    solver = np.linalg.pinv(powers)
    curves = solver @ motions
    squares = ((motions - powers @ curves) ** 2).sum(axis=(1, 2))
    noise = np.sqrt(squares / (_moving_axes(motions) * (len(times) - 3)))
    slopes = (np.linalg.pinv(powers[:, :2]) @ motions)[:, 1]
    return Drift(slopes, curves[:, 2], noise, float(np.linalg.norm(solver[2])), attitudes[-1])


def evidence_of(stretch: Stretch, body: Body, delay: float) -> Evidence:
    """It needs `FEWEST_POSES`."""
    times, count = stretch.times, stretch.outputs.shape[1]
    cells = _CELLS_A_TICK * max(1, round((times[-1] - times[0]) / stretch.period))
    edges, step = np.linspace(times[0], times[-1], cells + 1, retstep=True)
    middles = edges[:-1] + step / 2.0
    between = np.column_stack([np.interp(middles, times, part) for part in stretch.quaternions.T])
    to_hill = _rotations(between).as_matrix()
    # This turns angular momentum into rate, both in Hill axes.
    agility = to_hill @ np.linalg.inv(body.inertia) @ to_hill.transpose(0, 2, 1)

    def travelled(rates: Matrix) -> Matrix:
        """Integrate a matrix for each cell, and give three rows for each pose."""
        total = np.concatenate([np.zeros((1, 9)), np.cumsum(rates.reshape(-1, 9), axis=0) * step])
        return np.column_stack([np.interp(times, edges, part) for part in total.T]).reshape(-1, 3)

    ticks = stretch.first_time + stretch.period * np.arange(len(stretch.outputs) + 1)
    opened = np.concatenate([np.zeros((1, count)), np.cumsum(stretch.outputs, axis=0) * stretch.period])
    columns = np.zeros((2, 3 * len(times), 2, count + 1, 3))
    for index in np.flatnonzero(stretch.outputs.any(axis=0)):
        for side, shift in enumerate((delay, delay + _DELAY_STEP)):
            if index < body.thrusters:
                kicks = to_hill * np.diff(np.interp(edges - shift, ticks, opened[:, index]))[:, None, None]
                momentum = np.cumsum(kicks, axis=0) - kicks / 2.0
                columns[0, :, side, index] = travelled(momentum) / body.mass
            else:  # the body has the opposite of what its wheel holds
                momentum = -to_hill * np.interp(middles - shift, ticks, opened[:, index])[:, None, None]
            columns[1, :, side, index] = travelled(agility @ momentum)
    elapsed = (times - times[0])[:, None]
    columns[0, :, :, count] = np.kron(elapsed**2 / 2.0, np.eye(3))[:, None]
    columns[:, :, 1] = (columns[:, :, 1] - columns[:, :, 0]) / _DELAY_STEP
    motions = np.stack([stretch.positions - stretch.positions[0], _turned(_rotations(stretch.quaternions))])
    grams = []
    for channel, coasting in enumerate((np.kron(elapsed, np.eye(3)), travelled(agility))):
        start = np.linalg.qr(np.hstack([np.tile(np.eye(3), (len(times), 1)), coasting]))[0]
        whole = np.column_stack([columns[channel].reshape(3 * len(times), -1), motions[channel].ravel()])
        whole -= start @ (start.T @ whole)
        grams.append(whole.T @ whole)
    return Evidence(np.array(grams), _moving_axes(motions) * (len(times) - 2.0), delay)


def _rotations(quaternions: Matrix) -> Rotation:
    return Rotation.from_quat(np.roll(quaternions, -1, axis=1))


def _turned(attitudes: Rotation) -> Matrix:
    """Return the sum of the small turns so far, in Hill axes. Unlike a yaw angle, it never wraps."""
    steps = (attitudes[1:] * attitudes[:-1].inv()).as_rotvec()
    return np.concatenate([np.zeros((1, 3)), np.cumsum(steps, axis=0)])


def _moving_axes(motions: Matrix) -> Vector:
    moving: Vector = np.maximum(1.0, (np.ptp(motions, axis=1) > _HELD).sum(axis=1))
    return moving
