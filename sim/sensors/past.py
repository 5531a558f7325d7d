"""The true state at any recent time, for sensors that read between ticks or report late."""

from typing import Annotated

from gnc.attitude.rigid_body import hill_to_eci_turn
from gnc.maths.algebra import add, copy_span, scale, store, triple
from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.maths.rotations import (
    compose,
    from_rotation_vector,
    inverse,
    quaternion,
    rotation_vector,
    store_quaternion,
    unrotate,
)
from gnc.messages import ATTITUDES_SIZE, RATE, TARGET_ATTITUDE
from gnc.orbits.frames import hill_rate

# Here `attitudes` are into inertial axes. The rest is of the period that ended at `time`: the impulse (m/s, Hill
# axes) that began it, and the mean acceleration by thrust in body axes.
INSTANT = record_type(time=1, hill=6, target=6, attitudes=ATTITUDES_SIZE, kicked=3, felt=3)
Instants = Annotated[Records, INSTANT]


@helper
def remember(now: Record, before: Record, ledger: Record, time: float) -> None:
    now.time = time
    copy_span(ledger.hill, 0, now.hill, 0, 6)
    copy_span(ledger.target, 0, now.target, 0, 6)
    copy_span(ledger.kicked, 0, now.kicked, 0, 3)
    frame = hill_to_eci_turn(ledger.target)
    for at in (0, TARGET_ATTITUDE):
        attitude, rate = quaternion(ledger.attitudes, at), triple(ledger.attitudes, at + RATE)
        if attitude == (0.0, 0.0, 0.0, 0.0):  # attitudes are not simulated, so the body is held in Hill axes
            attitude, rate = IDENTITY, (0.0, 0.0, hill_rate(ledger.target))
        store_quaternion(now.attitudes, at, compose(frame, attitude))
        store(now.attitudes, at + RATE, rate)
    start, end = quaternion(before.attitudes, 0), quaternion(now.attitudes, 0)
    if time > 0.0:
        half = from_rotation_vector(scale(rotation_vector(compose(inverse(start), end)), 0.5))
        back = from_rotation_vector((0.0, 0.0, -hill_rate(ledger.target) * ledger.period / 2.0))
        midway = compose(inverse(compose(frame, back)), compose(start, half))
        mean = add(triple(ledger.delivered, 0), scale(triple(ledger.kicked, 0), 1.0 / ledger.period))
        store(now.felt, 0, unrotate(midway, mean))


@helper
def _cubic(
    start: float, leaving: float, end: float, arriving: float, share: float, span: float
) -> tuple[float, float]:
    """Return the value and slope of Hermite's cubic."""
    rise, rest = end - start, 1.0 - share
    value = start + share * (
        share * (3.0 - 2.0 * share) * rise + span * rest * (rest * leaving - share * arriving)
    )
    slope = (
        6.0 * share * rest * rise / span
        + rest * (1.0 - 3.0 * share) * leaving
        + share * (3.0 * share - 2.0) * arriving
    )
    return value, slope


@helper
def recall(past: Instants, newest: int, time: float, then: Record, turn: Vector) -> None:
    """Write the state at `time`. `past` is a ring whose last entry was number `newest`, and `turn` is scratch."""
    later = newest
    while later > max(0, newest - past.size + 1) and past[(later - 1) % past.size].time > time - 1e-9:
        later -= 1
    end, start = past[later % past.size], past[(later - 1) % past.size]
    is_between = end.time > time + 1e-9 and later > max(0, newest - past.size + 1)
    copy_span(end.hill, 0, then.hill, 0, 6)
    copy_span(end.target, 0, then.target, 0, 6)
    copy_span(end.attitudes, 0, then.attitudes, 0, ATTITUDES_SIZE)
    copy_span(end.felt, 0, then.felt, 0, 3)
    if not is_between:
        return
    span = end.time - start.time
    share = (time - start.time) / span
    for axis in range(3):
        leaving = start.hill[axis + 3] + end.kicked[axis]
        then.hill[axis], then.hill[axis + 3] = _cubic(
            start.hill[axis], leaving, end.hill[axis], end.hill[axis + 3], share, span
        )
        then.target[axis], then.target[axis + 3] = _cubic(
            start.target[axis], start.target[axis + 3], end.target[axis], end.target[axis + 3], share, span
        )
    for at in (0, TARGET_ATTITUDE):
        first = quaternion(start.attitudes, at)
        whole = rotation_vector(compose(inverse(first), quaternion(end.attitudes, at)))
        for axis in range(3):
            rate = at + RATE + axis
            turn[axis], then.attitudes[rate] = _cubic(
                0.0, start.attitudes[rate], whole[axis], end.attitudes[rate], share, span
            )
        store_quaternion(then.attitudes, at, compose(first, from_rotation_vector(triple(turn, 0))))
