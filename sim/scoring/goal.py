"""Whether a chaser is at its goal, and for how long it has held it."""

import math
from typing import Annotated

from gnc.maths.algebra import norm, store, subtract, triple
from gnc.maths.arrays import IDENTITY
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, new_record, record_type
from gnc.maths.rotations import compose, inverse, quaternion, rotation_vector, store_quaternion, unrotate
from sim.ledger import BODY_FRAME
from sim.scoring.path import motion_in, spin_of, turn_of
from sim.scoring.wording import amount
from sim.specs import GoalSpec

# What each of `errors` and `tolerances` is of.
QUANTITIES = (("position", "m"), ("velocity", "m/s"), ("attitude", "rad"), ("rate", "rad/s"))
ARRIVAL = record_type(
    frame=1,
    point=3,
    has_attitude=1,
    attitude_frame=1,
    attitude=4,
    tolerances=4,
    # At the last check, in the goal's frame. `turn` is from the goal's attitude, in body axes.
    offset=3,
    velocity=3,
    turn=4,
    spin=3,
    errors=4,
    # Since when it has been there (infinite if it is not), when it last left, and its worst errors since then.
    since=1,
    left=1,
    worst=4,
)
Arrivals = Annotated[Records, ARRIVAL]
# Times are sums of doubles (s).
_ROUNDING = 1e-6


def new_arrival(goal: GoalSpec | None, is_rigid: bool) -> Arrivals:
    arrival = new_record(ARRIVAL, has_attitude=is_rigid, attitude=IDENTITY, since=math.inf, left=math.inf)
    if goal:
        arrival["frame"] = arrival["attitude_frame"] = goal.frame
        arrival["point"], arrival["attitude"] = goal.point, goal.attitude or IDENTITY
        arrival["tolerances"] = (
            *(goal.position_tolerance, goal.velocity_tolerance),
            *(goal.attitude_tolerance, goal.rate_tolerance),
        )
    return arrival


@helper
def check_goal(arrival: Record, sample: Record) -> None:
    position, velocity = motion_in(sample, triple(arrival.point, 0), arrival.frame)
    offset, errors = subtract(position, triple(sample.goal, 0)), arrival.errors
    store(arrival.offset, 0, offset)
    store(arrival.velocity, 0, velocity)
    errors[0], errors[1] = norm(offset), norm(subtract(velocity, triple(sample.goal, 3)))
    if arrival.has_attitude:
        frame = turn_of(sample, arrival.attitude_frame)
        turn = compose(inverse(compose(frame, quaternion(arrival.attitude, 0))), turn_of(sample, BODY_FRAME))
        spin = unrotate(frame, subtract(spin_of(sample, BODY_FRAME), spin_of(sample, arrival.attitude_frame)))
        store_quaternion(arrival.turn, 0, turn)
        store(arrival.spin, 0, spin)
        errors[2], errors[3] = norm(rotation_vector(turn)), norm(spin)
    is_there, was_there = True, arrival.since < math.inf
    for index in range(4):
        is_there &= errors[index] <= arrival.tolerances[index]
    if is_there:
        arrival.since = min(arrival.since, sample.time)
        return
    for index in range(4):
        arrival.worst[index] = errors[index] if was_there else max(arrival.worst[index], errors[index])
    if was_there:
        arrival.since, arrival.left = math.inf, sample.time


def shortfall(arrival: Record, hold: float, time: float) -> str | None:
    """Say how a run that ended at `time` falls short of its goal, if it does."""
    held, tolerances = time - arrival["since"], arrival["tolerances"]
    if held >= hold - _ROUNDING:
        return None
    said = []
    if hold and arrival["left"] < math.inf:
        broken = (
            f"its {amount(limit, unit)} limit at {amount(arrival['left'], 's')}, by {amount(worst - limit, unit)}"
            if not count
            else f"its {amount(limit, unit)} limit by {amount(worst - limit, unit)}"
            for count, (_, unit, worst, limit) in enumerate(_over(arrival["worst"], tolerances))
        )
        said.append("the hold broke " + ", and ".join(broken))
    if math.isfinite(held):
        said.append(f"its hold was unfinished, after {amount(max(held, 0.0), 's')} of {amount(hold, 's')}")
    elif not said:
        errors = (
            f"{amount(error, unit)} in {name}, where {amount(limit, unit)} is allowed"
            for name, unit, error, limit in _over(arrival["errors"], tolerances)
        )
        said.append("it ended off the goal by " + ", and by ".join(errors))
    return "; ".join(said)


def _over(errors: Record, tolerances: Record) -> list[tuple[str, str, float, float]]:
    every = zip(QUANTITIES, errors.tolist(), tolerances.tolist(), strict=True)
    return [(name, unit, error, limit) for (name, unit), error, limit in every if not error <= limit]
