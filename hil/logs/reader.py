"""Reads a log up to its last whole record, however its writer ended."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.messages import Event
from hil.logs.blocks import Blocks
from hil.logs.recorder import LOG_FORMAT, LOG_VERSION

__all__ = ["Log", "LogError", "Table", "read_log"]

_DAMAGE = (ValueError, TypeError, KeyError, IndexError, msgpack.UnpackException)


class LogError(ValueError):
    """A file that is no log, or one from a later release."""


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: Matrix

    def __getitem__(self, column: str) -> Vector:
        return self.rows[:, self.columns.index(column)]

    def __len__(self) -> int:
        return len(self.rows)

    def span(self, first: str, count: int) -> Matrix:
        """Return `count` neighbouring columns."""
        start = self.columns.index(first)
        return self.rows[:, start : start + count]


@dataclass
class Log:
    """`records` holds all but tables and events, by kind. A log is `complete` if it has an "end" record."""

    header: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    records: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        return "end" in self.records


def read_log(path: Path) -> Log:
    log = Log()
    columns: dict[str, tuple[str, ...]] = {}
    data: dict[str, bytearray] = {}
    blocks: dict[str, Blocks] = {}
    try:
        for kind, content in _records(path, log):
            if kind == "table":
                name = content["name"]
                columns[name], data[name] = tuple(content["columns"]), bytearray()
                blocks[name] = Blocks(len(columns[name]))
            elif kind == "rows":
                data[content["table"]] += blocks[content["table"]].unpack(content)
            elif kind == "event":
                log.events.append(Event(content["time_ns"], content["kind"], content["message"]))
            else:
                log.records.setdefault(kind, []).append(content)
    except LogError:
        raise
    except _DAMAGE:
        pass  # a crash can leave zeros or junk after the last whole record
    for name, names in columns.items():
        log.tables[name] = Table(names, np.frombuffer(data[name], dtype="<f8").reshape(-1, len(names)))
    return log


def _records(path: Path, log: Log) -> Iterator[Any]:
    with open(path, "rb") as file:
        signature = msgpack.packb([LOG_FORMAT, 0, 0])[:-2]
        if not signature.startswith(file.read(len(signature))):
            raise LogError(f"{path} is not a proxops log.")
        file.seek(0)
        unpacker = msgpack.Unpacker(file)
        _, version, log.header = next(unpacker, (LOG_FORMAT, LOG_VERSION, {}))
        if version > LOG_VERSION:
            raise LogError(f"{path} has log format {version}, which needs a later release of proxops.")
        yield from unpacker
