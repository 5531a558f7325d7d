"""Guidance, navigation and control for rendezvous, docking and formation flying.

import proxops
summary, history = proxops.run(proxops.load_scenario("cw-lqr-hybrid"))
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from proxops.packages import claim_packages
from proxops.version import __version__ as __version__

if TYPE_CHECKING:
    from proxops.errors import InputError
    from proxops.flying.api import Result, run
    from proxops.flying.stepping import executive
    from proxops.loading import load_scenario
    from proxops.runs.history import History
    from proxops.runs.run import Run, open_run
    from proxops.scenario.schema import Scenario

__all__ = [
    "History",
    "InputError",
    "Result",
    "Run",
    "Scenario",
    "executive",
    "load_scenario",
    "open_run",
    "run",
]

claim_packages()
vars(import_module("gnc.maths.compiling.host"))["cache_folder"] = os.environ.get("NUMBA_CACHE_DIR", "")

# Imported on first use, so that `proxops --help` loads no numerical library.
_HOMES = {
    "History": "runs.history",
    "InputError": "errors",
    "Result": "flying.api",
    "Run": "runs.run",
    "Scenario": "scenario.schema",
    "executive": "flying.stepping",
    "load_scenario": "loading",
    "open_run": "runs.run",
    "run": "flying.api",
}


def __getattr__(name: str) -> Any:
    if name == "plant":
        return import_module("proxops.plant")
    if name not in _HOMES:
        raise AttributeError(f"module 'proxops' has no attribute {name!r}")
    with import_module("proxops.compiling").compiling_on_every_core():
        return getattr(import_module(f"proxops.{_HOMES[name]}"), name)
