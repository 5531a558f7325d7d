"""QTM's end of its real-time protocol, over TCP and little-endian."""

import math
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from xml.sax.saxutils import escape

import numpy as np
from scipy.spatial.transform import Rotation

from hil.rigs.parts import LOOPBACK, Pose
from hil.rigs.standins.base import Cameras, in_background

_ERROR, _COMMAND, _XML, _DATA, _SIX_DOF = 0, 1, 2, 3, 5
_HEAD = struct.Struct("<II")


def _packet(kind: int, payload: bytes) -> bytes:
    return _HEAD.pack(_HEAD.size + len(payload), kind) + payload


class Qtm(Cameras):
    """Its first body is a bystander."""

    def __init__(self, bodies: Sequence[str]) -> None:
        super().__init__(bodies)
        self._listener = socket.create_server((LOOPBACK, 0))
        self.settings = {"host": LOOPBACK, "port": self._listener.getsockname()[1]}
        self._streams: set[socket.socket] = set()
        self._frame = 0
        in_background(self._accept)

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        self._frame += 1
        bodies = struct.pack("<ihh", 1 + len(poses), 0, 0)
        for pose in [Pose((9.0, 9.0, 9.0)), *poses]:
            values = [math.nan] * 12
            if pose is not None:
                columns = Rotation.from_quat(np.roll(pose.attitude, -1)).as_matrix().T
                values = [*(1e3 * part for part in pose.position), *columns.flat]
            bodies += struct.pack("<12f", *values)
        frame = struct.pack("<qII", round(stamp * 1e6), self._frame, 1) + _packet(_SIX_DOF, bodies)
        for client in list(self._streams):
            with suppress(OSError):
                client.sendall(_packet(_DATA, frame))

    def _accept(self) -> None:
        while True:
            in_background(partial(self._serve, self._listener.accept()[0]))

    def _serve(self, client: socket.socket) -> None:
        with client, client.makefile("rb") as requests, suppress(OSError, struct.error):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.sendall(_packet(_COMMAND, b"QTM RT Interface connected\0"))
            while True:
                size, _ = _HEAD.unpack(requests.read(_HEAD.size))
                client.sendall(self._answer(client, requests.read(size - _HEAD.size).rstrip(b"\0").split()))
        self._streams.discard(client)

    def _answer(self, client: socket.socket, words: list[bytes]) -> bytes:
        match words:
            case [b"version", number]:
                return _packet(_COMMAND, b"Version set to %s\0" % number)
            case [b"getparameters", b"6d"]:
                bodies = "".join(
                    f"<Body><Name>{escape(name)}</Name></Body>" for name in ["bystander", *self.names]
                )
                settings = f"<QTM_Parameters_Ver_1.25><The_6D>{bodies}</The_6D></QTM_Parameters_Ver_1.25>\0"
                return _packet(_XML, settings.encode())
            case [b"streamframes", b"allframes", b"6d"]:
                self._streams.add(client)
                return b""
        return _packet(_ERROR, b"Parse Error\0")
