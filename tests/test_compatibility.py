"""What a release has offered or stored keeps working."""

import csv
import json
import math
import pkgutil
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import proxops
from proxops.rig.file import read_rig
from tests.public_names import public_names
from tests.support import DATA, cli

RUN = DATA / "run-v1"
STORED_SUMMARY = json.loads((RUN / "summary.json").read_text())


def test_no_command_flag_key_or_python_name_is_withdrawn():
    assert not set((DATA / "public-names.txt").read_text().splitlines()) - public_names()


def test_a_stored_run_of_format_1_opens_whole():
    run = proxops.open_run(RUN)
    assert run.summary == STORED_SUMMARY
    for chaser in run.summary["chasers"]:
        history = run.history[chaser["name"]]
        assert len(history.time) == run.summary["ticks"]
        assert history.state[-1].tolist() == chaser["final_state"]
        assert np.abs(history.estimate - history.state)[1:-1].max() < 1.1
    assert set(run.flight_logs[0].tables) == {"flight", "timing"}
    assert set(run.truth_logs[0].tables) == {"truth", "zones"}


def test_a_stored_rigid_body_run_with_logs_of_format_2_opens_whole():
    run = proxops.open_run(DATA / "run-v2")
    [chaser], history = run.summary["chasers"], run.history["cargo"]
    assert run.summary == json.loads((DATA / "run-v2/summary.json").read_text())
    assert set(run.truth_logs[0].tables) == {"truth", "attitudes", "drift"}
    assert len(history.time) == 61 and history.state[-1].tolist() == chaser["final_state"]
    assert np.abs(history.estimate - history.state)[4:-1, :3].max() < 0.5
    assert history.attitude[0] == pytest.approx(
        [math.cos(math.radians(1.5)), 0, 0, math.sin(math.radians(1.5))]
    )
    assert history.wheel_momenta.shape == (61, 1) and history.wheel_momenta.any()
    # The first valve sticks at 4 s, and its latch valve closes a tick later.
    assert history.valves[8, 0] == 1 and not history.valves[10:-1, 0].any()


@pytest.mark.parametrize("sample", ["run-v1", "run-v2"])
def test_a_stored_run_is_exported_reported_and_scored_from_its_logs(sample):
    folder = shutil.copytree(DATA / sample, Path("run"))
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").unlink()
    for chaser, stored in zip(proxops.open_run(folder).summary["chasers"], summary["chasers"], strict=True):
        assert all(chaser[key] == stored[key] for key in stored.keys() - {"reason"})
    assert cli("export", folder, "--csv", "a.csv", "--mcap", "a.mcap", "--oem", "a.oem").status == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert len(rows) == len(summary["chasers"]) * summary["ticks"]
    assert cli("report", folder).status == 0
    assert summary["command_digest"][:16] in (folder / "report.html").read_text()


def test_a_rig_file_of_format_1_keeps_its_meaning():
    rig = read_rig(DATA / "rig-v1.toml")
    lab, pose = rig.tables.lab, rig.tables.pose
    assert (rig.pose.name, rig.valves.name, rig.bodies) == ("natnet", "spot", ("float", "2"))
    assert rig.channels == (2, 3, 0, 1, 5, 4, 7, 6)
    assert (*lab.origin, lab.yaw) == pytest.approx((1.2, 0, -0.4, math.pi / 2))
    assert (pose.latency, pose.timeout, pose.frozen_after) == pytest.approx((0.01, 0.4, 2))
    assert (rig.valves.settings.air_bearing, rig.tables.valves.watchdog) == ("always", 1.5)


def test_a_stored_scenario_of_format_1_flies_again_and_its_summary_has_lost_no_key():
    summary = proxops.run(proxops.load_scenario(RUN / "scenario.toml")).summary
    assert summary.keys() >= STORED_SUMMARY.keys()
    for chaser, stored in zip(summary["chasers"], STORED_SUMMARY["chasers"], strict=True):
        assert chaser.keys() >= stored.keys()
        # The sample was flown in real time, so a command may have come a tick late.
        assert chaser["final_state"][:3] == pytest.approx(stored["final_state"][:3], abs=0.2)


@pytest.mark.parametrize(
    "name",
    [
        "gnc.relative.hill:hill_transition",
        "gnc.relative.elliptic:elliptic_transition",
        "gnc.relative.targeting",
        "gnc.executive:Executive",
        "gnc.messages:Command",
        "gnc.orbits",
        "proxops.wiring",
        "proxops:__version__",
        "gnc.guidance:Context.companion",
    ],
)
def test_a_name_that_the_manual_has_shown_still_imports(name):
    assert pkgutil.resolve_name(name)


def test_a_replay_of_another_releases_run_says_so():
    outcome = cli("replay", RUN, "--json")
    assert f"was flown by release 0.1.0, and is replayed by {proxops.__version__}" in outcome.err
    assert outcome.json["notes"] == [outcome.err.strip()]


def test_the_changelog_and_the_package_name_this_release():
    root = DATA.parent.parent
    assert tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"] == proxops.__version__
    assert f"\n## {proxops.__version__}\n" in (root / "CHANGELOG.md").read_text()
