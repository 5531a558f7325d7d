"""A board with the reference firmware, used for its valves alone. It times its pulses and expires its commands."""

from collections.abc import Sequence

import numpy as np

from gnc.messages import DEVICE_STOPPED, DUTIES, Command, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.settings import SettingError, Settings
from hil.bench.probe import Probe
from hil.link import transports
from hil.link.connection import PlantEnded
from hil.link.host.remote import RemoteConnection
from hil.link.line_budget import check_line
from hil.link.protocol import Hello
from hil.rigs.parts import RigError, StopButton, ValveDriver
from hil.system.pacing import Pace
from hil.system.signals import StopRequest

__all__ = ["Firmware"]

_ANSWER_WAIT, _SILENCE = 1.0, 1.0
_PERIODS_HELD = 2


class FirmwareSettings(Settings):
    port: str


class Firmware(ValveDriver):
    """Each arming is a session of its own."""

    Settings = FirmwareSettings
    watchdog = 0.0
    makes_pulses = True
    _wire: transports.Wire | None = None
    _session: RemoteConnection | None = None

    def open(self, wait: float) -> None:
        self._wire = transports.connect(self.settings.port, transports.Access())
        description = Probe(self._wire, StopRequest()).describe(wait)
        if not (description.hardware and description.layout):
            raise SettingError("port", "leads to a plant that has no valves.")
        self.outputs = len(description.layout)

    def arm(self, period: float, on_off: bool) -> None:
        assert self._wire is not None
        self._period_ns, self._sent_tick = round(period * NS_PER_S), -1
        hello = Hello(
            period_ns=self._period_ns,
            pace="realtime",
            thrusters=self.outputs or 0,
            on_off=on_off,
            timeout_ns=_PERIODS_HELD * self._period_ns,
        )
        check_line(self._wire.url, hello)
        session = RemoteConnection(self._wire, hello, Pace(self._period_ns, realtime=True), StopRequest())
        session.link_timeout = _SILENCE + period
        session.open(_ANSWER_WAIT)
        self._session = session
        session.device.arm()
        self._check(session)
        session.start()

    def write(self, levels: Sequence[float]) -> None:
        if (session := self._session) is None:
            return
        tick = self._board_tick(session)
        # The board applies a command on arrival, so its tick is only a sequence number.
        self._sent_tick = max(self._sent_tick + 1, tick)
        # Its clock may be nearly a tick further on, and it cuts the expiry to its timeout.
        expires_ns = (tick + session.lag + 1 + _PERIODS_HELD) * self._period_ns
        values = np.concatenate([np.zeros(DUTIES), levels])
        session.send(self._sent_tick, Command(0, expires_ns, Mode.ACTIVE, 0, values))

    def tend(self, is_commanded: bool) -> None:
        if (session := self._session) is not None:
            self._board_tick(session)
            session.keep_alive(armed=True)
            self._check(session)

    def disarm(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            last = Command(0, 0, Mode.SAFE, 0, np.zeros(DUTIES + (self.outputs or 0)), final=True)
            for _ in range(3):  # unanswered, so in case noise takes one
                session.device.disarm("it was told to")
                session.send(self._sent_tick + 1, last)

    def stop(self) -> None:
        assert self._wire is not None
        Probe(self._wire, StopRequest()).stop_device(_ANSWER_WAIT)

    def close(self) -> None:
        if self._wire is not None:
            self._wire.close()

    def _board_tick(self, session: RemoteConnection) -> int:
        try:
            return session.newest()[0]
        except PlantEnded as ending:
            raise RigError(f"the board ended its session: {ending}") from None

    def _check(self, session: RemoteConnection) -> None:
        if session.device.flags & DEVICE_STOPPED:
            raise StopButton("the board's emergency stop is latched")
        if not session.device.armed:
            raise RigError(session.device.disarmed_by)
