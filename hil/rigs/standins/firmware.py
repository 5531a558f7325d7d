"""A valve board that speaks our own protocol on a pseudo-terminal, as the reference firmware does."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix
from gnc.messages import DUTIES, NEIGHBOURS, Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.bench.testbed import Testbed
from hil.link.protocol import Description, Hello, Kind, MalformedMessage, decode, read_command
from hil.link.transports.serial_port import SerialListener
from hil.rigs.standins.base import Board, in_background
from hil.system.signals import StopRequest


class _Overheard(SerialListener):
    """A testbed holds a command until its tick, and the firmware applies one as it arrives."""

    on_message: Callable[[list[Any]], None]

    def receive(self, timeout: float) -> tuple[Hashable, bytes] | None:
        if (received := super().receive(timeout)) is not None:
            with suppress(MalformedMessage):
                self.on_message(decode(received[1]))
        return received


class _EitherValves(Testbed):
    def terms_for(self, offered: Hello) -> Hello:
        return replace(super().terms_for(offered), on_off=offered.on_off)


class FirmwareBoard(Board):
    """A testbed keeps its sessions, and has it for its plant, its craft and its hardware."""

    stopped = False

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        self.outputs, self.chasers, listener = thrusters, [self], _Overheard.open("pty://")
        self.settings, listener.on_message = {"port": listener.url}, self._pulse
        described = Description(name="emulated valves", hardware=True, layout=[[1.0, 0.0, 0.0]] * thrusters)
        terms = Hello(period_ns=NS_PER_S, timeout_ns=NS_PER_S, thrusters=thrusters)
        testbed = _EitherValves(listener, described, terms, self._begin, 0, lambda news: None, hardware=self)
        in_background(lambda: testbed.serve(StopRequest()))

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        levels, lengths_ns = setting
        opened: Matrix = levels * (times_ns - since_ns < lengths_ns)
        return opened

    def _begin(self, terms: Hello) -> "FirmwareBoard":
        self._terms, self._time_ns, self._last_tick = terms, 0, -1
        self.result: dict[str, Any] | None = None
        return self

    def _pulse(self, message: list[Any]) -> None:
        if message[0] != Kind.COMMAND or not self.is_live:
            return
        tick, command = read_command(message, self._terms.period_ns)
        duties = command.values[DUTIES:] * (command.mode is Mode.ACTIVE)
        life_ns = min(command.expires_ns - self._time_ns, self._terms.timeout_ns)
        if tick > self._last_tick and duties.size == self.outputs:
            self._last_tick, widths_ns = tick, np.minimum(duties * self._terms.period_ns, life_ns)
            self.note((1.0, widths_ns) if self._terms.on_off else (duties, np.full(self.outputs, life_ns)))

    def measure(self) -> Measurement:
        return Measurement(self._time_ns, 0, np.zeros(NEIGHBOURS))

    def apply(self, command: Command) -> None:
        if command.final:
            self.abandon("the host ended the run")

    def abandon(self, reason: str) -> None:
        self.result = {"reason": reason}

    def advance(self) -> None:
        self._time_ns += self._terms.period_ns

    def refusal(self, offered: Hello) -> None:
        """It takes any terms that its testbed does."""

    def arm(self) -> str:
        self.is_live = True
        return ""

    def disarm(self) -> None:
        self.is_live = False
        self.note(None)

    def stop(self) -> None:
        self.disarm()

    def fault(self) -> str:
        return ""
