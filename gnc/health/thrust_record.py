"""What the two monitors of the thrusters share: the vehicle as it is believed to be, and what it was told."""

from typing import Annotated

from gnc.config.vehicle import MAX_THRUSTERS
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type

TICKS_KEPT = 256
# Each thruster has two hypotheses: a loss of thrust, at its own index, and a stuck valve, this much further on.
STUCK = MAX_THRUSTERS
HYPOTHESES = 2 * MAX_THRUSTERS
_EACH = MAX_THRUSTERS

WATCH = record_type(
    # Constants. Times are in ticks, unless their comments say otherwise.
    count=1,
    period=1,
    timeout=1,
    settling=1,
    least_asked=1,
    axes=1,
    least_loss=1,
    thrust_doubt=1,
    # A cumulative sum this high is a suspicion. It fades, so that a slight error of the model never adds up to one.
    threshold=1,
    fading=1,
    wheels=(8, 3),
    attitudes_at=1,
    wheels_at=1,
    # On a list of sensors, a rigid body's motion is judged by the gyro whose block starts here. Else zero.
    gyro_at=1,
    valves_at=1,
    wheel_count=1,
    ballistics=2,
    inertia=(3, 3),
    inverse_inertia=(3, 3),
    # Each healthy thruster's force (N) and torque (N m), in body axes; what it is believed to give, and if unasked.
    wrenches=(_EACH, 6),
    gains=_EACH,
    stuck=_EACH,
    # The commands, by tick. Evidence before `blank_until` is from before the last change of belief.
    ticks=TICKS_KEPT,
    duties=(TICKS_KEPT, _EACH),
    blank_until=1,
    # The link: the last tick measured, the least age seen, and until when it is in doubt.
    measured_tick=1,
    age=1,
    least_age=1,
    doubt_until=1,
    silent_run=1,
    silent_ways=_EACH,
    timed_out=1,
    silent_since=1,
    applied_tick=1,
    sound_tick=1,
    lossy_until=1,
    # Feedback: each valve's last state, evidence of a leak, and of a loss.
    reported=_EACH,
    leak=_EACH,
    leak_ticks=_EACH,
    asked=_EACH,
    asked_before=_EACH,
    given=_EACH,
    asks=_EACH,
    asked_at=_EACH,
    silent=_EACH,
    # Motion: a filter of place and speed on each axis, three of translation (Hill) and three of rotation (body).
    moved_at=1,
    samples=1,
    place=6,
    speed=6,
    spread=(6, 3),
    drift=6,
    last_turn=4,
    angle=3,
    last_momentum=3,
    recent_push=2,
    sigmas=(2, 2),
    noise_scales=(2, 2),
    last_miss=(6, 2),
    floors=2,
    # For each hypothesis: the error that it would leave in that filter, the evidence for it, and its cumulative
    # sum.
    signature=(HYPOTHESES, 6, 2),
    fit=HYPOTHESES,
    weight=HYPOTHESES,
    cusum=HYPOTHESES,
    hits=HYPOTHESES,
    # The hypothesis on trial, or -1, and whether the net force is to judge it. `found` is the last verdict's size.
    trial=1,
    by_force=1,
    found=HYPOTHESES,
)
Watches = Annotated[Records, WATCH]
NOTHING, BY_VALVES, BY_FORCE, BY_MOTION, UNAPPLIED = range(5)


@helper
def duty_at(watch: Record, tick: int, index: int) -> float:
    """Return the share of a tick for which a thruster should have fired."""
    slot = tick % TICKS_KEPT
    return max(watch.stuck[index], watch.duties[slot, index] if watch.ticks[slot] == tick else 0.0)
