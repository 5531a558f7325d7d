"""A path between two of its samples: where the chaser, its port and the frames are on the way."""

import math

from gnc.attitude.named_frames import hill_to_frame
from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Quaternion, Triple
from gnc.maths.kernels import helper
from gnc.maths.records import Record
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    quaternion,
    rotate,
    rotation_vector,
    store_quaternion,
    unrotate,
)
from sim.interpolation import position_between
from sim.ledger import BODY_FRAME, SPIN, TURN

_MOST_BENT_CHORDS, _MOST_CHORDS = 64.0, 2048.0


@helper
def blend(start: Triple, end: Triple, share: float) -> Triple:
    return add(start, scale(subtract(end, start), share))


@helper
def turn_of(sample: Record, frame: float) -> Quaternion:
    return quaternion(sample.poses[int(frame)], TURN)


@helper
def spin_of(sample: Record, frame: float) -> Triple:
    return triple(sample.poses[int(frame)], SPIN)


@helper
def point_in(sample: Record, point: Triple, frame: float) -> Triple:
    """Return where a point of the chaser's body is, in a frame."""
    return unrotate(
        turn_of(sample, frame), add(triple(sample.hill, 0), rotate(turn_of(sample, BODY_FRAME), point))
    )


@helper
def motion_in(sample: Record, point: Triple, frame: float) -> tuple[Triple, Triple]:
    """Return that point's position, and its velocity as seen in the frame."""
    arm = rotate(turn_of(sample, BODY_FRAME), point)
    velocity = add(triple(sample.hill, 3), cross(spin_of(sample, BODY_FRAME), arm))
    return hill_to_frame(
        turn_of(sample, frame), spin_of(sample, frame), add(triple(sample.hill, 0), arm), velocity
    )


@helper
def _turn_between(before: Record, after: Record, frame: int, share: float) -> Quaternion:
    """The spins say which way round it went, however far. What they leave unexplained is eased in."""
    span, first, last = after.time - before.time, spin_of(before, frame), spin_of(after, frame)
    start = turn_of(before, frame)
    explained = compose(from_rotation_vector(scale(blend(first, last, 0.5), span)), start)
    rest = rotation_vector(compose(turn_of(after, frame), inverse(explained)))
    swept = compose(from_rotation_vector(scale(blend(first, last, share / 2.0), span * share)), start)
    return compose(from_rotation_vector(scale(rest, share * share * (3.0 - 2.0 * share))), swept)


@helper
def sample_between(before: Record, after: Record, share: float, out: Record) -> None:
    """Set the time, the Hill state and the poses of `out`, a copy of `after`, to those at `share` of the way."""
    span = after.time - before.time
    out.time = before.time + share * span
    store(out.hill, 0, position_between(before.hill, after.hill, span, share))
    # The cubic's own slope would magnify the noise of an estimate.
    store(out.hill, 3, blend(triple(before.hill, 3), triple(after.hill, 3), share))
    for frame in range(1, BODY_FRAME + 1):
        first, last = spin_of(before, frame), spin_of(after, frame)
        if dot(first, first) + dot(last, last) > 0.0 or turn_of(before, frame) != turn_of(after, frame):
            store_quaternion(out.poses[frame], TURN, _turn_between(before, after, frame, share))
            store(out.poses[frame], SPIN, blend(first, last, share))


@helper
def stray(before: Record, after: Record) -> float:
    """Return a bound (m) on how far the path leaves the straight line between two samples."""
    span, chord = after.time - before.time, subtract(triple(after.hill, 0), triple(before.hill, 0))
    first, last = scale(triple(before.hill, 3), span), scale(triple(after.hill, 3), span)
    return max(norm(subtract(first, chord)), norm(subtract(last, chord))) / 4.0


@helper
def chords_needed(before: Record, after: Record, tolerance: float, angle: float) -> int:
    """Return how many chords follow the path within `tolerance` (m) while no frame turns by over `angle`."""
    count = min(_MOST_BENT_CHORDS, math.sqrt(stray(before, after) / tolerance))
    for frame in range(1, BODY_FRAME + 1):
        fastest = max(norm(spin_of(before, frame)), norm(spin_of(after, frame)))
        count = max(count, fastest * (after.time - before.time) / angle)
    return math.ceil(min(count, _MOST_CHORDS)) if count > 1.0 else 1


@helper
def through_sphere(start: Triple, end: Triple, radius: float) -> tuple[float, float]:
    """Return the shares at which a line enters and leaves a sphere about the origin: equal, if it misses."""
    chord = subtract(end, start)
    square = dot(chord, chord)
    if square == 0.0:
        return 0.0, 0.0
    nearest = -dot(start, chord) / square
    closest = add(start, scale(chord, nearest))
    half = math.sqrt(max(0.0, radius * radius - dot(closest, closest)) / square)
    return nearest - half, nearest + half
