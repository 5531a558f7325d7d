"""Turns SIGINT, SIGTERM and the death of the launcher into a request that loops can honour safely."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from hil.errors import Interrupted

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)
# Someone who asks again after this many seconds is looking at a law that never returns.
_PATIENCE = 2.0


def _is_waived(number: signal.Signals) -> bool:
    """Whoever starts a run under nohup wants it to outlive the terminal."""
    return number.name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN


class StopRequest:
    """`cause` is set once someone has asked to stop. With `launcher`, so is the end of that parent process.

    Windows has no signal that asks, so there the launcher sets the `value` of `asked`, which is in shared memory.
    """

    def __init__(self, launcher: int | None = None, asked: Any = None) -> None:
        self.cause: str | None = None
        self._launcher, self._asked = launcher, asked
        self._first_signal: float | None = None

    def poll(self) -> str | None:
        if self.cause is None and self._launcher is not None:
            if self._asked is not None and self._asked.value:
                self.cause = "the launcher"
            # On Windows getppid never changes, and in a virtual environment it names a stub. There
            # `die_with_parent` watches the launcher.
            elif sys.platform != "win32" and os.getppid() != self._launcher:
                self.cause = "the launcher has gone"
        return self.cause

    def check(self) -> None:
        if self.poll():
            raise Interrupted(self.cause)

    @contextmanager
    def listening(self) -> Iterator["StopRequest"]:
        """Catch the signals. Only the main thread can, so elsewhere they keep their handlers."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [number for number in STOP_SIGNALS if is_main and not _is_waived(number)]
        previous = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.cause = self.cause or signal.Signals(number).name
        self._first_signal = self._first_signal or time.monotonic()
        if time.monotonic() - self._first_signal > _PATIENCE:
            raise KeyboardInterrupt
