"""A run is a folder: the resolved scenario, a flight and a truth log a chaser, and the summary."""

import itertools
import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from hil.logs.reader import read_log
from hil.logs.recorder import Recorder
from proxops.errors import InputError
from proxops.scenario.parsing import as_toml
from proxops.scenario.schema import Scenario
from proxops.text import file_name
from proxops.version import __version__

SCENARIO_FILE, SUMMARY_FILE = "scenario.toml", "summary.json"
DEFAULT_PARENT = Path("runs")


def log_path(folder: Path, side: str, index: int) -> Path:
    """Files are numbered, not named, so that no chaser's name reaches the file system."""
    return folder / f"{side}-{index + 1}.msgpack"


def refuse_to_replace_a_record(path: Path) -> None:
    """Raise InputError if writing to `path` would destroy part of any run or campaign."""
    for place in (Path(os.path.realpath(path)), path):  # a run's log may itself be a link
        is_record = place.name in (SCENARIO_FILE, SUMMARY_FILE) or place.suffix in (".msgpack", ".jsonl")
        if is_record and os.path.exists(place.with_name(SCENARIO_FILE)):
            raise InputError(f"{path} is part of the run in {place.parent}. Write to another file.")


def create_folder(scenario: Scenario, out: Path | None) -> Path:
    """Make a new run's folder, holding its scenario. An earlier run is never overwritten."""
    folder = out or DEFAULT_PARENT
    try:
        folder = _fresh_folder(scenario.name) if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        with open(folder / SCENARIO_FILE, "x", encoding="utf-8") as file:
            file.write(as_toml(scenario))
    except FileExistsError:
        raise InputError(
            f"{folder} is in use, and a run never overwrites anything. Give another --out."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the run: {error.strerror}. Give another --out.") from None
    return folder


def _fresh_folder(name: str) -> Path:
    stem = f"{file_name(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    DEFAULT_PARENT.mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = DEFAULT_PARENT / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def discard_if_unflown(folder: Path) -> None:
    """Clear away a run that failed before its first tick, so that the same --out can be tried again."""
    logs = list(folder.glob("*.msgpack"))
    tables = (table for path in logs for table in read_log(path).tables.values())
    # A truth that was abandoned has logged its initial state, and the drift from there, which is not by tick.
    if not any(len(table) > 1 and "tick" in table.columns for table in tables):
        for path in (*logs, folder / SCENARIO_FILE):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()


def new_log(folder: Path, side: str, scenario: Scenario, index: int) -> Recorder:
    header = {"side": side, "chaser": scenario.chaser[index].name, "period_ns": scenario.executive.period_ns}
    path = log_path(folder, side, index)
    try:
        return Recorder(path, header | {"proxops": __version__})
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """On a full disk the summary says so itself, and `open_run` later works it out from the logs."""
    path = folder / SUMMARY_FILE
    try:
        path.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        summary["notes"].append(f"{path}: {error.strerror}.")
