"""What a vehicle's thrusters and wheels can do together, and the allocator that suits them."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.config.body import unit
from gnc.config.flight import FlightConfig
from gnc.control.allocation import Allocator
from gnc.control.timed_pulses import most_duty, spans_ticks
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.settings import SettingError

_AXES = "xyz"


def allocator_for(config: FlightConfig) -> Allocator:
    """Thrusters that cannot turn a rigid body about every axis are left to push, and its wheels turn it."""
    thrusters, period = config.thrusters, config.timing.period
    least_duty = 0.0 if spans_ticks(thrusters, period) else thrusters.min_on_time / period
    most = most_duty(thrusters, period)
    if config.body is None:
        return Allocator(thrusters.fitted, least_duty, most_duty=most)
    allocator = Allocator(thrusters.fitted, least_duty, True, config.on_table, most, strict=False)
    lost = _axes_beyond(allocator, config, 3)
    if lost and not wheels_turn_every_way(config):
        raise SettingError(
            "thrusters.layout" if thrusters.layout else "thrusters.max_force",
            f"cannot turn this rigid body both ways about {' or '.join(lost)} without pushing it. "
            "Give the thrusters an arm or positions, or the chaser wheels on those axes.",
        )
    if lost or (_axes_beyond(allocator, config, 0) and wheels_turn_every_way(config)):
        return Allocator(thrusters.fitted, least_duty, False, config.on_table, most, strict=False)
    return allocator


def turning_axes(config: FlightConfig) -> Vector:
    return vector([0.0, 0.0, 1.0] if config.on_table else [1.0, 1.0, 1.0])


def wheel_axes(config: FlightConfig) -> Matrix:
    """Return a row for each wheel."""
    return vector([unit(wheel.axis) for wheel in config.body.wheels] if config.body else []).reshape(-1, 3)


def wheels_turn_every_way(config: FlightConfig) -> bool:
    needed = turning_axes(config)
    axes = wheel_axes(config) * needed
    return bool(len(axes) and np.linalg.matrix_rank(axes, tol=0.05) == needed.sum())


def pushes_every_way(allocator: Allocator, config: FlightConfig) -> bool:
    return not _axes_beyond(allocator, config, 0)


def _axes_beyond(allocator: Allocator, config: FlightConfig, first: int) -> list[str]:
    """Name the axes of force (`first` 0) or torque (3) that are needed, and cannot be had both ways alone."""
    needed = turning_axes(config) if first else vector([1.0, 1.0, not config.on_table])
    least = 1e-6 * float(np.abs(allocator.forces).sum())
    return [
        name
        for index, (name, axis) in enumerate(zip(_AXES, np.eye(3), strict=True))
        if needed[index]
        and (
            allocator.wrench_span[first + index, first + index] < 0.999
            or min(allocator.most_along(way * axis, first) for way in (1.0, -1.0)) < least
        )
    ]


@dataclass(frozen=True)
class Agility:
    """What a rigid body can do about its weakest axis: `acceleration` (rad/s^2), and a slew's `rate` (rad/s)."""

    acceleration: float
    rate: float

    @property
    def half_turn_time(self) -> float:
        return math.pi / self.rate + self.rate / (_BRAKING_SHARE * self.acceleration)


# A slew on thrusters takes this many seconds of them to start, which bounds its cost. It keeps within these
# (rad/s).
_SPIN_UP_TIME, _SLOWEST_SLEW, _FASTEST_SLEW = 2.0, math.radians(0.5), 0.2
_BRAKING_SHARE, _MOMENTUM_SHARE, _MOST_ANGLE_A_TICK = 0.4, 0.5, 0.2


def agility_of(config: FlightConfig, allocator: Allocator) -> Agility:
    assert config.body is not None
    inertia, wheels = config.body.inertia, config.body.wheels
    heaviest = float(inertia[2, 2] if config.on_table else np.linalg.eigvalsh(inertia)[-1])
    if allocator.axis_torque > 0.0:
        acceleration = allocator.axis_torque / heaviest
        rate = max(_SPIN_UP_TIME * acceleration / 2.0, _SLOWEST_SLEW)
    else:
        # The most that any wheel takes of a unit of torque, in the worst direction.
        loads = np.linalg.norm(np.linalg.pinv((wheel_axes(config) * turning_axes(config)).T), axis=1) + 1e-12
        acceleration = (
            min(wheel.max_torque / load for wheel, load in zip(wheels, loads, strict=True)) / heaviest
        )
        rate = (
            _MOMENTUM_SHARE
            * min(wheel.max_momentum / load for wheel, load in zip(wheels, loads, strict=True))
            / heaviest
        )
    return Agility(
        float(acceleration), float(min(rate, _FASTEST_SLEW, _MOST_ANGLE_A_TICK / config.timing.period))
    )


def main_thrust(allocator: Allocator) -> tuple[Vector, float]:
    """Return the body axis along which the layout pushes hardest, and that force (N)."""
    ways = (allocator.forces / np.linalg.norm(allocator.forces, axis=0)).T
    total = allocator.forces.sum(axis=1)
    if np.linalg.norm(total) > 0.5 * np.linalg.norm(allocator.forces, axis=0).sum():  # a canted cluster
        ways = np.vstack((total / np.linalg.norm(total), ways))
    forces = [round(allocator.most_along(vector(way)), 9) for way in ways]
    best = int(np.argmax(forces))
    return vector(ways[best]), forces[best]
