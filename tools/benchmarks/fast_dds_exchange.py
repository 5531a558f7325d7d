"""Exchanges every ROS 2 topic of `proxops rig` with a Fast DDS program, on loopback and without multicast.

It needs g++, and Debian's libfastrtps-dev and fastddsgen. It exits 1 if any check fails.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hil.rigs.dds import DdsSettings
from hil.rigs.parts import PoseSource
from hil.rigs.poses.px4 import Px4Pose
from hil.rigs.poses.ros2 import PoseTopics
from hil.rigs.px4_topics import Px4Settings
from hil.rigs.valves.px4 import Px4Motors, Px4MotorSettings

SOURCES, DOMAIN, WAIT = Path(__file__).with_name("fast_dds"), 94, 10.0


def build(folder: Path) -> Path:
    shutil.copytree(SOURCES, folder, dirs_exist_ok=True)
    subprocess.run(["fastddsgen", "messages.idl"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    sources = ["vehicle.cpp", "messages.cxx", "messagesPubSubTypes.cxx"]
    subprocess.run(["g++", "-o", "vehicle", *sources, "-lfastrtps", "-lfastcdr"], cwd=folder, check=True)
    return folder / "vehicle"


def read_until(source: PoseSource, is_wanted: Callable[[Any], bool]) -> Any:
    deadline = time.monotonic() + WAIT
    while time.monotonic() < deadline:
        for pose in (source.read() or {}).values():
            if is_wanted(pose):
                return pose
    raise TimeoutError(f"{type(source).__name__} never gave what was wanted")


def checks(heard: Path) -> Iterator[tuple[str, bool]]:
    with closing(PoseTopics(DdsSettings(domain=DOMAIN), ["/float/pose"])) as cameras:
        cameras.open(WAIT)
        pose = read_until(cameras, bool)
        yield "PoseStamped", (*pose.position, *pose.attitude) == (1.5, -2.25, 0.125, 0.8, 0, 0, 0.6)
    with (
        closing(Px4Pose(Px4Settings(domain=DOMAIN), ["/"], needs_rates=True)) as estimator,
        closing(Px4Motors(Px4MotorSettings(domain=DOMAIN))) as motors,
    ):
        estimator.open(WAIT)
        pose = read_until(estimator, bool)
        yield "vehicle_local_position", np.allclose([*pose.position, *pose.velocity], [2, 1, 3, 0.5, 0.25, 0])
        yield "vehicle_attitude", np.allclose(pose.attitude, [0.5**0.5, 0, 0, 0.5**0.5])  # it faces north
        yield "vehicle_angular_velocity", np.allclose(pose.rate, [0, 0, -0.5])
        motors.open(WAIT)
        motors.arm(0.1, on_off=True)  # it raises unless the status comes to say offboard, and armed
        yield "vehicle_status", read_until(estimator, lambda each: each is None) is None
        for _ in range(10):
            motors.write([0.25, *[0.0] * 10, 0.75])
            motors.tend(is_commanded=True)
            time.sleep(0.02)
        motors.disarm()
        read_until(estimator, bool)
    lines = set(heard.read_text().splitlines())
    yield "offboard_control_mode", "heartbeat 1 0" in lines
    yield "actuator_motors", "motors 0.25 0.75" in lines
    yield "vehicle_command", {"command 176 1 6 1", "command 400 1 0 1", "command 400 0 21196 1"} <= lines


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        program, heard = build(Path(scratch)), Path(scratch, "heard.txt")
        with heard.open("w") as file, subprocess.Popen([program, str(DOMAIN)], stdout=file) as vehicle:
            try:
                results = list(checks(heard))
            finally:
                vehicle.kill()
    for topic, passed in results:
        print(f"{topic:<26}{'exchanged' if passed else 'WRONG'}")
    sys.exit(not all(passed for _, passed in results))


if __name__ == "__main__":
    main()
