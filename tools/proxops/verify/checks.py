"""One figure of ours, what it is held to, and the verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxops.flying.api import run, run_unlogged
from proxops.loading import load_scenario
from proxops.runs.history import History
from proxops.scenario.schema import Scenario
from proxops.scenario.source import BUNDLED

# A tolerance is how far ours may lie to either side, or how far below and how far above.
Tolerance = float | tuple[float, float]
AT_MOST = (math.inf, 0.0)
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Check:
    """`printed` is the paper's figure, and `independent` comes from a computation that shares no code with ours.

    Where there are both, the paper is wrong: ours is held to the independent figure, and `note` says why.
    """

    table: str
    quantity: str
    unit: str
    ours: ArrayLike | None
    printed: ArrayLike | None = None
    independent: ArrayLike | None = None
    tolerance: Tolerance = 0.0
    note: str | None = None

    @property
    def basis(self) -> str:
        return "printed" if self.independent is None else "independent"

    @property
    def margins(self) -> tuple[float, float]:
        return self.tolerance if isinstance(self.tolerance, tuple) else (self.tolerance, self.tolerance)

    @property
    def passed(self) -> bool:
        expected = self.printed if self.independent is None else self.independent
        if self.ours is None or expected is None or np.shape(self.ours) != np.shape(expected):
            return False
        excess, (below, above) = np.subtract(self.ours, expected), self.margins
        return bool(np.all((excess >= -below - _ROUNDING) & (excess <= above + _ROUNDING)))

    def document(self) -> dict[str, Any]:
        return {
            "table": self.table,
            "quantity": self.quantity,
            "unit": self.unit,
            "basis": self.basis,
            **{key: np.asarray(getattr(self, key)).tolist() for key in ("printed", "independent", "ours")},
            "tolerance_below": self.margins[0],
            "tolerance_above": self.margins[1],
            "verdict": "pass" if self.passed else "miss",
            "note": self.note,
        }


def bundled(name: str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load by path, since a file of the same name in the working folder would otherwise come first."""
    return load_scenario(BUNDLED / f"{name}.toml", overrides)


def scored(scenario: Scenario) -> dict[str, Any]:
    """Fly a lone chaser, and return its summary with the target's last state."""
    summary = run_unlogged(scenario)
    return {**summary["chasers"][0], "target_final_eci": summary["target_final_eci"]}


def recorded(scenario: Scenario) -> list[tuple[dict[str, Any], History]]:
    """Fly, and return each chaser's summary and history."""
    summary, histories = run(scenario)
    return [(chaser, histories[chaser["name"]]) for chaser in summary["chasers"]]


def arrival_time(chaser: dict[str, Any]) -> float | None:
    """Return when a chaser ended (s), or None if that was not on its goal."""
    return chaser["time_s"] if chaser["outcome"] == "success" else None
