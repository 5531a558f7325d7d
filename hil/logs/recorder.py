"""Writes an append-only log: a stream of msgpack records, with rows in blocks. See docs/run-folder.md."""

import os
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import msgpack

from gnc.messages import Event
from hil.logs.blocks import Blocks

LOG_FORMAT, LOG_VERSION = "proxops-log", 2
FLUSH_INTERVAL = 0.1
_BLOCK_BYTES = 1 << 17
# A lockstep loop that is this far ahead of the disk waits for it, which keeps memory flat.
_MOST_BYTES_WAITING = 1 << 20

AddRow = Callable[[bytes | memoryview], None]


class NullRecorder:
    """Keeps nothing, for runs of which only the summary matters."""

    failure: str | None = None

    def table(self, name: str, columns: tuple[str, ...]) -> AddRow:
        return deque[bytes | memoryview](maxlen=0).append

    def record(self, kind: str, content: dict[str, Any]) -> None:
        pass

    def event(self, event: Event) -> None:
        self.record("event", {"time_ns": event.time_ns, "kind": event.kind, "message": event.message})

    def keep_up(self) -> None:
        pass

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Recorder(NullRecorder):
    """The tick only queues bytes, and a thread writes them.

    A failed write, as on a full disk, ends the log and is kept in `failure`. It does not end the flight.
    """

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path, self._file = path, open(path, "xb", buffering=0)  # noqa: SIM115
        self._tables: dict[str, tuple[bytearray, int, Blocks]] = {}
        self._records: deque[list[Any]] = deque([[LOG_FORMAT, LOG_VERSION, header]])
        self._packer = msgpack.Packer(unicode_errors="replace", autoreset=False)
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._flush()
        self._writer = threading.Thread(target=self._write_until_closed, name="recorder", daemon=True)
        self._writer.start()

    def table(self, name: str, columns: tuple[str, ...]) -> AddRow:
        """Declare a table, and return the function that adds a row of native doubles to it."""
        rows = bytearray()
        with self._lock:
            self._records.append(["table", {"name": name, "columns": columns}])
            self._tables[name] = (rows, 8 * len(columns), Blocks(len(columns)))
        return rows.extend

    def keep_up(self) -> None:
        """Write now if much is waiting. Real time never calls this: it must not wait for a disk."""
        if any(len(rows) > _MOST_BYTES_WAITING for rows, _, _ in self._tables.values()):
            self._flush()

    def record(self, kind: str, content: dict[str, Any]) -> None:
        if kind == "end":  # it vouches for every row, so it must follow them
            self._flush()
        self._records.append([kind, content])

    def close(self) -> None:
        self._closing.set()
        self._writer.join()
        self._flush()
        self._file.close()

    def _write_until_closed(self) -> None:
        if hasattr(os, "sched_setscheduler") and os.sched_getscheduler(0) == os.SCHED_FIFO:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))  # the tick's priority is not ours
        while not self._closing.wait(FLUSH_INTERVAL):
            self._flush()

    def _flush(self) -> None:
        with self._lock:
            # Counting rows first puts every order ahead of the row that it affected, wherever a log is cut.
            waiting = [(name, len(table[0]), table) for name, table in self._tables.items()]
            for _ in range(len(self._records)):
                self._packer.pack(self._records.popleft())
            for name, count, (rows, row_size, blocks) in waiting:
                block_size = row_size * max(1, _BLOCK_BYTES // row_size)
                for start in range(0, count, block_size):
                    # A copy, since the tick cannot extend rows that are being viewed.
                    block = rows[start : min(start + block_size, count)]
                    self._packer.pack(["rows", {"table": name, **blocks.pack(block)}])
                del rows[:count]
            with self._packer.getbuffer() as packed:
                self._write(packed)
            self._packer.reset()

    def _write(self, packed: memoryview) -> None:
        written = 0
        try:
            while written < len(packed) and self.failure is None:
                written += self._file.write(packed[written:])
        except OSError as error:
            self.failure = f"{self._path}: {error.strerror}. The log ends there, and the flight went on."
