"""The time from a command to its first tick, with kernels cached, and to `--help`."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import CLOSED_LOOP, PROXOPS, Row

ROUNDS = 7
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


def _help_s() -> float:
    began = time.perf_counter()
    subprocess.run([*PROXOPS, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def start() -> Iterator[Row]:
    for work, measure, target in (
        ("Warm start to first tick, over ZeroMQ (s)", _first_tick_s, 2.0),
        ("`--help` (s)", _help_s, 0.3),
    ):
        seconds = statistics.median(measure() for _ in range(ROUNDS))
        yield Row(work, f"{seconds:.2f} s", "", seconds, target)
