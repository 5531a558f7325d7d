"""Flies this tree against an earlier release, in both directions: `sim`, `fly`, the emulator and the firmware.

    git worktree add ../release COMMIT
    python tools/benchmarks/versions.py ../release

Each pairing must succeed in as many ticks, and on the same delta-v, as its host does with a plant of its own.
Where only the firmware differs, its commands must be the same too: two releases' truths may differ by a micrometre.
Exits 1 if one does not.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from common import HERE, PROXOPS, environment_of

OURS = HERE.parents[1]
DOCKING = (
    "docking",
    "--set",
    "chaser.0.position=[0.3, -12, 0.2]",
    "--set",
    "chaser.0.velocity=[0, 0, 0]",
    "--set",
    'chaser.0.phase=[{law="approach", contact_speed="3 cm/s"}]',
)
PATIENT = ("--wait", "300")

DELTA_V_TOLERANCE = 1e-4


class Ending(NamedTuple):
    outcome: str
    ticks: int = 0
    delta_v: float = 0.0
    digest: str = ""

    def is_as_good_as(self, other: "Ending") -> bool:
        is_as_cheap = math.isclose(self.delta_v, other.delta_v, rel_tol=DELTA_V_TOLERANCE)
        is_alike = (self.ticks, self.digest) == (other.ticks, other.digest)
        return self.outcome == other.outcome == "success" and is_alike and is_as_cheap

    def __str__(self) -> str:
        return self.outcome + f" in {self.ticks} ticks, on {self.delta_v:.6g} m/s {self.digest}" * bool(
            self.ticks
        )


class Tree:
    def __init__(self, name: str, root: Path, folder: Path) -> None:
        self.name, self._folder = name, folder
        self._environment = environment_of(root)
        self.firmware = folder / name / "rig"
        make = ["make", "-s", "-C", root / "hil" / "firmware", f"BUILD={self.firmware.parent}", "host"]
        subprocess.run(list(map(str, make)), check=True)

    @contextmanager
    def serving(self, *arguments: str) -> Iterator[str]:
        """Give the URL of a command that listens, or with no arguments of the firmware."""
        command = [*PROXOPS, *arguments] if arguments else [str(self.firmware)]
        streams: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, cwd=self._folder, env=self._environment, **streams) as process:
            try:
                yield next(
                    found[0]
                    for line in process.stdout or ()
                    if (found := re.search(r"(tcp|serial)://\S+", line))
                )
            finally:
                process.terminate()

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [*PROXOPS, *arguments, "--json"]
        return subprocess.run(
            command, cwd=self._folder, env=self._environment, capture_output=True, text=True
        )

    def fly(self, url: str, *scenario: str, exactly: bool = False) -> Ending:
        flown = self.run("fly", *scenario, "--connect", url, *PATIENT)
        if not flown.stdout:
            return Ending(flown.stderr.strip().splitlines()[-1])
        summary = json.loads(flown.stdout)
        digest = summary["command_digest"][:16] if exactly else ""
        return Ending(summary["outcome"], summary["ticks"], summary["chasers"][0]["delta_v_mps"], digest)


def pairings(host: Tree, plant: Tree) -> Iterator[tuple[str, Ending]]:
    for listen in ("tcp://127.0.0.1:0", "pty://"):
        with plant.serving("sim", *DOCKING, "--listen", listen, *PATIENT) as url:
            yield f"fly and sim on {listen[:3]}", host.fly(url, *DOCKING)
    with plant.serving("bench", "emulate", "--baud", "4000000", "--latency", "0") as url:
        yield "fly and the emulator", host.fly(url, "air-bearing-table", "--arm")
    with plant.serving() as board:
        benched = ("bench-valves", "--listen", "tcp://127.0.0.1:0", "--bench", board, "--arm", *PATIENT)
        with host.serving("sim", *benched) as url:
            yield "sim --bench and the firmware", host.fly(url, "bench-valves", "--arm", exactly=True)
    with plant.serving() as board:
        checked = host.run("bench", "check", board, "--arm", "--pings", "5")
        yield "bench check and the firmware", Ending(checked.stdout if checked.returncode else "success")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        old, new = (
            Tree(name, root, Path(folder))
            for name, root in (("old", Path(sys.argv[1]).resolve()), ("new", OURS))
        )
        failed = False
        for host, plant in ((old, new), (new, old)):
            before = dict(pairings(host, host))
            for what, result in pairings(host, plant):
                is_same = result.is_as_good_as(before[what])
                failed |= not is_same
                print(
                    f"{host.name} host, {plant.name} plant: {what}: {result}",
                    "" if is_same else f"WAS {before[what]}",
                    flush=True,
                )
        with old.serving() as board:
            print(
                "a rigid body on the old firmware:",
                new.fly(board, str(OURS / "tests/data/floats/light.toml")),
            )
        with new.serving("bench", "emulate", str(OURS / "tests/data/floats/light.toml")) as url:
            print("the old fly on a rigid body:", old.fly(url, "air-bearing-table"))
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
