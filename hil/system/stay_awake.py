"""Keeps a fast loop awake between ticks, on a computer that is slow to wake it."""

import os
import time

from hil.system.pacing import now_ns, sleep_until

__all__ = ["StayAwake"]

# A slower loop has the time to oversleep.
_LONGEST_PERIOD_NS = 4_000_000
# A tick is late by this share of its period. Each adds this much to a tally, and each other takes one off.
_LATE_SHARE, _LATE_WEIGHT, _MOST_TALLY = 0.1, 200, 400
# Staying awake is reviewed every so many ticks, and after so many reviews sleep is tried again.
_TICKS_A_REVIEW, _MOST_REVIEWS = 250, 40
# With less of the processor than this, other work wants it, and a sleeper is served sooner than a spinner.
_LEAST_SHARE, _TICKS_BEFORE_RETRY = 0.55, 5000


def _has_fifo_priority() -> bool:
    return hasattr(os, "sched_getscheduler") and os.sched_getscheduler(0) == os.SCHED_FIFO


class StayAwake:
    """An idle virtual processor may take milliseconds to come back, and one that stays busy does not.

    A loop at FIFO priority always sleeps, or it would starve the threads that carry its messages.
    """

    def __init__(self, period_ns: int) -> None:
        self._late_ns = _LATE_SHARE * period_ns
        self._is_allowed = period_ns <= _LONGEST_PERIOD_NS and not _has_fifo_priority()
        self._tally = self._ticks_left = self._reviews_left = 0
        self._wall_ns = self._cpu_ns = 0

    @property
    def is_awake(self) -> bool:
        return self._reviews_left > 0

    def rest_until(self, wake_ns: int) -> None:
        if not self.is_awake:
            sleep_until(wake_ns)
        while now_ns() < wake_ns:
            time.sleep(0)  # lets the log's thread in

    def note(self, lateness_ns: int) -> None:
        """Call once a tick, outside it."""
        self._ticks_left -= 1
        if self._ticks_left > 0 or not self._is_allowed:
            return
        if self.is_awake:
            if time.thread_time_ns() - self._cpu_ns < _LEAST_SHARE * (now_ns() - self._wall_ns):
                self._reviews_left, self._ticks_left = 0, _TICKS_BEFORE_RETRY
            else:
                self._stay_awake(self._reviews_left - 1)
            return
        self._tally = self._tally + _LATE_WEIGHT if lateness_ns > self._late_ns else max(0, self._tally - 1)
        if self._tally > _MOST_TALLY:
            self._stay_awake(_MOST_REVIEWS)

    def _stay_awake(self, reviews: int) -> None:
        self._reviews_left, self._ticks_left, self._tally = reviews, _TICKS_A_REVIEW * bool(reviews), 0
        self._wall_ns, self._cpu_ns = now_ns(), time.thread_time_ns()
