"""GNSS gives the chaser's own orbit, and so corrects the target's. It says nothing of the offset between them."""

import math

from gnc.attitude.sighting import Sheets
from gnc.maths.algebra import add, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import quaternion, rotate
from gnc.navigation.suite.bank import Bank, Filters
from gnc.orbits.frames import from_axes, hill_axes

_LEAST_POSITION_SIGMA, _LEAST_VELOCITY_SIGMA, _LARGEST = 1e-3, 1e-5, 1e12


@kernel
def fix(
    bank: Bank, filters: Filters, sheets: Sheets, values: Vector, age: float, gate: float, wrong: Vector
) -> float:
    """Move both craft by a fix, unless it is outside the `gate`. One of zero starts afresh from it.

    Return its squared distance, and write its residuals. The three axes share one filter's covariance.
    """
    shared, sheet = filters[0], sheets[0]
    position, velocity, orbit = triple(values, 0), triple(values, 3), shared.own_orbit
    if not (1.0 < norm(position) < _LARGEST and norm(velocity) < _LARGEST):
        return math.nan
    of_position = max(sheet.noises[0], _LEAST_POSITION_SIGMA) ** 2
    of_velocity = max(sheet.noises[1], _LEAST_VELOCITY_SIGMA) ** 2
    if gate == 0.0:
        orbit[0], orbit[1], orbit[2] = 1e12 * of_position, 1e12 * of_velocity, 0.0
    first = orbit[0] + of_position + sheet.biases[0] ** 2 + age * age * orbit[1]
    second, mixed = orbit[1] + of_velocity + sheet.biases[1] ** 2, orbit[2]
    determinant, distance = first * second - mixed * mixed, 0.0
    position_gains = (
        (orbit[0] * second - mixed * mixed) / determinant,
        mixed * (first - orbit[0]) / determinant,
    )
    velocity_gains = (
        mixed * (second - orbit[1]) / determinant,
        (orbit[1] * first - mixed * mixed) / determinant,
    )
    for index in range(int(shared.count)):
        own, lever = bank[index], rotate(quaternion(shared.attitude, 0), triple(sheet.position, 0))
        lever = from_axes(hill_axes(own.then[0]), lever) if shared.in_hill else lever
        off = subtract(subtract(position, lever), triple(own.then[1], 0))
        slow = subtract(velocity, triple(own.then[1], 3))
        if index == 0:
            store(wrong, 0, off)
            store(wrong, 3, slow)
            distance = (
                second * dot(off, off) - 2.0 * mixed * dot(off, slow) + first * dot(slow, slow)
            ) / determinant
            if gate and not distance <= gate:
                return distance
        faster = add(scale(off, velocity_gains[0]), scale(slow, velocity_gains[1]))
        further = add(add(scale(off, position_gains[0]), scale(slow, position_gains[1])), scale(faster, age))
        for craft in range(2):
            store(own.fleet[craft], 0, add(triple(own.fleet[craft], 0), further))
            store(own.fleet[craft], 3, add(triple(own.fleet[craft], 3), faster))
    position_noise, velocity_noise = first - orbit[0], second - orbit[1]
    orbit[0], orbit[1] = position_gains[0] * position_noise, velocity_gains[1] * velocity_noise
    orbit[2] = position_gains[1] * velocity_noise
    if gate == 0.0:
        orbit[0], orbit[1], orbit[2] = (
            of_position + sheet.biases[0] ** 2,
            of_velocity + sheet.biases[1] ** 2,
            0.0,
        )
    return distance
