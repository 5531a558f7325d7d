"""Hands kernels to worker processes, one a core. Whatever a worker fails at is left to the process that asked."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any, cast

from gnc.maths.compiling import store
from gnc.maths.compiling.fingerprint import callees
from hil.system.scheduling import usable_cores
from proxops.packages import PACKAGES

# Each takes a second to start and 250 MB, and repeats the helpers that it shares with others.
_MOST_WORKERS = 8
_BAR = 30


class Pool:
    def __init__(self, shown: bool) -> None:
        self._shown, self._changed, self._is_closed = shown, threading.Condition(), False
        self._parts: dict[Any, dict[Any, int]] = {}
        self._queue: list[Any] = []
        self._results: dict[Any, bytes | None] = {}
        self._awaited: Any = None
        self._workers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def submit(self, kernel: Any) -> None:
        if kernel.__module__.partition(".")[0] not in PACKAGES:  # a user's module is not ours to run twice
            return
        with self._changed:
            if len(self._workers) < min(len(self._parts) + 1, usable_cores(), _MOST_WORKERS):
                self._start_worker()
            if self._workers:
                self._parts[kernel] = _parts_of(kernel)
                self._queue.append(kernel)
                self._changed.notify_all()

    def wait_for(self, kernel: Any) -> bytes | None:
        with self._changed:
            self._awaited = kernel
            self._wait(lambda: kernel in self._results or kernel not in self._parts)
            return self._results.get(kernel)

    def finish(self) -> None:
        with self._changed:
            self._wait(lambda: len(self._results) == len(self._parts))

    def close(self) -> None:
        """Leave no process and no thread, since the caller may fork next."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for process, thread in self._workers:
            process.kill()
            thread.join()
            with suppress(OSError), process:  # closes its pipes
                pass

    def _wait(self, is_over: Any) -> None:
        """The bar stands only while this process waits, so that nothing else prints across it."""
        if is_over():
            return
        try:
            while not is_over():
                self._draw(self._progress())
                self._changed.wait(0.5)
        finally:
            self._draw("")

    def _progress(self) -> str:
        done, count = len(self._results), len(self._parts)
        return f"[{'#' * (_BAR * done // count):-<{_BAR}}] compiling, this once: {done} of {count} kernels"

    def _draw(self, line: str) -> None:
        if self._shown:
            sys.stderr.write(f"\r{line}\x1b[K")
            sys.stderr.flush()

    def _start_worker(self) -> None:
        command = [sys.executable or "", "-P", "-m", "proxops.compiling.worker"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with suppress(OSError):
            pipe = subprocess.PIPE
            process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
            )
            thread = threading.Thread(target=self._feed, args=(process,), name="compiling", daemon=True)
            self._workers.append((process, thread))
            thread.start()

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        translated: set[Any] = set()
        while (kernel := self._next(translated)) is not None:
            code = None
            try:
                if code := _compiled_by(process, kernel):
                    store.write(kernel.symbol, code)
            finally:
                translated.update(self._parts[kernel])
                with self._changed:
                    self._results[kernel] = code
                    self._changed.notify_all()

    def _next(self, translated: set[Any]) -> Any:
        """Take the kernel that is waited for. Or else one that is long, and whose helpers this worker knows."""

        def claim(kernel: Any) -> tuple[bool, int]:
            parts = self._parts[kernel].items()
            return kernel is self._awaited, sum(size * (1 + 3 * (part in translated)) for part, size in parts)

        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._is_closed)
            if self._is_closed:
                return None
            self._queue.remove(kernel := max(self._queue, key=claim))
            return kernel


def _compiled_by(process: "subprocess.Popen[bytes]", kernel: Any) -> bytes | None:
    requests, replies = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
    with suppress(OSError, ValueError):
        requests.write(f"{kernel.__module__} {kernel.__name__} {kernel.symbol}\n".encode())
        requests.flush()
        for line in replies:  # a site's start-up script may have printed first
            if line.startswith(f"{kernel.symbol} ".encode()):
                return bytes.fromhex(line.split()[1].decode()) if line.endswith(b" end\n") else None
    return None


def _parts_of(kernel: Any) -> dict[Any, int]:
    """Return the length of its code, and of all that it calls."""
    parts = [kernel]
    for part in parts:
        parts += [each for each in callees(part.py_func) if each not in parts]
    return {part: len(part.py_func.__code__.co_code) for part in parts}
