import importlib.util
import sys
from pathlib import Path

import pytest
from numba.core import caching

from gnc.maths import kernels

SOURCE = """
from gnc.maths.kernels import kernel

@kernel
def twice(x: float) -> float:
    return 2.0 * x
"""


@pytest.fixture
def load(monkeypatch):
    """Import a module with one kernel, anew each time."""
    path = Path("doubling.py").absolute()
    path.write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(path.with_name("cache")))

    def imported():
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].twice

    return imported


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbi", 30), ("nbc", 300)])
def test_a_damaged_cache_file_is_made_again(load, suffix, kept):
    load()
    [file] = Path("cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert load()(2.0) == 4.0
    assert load().stats.cache_hits


def test_with_no_writable_cache_kernels_are_compiled_all_the_same(load, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    kernels._say_uncached.cache_clear()
    with pytest.warns(RuntimeWarning, match="NUMBA_CACHE_DIR"):
        assert load()(2.0) == 4.0
