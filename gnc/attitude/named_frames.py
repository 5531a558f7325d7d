"""The frames that goals, zones and corridors are given in, for the guard, the laws and the scorer alike.

Each is centred on the target. At one instant it is a `turn`, from its axes into Hill axes, and a `spin`: its
angular velocity relative to the Hill frame (rad/s), in Hill axes.
"""

from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.maths.algebra import add, cross, norm, scale, subtract
from gnc.maths.arrays import IDENTITY, Quaternion, Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.rotations import from_axes_of, inverse, rotate, unrotate
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes
from gnc.orbits.sun import sun_direction

HILL_FRAME, TARGET_FRAME, INERTIAL_FRAME, SUN_FRAME = range(4)
FRAME_NUMBERS = {"hill": HILL_FRAME, "target": TARGET_FRAME, "inertial": INERTIAL_FRAME, "sun": SUN_FRAME}
DAY = 86400.0


@helper
def frame_in_hill(
    frame: int, target: Vector, target_attitude: Quaternion, target_rate: Triple, days: float
) -> tuple[Quaternion, Triple]:
    """Return a frame's turn and spin. `target` is inertial, and `days` counts from noon on 1 January 2000."""
    if frame == HILL_FRAME:
        return IDENTITY, (0.0, 0.0, 0.0)
    backwards = (0.0, 0.0, -hill_rate(target))
    if frame == TARGET_FRAME:
        return target_attitude, add(rotate(target_attitude, target_rate), backwards)
    if frame == INERTIAL_FRAME:
        return inverse(hill_to_eci_turn(target)), backwards
    axes = hill_axes(target)
    x, later = onto_axes(axes, sun_direction(days)), onto_axes(axes, sun_direction(days + 1.0 / 24.0))
    y = cross((0.0, 0.0, 1.0), x)
    y = scale(y, 1.0 / norm(y)) if norm(y) > 1e-9 else (0.0, 1.0, 0.0)
    return from_axes_of(x, y, cross(x, y)), add(scale(cross(x, later), 24.0 / DAY), backwards)


@helper
def frame_to_hill(
    turn: Quaternion, spin: Triple, position: Triple, velocity: Triple
) -> tuple[Triple, Triple]:
    moved = rotate(turn, position)
    return moved, add(rotate(turn, velocity), cross(spin, moved))


@helper
def hill_to_frame(
    turn: Quaternion, spin: Triple, position: Triple, velocity: Triple
) -> tuple[Triple, Triple]:
    return unrotate(turn, position), unrotate(turn, subtract(velocity, cross(spin, position)))
