"""Reaction wheels, with limits of torque and momentum. Both are the wheel's own: the body feels the opposite."""

import math
from typing import Annotated

import numpy as np

from gnc.maths.algebra import add, scale, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Records, record_type
from sim.specs import WheelSpec

WHEEL = record_type(axis=3, max_torque=1, max_momentum=1, torque=1)
Wheels = Annotated[Records, WHEEL]
_FULL = 1.0 - 1e-9


def wheel_table(wheels: tuple[WheelSpec, ...]) -> Wheels:
    return np.array([(each.axis, each.max_torque, each.max_momentum, 0.0) for each in wheels], WHEEL)


@helper
def drive_wheels(wheels: Wheels, momenta: Vector, asked: Vector) -> float:
    """Set the torque (N m) that each gives, and return the time (s) until the first one is full."""
    left = math.inf
    for index in range(wheels.shape[0]):
        wheel = wheels[index]
        torque = asked[index] if index < asked.size and math.isfinite(asked[index]) else 0.0
        onwards = momenta[index] * math.copysign(1.0, torque)
        wheel.torque = 0.0
        if torque and onwards < _FULL * wheel.max_momentum:
            wheel.torque = min(wheel.max_torque, max(-wheel.max_torque, torque))
            left = min(left, (wheel.max_momentum - onwards) / abs(wheel.torque))
    return left


@helper
def wheel_totals(wheels: Wheels, momenta: Vector) -> tuple[Triple, Triple]:
    """Return their momentum (N m s) and its rate, in body axes."""
    momentum, torque = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for index in range(wheels.shape[0]):
        axis = triple(wheels[index].axis, 0)
        momentum = add(momentum, scale(axis, momenta[index]))
        torque = add(torque, scale(axis, wheels[index].torque))
    return momentum, torque


@helper
def spin_wheels(wheels: Wheels, momenta: Vector, span: float) -> None:
    for index in range(wheels.shape[0]):
        most = wheels[index].max_momentum
        momenta[index] = min(most, max(-most, momenta[index] + span * wheels[index].torque))
