"""A pose source and a valve driver of your own: poses come as UDP datagrams, and valves go as a bit mask."""

import select
import socket
import struct
from collections.abc import Sequence

from proxops.plant import Pose, PoseSource, Settings, ValveDriver


class Relay(PoseSource):
    """Each datagram is eight doubles: the time, x, y, z, and the quaternion w, x, y, z."""

    class Settings(Settings):
        port: int

    def open(self, wait: float) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", self.settings.port))

    def read(self) -> dict[str, Pose] | None:
        newest = None
        while select.select([self.socket], [], [], 0.0 if newest else 0.1)[0]:
            newest = struct.unpack("<8d", self.socket.recv(64))
        return newest and {self.bodies[0]: Pose(newest[1:4], newest[4:], stamp=newest[0])}

    def close(self) -> None:
        self.socket.close()


class Solenoids(ValveDriver):
    """One byte opens or closes eight valves. This board has no watchdog, so `watchdog` is left at None."""

    outputs = 8

    class Settings(Settings):
        port: int

    def open(self, wait: float) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)

    def write(self, levels: Sequence[float]) -> None:
        mask = sum(1 << bit for bit, level in enumerate(levels) if level > 0.0)
        self.socket.sendto(bytes([mask]), ("127.0.0.1", self.settings.port))
