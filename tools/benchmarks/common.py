"""What the benchmarks share."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
CLOSED_LOOP = HERE / "closed_loop.toml"
PROXOPS = [sys.executable, "-m", "proxops"]


@dataclass(frozen=True)
class Row:
    """One line of the table. `figure` is what the target is about, as a rule a ratio."""

    work: str
    ours: str
    baseline: str
    figure: float
    target: float

    def __str__(self) -> str:
        verdict = "met" if self.figure <= self.target else "MISSED"
        return f"| {self.work} | {self.ours} | {self.baseline} | {self.figure:.3g} | {self.target:g} | {verdict} |"


def proxops_json(*arguments: object) -> Any:
    """Run a command in a process of its own, in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*PROXOPS, *map(str, arguments), "--json"]
        return json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False).stdout)
