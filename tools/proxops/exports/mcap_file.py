"""MCAP: JSON messages with their schemas, in order of time, for Foxglove and PlotJuggler."""

import heapq
import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from mcap.writer import Writer

from gnc.orbits.constants import NS_PER_S
from hil.logs.flight_columns import TIMING_COLUMNS
from hil.logs.reader import Log
from proxops.exports.columns import COLUMNS, rows_of
from proxops.exports.mcap_schemas import SCHEMAS
from proxops.runs.event_kinds import ROUTINE
from proxops.runs.folder import SCENARIO_FILE
from proxops.runs.history import History
from proxops.runs.run import Run
from proxops.scenario.epoch import epoch_of
from proxops.text import file_name
from proxops.version import __version__

MCAP_FORMAT = 1
_INFO, _WARNING = 2, 3
_UNTURNED = {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0}

# The time in nanoseconds since 1970, the chaser's name, the kind of message, and its content.
_Entry = tuple[int, str, str, dict[str, Any]]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def write_mcap(run: Run, path: Path) -> None:
    epoch, period_ns = epoch_of(run.scenario), run.scenario.executive.period_ns
    # MCAP's clock has no dates before 1970.
    start_ns = max(0, 1000 * ((epoch - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)))
    streams = [_states(name, history, start_ns, period_ns) for name, history in run.history.items()]
    for chaser, flight, truth in zip(run.scenario.chaser, run.flight_logs, run.truth_logs, strict=True):
        streams += [_events(chaser.name, log, start_ns) for log in (flight, truth) if log]
        streams += [_timings(chaser.name, flight, start_ns, period_ns)] if flight else []
    with open(path, "wb") as file:
        writer = Writer(cast(IO[bytes], _Counted(file)))
        writer.start(library=f"proxops {__version__}")
        about = {"format": str(MCAP_FORMAT), "scenario": run.scenario.name, "epoch": epoch.isoformat()}
        writer.add_metadata("proxops", about)
        scenario_text = (run.folder / SCENARIO_FILE).read_bytes()
        writer.add_attachment(start_ns, start_ns, SCENARIO_FILE, "application/toml", scenario_text)
        channels = _Channels(writer, [chaser.name for chaser in run.scenario.chaser])
        for time_ns, name, kind, content in heapq.merge(*streams, key=itemgetter(0)):
            writer.add_message(channels[name, kind], time_ns, _encode(content).encode(), time_ns)
        writer.finish()


class _Counted:
    """The writer asks where it is, which a pipe cannot say. It never seeks."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._written, self.flush = file, 0, file.flush

    def write(self, data: bytes) -> int:
        self._written += len(data)
        return self._file.write(data)

    def tell(self) -> int:
        return self._written


class _Channels(dict[tuple[str, str], int]):
    """Registers a chaser's channel of each kind when it is first wanted, so that none is empty."""

    def __init__(self, writer: Writer, names: list[str]) -> None:
        self._writer, self._schemas = writer, dict[str, int]()
        # Viewers give brackets, dots and hyphens in a topic meanings of their own.
        plain = [file_name(name).replace("-", "_") for name in names]
        if len(set(plain)) < len(plain):
            plain = [f"{text}_{number}" for number, text in enumerate(plain, 1)]
        self._topics = dict(zip(names, plain, strict=True))

    def __missing__(self, key: tuple[str, str]) -> int:
        name, kind = key
        title, schema = SCHEMAS[kind.removeprefix("target_")]
        if title not in self._schemas:
            self._schemas[title] = self._writer.register_schema(title, "jsonschema", _encode(schema).encode())
        topic = f"/{self._topics[name]}/{kind}"
        self[key] = self._writer.register_channel(topic, "json", self._schemas[title], {"chaser": name})
        return self[key]


def _states(name: str, history: History, start_ns: int, period_ns: int) -> Iterator[_Entry]:
    ticks = np.rint(history.time * NS_PER_S / period_ns).astype(np.int64)
    for tick, row in zip(ticks, rows_of(history), strict=True):
        time_ns = start_ns + int(tick) * period_ns
        state = {column: value for column, value in zip(COLUMNS, row, strict=True) if value is not None}
        yield time_ns, name, "state", state
        if None not in row[1:4]:
            yield time_ns, name, "pose", _pose(time_ns, row[1:4], state, "q")
        if "target_qw" in state:
            yield time_ns, name, "target_pose", _pose(time_ns, (0.0, 0.0, 0.0), state, "target_q")


def _pose(time_ns: int, position: Sequence[Any], state: dict[str, Any], prefix: str) -> dict[str, Any]:
    """A point mass is held in the Hill frame."""
    orientation = {part: state.get(prefix + part, unturned) for part, unturned in _UNTURNED.items()}
    pose = {"position": dict(zip("xyz", position, strict=True)), "orientation": orientation}
    return {"timestamp": _stamp(time_ns), "frame_id": "hill", "pose": pose}


def _events(name: str, log: Log, start_ns: int) -> Iterator[_Entry]:
    for event in sorted(log.events, key=lambda event: event.time_ns):
        time_ns, level = start_ns + event.time_ns, _INFO if event.kind in ROUTINE else _WARNING
        entry = {"level": level, "message": event.message, "name": event.kind, "file": "", "line": 0}
        yield time_ns, name, "events", {"timestamp": _stamp(time_ns), **entry}


def _timings(name: str, log: Log, start_ns: int, period_ns: int) -> Iterator[_Entry]:
    if table := log.tables.get("timing"):
        for row in np.column_stack([table[column] for column in TIMING_COLUMNS]).astype(np.int64):
            timing = dict(zip(TIMING_COLUMNS, row.tolist(), strict=True))
            yield start_ns + timing["tick"] * period_ns, name, "timing", timing


def _stamp(time_ns: int) -> dict[str, int]:
    return {"sec": time_ns // NS_PER_S, "nsec": time_ns % NS_PER_S}
