"""Parks `free-flyer` in real time through each pose source and valve driver, and times the valves after failures.

Everything is a stand-in on loopback. It takes about ten minutes, mostly asleep, and exits 1 on any miss.
Name "park" or "kill" to do only that, and then any pairs, as in `park px4:px4`.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from re import findall

import psutil
from common import PROXOPS
from rig_lab import lab_for

from hil.rigs.standins.lab import LabProcess
from hil.system.pacing import now_ns
from proxops.scenario.source import BUNDLED

POSES, VALVES = ("natnet", "qualisys", "ros2", "px4", "own"), ("firmware", "compiled", "spot", "px4", "own")
FAILURES = ("executive", "rig", "pose", "computer")
AT_ONCE, LONGEST_WATCH = 3, 4.0


@contextmanager
def started(*arguments: object, folder: Path) -> Iterator["subprocess.Popen[str]"]:
    command = [*PROXOPS, *map(str, arguments)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def flight(
    pose: str, valves: str, heavy: bool
) -> Iterator[tuple["subprocess.Popen[str]", "subprocess.Popen[str]", LabProcess]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # A heavy float keeps its valves open, so that each failure finds one open.
        text = (BUNDLED / "free-flyer.toml").read_text()
        (folder / "float.toml").write_text(text.replace('"17.8 kg"', '"900 kg"') if heavy else text)
        path, lab = stack.enter_context(lab_for(folder, "float.toml", pose, valves))
        rig = stack.enter_context(started("rig", path, "--listen", "tcp://127.0.0.1:0", folder=folder))
        assert rig.stdout is not None and rig.stderr is not None
        if not (url := rig.stdout.readline().strip()):
            raise RuntimeError(rig.stderr.read())
        lab.reset()
        options = ("--connect", url, "--pace", "realtime", "--arm", "--json")
        yield rig, stack.enter_context(started("fly", "float.toml", *options, folder=folder)), lab


def park(pose: str, valves: str) -> tuple[str, bool]:
    with flight(pose, valves, heavy=False) as (_, executive, lab):
        [own] = json.loads(executive.communicate()[0])["chasers"]
        truth = lab.judge()
    if truth is None:
        return f"| {pose} | {valves} | {own['reason']} |", False
    parked = own["outcome"] == truth["outcome"] == "success"
    verdict = "parked" if parked else f"MISSED: {own['reason']}; in truth, {truth['reason']}"
    errors = f"{1e3 * truth['position_error_m']:.1f} mm, {57.296 * truth['attitude_error_rad']:.2f} deg"
    return (
        f"| {pose} | {valves} | {own['time_s']:.1f} s | {truth['delta_v_mps']:.3f} m/s | {errors} | {verdict} |",
        parked,
    )


def closing_time(pose: str, valves: str, failure: str) -> tuple[float, float | None]:
    """Return how long a valve stayed open, and the longest that the rig had stated."""
    with flight(pose, valves, heavy=True) as (rig, executive, lab):
        assert rig.stderr is not None
        stated = dict(
            zip(FAILURES, map(float, findall(r"([\d.]+) s if", rig.stderr.readline())), strict=False)
        )
        deadline, open_frames = time.monotonic() + 60.0, 0
        while open_frames < 50:
            open_frames = open_frames + 1 if now_ns() - lab.last_open_ns() < 3e7 else 0
            if time.monotonic() > deadline:
                raise RuntimeError(f"{pose} and {valves}: no valve stayed open")
        victims = [psutil.Process((executive if failure == "executive" else rig).pid)]
        victims += victims[0].children() if failure == "computer" else []
        failed_ns = now_ns()
        if failure == "pose":
            lab.show("silent")
        else:
            for blow in (psutil.Process.suspend, psutil.Process.kill):  # so that neither sees the other go
                for victim in victims:
                    blow(victim)
        time.sleep(LONGEST_WATCH)
        return max(0.0, (lab.last_open_ns() - failed_ns) / 1e9), stated.get(failure)


def kill(pose: str, valves: str) -> tuple[str, bool]:
    times = [closing_time(pose, valves, failure) for failure in FAILURES]
    cells = [
        f"{took:.2f} s ({stated:g})" if stated else f"still open after {took:.0f} s" for took, stated in times
    ]
    kept = all(stated is None or took <= stated for took, stated in times)
    return f"| {pose} | {valves} | {' | '.join(cells)} | {'within' if kept else 'MISSED'} |", kept


def main() -> None:
    named = [tuple(each.split(":")) for each in sys.argv[2:]]
    tables = {
        "park": (
            park,
            [(pose, valves) for pose in POSES for valves in VALVES],
            "Time | Delta-v | True error",
        ),
        "kill": (
            kill,
            list(zip(POSES, VALVES, strict=True)),
            " | ".join(f"{each} (stated)" for each in FAILURES),
        ),
    }
    passed = True
    for work, pairs, heading in (tables[name] for name in sys.argv[1:2] or tables):
        print(f"| Pose | Valves | {heading} | Verdict |", flush=True)
        with ProcessPoolExecutor(AT_ONCE) as pool:
            for row, is_good in pool.map(work, *zip(*(named or pairs), strict=True)):
                print(row, flush=True)
                passed &= is_good
    sys.exit(not passed)


if __name__ == "__main__":
    main()
