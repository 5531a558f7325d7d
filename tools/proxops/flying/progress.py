"""A progress bar that the loop never waits for."""

import shutil
import sys
import threading
from typing import Self

from proxops.text import duration

_REFRESH = 0.2


class ProgressBar:
    """The loop only stores a number. A thread draws one short line, so a stalled terminal costs no tick.

    rich's bar would hold the interpreter for a millisecond a frame, which is a whole tick at 1 kHz.
    """

    def __init__(self, period: float, longest: float) -> None:
        self._period, self._longest, self._tick = period, longest, 0
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._shown = sys.stderr.isatty()

    def update(self, tick: int) -> None:
        self._tick = tick
        # Started at the first tick, after any fork.
        if self._shown and self._thread is None and tick > 0:
            self._thread = threading.Thread(target=self._draw_until_closed, daemon=True)
            self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        if self._thread is not None:
            self._thread.join(1.0)
            sys.stderr.write("\r\x1b[K")

    def _draw_until_closed(self) -> None:
        width = max(10, min(40, shutil.get_terminal_size().columns - 45))
        while not self._closing.is_set():
            flown = min(self._tick * self._period, self._longest)
            filled = round(width * flown / self._longest)
            bar = "#" * filled + "-" * (width - filled)
            sys.stderr.write(f"\r[{bar}] {duration(round(flown))} of at most {duration(self._longest)}\x1b[K")
            sys.stderr.flush()
            self._closing.wait(_REFRESH)
