import re
from pathlib import Path

import pytest

from hil.rigs.placement import Lab, Markers
from hil.rigs.registry import POSE_SOURCES, VALVE_DRIVERS
from hil.rigs.valve_process import Board
from proxops.rig import file, hazards
from tests.support import cli

for library in ("cyclonedds", "natnet", "qtm_rt"):
    pytest.importorskip(library)

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples" / "rigs"
SOUND = (EXAMPLES / "optitrack-spot.toml").read_text()


def checked(text, encoding="utf-8"):
    Path("rig.toml").write_bytes(text.encode(encoding))
    return cli("rig", "rig.toml", "--check")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_sound(path):
    assert cli("rig", path, "--check").status == 0


def test_a_file_is_read_in_si_however_it_was_saved():
    plain = checked(SOUND).out
    assert re.search(r"pose.markers.position +\[0.03, -0.02, 0.25\]", plain)
    assert re.search(r"lab.axes +\['x', '-z', 'y'\]", plain)
    assert checked(SOUND.replace("\n", "\r\n"), "utf-16").out == plain
    assert "Start a title or a remark with #" in checked("Our rig\n" + SOUND).err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"natnet"', '"natnett"', 'pose.source = "natnett" is unknown. Did you mean "natnet"?'),
        ("host =", "hots =", 'pose.hots = "127.0.0.1" is an unknown key. Did you mean "host"?'),
        ('body = "float"', "", "pose.body is missing"),
        ('"10 ms"', "10", "pose.latency = 10 should be at most 1 s"),
        ('"90 deg"', "90", "lab.yaw = 90 is an angle without a unit"),
        ("[lab]", '[lab]\naxes = ["x", "z", "y"]', "is a mirror image"),
        ("[lab]", '[lab]\naxes = ["x", "-x", "y"]', "names an axis twice"),
        ("[lab]", '[target]\nbody = "float"\n[lab]', "is the chaser's own"),
        ('"spot"', '"spot"\nchannels = [1, 2]', "has 2 outputs, and the scenario has 8 thrusters"),
        ('"spot"', '"spot"\nchannels = [1, 2, 3, 4, 5, 6, 7, 7]', "gives two thrusters the same output"),
        ('"spot"', '"spot"\nchannels = [1, 2, 3, 4, 5, 6, 7, 9]', "needs output 9, and the board has 8"),
        ('"spot"', '"math:pi"', "names no subclass of proxops.plant.ValveDriver"),
        ('"free-flyer"', '"pd-docking"', "has no valves to drive"),
        ('"free-flyer"', '"docking"', 'measures velocity, and "natnet" gives poses only'),
        ('"free-flyer"', '"nowhere"', "cannot be used. nowhere: there is no such file"),
        ("scenario =", "format = 2\nscenario =", "needs a later release"),
    ],
)
def test_a_slip_is_named_with_its_place(old, new, cause):
    outcome = checked(SOUND.replace(old, new))
    assert outcome.status == 2 and outcome.err.startswith("rig.toml: ") and cause in outcome.err, outcome.err


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(file, "find_spec", lambda name: None)
    outcome = checked(SOUND)
    assert outcome.status == 2 and 'Run: pip install "proxops[natnet]"' in outcome.err


def test_the_warning_says_how_long_a_valve_could_stay_open_and_what_that_gives():
    rig = file.read_rig(EXAMPLES / "optitrack-spot.toml")
    assert hazards.watchdog_warning(rig, Board(2.0, None)).endswith("for 2 s, and give the float 0.16 m/s.")
    assert "until its power or gas is cut" in hazards.watchdog_warning(rig, Board(None, None))
    assert hazards.watchdog_warning(rig, Board(0.0, None)) == ""


def test_every_key_is_in_the_manual():
    parts = [entry.load().Settings for entry in (*POSE_SOURCES.values(), *VALVE_DRIVERS.values())]
    page = (ROOT / "docs/rigs.md").read_text()
    for table in (file.RigTables, file.PoseTable, file.ValvesTable, file.TargetTable, Lab, Markers, *parts):
        assert [key for key in table.model_fields if not re.search(rf"[`.\[]{key}[`.\]]", page)] == []
