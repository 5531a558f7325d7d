"""Flies floats in real time against stand-ins on loopback, for docs/rigs.md. It exits 1 on any miss.

    python tools/benchmarks/rigs.py [serial] [park] [kill] [stall] [--all] [--only WORD] [--at-once N]

| Table | Flies |
|---|---|
| serial | Each float on `bench emulate`, at 115200 baud |
| park | `free-flyer` through each pose source and valve driver, and the other floats on the boards that suit them |
| kill | A float with a valve open, to time that valve after each failure |
| stall | `free-flyer`, while its computer is stopped again and again |

Together they take about three minutes. Run them on an idle machine: a busy one stretches the pulses.
"""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import psutil
import tomli_w
from common import FLOATS
from rig_lab import STRAINING, lab_for

import proxops
from hil.bench.testbed import verdict_text
from hil.rigs.standins.lab import LabProcess
from hil.system.pacing import now_ns
from tests.bench_support import Forked

POSES, VALVES = ("natnet", "qualisys", "ros2", "px4", "own"), ("spot", "firmware", "compiled", "px4", "own")
FAILURES = ("executive", "rig", "pose", "computer")
LONGEST_WATCH, STALLS, BETWEEN_STALLS = 3.0, (0.15, 0.3, 0.7, 1.2), 3.0
# SPOT's own arrangement: control at 20 Hz, and duties that its board turns into pulses at 5 Hz.
AS_SPOT = {"executive.rate": 20, "chaser.thrusters.valves": "proportional", "chaser.thrusters.min_on_time": 0}
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {name: (path, {}) for name, path in FLOATS.items()} | {
    "Like SPOT, on its PWM": (FLOATS["Like SPOT"], AS_SPOT),
    "Like REACSA, without its wheel": (FLOATS["Like REACSA"], {"chaser.wheels": []}),
    "straining": (FLOATS["`free-flyer`"], STRAINING),
}
FREE_FLYER = "`free-flyer`"
Row = tuple[list[str], bool]


@dataclass
class Flight:
    plant: Forked
    executive: Forked
    lab: LabProcess | None

    def verdict(self) -> Row:
        """It has parked only if both the executive and the truth say so, and no fault was found."""
        summary = self.executive.finished().json
        [own], timing = summary["chasers"], summary["timing"]
        if own["outcome"] != "success" or own["detections"]:
            return ["", "", "", f"MISSED: {own['reason']}; {own['detections']}"], False
        truth = self.plant.said("(truth: .*)") if self.lab is None else verdict_text(self.lab.judge() or {})
        parked, figures = truth.startswith("truth: success"), truth.rpartition("; ")[2]
        cells = [f"{own['time_s']:.1f} s", figures, str(timing["skipped"])]
        return [*cells, "parked" if parked else f"MISSED in {truth}"], parked


@contextmanager
def flight(variant: str, pose: str = "", valves: str = "") -> Iterator[Flight]:
    """Without a pose source, the plant is the emulator."""
    with ExitStack() as stack:
        stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        Path("float.toml").write_text(tomli_w.dumps(proxops.load_scenario(*VARIANTS[variant]).document()))
        lab, command = None, ["bench", "emulate", "float.toml"]
        if pose:
            path, lab = stack.enter_context(lab_for(Path.cwd(), "float.toml", pose, valves))
            command = ["rig", str(path), "--listen", "tcp://127.0.0.1:0", "--wait", "30"]
        plant = stack.enter_context(Forked(*command))
        options = (
            "--connect",
            plant.said(r"((?:tcp|serial)://\S+)"),
            "--pace",
            "realtime",
            "--arm",
            "--json",
        )
        yield Flight(plant, stack.enter_context(Forked("fly", "float.toml", *options)), lab)


def park(*case: str) -> Row:
    with flight(*case) as flown:
        return flown.verdict()


def closing_time(pose: str, valves: str, failure: str) -> tuple[float, float | None]:
    """Return how long a valve stayed open, and the longest that the rig had stated."""
    with flight("straining", pose, valves) as flown:
        lab, promise = flown.lab, flown.plant.said("(The valves close within.*)")
        stated = dict(zip(FAILURES, map(float, re.findall(r"([\d.]+) s if", promise)), strict=False))
        assert lab is not None
        deadline, open_frames = time.monotonic() + 60.0, 0
        while open_frames < 50:
            open_frames = open_frames + 1 if now_ns() - lab.last_open_ns() < 3e7 else 0
            if time.monotonic() > deadline:
                raise RuntimeError(f"{pose} and {valves}: no valve stayed open")
        victims = [psutil.Process((flown.executive if failure == "executive" else flown.plant).process.pid)]
        victims += victims[0].children() if failure == "computer" else []
        if failure == "pose":
            lab.show("silent")
        else:
            for blow in (psutil.Process.suspend, psutil.Process.kill):  # so that neither sees the other go
                for victim in victims:
                    blow(victim)
        failed_ns = now_ns()
        time.sleep(LONGEST_WATCH)
        return max(0.0, (lab.last_open_ns() - failed_ns) / 1e9), stated.get(failure)


def kill(pose: str, valves: str) -> Row:
    times = [closing_time(pose, valves, failure) for failure in FAILURES]
    cells = [f"{took:.2f} s ({stated:g})" if stated else "stays open, as stated" for took, stated in times]
    kept = all(stated is None or took <= stated for took, stated in times)
    return [*cells, "within" if kept else "MISSED"], kept


def stall(stopped: str, *parts: str) -> Row:
    """Stop the executive, or the rig's processes with it. The float, its cameras and its board go on."""
    with flight(FREE_FLYER, *parts) as flown:
        flown.plant.said(r"\barmed")
        victims, plant = (
            [psutil.Process(flown.executive.process.pid)],
            psutil.Process(flown.plant.process.pid),
        )
        victims += [plant, *plant.children()] if stopped == "computer" else []
        for seconds in STALLS:
            time.sleep(BETWEEN_STALLS)
            if not flown.executive.process.is_alive():
                break
            for victim in victims:
                victim.suspend()
            time.sleep(seconds)
            for victim in victims:
                victim.resume()
        return flown.verdict()


def tables(every_pair: bool) -> dict[str, tuple[Callable[..., Row], str, list[tuple[str, ...]]]]:
    pairs = list(product(POSES, VALVES) if every_pair else zip(POSES, VALVES, strict=True))
    parked = "Time | Truth | Skipped ticks"
    others = [
        ("Like SPOT", "natnet", "spot"),
        ("Like SPOT, on its PWM", "natnet", "spot"),
        ("Like REACSA, without its wheel", "qualisys", "firmware"),
    ]
    stalled = [("executive",), ("computer",), ("executive", "natnet", "firmware")]
    stalled += [("computer", "natnet", "firmware"), ("computer", "qualisys", "compiled")]
    return {
        "serial": (park, f"Float | {parked}", [(name,) for name in FLOATS]),
        "park": (park, f"Float and parts | {parked}", [*((FREE_FLYER, *pair) for pair in pairs), *others]),
        "kill": (kill, " | ".join(["Parts", *(f"{each} (stated)" for each in FAILURES)]), list(pairs)),
        "stall": (stall, f"Stopped, and parts | {parked}", list(stalled)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help="all four by default")
    parser.add_argument("--all", action="store_true", help="every pair of parts, and not each part once")
    parser.add_argument("--only", default="", help="only the rows whose names hold this")
    parser.add_argument("--at-once", type=int, default=5, help="flights at a time")
    asked, passed = parser.parse_args(), True
    known = tables(asked.all)
    with ProcessPoolExecutor(asked.at_once) as pool:
        flying = {
            name: {
                label: pool.submit(known[name][0], *case)
                for case in known[name][2]
                if asked.only in (label := ", ".join(case))
            }
            for name in asked.tables or known
        }
        for name, rows in flying.items():
            print(f"\n| {known[name][1]} | Verdict |", flush=True)
            for label, row in rows.items():
                cells, is_good = row.result()
                print(f"| {label} | {' | '.join(cells)} |", flush=True)
                passed &= is_good
    sys.exit(not passed)


if __name__ == "__main__":
    main()
