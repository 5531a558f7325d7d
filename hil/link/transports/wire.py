"""The two ends of a transport. They carry whole messages, may lose them, and never block on sending."""

import re
from collections.abc import Hashable
from typing import Protocol

__all__ = ["Listener", "Wire"]


class Wire(Protocol):
    """The executive's end.

    `damaged` counts frames dropped below this level. `lossy` says that messages are lost in normal use.
    """

    url: str
    lossy: bool

    @property
    def damaged(self) -> int: ...

    def send(self, message: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes | None:
        """Return the next message, or None once `timeout` seconds have passed."""

    def close(self) -> None: ...


class Listener(Protocol):
    """The plant's end. A peer is whatever tells one sender from another."""

    url: str

    @property
    def damaged(self) -> int: ...

    def send(self, peer: Hashable, message: bytes) -> None: ...

    def receive(self, timeout: float) -> tuple[Hashable, bytes] | None: ...

    def close(self) -> None: ...


def split_urls(urls: str) -> list[str]:
    return re.split(r",(?=\w+://)", urls)


def other_causes(wire: Wire) -> str:
    """Return what to add to any report that this wire is silent, garbled or unplugged. It may be nothing."""
    return getattr(wire, "other_causes", "")
