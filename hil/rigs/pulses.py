"""Holds a valve driver to its commands: each pulse ends on time, and nothing outlasts its expiry."""

from collections.abc import Sequence

from gnc.orbits.constants import NS_PER_S
from hil.rigs.parts import ValveDriver
from hil.system.pacing import now_ns

__all__ = ["Pulses", "longest_pulse"]

_REPEAT_NS = 50_000_000
# A repeat could still be on the line when a pulse should end, so none is sent this near to one.
_CLEAR_NS = 8_000_000
_NEVER_NS = 2**62


def longest_pulse(period_ns: int) -> int:
    """A full pulse waits half a period for the next command, so that jitter does not cut it in two."""
    return 3 * period_ns // 2


class Pulses:
    """Thruster k is the board's output `channels[k]`, from 0. `due_ns` is when a valve must next close."""

    def __init__(self, driver: ValveDriver, channels: Sequence[int]) -> None:
        self._driver, self._channels = driver, channels
        self._levels = [0.0] * (driver.outputs or max(channels) + 1)
        self._ends_ns: dict[int, int] = {}
        self._period_ns, self._on_off, self._written_ns = 0, True, 0
        self.armed, self._expires_ns = False, _NEVER_NS

    @property
    def due_ns(self) -> int:
        return min(self._ends_ns.values(), default=_NEVER_NS)

    def arm(self, period_ns: int, on_off: bool) -> None:
        self._period_ns, self._on_off, self._expires_ns = period_ns, on_off, _NEVER_NS
        self._driver.arm(period_ns / NS_PER_S, on_off)
        self.armed = True

    def disarm(self) -> None:
        self.armed, self._ends_ns, self._levels = False, {}, [0.0] * len(self._levels)
        try:
            self._write()
        finally:
            self._driver.disarm()

    def fire(self, duties: Sequence[float], expires_ns: int) -> None:
        """Take a command in place of the last. One that has waited past its expiry only closes the valves."""
        if not self.armed:
            return
        is_timed = self._on_off and not self._driver.makes_pulses
        is_late = now_ns() >= expires_ns
        opened = {
            channel: min(duty, 1.0)
            for channel, duty in zip(self._channels, duties, strict=True)
            if duty > 0.0 and not is_late
        }
        self._levels = [0.0] * len(self._levels)
        for channel, duty in opened.items():
            self._levels[channel] = 1.0 if is_timed else duty
        self._write()
        held_ns = longest_pulse(self._period_ns) if self._on_off else _NEVER_NS
        self._expires_ns, self._ends_ns = expires_ns, {}
        for channel, duty in opened.items():
            length_ns = round(duty * self._period_ns) if is_timed and duty < 1.0 else held_ns
            self._ends_ns[channel] = min(expires_ns, self._written_ns + length_ns)

    def close_due(self) -> None:
        time_ns = now_ns()
        if due := [channel for channel, end_ns in self._ends_ns.items() if end_ns <= time_ns]:
            for channel in due:
                self._levels[channel] = 0.0
                del self._ends_ns[channel]
            self._write()

    def tend(self) -> None:
        time_ns = now_ns()
        is_stale = time_ns - self._written_ns > _REPEAT_NS and self.due_ns - time_ns > _CLEAR_NS
        if is_stale and not self._driver.makes_pulses:
            self._write()
        self._driver.tend(self.armed and time_ns < self._expires_ns)

    def _write(self) -> None:
        self._driver.write(list(self._levels))
        self._written_ns = now_ns()
