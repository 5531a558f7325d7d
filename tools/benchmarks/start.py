"""The time from a command to its first tick, with kernels cached; to `--help`; and of the demo's first flight."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import CLOSED_LOOP, FIRST_RELEASE, HERE, PROXOPS, Row, environment_of, source_tree

ROUNDS, FIRST_FLIGHTS = 15, 3
# A first phase that notes the time and hands over at once.
_STOPWATCH = """
import pathlib, time
from gnc.guidance import Demand, Law

class Stopwatch(Law):
    def step(self, state):
        return Demand()

    def finished(self, state, goal_held):
        pathlib.Path("first-tick").write_text(repr(time.time()))
        return True
"""


def _first_tick_s() -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stopwatch.py").write_text(_STOPWATCH)
        phases = 'chaser.phase=[{law = "stopwatch:Stopwatch"}, {law = "lqr", r = 1e9}]'
        command = [*PROXOPS, "run", str(CLOSED_LOOP), "--set", phases, "--set", "executive.duration=1"]
        began = time.time()
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=False)
        return float(Path(folder, "first-tick").read_text()) - began


def _seconds(*command: str, environment: dict[str, str] | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began


def start() -> Iterator[Row]:
    for package in ("gnc", "sim", "hil", "tools/proxops"):  # as pip has done for numba
        compileall.compile_dir(HERE.parents[1] / package, quiet=2)
    _first_tick_s()
    rounds = [
        (_first_tick_s(), _seconds(sys.executable, "-c", "import numba"), _seconds(*PROXOPS, "--help"))
        for _ in range(ROUNDS)
    ]
    ours, numba, helping = map(statistics.median, zip(*rounds, strict=True))
    yield Row(
        "Warm start to the first tick, against `import numba`",
        f"{ours:.2f} s",
        f"{numba:.2f} s",
        ours / numba,
        2.0,
    )
    yield Row("`--help` (s)", f"{helping:.2f} s", "", helping, 0.3)


def _first_flight_s(commit: str, demo: str) -> float:
    with source_tree(commit) as root, tempfile.TemporaryDirectory() as cache:
        environment = environment_of(root) | {"NUMBA_CACHE_DIR": os.fspath(cache)}
        return _seconds(*PROXOPS, "run", demo, "--report", environment=environment)


def first_flight() -> Iterator[Row]:
    """Each release flies its own demo, with nothing compiled. This one is taken from the last commit."""
    rounds = [
        (_first_flight_s("HEAD", "rigid-docking"), _first_flight_s(FIRST_RELEASE, "docking"))
        for _ in range(FIRST_FLIGHTS)
    ]
    now, then = map(statistics.median, zip(*rounds, strict=True))
    yield Row("The demo's first flight, against 0.1.0's", f"{now:.1f} s", f"{then:.1f} s", now / then, 0.75)
