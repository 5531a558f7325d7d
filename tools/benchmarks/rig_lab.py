"""A lab of stand-ins that outlives the rig's process, and a rig's file that reaches it. The tests use it too."""

import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gnc.maths.arrays import Matrix
from hil.rigs.parts import LOOPBACK, Pose
from hil.rigs.standins.base import Board, Cameras, in_background
from hil.rigs.standins.lab import LabProcess
from proxops.rig.emulation import lab_plan
from proxops.rig.file import read_rig

OWN_PARTS = Path(__file__).parents[2] / "examples" / "rigs" / "own_parts.py"
_NAMES = {"pose": "own_parts:Relay", "valves": "own_parts:Solenoids"}
_PLACEHOLDERS = {"own": {"port": 1}, "spot": {"port": "none"}, "firmware": {"port": "none"}}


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
    """What the example's valve driver writes to. It has no watchdog, and its float is let go by the first pulse."""

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        self._socket = _bound()
        self.settings = {"port": self._socket.getsockname()[1]}
        in_background(self._run)

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        opened: Matrix = np.ones_like(times_ns) * (setting >> np.arange(8) & 1)
        return opened

    def _run(self) -> None:
        while True:
            self.note(mask := self._socket.recv(1)[0])
            self.is_live |= bool(mask)


@contextmanager
def lab_for(
    folder: Path, scenario: str, pose: str, valves: str, **tables: Any
) -> Iterator[tuple[Path, LabProcess]]:
    """Its cameras stand askew, see markers off the float's centre, and are 20 ms late. A part may be "own"."""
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
    own = (RelayCameras if pose == "own" else None, SolenoidBoard if valves == "own" else None)
    with closing(LabProcess(lab_plan(read_rig(path), *own))) as lab:
        for table, found in (("pose", lab.addresses.pose), ("valves", lab.addresses.valves)):
            document[table] |= {key: value for key, value in found.items() if value is not None}
        for table, body in zip(("pose", "target"), lab.addresses.bodies, strict=False):
            document[table]["body"] = body
        path.write_text(tomli_w.dumps(document))
        yield path, lab
