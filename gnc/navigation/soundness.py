"""Whether a measurement could be true."""

from gnc.maths.algebra import cross, dot, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel
from gnc.messages import (
    FELT_PLATE,
    FELT_THRUST,
    NEIGHBOURS,
    PLATE_VALID,
    POSITION_VALID,
    TARGET,
    TARGET_VALID,
    THRUST_VALID,
    VELOCITY_VALID,
)

# No state near the Earth is this large (m, m/s), so such a value is as invalid as NaN.
LARGEST_VALUE = 1e12


@helper
def _in_range(values: Vector, start: int, end: int) -> bool:
    inside = True
    for index in range(start, end):
        inside &= abs(values[index]) < LARGEST_VALUE
    return inside


@kernel
def is_sound(values: Vector, flags: int) -> bool:
    """Say whether every value that claims to be valid could be."""
    momentum = cross(triple(values, TARGET), triple(values, TARGET + 3))
    target_is_sound = _in_range(values, TARGET, FELT_THRUST) and dot(momentum, momentum) > 0.0
    return (
        (not flags & POSITION_VALID or _in_range(values, 0, 3))
        and (not flags & VELOCITY_VALID or _in_range(values, 3, TARGET))
        and (not flags & TARGET_VALID or target_is_sound)
        and (not flags & THRUST_VALID or _in_range(values, FELT_THRUST, FELT_PLATE))
        and (not flags & PLATE_VALID or _in_range(values, FELT_PLATE, NEIGHBOURS))
        and _in_range(values, NEIGHBOURS, values.size)
    )


@kernel
def feedback_is_sound(values: Vector, flags: int) -> bool:
    """Say the same of the actuators' feedback alone."""
    return (not flags & THRUST_VALID or _in_range(values, FELT_THRUST, FELT_PLATE)) and (
        not flags & PLATE_VALID or _in_range(values, FELT_PLATE, NEIGHBOURS)
    )
