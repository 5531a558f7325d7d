"""Tells a stall of this computer from a peer's silence."""

from gnc.orbits.constants import NS_PER_S
from hil.system.pacing import now_ns

__all__ = ["StallWatch"]

# A loop that has not looked for this long was not running. Its peer then has as long again to be heard.
_STALL_NS = NS_PER_S


class StallWatch:
    """A peer on this computer stalled too, and had no chance to speak. Call `look` twice a second or more."""

    def __init__(self) -> None:
        self._looked_ns = now_ns()
        self._resumed_ns = self._looked_ns - _STALL_NS

    def look(self) -> None:
        now = now_ns()
        if now - self._looked_ns > _STALL_NS:
            self._resumed_ns = now
        self._looked_ns = now

    @property
    def is_recent(self) -> bool:
        self.look()  # a stall may have begun since the last
        return self._looked_ns - self._resumed_ns < _STALL_NS
