"""Absolute deadlines on the monotonic clock."""

import time
from dataclasses import dataclass

from gnc.orbits.constants import NS_PER_S

__all__ = ["Pace", "now_ns", "wait_until"]

# Monotonic everywhere, and unlike time.monotonic finer than a millisecond on Windows too.
now_ns = time.perf_counter_ns

# A sleep overshoots by tens of microseconds, so the end of each wait is spun.
SPIN_NS = 200_000


@dataclass(frozen=True)
class Pace:
    """In real time, `speed` simulated seconds pass each second. Lockstep waits for nothing but the peer."""

    period_ns: int
    realtime: bool = False
    speed: float = 1.0

    @property
    def name(self) -> str:
        return "realtime" if self.realtime else "lockstep"

    @property
    def wall_period_ns(self) -> int:
        return self.offset_ns(1)

    def offset_ns(self, tick: int) -> int:
        """Return the wall time from tick 0 to `tick`, in whole numbers so that no rounding accumulates."""
        simulated, wall = self.speed.as_integer_ratio()
        return tick * self.period_ns * wall // simulated

    def tick_at(self, offset_ns: int) -> int:
        """Return the last tick that is due this long after tick 0."""
        simulated, wall = self.speed.as_integer_ratio()
        return ((offset_ns + 1) * simulated - 1) // (self.period_ns * wall)


def sleep_until(wake_ns: int) -> None:
    remaining_ns = wake_ns - now_ns()
    if remaining_ns > 0:
        time.sleep(remaining_ns / NS_PER_S)


def wait_until(deadline_ns: int) -> int:
    """Sleep, then spin, until the deadline. Return the time of waking."""
    sleep_until(deadline_ns - SPIN_NS)
    while (woke_ns := now_ns()) < deadline_ns:
        pass
    return woke_ns
