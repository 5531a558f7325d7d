"""Guidance, navigation and control for rendezvous, docking and formation flying.

import proxops
summary, history = proxops.run(proxops.load_scenario("cw-lqr-hybrid"))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from proxops.api import Result, run
    from proxops.errors import InputError
    from proxops.history import History
    from proxops.runs import Run, open_run
    from proxops.scenario.loading import load_scenario
    from proxops.scenario.schema import Scenario

__all__ = ["History", "InputError", "Result", "Run", "Scenario", "load_scenario", "open_run", "run"]
__version__ = "0.1.0"

# Imported on first use, so that `proxops --help` loads no numerical library.
_HOMES = {
    "History": "history",
    "InputError": "errors",
    "Result": "api",
    "Run": "runs",
    "Scenario": "scenario.schema",
    "load_scenario": "scenario.loading",
    "open_run": "runs",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'proxops' has no attribute {name!r}")
    return getattr(import_module(f"proxops.{_HOMES[name]}"), name)
