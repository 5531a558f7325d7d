"""Motion between two known states, so that nothing hides between ticks."""

import math

from gnc.maths.algebra import add, dot, norm, scale, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.orbits.geometry import nearest_on_chord

CHORDS = 8


@helper
def position_between(before: Vector, after: Vector, span: float, share: float) -> Triple:
    """Return the position at `share` (0 to 1) of the way, on the cubic that matches both states."""
    rest = 1.0 - share
    ends = add(
        scale(triple(before, 0), rest**2 * (1.0 + 2.0 * share)),
        scale(triple(after, 0), share**2 * (1.0 + 2.0 * rest)),
    )
    return add(
        ends,
        scale(subtract(scale(triple(before, 3), rest), scale(triple(after, 3), share)), span * share * rest),
    )


@helper
def closest_approach(before: Vector, after: Vector, span: float, so_far: float) -> float:
    """Return the least distance from the origin on the way, if that is under `so_far`."""
    start, end = triple(before, 0), triple(after, 0)
    if dot(start, triple(before, 3)) >= 0.0 or dot(end, triple(after, 3)) <= 0.0:
        return min(so_far, math.sqrt(min(dot(start, start), dot(end, end))))
    for chord in range(1, CHORDS + 1):
        end = position_between(before, after, span, chord / CHORDS)
        so_far, start = min(so_far, norm(nearest_on_chord(start, end))), end
    return so_far
