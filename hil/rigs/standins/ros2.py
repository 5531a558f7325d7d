"""A motion-capture driver's PoseStamped topics."""

import os
from collections.abc import Sequence

from hil.rigs.dds import DdsSettings, Node, ros_name
from hil.rigs.parts import LOOPBACK, Pose
from hil.rigs.poses.ros2 import Header, Point, PoseMessage, PoseStamped, Quaternion, Time
from hil.rigs.standins.base import DDS_DOMAIN, Cameras

DDS = {"domain": DDS_DOMAIN, "peers": (LOOPBACK,)}


def own_namespace(*parts: str) -> str:
    """No real node shares it, and no other emulation."""
    return ros_name(f"emulated_{os.getpid()}", *parts)


class PoseNode(Cameras):
    """Such drivers publish nothing for a hidden body."""

    def __init__(self, bodies: Sequence[str]) -> None:
        super().__init__([own_namespace(body) for body in bodies])
        self.settings, self._node = dict(DDS), Node(DdsSettings.model_validate(DDS))
        self._writers = [self._node.writer(name, PoseStamped) for name in self.names]

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        header = Header(Time(*divmod(round(stamp * 1e9), 10**9)), "map")
        for writer, pose in zip(self._writers, poses, strict=True):
            if pose is not None:
                w, x, y, z = pose.attitude
                writer.write(PoseStamped(header, PoseMessage(Point(*pose.position), Quaternion(x, y, z, w))))
