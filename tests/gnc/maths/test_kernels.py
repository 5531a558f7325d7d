import importlib.util
import itertools
import math
import pickle
import sys
import weakref
from pathlib import Path
from typing import Annotated

import numba
import numpy as np
import pytest

from gnc.maths.algebra import all_finite
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.compiling import compiler, host, store
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Records, new_record, record_type

SOURCE = """
import numpy as np
from gnc.maths.kernels import helper, kernel

GAINS, TABLE = (2.0, 3.0), np.array([0.0])

@helper
def gain():
    return GAINS[0] + TABLE[0]

@kernel
def twice(x: float) -> float:
    return gain() * x
"""
BODY = record_type(mass=1, place=3, inertia=(2, 3))


@pytest.fixture
def compiled(monkeypatch):
    """The names of the kernels that are compiled from now on."""
    names, machine_code = [], compiler.machine_code
    monkeypatch.setattr(
        compiler, "machine_code", lambda each: names.append(each.__name__) or machine_code(each)
    )
    return names


@pytest.fixture
def load(monkeypatch):
    """Import a module with one kernel, anew each time."""
    monkeypatch.setattr(host, "cache_folder", "cache")
    paths = (Path(f"doubling{number}.py").absolute() for number in itertools.count())

    def imported(source=SOURCE):
        (path := next(paths)).write_text(source)
        spec = importlib.util.spec_from_file_location("doubling", path)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].twice

    return imported


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:300], lambda code: code[:200] + bytes(64) + code[264:]]
)
def test_a_damaged_cache_file_is_made_again(load, compiled, damage):
    load()
    [file] = Path("cache/proxops").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert load()(2.0) == load()(2.0) == 4.0
    assert compiled == ["twice", "twice"]


def test_with_no_writable_cache_kernels_are_compiled_all_the_same(load):
    Path("cache").write_text("a file, where a folder should be")
    store._say_uncached.cache_clear()
    with pytest.warns(RuntimeWarning, match="NUMBA_CACHE_DIR"):
        assert load()(2.0) == 4.0


def test_a_read_only_installation_keeps_its_kernels_in_the_home_folder(load, compiled, monkeypatch):
    Path("installed").write_text("")
    monkeypatch.setattr(host, "cache_folder", "")
    monkeypatch.setattr(store, "_IN_TREE", Path("installed/kernels"))
    monkeypatch.setattr(Path, "home", lambda: Path("home"))
    assert load()(2.0) == load()(2.0) == 4.0
    assert compiled == ["twice"]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("(2.0,", "(5.0,", 10.0),
        ("[0.0]", "[1.0]", 6.0),
        ("GAINS[0]", "GAINS[1]", 6.0),
        ("() * x", "() - x", 0.0),
    ],
)
def test_a_change_to_anything_that_a_kernel_reads_is_compiled(load, old, new, result):
    assert load()(2.0) == 4.0
    assert load(SOURCE.replace(old, new))(2.0) == result


def test_a_change_beside_a_kernel_compiles_nothing(load, compiled):
    load()
    assert load(f"# A comment\nOTHER = object()\n{SOURCE}\nclass Law: ...")(2.0) == 4.0
    assert compiled == ["twice"]


@helper
def _last(values):
    return values[-1]


def _mixed(bodies: Annotated[Records, BODY], table: Matrix, row: int, scale: float, is_on: bool) -> Vector:
    body = bodies[0]
    out = np.zeros(6)
    out[0] = table[row, -1] * scale + body.inertia[-1, row] / row
    out[1] = _last(body.place) - _last(table[0]) + table[:, 1][row]
    out[2] = scale**3 + row**2 + row // 2 + row % 3
    out[-3] = max(scale, math.nan) + min(row, 2)
    out[4] = is_on
    out[5] = (scale < row) + (scale != scale) + math.atan2(scale, 0.3) + math.erfc(scale)
    body.inertia[row, 1] = row
    return out


def test_a_kernel_gives_what_numba_alone_gives(monkeypatch):
    ours = kernel(_mixed)
    monkeypatch.setitem(globals(), "_last", numba.njit(_last.py_func))
    plain = numba.njit(error_model="numpy")(_mixed)
    random = np.random.default_rng(0)
    for row, scale in itertools.product((-2, -1, 0, 1), (-0.7, 0.0, 1e300, math.nan)):
        table = random.normal(size=(3, 4))
        bodies = new_record(BODY, place=random.normal(size=3), inertia=random.normal(size=(2, 3)))
        twin = bodies.copy()
        np.testing.assert_array_equal(
            ours(bodies, table, row, scale, True), plain(twin, table, row, scale, True)
        )
        assert bodies.tobytes() == twin.tobytes()


@kernel
def _weighed(bodies: Annotated[Records, BODY], values: Vector, count: int, scale: float) -> Matrix:
    out = np.zeros((count, 2))
    for row in range(count):
        out[row, 1] = bodies[0].mass * values[row] * scale
    return out


@pytest.mark.parametrize("call", [_weighed, unchecked(_weighed)])
@pytest.mark.parametrize(
    ("place", "wrong", "named"),
    [
        (0, new_record(record_type(other=10)), "bodies"),
        (0, np.zeros(10), "bodies"),
        (1, np.arange(3), "values"),
        (1, np.zeros(3, ">f8"), "values"),
        (1, np.zeros(6)[::2], "values"),
        (1, np.zeros((3, 1)), "values"),
        (1, np.frombuffer(bytes(24)), "values"),
        (1, [0.0, 0.0, 0.0], "values"),
        (2, None, "count"),
        (3, "1.0", "scale"),
    ],
)
def test_an_argument_of_another_type_is_refused_by_name(call, place, wrong, named):
    arguments = [new_record(BODY), np.zeros(3), 3, 1.0]
    arguments[place] = wrong
    with pytest.raises(TypeError, match=f"_weighed: {named} must be"):
        call(*arguments)


def test_a_kernel_takes_any_number_and_unpickled_arrays_and_holds_on_to_nothing():
    bodies, values = pickle.loads(pickle.dumps((new_record(BODY, mass=2.0), np.arange(3.0))))
    counts = sys.getrefcount(bodies), sys.getrefcount(values)
    result = _weighed(bodies, values, np.int32(3), 5)
    assert result.tolist() == [[0.0, 0.0], [0.0, 10.0], [0.0, 20.0]]
    assert (sys.getrefcount(bodies), sys.getrefcount(values)) == counts
    gone = weakref.ref(result)
    del result
    assert gone() is None
    with pytest.raises(TypeError, match="takes 4 arguments"):
        _weighed(bodies, values)
    with pytest.raises(ValueError, match="impossible size"):
        _weighed(bodies, values, -1, 1.0)


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(all_finite)) is all_finite


def test_a_users_own_numba_works_after_a_kernel_was_compiled_and_may_call_it(load):
    making = "def twice(x: float) -> float:\n    return np.zeros(2)[0] + max(x, 1.0) + gain()"
    twice = load(SOURCE[: SOURCE.index("def twice")] + making)

    @numba.njit(error_model="numpy")
    def law(x):
        return np.zeros(2)[1] + max(x, 0.0) + twice(x)

    assert law(3.0) == 8.0
