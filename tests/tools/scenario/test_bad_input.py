import codecs
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from proxops.scenario.source import bundled_names
from tests.support import SMALL, cli, small

TEXT = SMALL.read_text()
LQR = 'law = "lqr"\nr = 1e6'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('period = "1 s"', "period = 1 s", "is not valid TOML"),
        (
            'mass = "100 kg"',
            'masss = "100 kg"',
            'chaser "one": masss = "100 kg" is an unknown key. Did you mean "mass"?',
        ),
        ("r = 1e6", "r = 1e6\nuntill = 3", 'phase 1: untill = 3 is an unknown key. Did you mean "until"?'),
        ('"lqr"', '"lqq"', 'phase 1: law = "lqq" is an unknown law'),
        ('"lqr"', '"nowhere:Law"', "cannot be imported"),
        ('"1 h"', '"1 km"', 'executive.duration = "1 km" has the wrong dimension: it should be a time'),
        ('"1 h"', '"1 huor"', 'has an unknown unit, "huor"'),
        ('"1 h"', '"1,5 h"', "has a comma"),
        ('"1 h"', '"9**9**9 s"', "unknown unit"),
        ('"51.6 deg"', "51.6", "target.orbit.i = 51.6 is an angle without a unit"),
        ('"51.6 deg"', '"51.6"', "is an angle without a unit"),
        ("[20, -100, 10]", "[20, nan, 10]", "position = [20, nan, 10] is not a finite number"),
        ("[20, -100, 10]", "[20, -100]", "should be a list of three values"),
        ("[20, -100, 10]", "[-4e5, 0, 0]", "position = [-400000.0, 0, 0] has its perigee"),
        ('"100 kg"', '"-100 kg"', 'mass = "-100 kg" should be greater than 0'),
        ('"100 kg"', "true", "mass = true should be a number"),
        ('altitude = "400 km"', 'a = "6000 km"', "378 km inside the Earth"),
        ('altitude = "400 km"', "altitude = 400", "below the re-entry altitude"),
        ('period = "1 s"', 'rate = "2 kHz"', "faster than the limit of 1000 Hz"),
        ('period = "1 s"', 'period = "1 s"\nguidance_rate = 0.3', "divided by a whole number"),
        ('duration = "1 h"', "", "executive.duration is missing"),
        (
            LQR,
            'law = "cw"\ntime_of_flight = "92.56 min"',
            '"92.56 min" is one whole orbit, where no finite burn',
        ),
        ("r = 1e6", "r = 1e-3", "r = 0.001 gives an unstable gain"),
        ("[[chaser.phase]]", "[[phase]]", "is an unknown key. Did you mean [[chaser.phase]]?"),
        ("r = 1e6", "r = 1e6\ncr = 1", "cr = 1 is an unknown key. It belongs under [[chaser]]."),
        ('i = "51.6 deg"', 'inclination = "51.6 deg"', 'Did you mean "i"?'),
        ("[20, -100, 10]", "[20, \N{MINUS SIGN}100, 10]", "look-alike of a minus sign (U+2212"),
        ("[20, -100, 10]", "[20, -1 km, 10]", "Put a value with a unit in quotes"),
        ('name = "small"', "My first scenario", "Start a title or a remark with #"),
        ('name = "small"', 'law_path = "C:\\Users"', "backslashes in single quotes"),
        ('"1 h"', '"400 d"', 'duration = "400 d" should be at most 366 d'),
        ("r = 1e6", "r = 1e6\nsafety = { on_fault = 'safe' }", "holds for the whole flight"),
        ("position = [20, -100, 10]", "elements = { da = -1e7 }", "elements = { da = -10000000.0 }"),
        ('name = "small"', "format = 2", "needs a later release"),
    ],
)
def test_bad_input_exits_2_before_anything_starts_and_names_the_place(old, new, message):
    assert old in TEXT
    Path("bad.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    outcome = cli("run", "bad.toml", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("bad.toml: ")
    assert message in outcome.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml: there is no such file"),
        (["run", "lqc-goe"], 'Did you mean "lqc-geo"?'),
        (["run", "."], "is a folder"),
        (["run", SMALL, "--set", "nonsense"], "should be key=value"),
        (["run", SMALL, "--set", "chaser.3.mass=1"], "not a position in a list of 1"),
        (["run", SMALL, "--set", "chaser.position=[0, -1 km, 0]"], "Put a value with a unit in quotes"),
        (["run", SMALL, "--set", "chaser.position.1=-1", "km"], "--set 'chaser.position.1=-1 km'"),
        (["run", SMALL, "--set", "chaser.position=[0,-1", "km,0]"], "The shell split"),
        (["run", SMALL, "--link", "carrier-pigeon"], "should be one of"),
        (["run", SMALL, "--speed", 2], "real time only"),
        (["run", SMALL, "--pace", "realtime", "--speed", 1e6], "over the limit"),
        (["run", SMALL, "--seed", -1], "seed = -1"),
        (["fly", SMALL, "--connect", "5555"], "is no address"),
        (["fly", SMALL, "--connect", "ipc://x", "--chaser", "two"], 'has only "one"'),
        (["replay", "absent"], "is not a run"),
        (["scenarios", "absent"], "no bundled scenario"),
    ],
)
def test_a_bad_command_line_exits_2(arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        ("# réglé à 5°\n" + TEXT).encode("cp1252"),
        TEXT.replace('"lqr"', '" LQR"').encode(),
        TEXT.replace(" deg", "°").replace("m^2", "m²").replace("1 h", "60\N{NO-BREAK SPACE}min").encode(),
        TEXT.replace("[[chaser]]", "[chaser]").replace("[[chaser.phase]]", "[chaser.phase]").encode(),
    ],
    ids=["bom", "utf-16", "utf-16-unmarked", "crlf", "cr", "code-page", "case", "symbols", "single-brackets"],
)
def test_a_file_as_people_save_it_means_the_same(saved):
    Path("saved.toml").write_bytes(saved)
    assert proxops.load_scenario("saved.toml").document() == small().document()


def test_a_huge_file_is_refused_unread():
    Path("huge.toml").write_text(TEXT + "#" * (2 << 20))
    with pytest.raises(proxops.InputError, match="over the limit of 1 MiB"):
        proxops.load_scenario("huge.toml")


def _paths(node, prefix=""):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield f"{prefix}{key}"
        yield from _paths(child, f"{prefix}{key}.")


values = st.recursive(
    st.sampled_from([0, -1, 1e-300, 1e29, 10**400, True, "", "5 km", "0 s", "x:y"])
    | st.floats()
    | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["a", "time", "law"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.data())
def test_any_value_at_any_key_is_accepted_or_refused_by_name(data):
    key = data.draw(st.sampled_from(list(_paths(proxops.load_scenario("docking").document()))))
    try:
        proxops.load_scenario("docking", {key: data.draw(values)})
    except proxops.InputError as error:
        assert str(error).startswith(("docking: ", "docking [truth]: "))


def test_every_bundled_scenario_is_listed_and_prints_as_a_file_that_loads():
    listing = cli("scenarios").out
    for name in bundled_names():
        assert name in listing
        Path("copy.toml").write_text(cli("scenarios", name).out)
        assert proxops.load_scenario("copy.toml").name == name


def test_help_loads_no_numerical_library():
    script = "import sys, proxops.cli as cli; cli.build_app()\n"
    script += "print({'numpy', 'numba', 'pydantic', 'zmq'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_numpy_values_serve_as_plain_ones():
    given = small(chaser__position=np.array([1.0, -50, 0]), chaser__mass=np.int64(80), seed=np.int32(4))
    assert given.document() == small(chaser__position=[1, -50, 0], chaser__mass=80, seed=4).document()


def test_an_impossible_velocity_is_not_blamed_on_the_position():
    with pytest.raises(proxops.InputError, match=r"velocity = .* escape speed"):
        small(chaser__velocity=[0, "5 km/s", 0])
