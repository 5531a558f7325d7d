"""The valve board of Carleton's SPOT: a sync byte and nine floats, with no checksum and no reply."""

import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

from gnc.orbits.constants import NS_PER_S
from gnc.settings import Settings, choice
from hil.errors import BadAddress
from hil.link.line_budget import BITS_A_BYTE
from hil.link.transports.ports import Port, open_port, parse_address
from hil.rigs.parts import RigError, ValveDriver
from hil.system.pacing import now_ns, sleep_until

__all__ = ["PAYLOAD", "SYNC", "Spot", "spot_frame"]

SYNC, PAYLOAD = b"\xaa", struct.Struct("<9f")
_REOPEN_NS = NS_PER_S // 10


class SpotSettings(Settings):
    port: str
    air_bearing: Annotated[str, choice("armed", "always", "never")] = "armed"


def spot_frame(duties: Sequence[float], air_bearing: bool) -> bytes:
    """No payload holds the sync byte, so that a board which has lost a byte finds the very next frame."""
    percents = [100.0 * duty for duty in duties]
    for index in range(len(percents)):
        while SYNC in struct.pack("<f", percents[index]):
            percents[index] *= 0.9999
    return SYNC + PAYLOAD.pack(*percents, air_bearing)


class Spot(ValveDriver):
    """Its own 5 Hz cycle would double some short pulses and swallow others, so on-off valves get 0 or 100 %."""

    Settings = SpotSettings
    watchdog = 2.0
    outputs = 8
    _port: Port | None = None

    def open(self, wait: float) -> None:
        self._address = parse_address(self.settings.port)
        self._frame_ns = BITS_A_BYTE * (1 + PAYLOAD.size) * NS_PER_S // (self._address.baud or NS_PER_S)
        self._floats, self._free_ns, self._tried_ns = self.settings.air_bearing == "always", 0, 0
        deadline = time.monotonic() + wait
        while self._port is None:
            try:
                self._connect()
            except ConnectionRefusedError:
                if time.monotonic() > deadline:
                    raise RigError(f"nothing serves {self._address.url}") from None
                time.sleep(0.1)

    def arm(self, period: float, on_off: bool) -> None:
        self._floats = self.settings.air_bearing != "never"
        self.write([0.0] * 8)

    def write(self, levels: Sequence[float]) -> None:
        if self._port is None and self._address.can_return and now_ns() > self._tried_ns + _REOPEN_NS:
            self._tried_ns = now_ns()
            with suppress(BadAddress, OSError):
                self._connect()
        if self._port is None:
            raise RigError(f"{self._address.url} is unplugged")
        sleep_until(self._free_ns)  # frames must never queue, or a closing one would wait behind them
        frame = spot_frame(levels, self._floats)
        try:
            if self._port.send(frame) < len(frame):
                raise BlockingIOError
        except OSError as error:
            port, self._port = self._port, None
            with suppress(OSError):
                port.close()
            cause = "takes no more bytes" if isinstance(error, BlockingIOError) else "is unplugged"
            raise RigError(f"{self._address.url} {cause}") from None
        self._free_ns = now_ns() + self._frame_ns

    def disarm(self) -> None:
        self._floats = self.settings.air_bearing == "always"
        self.write([0.0] * 8)

    def close(self) -> None:
        if self._port is not None:
            self._floats = False
            with suppress(RigError):
                self.write([0.0] * 8)
                sleep_until(self._free_ns)
        if self._port is not None:
            self._port.close()

    def _connect(self) -> None:
        self._port = open_port(self._address)
        self._port.send(bytes(PAYLOAD.size))  # ends any frame that the last program left unfinished
