"""PX4's own estimate, over ROS 2. It is given as ROS has it: east-north-up, and forward-left-up."""

import time
from typing import Any

from hil.rigs.dds import Node, newest
from hil.rigs.parts import Pose, PoseSource
from hil.rigs.px4_topics import Px4Settings, Px4Topics, swap_attitude, swap_body, swap_world

__all__ = ["Px4Pose"]

# A position is joined to an attitude and a rate that were sampled within this many microseconds of it.
_LONGEST_SKEW = 100_000
_READ = {
    "out/vehicle_local_position": ("timestamp_sample", "xy_valid", "v_xy_valid", "x", "vx"),
    "out/vehicle_attitude": ("timestamp_sample", "q"),
    "out/vehicle_angular_velocity": ("timestamp_sample", "xyz"),
}


class Px4Pose(PoseSource):
    """A body is named by its vehicle's namespace. Rates are read only if needed: PX4 may not publish them."""

    Settings = Px4Settings
    default_body = "/"
    gives_rates = True
    _node: Node | None = None

    def open(self, wait: float) -> None:
        node = self._node = Node(self.settings)
        deadline, wanted = time.monotonic() + wait, list(_READ)[: 2 + self.needs_rates]
        self._readers = {}
        for body in self.bodies:
            topics = Px4Topics(node, self.settings, body, self.key_of(body), deadline)
            self._readers[body] = [
                node.reader(*topics.find(each, *_READ[each]), wakes=each == wanted[0]) for each in wanted
            ]
        self._turning: dict[str, list[Any]] = {body: [None] * len(wanted[1:]) for body in self.bodies}

    def read(self) -> dict[str, Pose | None]:
        assert self._node is not None
        self._node.wait(0.1)
        poses: dict[str, Pose | None] = {}
        for body, (positions, *others) in self._readers.items():
            place = newest(positions)
            turning = self._turning[body] = [
                newest(reader) or last for reader, last in zip(others, self._turning[body], strict=True)
            ]
            if place is not None and all(
                each and abs(each.timestamp_sample - place.timestamp_sample) < _LONGEST_SKEW
                for each in turning
            ):
                poses[body] = _pose(place, *turning)
        return poses

    def close(self) -> None:
        if self._node is not None:
            self._node.close()


def _pose(place: Any, attitude: Any, rate: Any = None) -> Pose | None:
    # For some seconds after it loses the cameras, PX4 still calls its position valid.
    if not place.xy_valid or getattr(place, "dead_reckoning", False) or (rate and not place.v_xy_valid):
        return None
    return Pose(
        swap_world((place.x, place.y, place.z)),
        swap_attitude(attitude.q),
        place.timestamp / 1e6,
        max(0, place.timestamp - place.timestamp_sample) / 1e6,
        rate and swap_world((place.vx, place.vy, place.vz)),
        rate and swap_body(rate.xyz),
    )
