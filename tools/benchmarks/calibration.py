"""Calibrates floats whose thrusters are each 20 % off, with one pair swapped, for docs/bring-up.md.

    python tools/benchmarks/calibration.py [SEEDS] [--rig POSE VALVES]

It uses `bench emulate` in lockstep. With --rig it takes `free-flyer` through `proxops rig` and stand-ins, in real
time, which is about three minutes a seed and needs an idle machine. It exits 1 on any miss.
"""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from common import FLOATS
from rig_lab import lab_for

import proxops
from proxops.scenario.source import read_source
from tests.bench_support import Forked, emulated

FAST_LINE, IN_LOCKSTEP = ("--baud", 4_000_000, "--latency", 0), ("--pace", "lockstep", "--wait", 300)
FLOAT = "float.toml"


def calibrated(pair: Sequence[int], parts: Sequence[str]) -> dict[str, Any]:
    """Return the report on `FLOAT`, with the wires of this pair of thrusters crossed."""
    with ExitStack() as stack:
        if parts:
            path, _ = stack.enter_context(lab_for(Path.cwd(), FLOAT, *parts))
            document, channels = read_source(path, "").document, np.arange(1, 9)
            channels[pair] = channels[pair[::-1]]
            document["valves"]["channels"] = channels.tolist()
            path.write_text(tomli_w.dumps(document))
            rig = stack.enter_context(Forked("rig", path, "--listen", "tcp://127.0.0.1:0", "--wait", 30))
            device: tuple[object, ...] = (rig.said(r"(tcp://\S+)"),)
        else:
            _, url = stack.enter_context(
                emulated(FLOAT, *FAST_LINE, "--swap", f"{pair[0] + 1},{pair[1] + 1}")
            )
            device = (url, *IN_LOCKSTEP)
        command = stack.enter_context(
            Forked("bench", "calibrate", *device, "--scenario", FLOAT, "--arm", "--json")
        )
        command.process.join()
        report: dict[str, Any] = command.finished().json
        return report


def trial(name: str, seed: int, parts: Sequence[str]) -> tuple[float, bool, float, float, float]:
    """Return the worst force's error, whether just the pair was named, the delay's and tilt's errors, the reach."""
    random = np.random.default_rng(seed)
    errors, pair = random.choice([-0.2, 0.2], 8), random.choice(8, 2, replace=False).tolist()
    changes = {"seed": seed, "chaser.thrusters.scale_error": errors.tolist()}
    # A stand-in holds its float until it is armed, and would then let it go spinning.
    scenario = proxops.load_scenario(
        name, changes | ({"chaser.attitude": {"yaw": "30 deg"}} if parts else {})
    )
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path(FLOAT).write_text(tomli_w.dumps(scenario.document()))
        report = calibrated(pair, parts)
    failed = {each["check"]: each["detail"] for each in report["findings"] if each["verdict"] == "fail"}
    swapped = {check.split()[1] for check, detail in failed.items() if "SWAPPED" in detail}
    is_named = swapped == {str(index + 1) for index in pair} and len(failed) == 2
    if not is_named:
        print(f"{name}, seed {seed}: {failed}", file=sys.stderr)
    if not report["thrusters"]:
        return np.inf, False, np.inf, np.inf, np.inf
    thrusters = scenario.chaser[0].thrusters
    true = np.array([each.force for each in thrusters.fitted]) * (1.0 + errors)
    true[pair] = true[pair[::-1]]
    worst = np.abs([each["force_n"] for each in report["thrusters"]] / true - 1.0).max()
    assert scenario.table is not None and scenario.table.slope is not None
    tilt = np.abs(np.subtract(report["slope_rad"], scenario.table.slope)).max()
    return worst, is_named, abs(report["delay_s"] - thrusters.lag), tilt, report["farthest_m"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", nargs="?", type=int, default=10)
    parser.add_argument("--rig", nargs=2, default=(), metavar=("POSE", "VALVES"))
    asked, missed = parser.parse_args(), False
    print("| Float | Force | Swaps named | Delay | Tilt | Farthest |\n|---|---|---|---|---|---|")
    for label, name in list(FLOATS.items())[: 1 if asked.rig else None]:
        trials = [trial(name, seed, asked.rig) for seed in range(1, 1 + asked.seeds)]
        force, named, delay, tilt, reach = np.array(trials).T
        counts = f"{100 * force.max():.1f} % | {named.sum():.0f} of {asked.seeds}"
        rest = f"{1e3 * delay.max():.0f} ms | {np.degrees(tilt.max()):.4f} deg | {reach.max():.2f} m"
        print(f"| {', '.join([label, *asked.rig])} | {counts} | {rest} |", flush=True)
        missed |= force.max() > 0.03 or not named.all()
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
