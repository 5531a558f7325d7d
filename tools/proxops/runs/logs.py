"""The logs of a stored run, and the histories joined from them."""

import functools
from pathlib import Path

from hil.logs.reader import Log, LogError, read_log
from proxops.errors import InputError
from proxops.runs.folder import log_path
from proxops.runs.history import History, history_of
from proxops.scenario.schema import Scenario


class RunLogs:
    """A stored run, read as far as it goes. Each list has an entry a chaser; a log is None if it is absent."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.folder, self.scenario = folder, scenario

    @functools.cached_property
    def flight_logs(self) -> list[Log | None]:
        return self._logs("flight")

    @functools.cached_property
    def truth_logs(self) -> list[Log | None]:
        return self._logs("truth")

    @functools.cached_property
    def history(self) -> dict[str, History]:
        """The history of each chaser that has one, by name."""
        sides = zip(self.scenario.chaser, self.flight_logs, self.truth_logs, strict=True)
        histories = {
            chaser.name: history_of(flight, truth, self.scenario.executive.period_ns)
            for chaser, flight, truth in sides
        }
        return {name: history for name, history in histories.items() if len(history.time)}

    def _logs(self, side: str) -> list[Log | None]:
        paths = [log_path(self.folder, side, index) for index in range(len(self.scenario.chaser))]
        try:
            return [read_log(path) if path.exists() else None for path in paths]
        except LogError as error:
            raise InputError(str(error)) from None
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
