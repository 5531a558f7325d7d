"""Qualisys Track Manager, through its maker's client."""

import asyncio
import math
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np
import qtm_rt

from gnc.settings import SettingError, Settings
from hil.rigs.addresses import route_to
from hil.rigs.parts import LOOPBACK, PortNumber, Pose, PoseSource, RigError
from hil.rigs.placement import quaternion_of

__all__ = ["Qualisys"]

# The client's default needs a recent QTM. Older ones are asked for an older protocol, whose 6D frames are the same.
_VERSIONS = ("1.25", "1.19")
_SILENCE = 2.0


class QualisysSettings(Settings):
    host: str = LOOPBACK
    port: PortNumber = 22223


class Qualisys(PoseSource):
    """A frame holds bodies by their place in QTM's list, so any change of its settings starts again."""

    Settings = QualisysSettings
    _loop: asyncio.AbstractEventLoop | None = None
    _connection: Any = None

    def open(self, wait: float) -> None:
        self._place = f"{self.settings.host}:{self.settings.port}"
        self._loop, self._news = asyncio.new_event_loop(), asyncio.Event()
        self._packet: Any = None
        self._ending, self._task = "", "answer"
        try:
            self._loop.run_until_complete(asyncio.wait_for(self._connect(), wait))
        except TimeoutError:
            raise RigError(f"no {self._task} from QTM at {self._place}. Is it measuring there?") from None
        except (qtm_rt.QRTCommandException, ElementTree.ParseError) as error:
            raise RigError(f"QTM at {self._place} gave no {self._task}: {error}") from None
        self._heard = self._loop.time()

    def read(self) -> dict[str, Pose | None] | None:
        assert self._loop is not None
        self._loop.run_until_complete(self._wait_for_news())
        packet, self._packet = self._packet, None
        if self._ending or (packet is None and self._loop.time() - self._heard > _SILENCE):
            raise RigError(f"QTM at {self._place} {self._ending or 'sends no frames'}")
        if packet is None:
            return None
        self._heard = self._loop.time()
        _, bodies = packet.get_6d() or (None, [])
        if len(bodies) != len(self._names):
            raise RigError(f"QTM at {self._place} lists {len(self._names)} bodies, and sends {len(bodies)}")
        return {name: _pose(packet.timestamp, *bodies[self._names.index(name)]) for name in self.bodies}

    def close(self) -> None:
        if self._loop is not None:
            if self._connection is not None and self._connection.has_transport():
                self._connection.disconnect()
            self._loop.run_until_complete(asyncio.sleep(0))
            self._loop.close()

    async def _connect(self) -> None:
        host, _ = route_to(self.settings.host, "host")
        while self._connection is None:
            for version in _VERSIONS:
                self._connection = self._connection or await qtm_rt.connect(
                    host, self.settings.port, version, self._on_event, self._on_disconnect, timeout=None
                )
            await asyncio.sleep(0.0 if self._connection else 0.2)
        self._ending, self._task = "", "list of bodies"
        settings = ElementTree.fromstring(await self._connection.get_parameters(["6d"]))
        self._names = [(name.text or "").strip() for name in settings.findall("*/Body/Name")]
        for body in self.bodies:
            if self._names.count(body) != 1:
                listed = ", ".join(f'"{name}"' for name in self._names) or "none"
                problem = "names several" if body in self._names else "is none"
                raise SettingError(self.key_of(body), f"{problem} of QTM's rigid bodies. It has {listed}.")
        self._task = "frames"
        await self._connection.stream_frames(components=["6d"], on_packet=self._on_packet)

    async def _wait_for_news(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), 0.1)
        self._news.clear()

    def _on_packet(self, packet: Any) -> None:
        self._packet = packet
        self._news.set()

    def _on_event(self, event: Any) -> None:
        if event is qtm_rt.QRTEvent.EventCameraSettingsChanged:
            self._ending = "changed its settings"

    def _on_disconnect(self, error: Exception | None) -> None:
        if self._connection is not None and not self._connection.has_transport():
            self._ending = "hung up"


def _pose(microseconds: int, position: Any, rotation: Any) -> Pose | None:
    """QTM gives millimetres, a matrix column by column, and NaN for a body that it does not see."""
    matrix = np.reshape(rotation.matrix, (3, 3)).T
    if not (
        math.isfinite(sum(position)) and np.isfinite(matrix).all() and abs(np.linalg.det(matrix) - 1) < 0.01
    ):
        return None
    return Pose([part / 1e3 for part in position], quaternion_of(matrix).tolist(), microseconds / 1e6)
