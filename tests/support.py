"""What many tests share: small scenarios, the command line, and outside tools."""

import functools
import io
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import typer.main

import proxops
from proxops.cli import build_app, main
from proxops.flying.api import run_unlogged

DATA = Path(__file__).parent / "data"
PROXOPS = [sys.executable, "-m", "proxops"]
# A 100 m regulation in a low orbit, captured in a few hundred ticks. Tests change it by dotted key.
SMALL = DATA / "small.toml"


def small(**overrides):
    """Load the small scenario. In a key, a double underscore stands for a dot."""
    return proxops.load_scenario(SMALL, {key.replace("__", "."): value for key, value in overrides.items()})


def score(scenario):
    """Fly in this process, without logs, and return the first chaser's summary."""
    return run_unlogged(scenario)["chasers"][0]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@functools.cache
def command_tree():
    """Typer would build it again for each command, which takes longer than most of them do."""
    return typer.main.get_command(build_app())


def run_main(arguments):
    with (
        mock.patch.object(sys, "argv", ["proxops", *map(str, arguments)]),
        mock.patch("proxops.cli.build_app", command_tree),
    ):
        main()


def cli(*arguments):
    """Run a command in this process, which saves the two seconds that a new one takes to start."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        run_main(arguments)
    return Outcome(ended.value.code or 0, out.getvalue(), err.getvalue())


def finished(process, timeout=60):
    """Wait for a process from the `spawn` fixture."""
    out, err = process.communicate(timeout=timeout)
    assert "Traceback" not in err, err
    return Outcome(process.returncode, out, err)


def start_proxops(*arguments, **options):
    command = [*PROXOPS, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, timeout=60):
    """Poll until `condition()` gives something, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def required_tool(name):
    """Return a program's path. Without it the test is skipped, or fails where every tool is promised."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("PROXOPS_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return path
