import compileall
import importlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Before several workers start, compile for them all: each kernel once, and on every core."""
    if not config.getoption("numprocesses", None) or hasattr(config, "workerinput"):
        return
    from proxops.compiling import compiling_on_every_core
    from proxops.packages import PACKAGES

    root = Path(__file__).parents[1]
    with compiling_on_every_core():
        for path in (path for package in PACKAGES for path in sorted((root / package).rglob("*.py"))):
            if "\n@kernel\n" in path.read_text(encoding="utf-8"):
                importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
    # Where Python is told to write no bytecode, each process that a test starts would take a second longer.
    for package in (*PACKAGES, "tools/proxops"):
        compileall.compile_dir(root / package, quiet=2)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def spawn():
    """Start `proxops` as a process of its own. Whatever still runs at the end of the test is killed."""
    from tests.support import start_proxops

    processes = []

    def start(*arguments, **options):
        processes.append(start_proxops(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
