import importlib
import io
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest
from numba.core.errors import TypingError

from gnc.maths.compiling import compiler, host
from proxops.compiling import compiling_on_every_core, pool
from tests.support import SMALL

SOURCE = """
from gnc.maths.kernels import kernel

@kernel
def twice(x: float) -> float:
    return 2.0 * x

@kernel
def thrice(x: float) -> float:
    return twice(x) + x
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def module(monkeypatch, tmp_path):
    """Import a module of kernels that workers take for one of ours."""
    monkeypatch.setattr(host, "cache_folder", "cache")
    monkeypatch.setattr(pool, "PACKAGES", ("multiples",))
    monkeypatch.syspath_prepend(tmp_path)
    before = set(psutil.Process().children()), set(threading.enumerate())

    def imported(source=SOURCE):
        Path("multiples.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.import_module("multiples")

    yield imported
    sys.modules.pop("multiples", None)
    assert set(psutil.Process().children()) <= before[0] and set(threading.enumerate()) <= before[1]


def test_workers_compile_and_store_with_progress_shown_and_then_wiped(module, monkeypatch):
    monkeypatch.delattr(compiler, "machine_code")
    monkeypatch.setattr(sys, "stderr", Terminal())
    with compiling_on_every_core():
        multiples = module()
        assert multiples.twice(2.0) == 4.0
    assert multiples.thrice(2.0) == 6.0
    assert len(list(Path("cache/proxops").iterdir())) == 2
    assert "0 of 2 kernels" in sys.stderr.getvalue() and sys.stderr.getvalue().endswith("\r\x1b[K")


@pytest.mark.parametrize("python", ["no-such-program", "false"])
def test_what_no_worker_compiles_is_compiled_here_before_the_block_ends(module, monkeypatch, capsys, python):
    monkeypatch.setattr(sys, "executable", python)
    with compiling_on_every_core():
        multiples = module()
    monkeypatch.delattr(compiler, "machine_code")
    assert multiples.thrice(2.0) == 6.0
    assert capsys.readouterr() == ("", "")


def test_a_kernel_that_cannot_be_compiled_raises_here(module, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(TypingError, match="nothing"), compiling_on_every_core():
        module(SOURCE.replace("+ x", "+ x.nothing"))


def test_an_error_does_not_wait_and_the_next_block_finishes_the_work(module, monkeypatch):
    with pytest.raises(KeyboardInterrupt), compiling_on_every_core():
        multiples = module()
        raise KeyboardInterrupt
    monkeypatch.setattr(sys, "executable", "false")
    with compiling_on_every_core():
        pass
    monkeypatch.delattr(compiler, "machine_code")
    assert multiples.thrice(2.0) == 6.0


def test_a_warm_start_does_without_numba():
    script = f"import sys, proxops; proxops.run(proxops.load_scenario({str(SMALL)!r})); "
    script += "sys.exit('numba' in sys.modules)"
    assert any(subprocess.run([sys.executable, "-c", script]).returncode == 0 for _ in ("cold", "warm"))
