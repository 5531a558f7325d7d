"""PX4's topics and messages, whose fields are those of its .msg files (PX4/PX4-Autopilot, msg/)."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gnc.settings import SettingError
from hil.rigs.dds import DdsSettings, Node, flat_message, ros_name

__all__ = ["Px4Settings", "Px4Topics", "built_in", "filled", "swap_attitude", "swap_body", "swap_world"]

ARMED, OFFBOARD, MOTORS = 2, 14, 12
SET_MODE, CUSTOM_MODE, OFFBOARD_MODE, ARM_OR_DISARM, BY_FORCE = 176, 1.0, 6.0, 400, 21196.0

_SAMPLED = "uint64 timestamp timestamp_sample"
_POSITION = (
    f"{_SAMPLED}; bool xy_valid z_valid v_xy_valid v_z_valid; float32 x y z; float32[2] delta_xy; "
    "uint8 xy_reset_counter; float32 delta_z; uint8 z_reset_counter; float32 vx vy vz"
)
_POSITION_1 = (
    f"{_POSITION} z_deriv; float32[2] delta_vxy; uint8 vxy_reset_counter; float32 delta_vz; "
    "uint8 vz_reset_counter; float32 ax ay az heading heading_var unaided_heading delta_heading; "
    "uint8 heading_reset_counter; bool heading_good_for_control; float32 tilt_var; bool xy_global z_global; "
    "uint64 ref_timestamp; float64 ref_lat ref_lon; float32 ref_alt; bool dist_bottom_valid; "
    "float32 dist_bottom dist_bottom_var delta_dist_bottom; "
    "uint8 dist_bottom_reset_counter dist_bottom_sensor_bitfield; float32 eph epv evh evv; bool dead_reckoning"
)
_STATUS = (
    "uint64 timestamp armed_time takeoff_time; uint8 arming_state latest_arming_reason latest_disarming_reason; "
    "uint64 nav_state_timestamp; uint8 nav_state_user_intention nav_state"
)
# By topic, then by version. What is read stops at the last field needed: releases differ further on.
_FIELDS = {
    "out/vehicle_local_position": [_POSITION, _POSITION_1],
    "out/vehicle_attitude": [f"{_SAMPLED}; float32[4] q"],
    "out/vehicle_angular_velocity": [f"{_SAMPLED}; float32[3] xyz"],
    "out/vehicle_status": [_STATUS, _STATUS],
    "in/offboard_control_mode": [
        "uint64 timestamp; bool position velocity acceleration attitude body_rate thrust_and_torque direct_actuator"
    ],
    "in/actuator_motors": [f"{_SAMPLED}; uint16 reversible_flags; float32[{MOTORS}] control"],
    "in/vehicle_command": [
        "uint64 timestamp; float32 param1 param2 param3 param4; float64 param5 param6; float32 param7; "
        "uint32 command; uint8 target_system target_component source_system; uint16 source_component; "
        "uint8 confirmation; bool from_external"
    ],
}


class Px4Settings(DdsSettings):
    """`messages` is a folder of the .msg files that the vehicle was built with."""

    messages: Path | None = None


def _message_name(topic: str) -> str:
    return topic.partition("/")[2].title().replace("_", "")


def built_in(topic: str, version: int = 0) -> Any:
    groups = (group.split() for group in _FIELDS[topic][version].split(";"))
    definition = "\n".join(f"{kind} {name}" for kind, *names in groups for name in names)
    return flat_message(f"px4_msgs/{_message_name(topic)}", definition)


def filled(kind: Any, **values: Any) -> Any:
    """Return a message whose other fields are zero."""
    return dataclasses.replace(kind.deserialize(b"\0\1\0\0" + bytes(1024)), **values)


class Px4Topics:
    """One vehicle's topics, under its `namespace`, which the setting `key` gave."""

    def __init__(self, node: Node, settings: Px4Settings, namespace: str, key: str, deadline: float) -> None:
        self._node, self._folder, self._deadline = node, settings.messages, deadline
        self._namespace, self._key = namespace, key

    def find(self, topic: str, *needed: str) -> tuple[str, Any]:
        """Return a topic's name, with the version that newer releases put after it, and its message's class."""
        verb, message = "publishes" if topic.startswith("out") else "takes", _message_name(topic)
        plain = ros_name(self._namespace, "fmu", topic)
        name = self._node.find(verb, plain, f"px4_msgs/{message}", self._key, self._deadline, r"(_v\d{1,3})?")
        version = int(name.removeprefix(plain)[2:] or 0)
        if self._folder is not None:
            return name, self._from_file(self._folder, message, needed)
        if version >= len(_FIELDS[topic]):
            raise SettingError(
                "messages",
                f"is needed, since {name} is newer than proxops. Give the folder of its .msg files.",
            )
        return name, built_in(topic, version)

    def _from_file(self, folder: Path, message: str, needed: Sequence[str]) -> Any:
        paths = [folder / within / f"{message}.msg" for within in ("", "versioned", "msg", "msg/versioned")]
        path = next((each for each in paths if each.is_file()), None)
        if path is None:
            raise SettingError("messages", f"holds no {message}.msg.")
        try:
            kind = flat_message(f"px4_msgs/{message}", path.read_text("utf-8-sig", errors="replace"))
        except (OSError, ValueError, TypeError) as error:
            raise SettingError("messages", f"has a {path.name} that cannot be read: {error}.") from None
        if missing := set(needed) - {field.name for field in dataclasses.fields(kind)}:
            raise SettingError("messages", f"has a {path.name} without {min(missing)}.")
        return kind


def swap_world(vector: Sequence[float]) -> tuple[float, float, float]:
    """From north-east-down to east-north-up, or back."""
    return vector[1], vector[0], -vector[2]


def swap_body(vector: Sequence[float]) -> tuple[float, float, float]:
    """From forward-right-down to forward-left-up, or back."""
    return vector[0], -vector[1], -vector[2]


def swap_attitude(quaternion: Sequence[float]) -> tuple[float, float, float, float]:
    """Swap both of its frames."""
    w, x, y, z = (part / math.sqrt(2.0) for part in quaternion)
    return w + z, x + y, x - y, w - z
