"""OptiTrack's Motive, over unicast NatNet.

The library parses the packets. Its client is not used: that listens on every interface, and prints.
"""

import select
import socket
import struct
import time
from typing import Any

from natnet import DataDescriptions, DataFrame, NatNetClient, NatNetError, ServerInfo
from natnet.packet_buffer import PacketBuffer

from gnc.settings import SettingError, Settings
from hil.rigs.addresses import route_to
from hil.rigs.parts import LOOPBACK, PortNumber, Pose, PoseSource, RigError

__all__ = ["NatNet"]

_HEAD = struct.Struct("<HH")
# What NatNet 3 adds to the server's account of itself: its clock's rate, its data port, and whether it multicasts.
_STREAM = struct.Struct("<QH?")
_MALFORMED = (struct.error, ValueError, MemoryError, OverflowError, NatNetError)
_ASK_AGAIN, _SILENCE, _MOST_PACKETS = 0.5, 2.0, 4096


class NatNetSettings(Settings):
    host: str = LOOPBACK
    port: PortNumber = 1510


class NatNet(PoseSource):
    """A body is named as in Motive, or by its streaming id. Motive's y is up, unless it is set otherwise."""

    Settings = NatNetSettings
    axes = ("x", "-z", "y")
    _socket: socket.socket | None = None

    def open(self, wait: float) -> None:
        far, near = route_to(self.settings.host, "host")
        self._server, self._place = (far, self.settings.port), f"{self.settings.host}:{self.settings.port}"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((near, 0))
        deadline = time.monotonic() + wait
        info, packet = self._ask(
            NatNetClient.NAT_CONNECT, b"Ping\0", NatNetClient.NAT_SERVERINFO, ServerInfo, None, deadline
        )
        self._version, self._clock_rate, self._multicasts = info.nat_net_protocol_version, 0, False
        if len(packet.data) - packet.pointer >= _STREAM.size:
            self._clock_rate, _, self._multicasts = packet.read(_STREAM)
        models, _ = self._ask(
            NatNetClient.NAT_REQUEST_MODELDEF,
            b"",
            NatNetClient.NAT_MODELDEF,
            DataDescriptions,
            self._version,
            deadline + _ASK_AGAIN,
        )
        self._ids = {body: self._id_of(body, models.rigid_bodies) for body in self.bodies}
        self._heard, self._greeted = time.monotonic(), 0.0

    def read(self) -> dict[str, Pose | None] | None:
        if time.monotonic() - self._greeted > _ASK_AGAIN:  # Motive drops a unicast client that goes quiet
            self._greeted = time.monotonic()
            self._send(NatNetClient.NAT_KEEPALIVE, b"")
        frame, _ = self._newest(NatNetClient.NAT_FRAMEOFDATA, DataFrame, self._version, 0.1)
        if frame is not None:
            self._heard = time.monotonic()
            return self._poses(frame)
        if time.monotonic() - self._heard > _SILENCE:
            cure = "set its Transmission Type to Unicast" if self._multicasts else "turn its streaming on"
            raise RigError(f"Motive at {self._place} sends no frames: {cure}")
        return None

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def _poses(self, frame: Any) -> dict[str, Pose | None]:
        suffix, found = frame.suffix, {body.id_num: body for body in frame.rigid_bodies}
        ticks = (suffix.stamp_transmit or 0) - (suffix.stamp_camera_mid_exposure or 0)
        is_timed = self._clock_rate and suffix.stamp_camera_mid_exposure  # a recording has no exposure
        age = max(0.0, ticks / self._clock_rate) if is_timed else 0.0
        poses: dict[str, Pose | None] = dict.fromkeys(self.bodies)
        for name, number in self._ids.items():
            if number in found and found[number].tracking_valid is not False:
                x, y, z, w = found[number].rot
                poses[name] = Pose(found[number].pos, (w, x, y, z), suffix.timestamp, age)
        return poses

    def _id_of(self, body: str, known: Any) -> int:
        matches = [each for each in known if each.name == body]
        matches = matches or [each for each in known if str(each.id_num) == body]
        if len(matches) == 1:
            return int(matches[0].id_num)
        listed = ", ".join(f'"{each.name}" (id {each.id_num})' for each in known) or "none"
        problem = "names several" if matches else "is none"
        raise SettingError(self.key_of(body), f"{problem} of Motive's rigid bodies. It has {listed}.")

    def _send(self, kind: int, payload: bytes) -> None:
        assert self._socket is not None
        self._socket.sendto(_HEAD.pack(kind, len(payload)) + payload, self._server)

    def _ask(self, request: int, payload: bytes, kind: int, form: Any, version: Any, deadline: float) -> Any:
        while True:
            self._send(request, payload)
            again = time.monotonic() + _ASK_AGAIN
            while time.monotonic() < again:
                if (answer := self._newest(kind, form, version, 0.1))[0] is not None:
                    return answer
            if time.monotonic() > deadline:
                what = "answer" if version is None else f"list of bodies that can be read (NatNet {version})"
                raise RigError(f"no {what} from Motive at {self._place}. Is it streaming NatNet there?")

    def _newest(self, kind: int, form: Any, version: Any, wait: float) -> tuple[Any, Any]:
        """Return the last sound message of this kind that has come, and its packet."""
        assert self._socket is not None
        packets: list[bytes] = []
        for count in range(_MOST_PACKETS):
            if not select.select([self._socket], [], [], 0.0 if count else wait)[0]:
                break
            data, (sender, _) = self._socket.recvfrom(65535)
            if sender == self._server[0] and data[:2] == kind.to_bytes(2, "little"):
                packets.append(data)
        for data in reversed(packets):
            packet = _Packet(data[_HEAD.size :])
            try:
                return form.read_from_buffer(packet, version), packet
            except _MALFORMED:
                continue
        return None, None


class _Packet(PacketBuffer):
    """The library believes any count, so a damaged packet could keep it reading for hours."""

    def read_string(self, max_length: int | None = None, static_length: bool = False) -> str:
        if self.pointer >= len(self.data):
            raise ValueError("the packet has ended")
        text = bytes(self.data[self.pointer : self.pointer + (max_length or 256)]).partition(b"\0")[0]
        self.pointer += (max_length or 0) if static_length else len(text) + 1
        return text.decode(errors="replace")

    def read_float32_array(self, count: int) -> tuple[float, ...]:
        return tuple(self.read(f"<{count}f"))

    def read_uint64(self) -> int:
        return int(self.read("<Q")[0])  # the library's has four bytes on Windows
