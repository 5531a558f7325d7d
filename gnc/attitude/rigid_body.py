"""Euler's equations, with wheel momentum and gravity-gradient torque."""

import math

import numpy as np

from gnc.maths.algebra import add, cross, dot, norm, scale, subtract, triple
from gnc.maths.arrays import Matrix, Quaternion, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.rotations import (
    compose,
    from_axes_of,
    normalised,
    times,
    unrotate,
)
from gnc.orbits.frames import hill_axes, hill_rate

# The most that a body, its rate or its orbit turns in one step (rad). A tumble then errs by under 1e-9 a radian.
STEP_ANGLE = 0.02
# Bounds the work of a body that spins absurdly fast.
_MOST_STEPS = 20_000.0


@helper
def hill_to_eci_turn(target: Vector) -> Quaternion:
    """Return the rotation from Hill axes into inertial ones."""
    x, y, z = hill_axes(target)
    return from_axes_of(x, y, z)


@helper
def gravity_gradient(outward: Triple, tide: float, inertia: Matrix) -> Triple:
    """Return the torque (N m). `outward` is a unit vector in body axes, and `tide` is mu / r^3."""
    return scale(cross(outward, times(inertia, outward)), 3.0 * tide)


@helper
def _nudged(q: Quaternion, slope: Quaternion, span: float) -> Quaternion:
    return q[0] + span * slope[0], q[1] + span * slope[1], q[2] + span * slope[2], q[3] + span * slope[3]


@helper
def turn_body(
    attitude: Quaternion,
    rate: Triple,
    inertia: Matrix,
    inverse_inertia: Matrix,
    torque: Triple,
    momentum: Triple,
    wheel_torque: Triple,
    orbit: Vector,
    mu: float,
    span: float,
) -> tuple[Quaternion, Triple]:
    """Return a body's attitude into inertial axes, and its rate (rad/s, body axes), `span` seconds on.

    `torque` is steady, in body axes. The wheels hold `momentum`, which `wheel_torque` adds to. `orbit` is the
    body's inertial state at the start, which is carried along its arc, so keep `span` to a step of the orbit's
    propagation. With `mu` zero there is no gravity gradient.
    """
    radius, orbit_rate = norm(triple(orbit, 0)), hill_rate(orbit)
    outward, ahead, _ = hill_axes(orbit)
    climb, drive = dot(outward, triple(orbit, 3)), subtract(torque, wheel_torque)
    nutation = norm(times(inverse_inertia, momentum))
    fastest = norm(rate) + nutation + orbit_rate + span * (norm(times(inverse_inertia, drive)))
    steps = min(max(1.0, np.ceil(span * fastest / STEP_ANGLE)), _MOST_STEPS)
    step = span / steps
    for index in range(int(steps)):
        q, w, next_q, next_w = attitude, rate, attitude, rate
        for stage in range(4):  # the classical Runge-Kutta method
            time = step * (index + 0.5 * ((stage + 1) // 2))
            up = add(scale(outward, math.cos(orbit_rate * time)), scale(ahead, math.sin(orbit_rate * time)))
            tidal = gravity_gradient(unrotate(normalised(q), up), mu / (radius + climb * time) ** 3, inertia)
            held = add(times(inertia, w), add(momentum, scale(wheel_torque, time)))
            w_slope = times(inverse_inertia, subtract(add(drive, tidal), cross(w, held)))
            q_slope = compose(q, (0.0, w[0] / 2.0, w[1] / 2.0, w[2] / 2.0))
            weight, ahead_by = step / (3.0 if 0 < stage < 3 else 6.0), step / (2.0 if stage < 2 else 1.0)
            next_q, next_w = _nudged(next_q, q_slope, weight), add(next_w, scale(w_slope, weight))
            q, w = _nudged(attitude, q_slope, ahead_by), add(rate, scale(w_slope, ahead_by))
        attitude, rate = normalised(next_q), next_w
    return attitude, rate
