"""Asks the operating system, and the interpreter, to leave the loop alone."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

__all__ = ["Scheduling", "collect_young_garbage", "paused_collector", "usable_cores"]

_MCL_CURRENT_AND_FUTURE = 3
_PR_SET_TIMERSLACK = 29
_YOUNG_OBJECTS_BEFORE_COLLECTING = 2000


@dataclass(frozen=True)
class Scheduling:
    """FIFO `priority` (1 to 99), the one `cpu` to run on, and whether to keep memory out of swap."""

    priority: int | None = None
    cpu: int | None = None
    lock_memory: bool = False

    def apply(self) -> list[str]:
        """Apply what the system allows to this thread. Return a note on each thing that it refused."""
        notes = []
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)  # or every sleep may end 50 us late
        for wanted, request, what, cure in (
            (
                self.priority is not None,
                self._raise_priority,
                "FIFO priority",
                "CAP_SYS_NICE or an rtprio limit",
            ),
            (self.cpu is not None, self._pin, f"CPU {self.cpu}", "a CPU that this process may use"),
            (self.lock_memory, self._lock, "locked memory", "CAP_IPC_LOCK or a larger memlock limit"),
        ):
            try:
                if wanted:
                    request()
            except (AttributeError, TypeError):
                notes.append(f"This system does not offer {what}. Flying without it.")
            except (OSError, OverflowError) as error:
                reason = getattr(error, "strerror", error)
                notes.append(f"The system refused {what} ({reason}): it needs {cure}. Flying without it.")
        return notes

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Apply the priority and the CPU for a while, so that processes started later do not inherit them."""
        if sys.platform != "linux":
            yield
            return
        policy, parameters, cpus = os.sched_getscheduler(0), os.sched_getparam(0), os.sched_getaffinity(0)
        Scheduling(self.priority, self.cpu).apply()
        try:
            yield
        finally:
            os.sched_setscheduler(0, policy, parameters)
            os.sched_setaffinity(0, cpus)

    def _raise_priority(self) -> None:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(self.priority or 1))

    def _pin(self) -> None:
        os.sched_setaffinity(0, {self.cpu or 0})

    def _lock(self) -> None:
        if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_AND_FUTURE):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def paused_collector() -> Iterator[None]:
    """Keep the garbage collector out of the tick. Loops call `collect_young_garbage` in their slack."""
    was_enabled = gc.isenabled()
    gc.disable()
    gc.freeze()
    try:
        yield
    finally:
        gc.freeze()  # so that what was made meanwhile ages without a search
        gc.unfreeze()
        if was_enabled:
            gc.enable()


def collect_young_garbage() -> None:
    """The loop makes no cycles, but a user's law may."""
    if gc.get_count()[0] > _YOUNG_OBJECTS_BEFORE_COLLECTING:
        gc.collect(1)
