"""What the executive and the plant tell each other. SI, radians, Hill axes, integer nanoseconds.

Each message keeps its numbers in one flat array, so that it reaches kernels, logs and the wire unconverted.
"""

from dataclasses import dataclass
from enum import IntEnum

from gnc.maths.arrays import Vector

# Where each quantity starts in `Measurement.values`. Each other chaser adds its Hill state at the end.
RELATIVE, TARGET, FELT_THRUST, FELT_IMPULSE, FELT_PLATE, NEIGHBOURS = 0, 6, 12, 15, 18, 19

# Bits of `Measurement.flags`: which values are valid, then what a device says of itself.
POSITION_VALID, VELOCITY_VALID, TARGET_VALID, THRUST_VALID, PLATE_VALID = 1, 2, 4, 8, 16
DEVICE_ARMED, DEVICE_STOPPED, DEVICE_TIMED_OUT = 32, 64, 128
VALVES_VALID, ATTITUDE_VALID, RATE_VALID = 256, 512, 1024
TARGET_ATTITUDE_VALID, TARGET_RATE_VALID, WHEELS_VALID = 2048, 4096, 8192
# Where each quantity starts among a measurement's attitudes, and an estimate's. A quaternion turns body axes into
# Hill axes. A rate is inertial, in body axes.
ATTITUDE, RATE, TARGET_ATTITUDE, TARGET_RATE, ATTITUDES_SIZE = 0, 4, 7, 11, 14

# Each sensor of a list adds a block to the measurement: 1 if it holds a reading, the reading's age (s) at the
# measurement's time, then the values of its kind. A reading may be sent once, or until the next replaces it.
HAS_READING, READING_AGE, READING = 0, 1, 2
_STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_TURN, _SPIN = ("qw", "qx", "qy", "qz"), ("wx_radps", "wy_radps", "wz_radps")
READINGS: dict[str, tuple[str, ...]] = {
    "state": (
        *(*_STATE, *(f"target_{name}" for name in _STATE)),
        *(*_TURN, *_SPIN, *(f"target_{name}" for name in (*_TURN, *_SPIN))),
    ),
    "camera": ("azimuth_rad", "elevation_rad"),
    "lidar": ("azimuth_rad", "elevation_rad", "range_m"),
    "pose": (*_STATE[:3], *_TURN),
    "gnss": _STATE,
    "star-tracker": _TURN,
    "gyro": _SPIN,
    "accelerometer": ("ax_mps2", "ay_mps2", "az_mps2"),
}
# The kinds by number, for kernels. Those up to POSE see the target.
STATE_SENSOR, CAMERA, LIDAR, POSE, GNSS, STAR_TRACKER, GYRO, ACCELEROMETER = range(len(READINGS))
MAX_SENSORS = 12

# Where each quantity starts in `Command.values`. Each thruster adds its duty, then each wheel its torque.
THRUST, IMPULSE, PLATE, DUTIES = 0, 3, 6, 7


@dataclass(frozen=True)
class Layout:
    """Where one vehicle's optional values lie in its messages.

    A measurement goes on with the neighbours, the attitudes, each wheel's momentum (N m s), a block for each of
    the `sensors`, which are named by kind, and last each valve's state: its thruster's mean output over the
    period just ended, as a share of its full force. A wheel's momentum and its commanded torque (N m) are the
    wheel's own, so the body feels the opposite.
    """

    thrusters: int = 0
    neighbours: int = 0
    attitudes: bool = False
    wheels: int = 0
    valves: int = 0
    sensors: tuple[str, ...] = ()

    @property
    def attitudes_at(self) -> int:
        return NEIGHBOURS + 6 * self.neighbours

    @property
    def wheels_at(self) -> int:
        return self.attitudes_at + ATTITUDES_SIZE * self.attitudes

    def sensor_at(self, index: int) -> int:
        return (
            self.wheels_at + self.wheels + sum(READING + len(READINGS[kind]) for kind in self.sensors[:index])
        )

    @property
    def valves_at(self) -> int:
        return self.sensor_at(len(self.sensors))

    @property
    def sensor_columns(self) -> tuple[str, ...]:
        """A name for each value of the sensors' blocks."""
        return tuple(
            f"sensor{number}_{name}"
            for number, kind in enumerate(self.sensors, start=1)
            for name in ("valid", "age_s", *READINGS[kind])
        )

    @property
    def measurement_size(self) -> int:
        return self.valves_at + self.valves

    @property
    def wheel_torques_at(self) -> int:
        return DUTIES + self.thrusters

    @property
    def command_size(self) -> int:
        return self.wheel_torques_at + self.wheels


class Mode(IntEnum):
    """Only ACTIVE thrusts."""

    STANDBY = 0
    ACTIVE = 1
    SAFE = 2
    DONE = 3


@dataclass(slots=True)
class Measurement:
    """The relative state, the target's inertial state and the actuators' feedback at `time_ns`.

    Feedback is the mean thrust (N) and the impulse (N s) of the period just ended, and the plate angle.
    A rigid body feels its thrust in body axes.
    """

    time_ns: int
    flags: int
    values: Vector


@dataclass(slots=True)
class Command:
    """Thrust (N), an impulse (N s), a plate angle and each thruster's duty, from `time_ns` to `expires_ns`.

    `final` marks a run's last command. `goal` is the operator's new goal state, once there is one.
    Bit k of `isolated` closes thruster k's latch valve, in any mode, and it stays closed when commands stop.
    """

    time_ns: int
    expires_ns: int
    mode: Mode
    phase: int
    values: Vector
    final: bool = False
    goal: Vector | None = None
    isolated: int = 0
    # A contact that is made during a retreat is no docking.
    retreating: bool = False


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened once. `kind` is for programs and `message` for people."""

    time_ns: int
    kind: str
    message: str


@dataclass(frozen=True, slots=True)
class Order:
    """An instruction from outside the executive: the operator's, or the loop's own.

    `kind` is one of `ORDER_KINDS`. "goal" carries a Hill state in `values`. "stop" ends the run.
    """

    kind: str
    cause: str = "operator"
    values: tuple[float, ...] = ()


ORDER_KINDS = ("arm", "disarm", "hold", "resume", "next", "goal", "safe", "abort", "stop")
