"""A lab of stand-ins that outlives the rig's process, and a rig's file that reaches it. The tests use it too."""

import re
import signal
import socket
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gnc.maths.arrays import Matrix
from hil.rigs.parts import LOOPBACK, Pose
from hil.rigs.standins.base import Board, Cameras, in_background
from hil.rigs.standins.lab import LabProcess
from hil.system.processes import die_with_parent
from proxops.rig.emulation import lab_plan
from proxops.rig.file import read_rig

ROOT = Path(__file__).parents[2]
OWN_PARTS = ROOT / "examples" / "rigs" / "own_parts.py"
# Changes to `free-flyer`: it fires from its first measurement, and is so heavy that some valves stay open.
STRAINING = {
    "chaser.mass": "900 kg",
    "chaser.inertia": [10, 10, 15],
    "chaser.attitude": {"yaw": "0 deg"},
    "chaser.goal": {"velocity_tolerance": "100 m/s"},
}
_NAMES = {"pose": "own_parts:Relay", "valves": "own_parts:Solenoids"}
_PLACEHOLDERS: dict[str, dict[str, Any]] = {
    "own": {"port": 1},
    "spot": {"port": "none"},
    "firmware": {"port": "none"},
}


def _bound() -> socket.socket:
    bound = socket.socket(type=socket.SOCK_DGRAM)
    bound.bind((LOOPBACK, 0))
    return bound


class RelayCameras(Cameras):
    """What the example's pose source listens to."""

    def __init__(self, bodies: Sequence[str]) -> None:
        super().__init__(bodies)
        with _bound() as free:
            self._socket, self.settings = _bound(), {"port": free.getsockname()[1]}

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        if poses[0] is not None:
            datagram = struct.pack("<8d", stamp, *poses[0].position, *poses[0].attitude)
            self._socket.sendto(datagram, (LOOPBACK, self.settings["port"]))


class SolenoidBoard(Board):
    """What the example's valve driver writes to. It has no watchdog, and nothing holds its float."""

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        self._socket = _bound()
        self.settings, self.is_live = {"port": self._socket.getsockname()[1]}, True
        in_background(self._run)

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        opened: Matrix = np.ones_like(times_ns) * (setting >> np.arange(8) & 1)
        return opened

    def _run(self) -> None:
        while True:
            self.note(self._socket.recv(1)[0])


class CompiledFirmware(SolenoidBoard):
    """The reference firmware itself, built for this computer. Its trace moves the float."""

    def __init__(self, asked: Any, thrusters: int) -> None:
        Board.__init__(self, asked, thrusters)
        with tempfile.TemporaryDirectory() as folder:
            make = [
                "make",
                "-s",
                "-C",
                str(ROOT / "hil" / "firmware"),
                f"BUILD={folder}",
                "LAYOUT=float",
                "host",
            ]
            subprocess.run(make, check=True)
            self._process = subprocess.Popen(
                [f"{folder}/rig-float", "--trace"],
                stdout=subprocess.PIPE,
                text=True,
                preexec_fn=partial(die_with_parent, signal.SIGKILL),
            )
            assert self._process.stdout is not None
            self.settings, self.is_live = {"port": self._process.stdout.readline().strip()}, True
        in_background(self._run)

    def _run(self) -> None:
        mask = 0
        for line in self._process.stdout or ():
            if order := re.fullmatch(r"\d+ valve (\d+) (\d+)\n", line):
                bit = 1 << int(order[1]) - 1
                self.note(mask := mask | bit if int(order[2]) else mask & ~bit)


@contextmanager
def lab_for(
    folder: Path, scenario: str, pose: str, valves: str, /, **tables: Any
) -> Iterator[tuple[Path, LabProcess]]:
    """Its cameras stand askew, see markers off the float's centre, and are 20 ms late.

    Either part may be "own", the example's. The valves may be "compiled": the firmware in C, and not its stand-in.
    """
    board = {"own": SolenoidBoard, "compiled": CompiledFirmware}.get(valves)
    valves = "firmware" if valves == "compiled" else valves
    markers = {"position": [0.05, -0.03, 0.2], "yaw": "40 deg"}
    document: dict[str, Any] = {
        "scenario": scenario,
        "lab": {"origin": [1.0, 2.0, -0.5], "yaw": "30 deg"},
        "pose": {
            "source": pose,
            "body": "float",
            "markers": markers,
            "latency": 0.02,
            **_PLACEHOLDERS.get(pose, {}),
        },
        "valves": {"driver": valves, **_PLACEHOLDERS.get(valves, {})},
    }
    for table, key in (("pose", "source"), ("valves", "driver")):
        if document[table][key] == "own":
            document[table][key] = _NAMES[table]
            (folder / OWN_PARTS.name).write_text(OWN_PARTS.read_text())
    for table, keys in tables.items():
        document[table] = document.get(table, {}) | keys
    path = folder / "rig.toml"
    path.write_text(tomli_w.dumps(document))
    own = (RelayCameras if pose == "own" else None, board)
    with closing(LabProcess(lab_plan(read_rig(path), *own))) as lab:
        for table, found in (("pose", lab.addresses.pose), ("valves", lab.addresses.valves)):
            document[table] |= {key: value for key, value in found.items() if value is not None}
        for table, body in zip(("pose", "target"), lab.addresses.bodies, strict=False):
            document[table]["body"] = body
        path.write_text(tomli_w.dumps(document))
        yield path, lab
