"""The parts that a rig's file can name. Each is imported only when it is named, since most need an extra."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

__all__ = ["POSE_SOURCES", "VALVE_DRIVERS", "Entry"]


@dataclass(frozen=True)
class Entry:
    """`part` and `stand_in` are "module:Class" in this package. The `extra` installs the `library`."""

    part: str
    stand_in: str
    extra: str = ""
    library: str = ""

    def load(self, stand_in: bool = False) -> Any:
        module, _, name = (self.stand_in if stand_in else self.part).partition(":")
        return getattr(import_module(f"hil.rigs.{module}"), name)


POSE_SOURCES = {
    "natnet": Entry("poses.natnet:NatNet", "standins.natnet:Motive", "natnet", "natnet"),
    "qualisys": Entry("poses.qualisys:Qualisys", "standins.qualisys:Qtm", "qualisys", "qtm_rt"),
    "ros2": Entry("poses.ros2:PoseTopics", "standins.ros2:PoseNode", "ros2", "cyclonedds"),
    "px4": Entry("poses.px4:Px4Pose", "standins.px4:Px4Estimator", "ros2", "cyclonedds"),
}
VALVE_DRIVERS = {
    "firmware": Entry("valves.firmware:Firmware", "standins.firmware:FirmwareBoard"),
    "spot": Entry("valves.spot:Spot", "standins.spot:SpotBoard"),
    "px4": Entry("valves.px4:Px4Motors", "standins.px4:Px4Board", "ros2", "cyclonedds"),
}
