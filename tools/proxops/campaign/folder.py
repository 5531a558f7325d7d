"""A campaign is a folder: the scenario, and a journal with a line a run. The rest is derived from them."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from proxops.errors import InputError
from proxops.loading import load_stored
from proxops.runs.folder import SCENARIO_FILE, create_folder
from proxops.runs.run import open_run
from proxops.scenario.schema import Scenario
from proxops.version import __version__

CAMPAIGN_FORMAT = 1
JOURNAL_FILE, RESULT_FILE, TABLE_FILE = "journal.jsonl", "campaign.json", "runs.csv"


@dataclass
class Journal:
    """`requested` is the number of runs last asked for. `runs` and `trials` hold rows by number.

    Each row is given the `release` of the header above it.
    """

    requested: int = 0
    runs: dict[int, dict[str, Any]] = field(default_factory=dict)
    trials: dict[int, dict[str, Any]] = field(default_factory=dict)
    units: dict[str, str | None] = field(default_factory=dict)
    release: str = __version__
    file: BinaryIO | None = None

    def begin(self, requested: int, units: dict[str, str | None]) -> None:
        header = {"campaign_format": CAMPAIGN_FORMAT, "proxops": __version__}
        self.append([header | {"requested": requested, "units": units}])

    def append(self, records: Sequence[dict[str, Any]]) -> None:
        assert self.file is not None
        try:
            self.file.write("".join(json.dumps(record) + "\n" for record in records).encode())
            self.file.flush()
        except OSError as error:
            raise InputError(f"{self.file.name}: cannot be written: {error.strerror}.") from None
        for record in records:
            self._note(record)

    def read(self, file: BinaryIO) -> bool:
        """Take in every sound line. A damaged one costs its own run only. Return whether the last is whole."""
        line = b"\n"
        for line in file:
            try:
                record = json.loads(line)
                if record.get("campaign_format", 0) > CAMPAIGN_FORMAT:
                    raise InputError(f"{file.name} needs a later release of proxops.")
                self._note(record)
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError):
                continue
        return line.endswith(b"\n")

    def _note(self, record: dict[str, Any]) -> None:
        if "campaign_format" in record:
            self.requested, self.units = int(record["requested"]), record["units"]
            self.release = str(record["proxops"])
        elif record.keys() >= {"seed", "outcome", "chasers", "values", "command_digest"}:
            rows, kind = (self.runs, "run") if "run" in record else (self.trials, "trial")
            rows[record[kind]] = record | {"release": self.release}


def is_campaign(folder: Path) -> bool:
    try:
        return (folder / JOURNAL_FILE).is_file()
    except (OSError, ValueError):
        return False


def read_campaign(folder: Path) -> tuple[Scenario, Journal]:
    """It needs none of the laws that flew it. Raises InputError."""
    journal = Journal()
    try:
        with open(folder / JOURNAL_FILE, "rb") as file:
            journal.read(file)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
    return open_run(folder).scenario, journal


@contextmanager
def open_journal(scenario: Scenario, out: Path | None) -> Iterator[tuple[Path, Journal]]:
    """Start a campaign's folder, or take up the one at `out`."""
    if out is not None and is_campaign(out):
        folder = out
        if not _holds(out, scenario):
            raise InputError(
                f"{out} holds a campaign of another scenario or seed (see its {SCENARIO_FILE}). "
                f"Give another --out, or resume it with: proxops campaign {out}"
            )
    else:
        folder = create_folder(scenario, out)
    try:
        file = open(folder / JOURNAL_FILE, "a+b", buffering=1 << 20)  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}.") from None
    try:
        _lock(file, folder)
        journal = Journal(file=file)
        file.seek(0)
        if not journal.read(file):
            file.write(b"\n")
        yield folder, journal
    finally:
        with suppress(OSError):  # a full disk has been reported already
            file.close()


def _holds(folder: Path, scenario: Scenario) -> bool:
    """An earlier release's file lacks the settings that laws have gained since, until it is loaded with them."""
    if _what_is_flown(open_run(folder).scenario) == _what_is_flown(scenario):
        return True
    try:
        return _what_is_flown(load_stored(folder / SCENARIO_FILE)) == _what_is_flown(scenario)
    except InputError:
        return False


def _what_is_flown(scenario: Scenario) -> dict[str, Any]:
    """The folders searched for laws include the working one, which may differ on resuming."""
    return scenario.document() | {"law_path": None}


def _lock(file: BinaryIO, folder: Path) -> None:
    """This kind of lock does not pass to forked workers, and ends with the process."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder} is being flown by another process.") from None
        except OSError:
            pass  # some network file systems have no locks
