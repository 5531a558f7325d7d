"""A stored run, as users open it."""

import functools
import json
from pathlib import Path
from typing import Any

from proxops.errors import InputError
from proxops.runs.folder import SCENARIO_FILE, SUMMARY_FILE
from proxops.runs.logs import RunLogs
from proxops.scenario.parsing import parsed
from proxops.scenario.source import read_source


class Run(RunLogs):
    """A stored run, read as far as it goes: its `scenario`, `summary`, `history` and logs."""

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        from proxops.runs.summary import summary_from_logs  # it loads the kernels

        try:
            summary: dict[str, Any] = json.loads((self.folder / SUMMARY_FILE).read_bytes())
        except (OSError, ValueError):
            return summary_from_logs(self)
        return summary


def open_run(folder: str | Path) -> Run:
    """Open a run's folder. It needs none of the laws that flew it. Raises InputError."""
    path = Path(folder, SCENARIO_FILE)
    if not path.is_file():
        problem = f"it has no {SCENARIO_FILE}" if path.parent.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run: {problem}.")
    return Run(path.parent, parsed(read_source(path, str(path))))
