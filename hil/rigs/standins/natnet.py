"""Motive's end of unicast NatNet 3.0."""

import socket
import struct
import time
from collections.abc import Sequence

from hil.rigs.parts import LOOPBACK, Pose
from hil.rigs.standins.base import Cameras, in_background

_CONNECT, _SERVER_INFO, _ASK_MODELS, _MODELS, _FRAME, _KEEP_ALIVE = 0, 1, 4, 5, 7, 10
_CLOCK_RATE, _PATIENCE = 10_000_000, 5.0


class Motive(Cameras):
    """Its first body is a bystander."""

    def __init__(self, bodies: Sequence[str]) -> None:
        super().__init__(bodies)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self.settings = {"host": LOOPBACK, "port": self._socket.getsockname()[1]}
        self._clients: dict[tuple[str, int], float] = {}
        self._frame = 0
        in_background(self._answer)

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        self._frame += 1
        frame = struct.pack("<IIII", self._frame, 0, 0, 1 + len(poses))
        for number, pose in enumerate([Pose((9.0, 9.0, 9.0)), *poses], start=1001):
            (w, x, y, z), position = (pose.attitude, pose.position) if pose else ((1, 0, 0, 0), (0, 0, 0))
            frame += struct.pack("<I8fH", number, *position, x, y, z, w, 2e-4, pose is not None)
        exposed = round(stamp * _CLOCK_RATE)
        frame += struct.pack("<6Id3QHI", *[0] * 6, stamp, exposed, exposed, exposed, 0, 0)
        for client, heard in list(self._clients.items()):
            if time.monotonic() - heard < _PATIENCE:
                self._send(_FRAME, frame, client)

    def _answer(self) -> None:
        while True:
            request, client = self._socket.recvfrom(65535)
            kind = int.from_bytes(request[:2], "little")
            if kind == _CONNECT or (kind == _KEEP_ALIVE and client in self._clients):
                self._clients[client] = time.monotonic()
            if kind == _CONNECT:
                info = struct.pack(
                    "<256s8BQH?4x", b"Motive", 2, 1, 0, 0, 3, 0, 0, 0, _CLOCK_RATE, 1511, False
                )
                self._send(_SERVER_INFO, info, client)
            elif kind == _ASK_MODELS:
                models = struct.pack("<I", 1 + len(self.names))
                for number, name in enumerate(["bystander", *self.names], start=1001):
                    models += (
                        struct.pack("<I", 1) + name.encode() + struct.pack("<xIi3fI", number, -1, 0, 0, 0, 0)
                    )
                self._send(_MODELS, models, client)

    def _send(self, kind: int, payload: bytes, client: tuple[str, int]) -> None:
        self._socket.sendto(struct.pack("<HH", kind, len(payload)) + payload, client)
