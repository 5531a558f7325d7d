"""The executive's mode, why it is in it, and when its run ends."""

from collections.abc import Callable

from gnc.config.flight import Timing
from gnc.events import EventLog
from gnc.messages import Mode

OUT_OF_TIME = "the duration has run out"
# With no operator to wait for, a run in safe mode ends after this many ticks of zero thrust.
SAFE_TICKS = 10


class Modes:
    """Unless `armed`, it stands by for an "arm" order. If `attended`, it waits in safe mode for "resume".

    `guidance_due` is the tick of the next guidance step. Each of `listeners` is told of every change.
    """

    def __init__(self, timing: Timing, events: EventLog, armed: bool, attended: bool) -> None:
        self._timing, self._events = timing, events
        self.mode, self.cause, self.armed, self.attended = Mode.STANDBY, "", armed, attended
        self.end_ns = timing.duration_ns
        self.device_stopped = self.guidance_due = 0
        self.listeners: list[Callable[[Mode], None]] = []

    def enter(self, mode: Mode, cause: str) -> None:
        self._events.report("mode", f"{self.mode.name.lower()} -> {mode.name.lower()}: {cause}")
        self.mode, self.cause, self.guidance_due = mode, cause, 0
        for listener in self.listeners:
            listener(mode)

    def go_safe(self, cause: str) -> None:
        if self.mode is Mode.SAFE or self.mode is Mode.DONE:
            return
        self.enter(Mode.SAFE, cause)
        if not self.attended:
            left_ns = SAFE_TICKS * self._timing.period_ns
            self.end_ns = min(self.end_ns, self._events.time_ns + left_ns)

    def fly_on(self) -> None:
        """Give the run its whole duration again."""
        self.end_ns = self._timing.duration_ns
