"""The chaser as a turning frame sees it, and steering in that frame as though it stood still."""

from typing import Annotated

import numpy as np

from gnc.attitude.named_frames import DAY, FRAME_NUMBERS, TARGET_FRAME, frame_in_hill, hill_to_frame
from gnc.config.flight import FlightConfig
from gnc.maths.algebra import add, cross, norm, scale, store, subtract, triple
from gnc.maths.arrays import IDENTITY, Quaternion, Triple, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.maths.rotations import (
    compose,
    inverse,
    quaternion,
    rotate,
    rotation_vector,
    store_quaternion,
    times,
    unrotate,
)
from gnc.messages import ATTITUDE, RATE, TARGET_ATTITUDE, TARGET_RATE
from gnc.orbits.frames import hill_rate
from gnc.state import Estimates, State

# Within this angle (rad) of the mated attitude it is the real port that is steered. In a slew it is the mated one.
_NEARLY_MATED = 0.05

_VIEW = record_type(
    frame=1,
    is_rigid=1,
    is_free=1,
    inertia=(3, 3),
    inverse_inertia=(3, 3),
    port=3,
    mated=4,
    # In the frame: the centre of mass, and the port as it is steered. In Hill axes: the real port from that centre.
    centre=6,
    position=3,
    lever=6,
    # The frame in Hill axes: its spin, how fast that changes, and its turn.
    spin=3,
    spin_up=3,
    turn=4,
    # From the mated attitude (rad), and in the frame (rad/s).
    angle=1,
    rate=1,
)
Views = Annotated[Records, _VIEW]


@kernel
def _look(views: Views, estimates: Estimates, attitudes: Vector, days: float) -> None:
    view, estimate = views[0], estimates[0]
    of_target, target_rate, spin_up = IDENTITY, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    if attitudes.size:
        of_target, target_rate = quaternion(attitudes, TARGET_ATTITUDE), triple(attitudes, TARGET_RATE)
    turn, spin = frame_in_hill(int(view.frame), estimate.target, of_target, target_rate, days)
    orbit_spin = (0.0, 0.0, hill_rate(estimate.target))
    if view.frame == TARGET_FRAME and view.is_free:
        own = times(view.inverse_inertia, cross(times(view.inertia, target_rate), target_rate))
        spin_up = add(rotate(turn, own), cross(spin, orbit_spin))
    position, velocity = hill_to_frame(turn, spin, triple(estimate.relative, 0), triple(estimate.relative, 3))
    store_quaternion(view.turn, 0, turn)
    store(view.spin, 0, spin)
    store(view.spin_up, 0, spin_up)
    store(view.centre, 0, position)
    store(view.centre, 3, velocity)
    if view.is_rigid:
        attitude, mated, port = (
            quaternion(attitudes, ATTITUDE),
            quaternion(view.mated, 0),
            triple(view.port, 0),
        )
        lever, own_spin = (
            rotate(attitude, port),
            subtract(rotate(attitude, triple(attitudes, RATE)), orbit_spin),
        )
        view.angle, view.rate = (
            norm(rotation_vector(compose(inverse(compose(turn, mated)), attitude))),
            norm(subtract(own_spin, spin)),
        )
        store(view.lever, 0, lever)
        store(view.lever, 3, cross(own_spin, lever))
        off_mated = subtract(unrotate(turn, lever), rotate(mated, port))
        position = add(
            add(position, rotate(mated, port)),
            scale(off_mated, min(1.0, _NEARLY_MATED / (view.angle + 1e-30))),
        )
    store(view.position, 0, position)


@helper
def write_in_hill(
    view: Record, estimate: Record, shift: Triple, velocity: Triple, acceleration: Triple, out: Vector
) -> None:
    """Write the Hill state and acceleration of a path in the frame, which passes `shift` from the chaser."""
    turn, spin, position = quaternion(view.turn, 0), triple(view.spin, 0), triple(estimate.relative, 0)
    carried, own = cross(spin, position), rotate(turn, triple(view.centre, 3))
    apparent = add(
        add(scale(cross(spin, own), 2.0), cross(spin, carried)), cross(triple(view.spin_up, 0), position)
    )
    store(out, 0, add(position, rotate(turn, shift)))
    store(out, 3, add(rotate(turn, velocity), carried))
    store(out, 6, add(rotate(turn, acceleration), apparent))


@kernel
def _in_hill(
    views: Views, estimates: Estimates, shift: Vector, velocity: Vector, acceleration: Vector, out: Vector
) -> None:
    write_in_hill(views[0], estimates[0], triple(shift, 0), triple(velocity, 0), triple(acceleration, 0), out)


class FrameView:
    """After `look`, these are live: the port's `position` and the chaser's `velocity` in the frame, and so on."""

    def __init__(self, config: FlightConfig, frame: str, mated: Quaternion = IDENTITY) -> None:
        port = config.body and config.body.port
        inertia = np.eye(3) if config.target_inertia is None else config.target_inertia
        self.record = new_record(
            _VIEW,
            frame=FRAME_NUMBERS[frame],
            is_rigid=config.body is not None,
            is_free=config.target_attitude.motion == "free",
            inertia=inertia,
            inverse_inertia=np.linalg.inv(inertia),
            port=port.position if port else 0.0,
            mated=mated,
            turn=IDENTITY,
        )
        self.position, self.centre, self.lever, self.turn, self.spin, self.spin_up = (
            flat_view(self.record, name)
            for name in ("position", "centre", "lever", "turn", "spin", "spin_up")
        )
        self.velocity, self.errors = self.centre[3:], flat_view(self.record, "angle", "rate")
        self._epoch_days, self._motion = config.epoch_days, np.zeros(9)
        self._look, self.lever_and_spin = unchecked(_look), flat_view(self.record, "lever", "spin")

    def look(self, state: State) -> None:
        self._look(self.record, state.record, state.attitudes, self._epoch_days + state.time / DAY)

    def in_hill(
        self, state: State, shift: Vector, velocity: Vector, acceleration: Vector
    ) -> tuple[Vector, Vector]:
        """Return what `write_in_hill` writes."""
        _in_hill(self.record, state.record, shift, velocity, acceleration, self._motion)
        return self._motion[:6], self._motion[6:]


def fastest_spin(config: FlightConfig, frame: str, mean_motion: float) -> float:
    """Return about how fast (rad/s) a frame turns in the Hill frame, from the scenario."""
    motion = config.target_attitude.motion if frame == "target" else frame
    if motion == "free":
        return float(np.linalg.norm(config.target_attitude.rate or 0.0)) + mean_motion
    return 0.0 if motion == "hill" else mean_motion
