"""PX4 as ROS 2 sees it: an estimator, and a commander with PWM outputs on a clock of their own."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix
from gnc.orbits.constants import NS_PER_S
from hil.rigs import px4_topics as px4
from hil.rigs.dds import DdsSettings, Node, ros_name
from hil.rigs.parts import Pose
from hil.rigs.standins.base import Board, Cameras, in_background
from hil.rigs.standins.ros2 import DDS, own_namespace

_DISARMED, _POSITION_MODE, _STATUS_INTERVAL = 1, 2, 0.5
# The topics that have a version after their names.
_VERSIONS = {"out/vehicle_local_position": 1, "out/vehicle_status": 1}


def _topic(namespace: str, topic: str) -> tuple[str, Any]:
    version = _VERSIONS.get(topic, 0)
    return ros_name(namespace, "fmu", topic + f"_v{version}" * bool(version)), px4.built_in(topic, version)


class Px4Estimator(Cameras):
    """Without the cameras it reckons on, from the last pose."""

    def __init__(self, bodies: Sequence[str]) -> None:
        super().__init__([own_namespace(body) for body in bodies])
        self.settings, self._node = DDS | {"messages": None}, Node(DdsSettings.model_validate(DDS))
        topics = ("out/vehicle_attitude", "out/vehicle_angular_velocity", "out/vehicle_local_position")
        self._writers = [[self._node.writer(*_topic(name, each)) for each in topics] for name in self.names]
        self._last = [Pose((0.0, 0.0, 0.0))] * len(bodies)

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        sampled = round(stamp * 1e6)
        self._last = [pose or last for pose, last in zip(poses, self._last, strict=True)]
        for writers, seen, pose in zip(self._writers, poses, self._last, strict=True):
            motion = (*px4.swap_world(pose.position), *px4.swap_world(pose.velocity or (0, 0, 0)))
            fields: tuple[dict[str, Any], ...] = (
                {"q": px4.swap_attitude(pose.attitude)},
                {"xyz": px4.swap_body(pose.rate or (0, 0, 0))},
                dict(zip(("x", "y", "z", "vx", "vy", "vz"), motion, strict=True))
                | {"xy_valid": True, "v_xy_valid": True, "dead_reckoning": seen is None},
            )
            for writer, own in zip(writers, fields, strict=True):
                kind = writer.topic.data_type
                writer.write(px4.filled(kind, timestamp=sampled, timestamp_sample=sampled, **own))


class Px4Board(Board):
    """It holds its last duties for as long as the heartbeat lasts. Its failsafe only closes the valves."""

    outputs = px4.MOTORS

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        namespace, node = own_namespace("board"), Node(DdsSettings.model_validate(DDS))
        self.settings = DDS | {"namespace": namespace, "messages": None}
        self._timeout, self._cycle_ns = asked.offboard_timeout, round(NS_PER_S / asked.pwm_rate)
        self._heartbeats, self._motors, self._commands = (
            node.reader(*_topic(namespace, f"in/{topic}"), wakes=True)
            for topic in ("offboard_control_mode", "actuator_motors", "vehicle_command")
        )
        self._node, self._statuses = node, node.writer(*_topic(namespace, "out/vehicle_status"))
        self._arming, self._mode, self._beaten = _DISARMED, _POSITION_MODE, -np.inf
        in_background(self._run)

    def latched_at(self, times_ns: Any) -> Any:
        return times_ns - times_ns % self._cycle_ns

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        opened: Matrix = times_ns % self._cycle_ns < setting * self._cycle_ns
        return opened

    def _run(self) -> None:
        told, told_at = None, 0.0
        while True:
            self._node.wait(0.02)
            if any(getattr(each, "direct_actuator", False) for each in self._heartbeats.take(N=8)):
                self._beaten = time.monotonic()
            for command in self._commands.take(N=8):
                if command.sample_info.valid_data:
                    self._obey(command)
            if time.monotonic() - self._beaten > self._timeout:
                self._mode = _POSITION_MODE
            was_live, self.is_live = self.is_live, (self._arming, self._mode) == (px4.ARMED, px4.OFFBOARD)
            for motors in self._motors.take(N=8):
                if self.is_live and motors.sample_info.valid_data:
                    self.note(np.nan_to_num(motors.control))
            if was_live and not self.is_live:
                self.note(None)
            if told != (self._arming, self._mode) or time.monotonic() - told_at > _STATUS_INTERVAL:
                told, told_at = (self._arming, self._mode), time.monotonic()
                kind = self._statuses.topic.data_type
                self._statuses.write(px4.filled(kind, arming_state=self._arming, nav_state=self._mode))

    def _obey(self, command: Any) -> None:
        if (command.command, command.param2) == (px4.SET_MODE, px4.OFFBOARD_MODE):
            self._mode = px4.OFFBOARD
        elif command.command == px4.ARM_OR_DISARM and (command.param1 or command.param2 == px4.BY_FORCE):
            self._arming = px4.ARMED if command.param1 else _DISARMED
