"""What a pose source and a valve driver are written against, ours and a user's alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field

from gnc.settings import Count, SettingError, Settings
from hil.errors import BadAddress, LinkError

__all__ = ["PortNumber", "Pose", "PoseSource", "RigError", "StopButton", "ValveDriver", "explained"]

LOOPBACK = "127.0.0.1"
PortNumber = Annotated[Count, Field(ge=1, le=65535)]


class RigError(LinkError):
    """A part of the rig does not answer, or refuses. The message says why, as a clause."""


class StopButton(RigError):
    """The board's own emergency stop is latched."""


@dataclass(frozen=True)
class Pose:
    """A tracked body in its source's own axes: `position` (m), and `attitude` [w, x, y, z] from body to lab.

    `stamp` (s) is when it was seen, on any steady clock. It shows up frames that are repeated or held up.
    `age` (s) is the delay that the source itself owns to. `velocity` is in lab axes, and `rate` in the body's.
    """

    position: Sequence[float]
    attitude: Sequence[float] = (1.0, 0.0, 0.0, 0.0)
    stamp: float | None = None
    age: float = 0.0
    velocity: Sequence[float] | None = None
    rate: Sequence[float] | None = None


class PoseSource:
    """It runs in a thread of its own. After it raises, it is closed, and a new one is opened each second.

    `bodies` names the chaser, then the target if one is tracked. `axes` is the default of `lab.axes`.
    """

    Settings: ClassVar[type[Settings]] = Settings
    axes: ClassVar[tuple[str, str, str]] = ("x", "y", "z")
    default_body: ClassVar[str | None] = None
    gives_rates: ClassVar[bool] = False

    def __init__(self, settings: Any, bodies: Sequence[str], needs_rates: bool = False) -> None:
        self.settings, self.bodies, self.needs_rates = settings, tuple(bodies), needs_rates

    def open(self, wait: float) -> None:
        """Connect within `wait` seconds. Raise RigError, or SettingError for a body that is not there."""

    def read(self) -> Mapping[str, Pose | None] | None:
        """Wait up to about 0.1 s for news. Return each body's newest pose, or None for one that is hidden."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of whatever `open` got, however far that went."""

    def key_of(self, body: str) -> str:
        """Return the key that named this body, for a SettingError."""
        return "target.body" if self.bodies.index(body) else "body"


class ValveDriver:
    """It runs in a process of its own, which closes the valves if the rig's process dies.

    `watchdog` is how long (s) the board keeps a valve open once it hears nothing, or None if that has no end.
    Unless it `makes_pulses`, an on-off valve's pulses are timed for it, and `write` is given only 0 and 1.
    `outputs` is how many valves the board has, if it knows. `pwm_period` (s) is that of its own pulses.
    `caution` is a sentence for whoever is about to arm it.
    """

    Settings: ClassVar[type[Settings]] = Settings
    watchdog: float | None = None
    makes_pulses: bool = False
    pwm_period: float | None = None
    outputs: int | None = None
    caution: str = ""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    def open(self, wait: float) -> None:
        """Connect within `wait` seconds, and move nothing. Raise RigError or SettingError."""

    def arm(self, period: float, on_off: bool) -> None:
        """Get ready, within 1.5 s, for a command each `period` seconds. Raise RigError to refuse."""

    def write(self, levels: Sequence[float]) -> None:
        """Set each output, from 0 to 1. Unless it `makes_pulses`, this is repeated every 50 ms."""
        raise NotImplementedError

    def tend(self, is_commanded: bool) -> None:
        """Called every 20 ms, with False once the last command has expired. Raise RigError to disarm."""

    def disarm(self) -> None:
        """Called after every valve has been written 0."""

    def stop(self) -> None:
        """Pass the emergency stop on to a board that has one. It has been disarmed."""

    def close(self) -> None:
        """Let go of whatever `open` got, however far that went."""


def explained(error: BaseException) -> str:
    """Return what a part has raised as a clause. A user's class may raise anything."""
    is_worded = isinstance(error, LinkError | BadAddress | SettingError)
    return (str(error) if is_worded else f"it raised {type(error).__name__}: {error}").rstrip(".")
