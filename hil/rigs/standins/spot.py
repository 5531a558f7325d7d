"""SPOT's valve board on a pseudo-terminal: PWM at 5 Hz on its own clock, and a watchdog of 2 s."""

import select
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix
from hil.link.transports.ports import PseudoTerminal
from hil.rigs.standins.base import Board, in_background

_SYNC, _PAYLOAD_BYTES = 0xAA, 36
_CYCLE_NS, _WATCHDOG_NS = 200_000_000, 2_000_000_000


class SpotBoard(Board):
    """The float moves while its air bearing is on."""

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        self._terminal = PseudoTerminal()
        self.settings = {"port": f"serial://{self._terminal.path}?baud=115200", "air_bearing": "armed"}
        in_background(self._run)

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        opened: Matrix = (times_ns % _CYCLE_NS < setting * _CYCLE_NS) & (times_ns - since_ns <= _WATCHDOG_NS)
        return opened

    def _run(self) -> None:
        payload: bytearray | None = None
        while True:
            if not select.select([self._terminal], [], [], _WATCHDOG_NS / 1e9)[0]:
                self.is_live = False
                continue
            for byte in self._terminal.recv(4096):
                if payload is None:
                    payload = bytearray() if byte == _SYNC else None
                    continue
                payload.append(byte)
                if len(payload) == _PAYLOAD_BYTES:
                    values, payload = np.nan_to_num(np.frombuffer(payload, "<f4").astype(float)), None
                    self.note(values[:8] / 100.0)
                    self.is_live = bool(values[8] >= 0.5)
