"""What the loop needs of whatever it controls: a simulator, a testbed's stand-in, or both in series."""

from collections.abc import Sequence
from typing import Any, Protocol

from gnc.messages import Command, Measurement

__all__ = ["Craft", "Plant"]


class Craft(Protocol):
    """One chaser's sensors and actuators."""

    @property
    def result(self) -> dict[str, Any] | None:
        """Its score, with a `reason`, once its run has ended."""

    def measure(self) -> Measurement | None:
        """Return the present tick's measurement. Called at most once a tick."""

    def apply(self, command: Command) -> None:
        """Hold `command` from the present tick until it expires. A final one ends the run."""

    def abandon(self, reason: str) -> None:
        """End the run without its executive."""


class Plant(Protocol):
    @property
    def chasers(self) -> Sequence[Craft]: ...

    def advance(self) -> None:
        """Move on by one period."""
