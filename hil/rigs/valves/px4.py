"""PX4's direct actuators, over ROS 2: it is armed, and in offboard mode, only while the rig is armed."""

import time
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from gnc.settings import Duration, Positive, Rate
from hil.rigs import px4_topics as px4
from hil.rigs.dds import Node, newest
from hil.rigs.parts import RigError, ValveDriver

__all__ = ["Px4Motors"]

_ARM_WAIT, _REPEAT = 1.5, 0.05
# PX4 sends its status twice a second.
_SILENCE = 1.5
_DISARMING_TIME = 1.0
_WRITTEN = {
    "in/offboard_control_mode": ("timestamp", "direct_actuator"),
    "in/actuator_motors": ("timestamp", "timestamp_sample", "control"),
    "in/vehicle_command": ("timestamp", "command", "param1", "param2", "from_external"),
}


class Px4MotorSettings(px4.Px4Settings):
    """`offboard_timeout` is the vehicle's COM_OF_LOSS_T, and `pwm_rate` that of its outputs."""

    namespace: str = "/"
    offboard_timeout: Annotated[Duration, Field(ge=0.1, le=60)] = 1.0
    pwm_rate: Annotated[Rate, Positive] = 10.0


class Px4Motors(ValveDriver):
    """While its heartbeat lasts PX4 holds stale duties for ever, so the heartbeat stops with the commands.

    Its failsafe would then fly the vehicle itself, so it is disarmed before that can begin.
    """

    Settings = Px4MotorSettings
    makes_pulses = True
    outputs = px4.MOTORS
    caution = (
        "If PX4 loses the rig, its failsafe may fire thrusters itself, unless COM_OBL_RC_ACT disarms it."
    )
    _node: Node | None = None

    def open(self, wait: float) -> None:
        settings, node = self.settings, Node(self.settings)
        self._node, self.pwm_period = node, 1.0 / settings.pwm_rate
        self.watchdog = settings.offboard_timeout + self.pwm_period
        deadline = time.monotonic() + wait
        topics = px4.Px4Topics(node, settings, settings.namespace, "namespace", deadline)
        self._statuses = node.reader(*topics.find("out/vehicle_status", "arming_state", "nav_state"))
        self._writers, self._kinds = {}, {}
        for topic, needed in _WRITTEN.items():
            name, self._kinds[topic] = topics.find(topic, *needed)
            self._writers[topic] = node.writer(name, self._kinds[topic])
        self._levels, self._status = [0.0] * px4.MOTORS, None
        self._is_armed = False
        self._heard = self._sent = self._beaten = self._disarming_until = 0.0
        while self._listen() is None or not all(
            each.get_matched_subscriptions() for each in self._writers.values()
        ):
            if time.monotonic() > deadline + _SILENCE:
                raise RigError(
                    f"PX4's topics are in {node.place}, but it sends no status or takes no commands"
                )
            time.sleep(0.02)

    def arm(self, period: float, on_off: bool) -> None:
        self._disarming_until, deadline = 0.0, time.monotonic() + _ARM_WAIT
        self._listen()
        self._status = None  # only a status from after the request counts
        while self._objection():
            if time.monotonic() > deadline:
                raise RigError(f"{self._objection()}. Its ground station shows why")
            self._stream(heartbeat=True)
            if self._status is not None and self._status.nav_state == px4.OFFBOARD:
                self._command(px4.ARM_OR_DISARM, 1.0, 0.0)  # never before: another mode would thrust
            else:
                self._command(px4.SET_MODE, px4.CUSTOM_MODE, px4.OFFBOARD_MODE)
            time.sleep(_REPEAT)
            self._listen()
        self._is_armed = True

    def write(self, levels: Sequence[float]) -> None:
        self._levels = list(levels)
        self._stream(heartbeat=False)

    def tend(self, is_commanded: bool) -> None:
        self._listen()
        now = time.monotonic()
        if self._is_armed:
            if objection := self._objection():
                raise RigError(objection)
            if not is_commanded and now - self._beaten > self.settings.offboard_timeout / 2.0:
                raise RigError("its commands stopped, so PX4 was disarmed ahead of its failsafe")
            if now - (self._beaten if is_commanded else self._sent) > _REPEAT:
                self._stream(heartbeat=is_commanded)
        elif now < self._disarming_until and now - self._sent > _REPEAT:
            self._stream(heartbeat=False)
            self._command(px4.ARM_OR_DISARM, 0.0, px4.BY_FORCE)

    def disarm(self) -> None:
        self._is_armed, self._disarming_until = False, time.monotonic() + _DISARMING_TIME
        self._command(px4.ARM_OR_DISARM, 0.0, px4.BY_FORCE)

    def close(self) -> None:
        if self._node is not None:
            self._node.close()

    def _listen(self) -> Any:
        if (status := newest(self._statuses)) is not None:
            self._status, self._heard = status, time.monotonic()
        return self._status

    def _objection(self) -> str:
        if self._status is None or time.monotonic() - self._heard > _SILENCE:
            return "PX4 is silent"
        if self._status.nav_state != px4.OFFBOARD:
            return "PX4 is not in offboard mode"
        return "" if self._status.arming_state == px4.ARMED else "PX4 is not armed"

    def _stream(self, heartbeat: bool) -> None:
        self._sent = time.monotonic()
        self._publish("in/actuator_motors", timestamp_sample=time.time_ns() // 1000, control=self._levels)
        if heartbeat:
            self._beaten = self._sent
            self._publish("in/offboard_control_mode", direct_actuator=True)

    def _command(self, command: int, first: float, second: float) -> None:
        """Its target is left at 0, which whatever vehicle has this namespace obeys."""
        self._publish("in/vehicle_command", command=command, param1=first, param2=second, from_external=True)

    def _publish(self, topic: str, **values: Any) -> None:
        self._writers[topic].write(px4.filled(self._kinds[topic], timestamp=time.time_ns() // 1000, **values))
