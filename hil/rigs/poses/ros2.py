"""ROS 2 topics of geometry_msgs/PoseStamped, as most motion-capture drivers publish."""

import time

from cyclonedds.idl import types

from hil.rigs.dds import DdsSettings, Node, flat_message, message_type, newest, ros_name
from hil.rigs.parts import Pose, PoseSource

__all__ = ["PoseTopics"]

Time = flat_message("builtin_interfaces/Time", "int32 sec\nuint32 nanosec")
Header = message_type("std_msgs/Header", {"stamp": Time, "frame_id": str})
Point = message_type("geometry_msgs/Point", dict.fromkeys("xyz", types.float64))
Quaternion = message_type("geometry_msgs/Quaternion", dict.fromkeys("xyzw", types.float64))
PoseMessage = message_type("geometry_msgs/Pose", {"position": Point, "orientation": Quaternion})
PoseStamped = message_type("geometry_msgs/PoseStamped", {"header": Header, "pose": PoseMessage})


class PoseTopics(PoseSource):
    """A body is named by its topic."""

    Settings = DdsSettings
    _node: Node | None = None

    def open(self, wait: float) -> None:
        node = self._node = Node(self.settings)
        deadline, self._readers = time.monotonic() + wait, {}
        for body in self.bodies:
            name = node.find(
                "publishes", ros_name(body), "geometry_msgs/PoseStamped", self.key_of(body), deadline
            )
            self._readers[body] = node.reader(name, PoseStamped, wakes=True)

    def read(self) -> dict[str, Pose | None]:
        assert self._node is not None
        self._node.wait(0.1)
        poses: dict[str, Pose | None] = {}
        for body, reader in self._readers.items():
            if (message := newest(reader)) is not None:
                at, turn, stamp = message.pose.position, message.pose.orientation, message.header.stamp
                seconds = stamp.sec + stamp.nanosec / 1e9
                poses[body] = Pose((at.x, at.y, at.z), (turn.w, turn.x, turn.y, turn.z), seconds or None)
        return poses

    def close(self) -> None:
        if self._node is not None:
            self._node.close()
