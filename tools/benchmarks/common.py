"""What the benchmarks share."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
CLOSED_LOOP = HERE / "closed_loop.toml"
PROXOPS = [sys.executable, "-m", "proxops"]
FIRST_RELEASE = "f1c8e30"
_FLOATS = HERE.parents[1] / "tests" / "data" / "floats"
FLOATS = {
    "`free-flyer`": "free-flyer",
    "Like SPOT": str(_FLOATS / "light.toml"),
    "Like REACSA": str(_FLOATS / "heavy.toml"),
}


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


def proxops_json(*arguments: object, environment: dict[str, str] | None = None) -> Any:
    """Run a command in a process of its own, in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*PROXOPS, *map(str, arguments), "--json"]
        return json.loads(
            subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=False).stdout
        )


def environment_of(root: Path) -> dict[str, str]:
    """Return the environment in which `PROXOPS` runs the tree at `root`, and keeps its bytecode as usual."""
    return os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{root / 'tools'}", "PYTHONDONTWRITEBYTECODE": ""}


@contextmanager
def source_tree(commit: str = FIRST_RELEASE) -> Iterator[Path]:
    """Give a commit's files, release 0.1.0's by default, in a scratch folder. Nothing in it is compiled yet."""
    archive = subprocess.run(
        ["git", "archive", commit], cwd=HERE.parents[1], capture_output=True, check=False
    )
    if archive.returncode:
        sys.exit(f"This benchmark needs a clone whose history holds commit {commit}.")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
        yield Path(folder)
