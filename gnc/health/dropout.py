"""Notices that measurements have stopped."""

from gnc.config.flight import Timing
from gnc.events import EventLog
from gnc.navigation.navigator import Navigator
from gnc.orbits.constants import NS_PER_S

# A stall of this computer looks like a long dropout for a tick or two, and is none.
LEAST_SILENT_TICKS = 3


class DropoutWatch:
    """Whoever gets a fresh measurement sets `silent_ticks` to zero."""

    def __init__(self, timing: Timing, navigator: Navigator, events: EventLog) -> None:
        self._limit_ns, self._navigator, self._events = timing.max_dropout_ns, navigator, events
        self._first_ns: int | None = None
        self.silent_ticks = 0

    @property
    def data_is_fresh(self) -> bool:
        navigator = self._navigator
        return navigator.latest is not None and self._events.time_ns - navigator.fused_ns <= self._limit_ns

    def note_silence(self) -> str | None:
        """Count a tick whose measurement did not come. Return the cause, once the silence is too long."""
        navigator, now_ns = self._navigator, self._events.time_ns
        self.silent_ticks += 1
        if self._first_ns is None:
            self._first_ns = now_ns
        age_ns = now_ns - (self._first_ns if navigator.latest is None else navigator.fused_ns)
        if self.silent_ticks == 1:
            self._events.anomaly("dropout", "no new measurement, so the estimate coasts on the model")
        if age_ns > self._limit_ns and self.silent_ticks >= LEAST_SILENT_TICKS:
            return f"no usable measurement for {age_ns / NS_PER_S:g} s"
        return None
