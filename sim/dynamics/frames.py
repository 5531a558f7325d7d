"""Where the named frames and the chaser's body stand, at one instant of a path."""

from gnc.attitude.named_frames import DAY, TARGET_FRAME, frame_in_hill
from gnc.maths.algebra import store, triple
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.maths.rotations import quaternion, store_quaternion
from gnc.messages import ATTITUDE, RATE, TARGET_ATTITUDE, TARGET_RATE
from sim.ledger import BODY_FRAME, SPIN, TURN, Samples
from sim.specs import Rules


def wanted_frames(rules: Rules) -> int:
    """Return a bit for each pose that the scorer will read."""
    return sum(1 << frame for frame in rules.frames) | rules.is_rigid << BODY_FRAME


@helper
def place_frames(sample: Record, wanted: int, epoch_days: float) -> None:
    """Work out a sample's poses from its attitudes, its target and its time."""
    for frame in range(BODY_FRAME + 1):
        if wanted >> frame & 1:
            is_body = frame == BODY_FRAME
            turn, spin = frame_in_hill(
                TARGET_FRAME if is_body else frame,
                sample.target,
                quaternion(sample.attitudes, ATTITUDE if is_body else TARGET_ATTITUDE),
                triple(sample.attitudes, RATE if is_body else TARGET_RATE),
                epoch_days + sample.time / DAY,
            )
            store_quaternion(sample.poses[frame], TURN, turn)
            store(sample.poses[frame], SPIN, spin)


@kernel
def place_all_frames(samples: Samples, wanted: int, epoch_days: float) -> None:
    for index in range(samples.shape[0]):
        place_frames(samples[index], wanted, epoch_days)
