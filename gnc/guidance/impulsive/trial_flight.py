"""Flies a transfer's burns through the on-board forces, to see where they really end."""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.algebra import add, copy_span, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Records, flat_view, new_record, record_type
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.orbits.frames import from_axes, hill_axes, hill_rate, write_eci, write_hill
from gnc.orbits.propagation import (
    BALLISTIC,
    FLEET_COLUMNS,
    HILL_PUSH,
    INERTIAL_PUSH,
    longest_step,
    step_fleet,
)
from gnc.relative.curvilinear import curvilinear_to_hill, write_curvilinear
from gnc.state import Estimates, State

# The two craft share nearly all of a step's error. At this many times the usual step, and an eccentricity of 0.7,
# one orbit's is this share of their distance apart. It goes with the sixth power of the step.
_MEASURED_STRIDE, _MEASURED_ERROR, _LONGEST_STRIDE = 6.0, 4e-7, 14.0
# Steps are as long as leaves this share of the goal's tolerance.
_ALLOWED_ERROR = 0.01
# Under this angle of orbit a tick (rad), thrust held in inertial axes acts as if it turned with the frame.
_NOTICEABLE_TURN = 0.005
# On-off valves fire at the start of each `pulse_period`, and thrust is held in inertial axes for each `held_for`.
# Each is zero where that does not apply.
_CRAFT = record_type(ballistic=1, target_ballistic=1, max_acceleration=1, pulse_period=1, held_for=1, rate=1)
_Crafts = Annotated[Records, _CRAFT]
_NONE = (0.0, 0.0, 0.0)


@helper
def _fly(fleet: Matrix, span: float, stride: float, earth: Vector) -> None:
    slopes, lead = scratch_matrix(14, 6), scratch_vector(6)
    while span > 0.0:
        step = span / max(1.0, np.ceil(span / (stride * longest_step(fleet, earth))))
        step_fleet(fleet, step, earth, slopes, lead)
        span -= step


@helper
def _shift(fleet: Matrix, own: Vector, position: Triple, velocity: Triple) -> None:
    """Add to the chaser's Hill state. `own` is room to work in."""
    write_hill(fleet[0], fleet[1], own)
    store(own, 0, add(triple(own, 0), position))
    store(own, 3, add(triple(own, 3), velocity))
    write_eci(fleet[0], own, fleet[1])


@kernel
def _end_of(
    estimates: Estimates,
    crafts: _Crafts,
    burns: Matrix,
    span: float,
    stride: float,
    earth: Vector,
    end: Vector,
) -> None:
    estimate, craft = estimates[0], crafts[0]
    fleet, own, gain = scratch_matrix(2, FLEET_COLUMNS), scratch_vector(6), scratch_vector(3)
    target, chaser, time = fleet[0], fleet[1], 0.0
    copy_span(estimate.target, 0, target, 0, 6)
    write_eci(target, estimate.relative, chaser)
    target[BALLISTIC] = estimate.density_scale * craft.target_ballistic
    chaser[BALLISTIC] = estimate.density_scale * craft.ballistic
    for index in range(burns.shape[0] + 1):
        is_over = index == burns.shape[0]
        _fly(fleet, (span if is_over else burns[index, 0]) - time, stride, earth)
        write_hill(target, chaser, own)
        write_curvilinear(own, target, end)
        if is_over:
            return
        length, time = burns[index, 1], burns[index, 0] + burns[index, 1]
        store(end, 3, add(triple(end, 3), triple(burns[index], 2)))
        impulse = subtract(triple(curvilinear_to_hill(end, target), 3), triple(own, 3))
        if length == 0.0:
            _shift(fleet, own, _NONE, impulse)
            continue
        # A pulse acts sooner than steady thrust. Half of what that gains is added before the burn, and half after.
        for axis in range(3):
            duty = abs(impulse[axis]) / length / craft.max_acceleration
            gain[axis] = impulse[axis] * max(0.0, 1.0 - duty) * craft.pulse_period / 4.0
        coriolis = (2.0 * craft.rate * gain[1], -2.0 * craft.rate * gain[0], 0.0)
        _shift(fleet, own, triple(gain, 0), coriolis)
        x, y, z = scale(impulse, 1.0 / length)
        ticks = int(length / craft.held_for + 0.5) if craft.held_for else 1
        for _ in range(ticks):
            if craft.held_for:  # it is aimed half a tick ahead
                lead = hill_rate(target) * craft.held_for / 2.0
                led = x * math.cos(lead) - y * math.sin(lead), x * math.sin(lead) + y * math.cos(lead), z
                store(chaser, INERTIAL_PUSH, from_axes(hill_axes(target), led))
            else:
                store(chaser, HILL_PUSH, (x, y, z))
            _fly(fleet, length / ticks, stride, earth)
        store(chaser, HILL_PUSH, _NONE)
        store(chaser, INERTIAL_PUSH, _NONE)
        _shift(fleet, own, triple(gain, 0), coriolis)


class TrialFlight:
    def __init__(self, context: Context) -> None:
        model, tick = context.model, context.config.timing.period
        self._earth, self._thrust, self._rate = model.earth, context.thrust, model.mean_motion
        self._craft = new_record(
            _CRAFT,
            ballistic=model.neutral_ballistic,
            target_ballistic=model.target_ballistic,
            pulse_period=tick * context.config.thrusters.on_off,
            held_for=tick * (model.inertial_hold and model.mean_motion * tick > _NOTICEABLE_TURN),
            rate=model.mean_motion,
        )
        self._max_acceleration = flat_view(self._craft, "max_acceleration")

    def end_of(self, state: State, span: float, burns: Matrix) -> Vector:
        """Return the curvilinear state after `span` seconds.

        A row of `burns` is a start and a length (s), then a change of curvilinear velocity (m/s).
        """
        end, self._max_acceleration[0] = np.empty(6), self._thrust.max_acceleration
        _end_of(state.record, self._craft, burns, span, self._stride(state, span), self._earth, end)
        return end

    def _stride(self, state: State, span: float) -> float:
        own, orbits = state.relative.tolist(), max(1.0, span * self._rate / math.tau)
        apart = math.hypot(*own[:3]) + math.hypot(*state.goal[:3].tolist()) + 1.0
        error = _MEASURED_ERROR * apart * orbits**2.5
        stride = _MEASURED_STRIDE * math.pow(
            _ALLOWED_ERROR * state.track.goal.position_tolerance / error, 1 / 6
        )
        return min(max(1.0, stride), _LONGEST_STRIDE)
