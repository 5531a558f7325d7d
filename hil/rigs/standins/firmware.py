"""A valve board that speaks our own protocol on a pseudo-terminal, as the reference firmware does."""

from dataclasses import replace
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix
from gnc.messages import DUTIES, NEIGHBOURS, Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.bench.testbed import Testbed
from hil.link import transports
from hil.link.protocol import Description, Hello
from hil.rigs.standins.base import Board, in_background
from hil.system.signals import StopRequest


class FirmwareBoard(Board):
    """It is its own testbed's plant, craft and hardware."""

    stopped = False

    def __init__(self, asked: Any, thrusters: int) -> None:
        super().__init__(asked, thrusters)
        self.outputs, self.chasers = thrusters, [self]
        listener = transports.listen("pty://", transports.Access())
        self.settings = {"port": listener.url}
        description = Description(name="emulated valves", hardware=True, layout=[[1.0, 0.0, 0.0]] * thrusters)
        terms = Hello(period_ns=NS_PER_S, timeout_ns=NS_PER_S, thrusters=thrusters)
        testbed = _EitherValves(
            listener, description, terms, self._begin, 0, lambda news: None, hardware=self
        )
        in_background(lambda: testbed.serve(StopRequest()))

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        levels, lengths_ns = setting
        opened: Matrix = levels * (times_ns - since_ns < lengths_ns)
        return opened

    def _begin(self, terms: Hello) -> "FirmwareBoard":
        self._terms, self._time_ns = terms, 0
        self.result: dict[str, Any] | None = None
        return self

    def measure(self) -> Measurement:
        return Measurement(self._time_ns, 0, np.zeros(NEIGHBOURS))

    def apply(self, command: Command) -> None:
        duties = command.values[DUTIES:] * (command.mode is Mode.ACTIVE)
        life_ns = command.expires_ns - self._time_ns
        if self._terms.on_off:
            self.note((1.0, np.minimum(duties * self._terms.period_ns, life_ns)))
        else:
            self.note((duties, np.full(self.outputs, life_ns)))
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


class _EitherValves(Testbed):
    def terms_for(self, offered: Hello) -> Hello:
        return replace(super().terms_for(offered), on_off=offered.on_off)
