"""`--plant basilisk`. `proxops verify --source basilisk` flies the two whole dockings."""

import socket

import numpy as np
import pytest

import proxops
from proxops.plant import finding
from proxops.verify import basilisk
from proxops.verify.checks import bundled
from tests.support import SMALL, cli, small

pytest.importorskip("Basilisk")


@pytest.fixture(autouse=True)
def without_a_network(monkeypatch):
    monkeypatch.setattr(
        socket.socket, "connect", lambda *address: pytest.fail("it tried to reach the network")
    )


def test_scripted_thrusters_and_wheels_move_both_bodies_as_in_our_truth():
    checks = list(basilisk.open_loop_checks(seconds=60.0))
    assert len(checks) == 7 and [each for each in checks if not each.passed] == []


def test_the_last_metres_of_a_rigid_docking_cost_the_same():
    near = {
        "chaser.position": [-0.9, 14.2, -0.4],
        "chaser.attitude": {"yaw": "5 deg", "roll": "-2 deg"},
        "chaser.phase": [{"law": "approach", "contact_speed": "7.5 cm/s"}],
    }
    checks = list(basilisk.closed_loop_checks("near", bundled("rigid-docking", basilisk.FLAWLESS | near)))
    assert len(checks) == 2 and [each for each in checks if not each.passed] == []


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("multi-impulse", {}),
        (
            "drag-switching",
            {
                "executive.duration": "10 min",
                "environment": {"atmosphere": "exponential"},
            },
        ),
        (SMALL, {"executive.duration": "10 min", "chaser.thrusters": {"max_force": 0.1, "isp": 2}}),
    ],
    ids=["impulses", "plates", "falling mass"],
)
def test_other_actuators_fly_the_same_path(name, changes):
    scenario = proxops.load_scenario(name, changes)
    ours, theirs = (
        next(iter(proxops.run(scenario, plant=each).history.values())) for each in (None, "basilisk")
    )
    assert 0.0 < np.abs(ours.state - theirs.state)[:, :3].max() < 1e-4 * np.ptp(ours.state[:, :3])


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"environment__third_bodies": True}, "environment.third_bodies = true cannot be flown with --plant"),
        ({"table": {}, "chaser__position": [1, 1, 0]}, "table = .* which has no air-bearing table"),
    ],
)
def test_what_it_cannot_model_is_refused_by_name(changes, named):
    with pytest.raises(proxops.InputError, match=named):
        proxops.run(small(**changes), plant="basilisk")


def test_without_the_extra_both_commands_say_how_to_get_it(monkeypatch):
    monkeypatch.setattr(finding, "find_spec", lambda name: None)
    for command in (["run", SMALL, "--link", "inproc", "--plant"], ["verify", "--source"]):
        outcome = cli(*command, "basilisk")
        assert outcome.status == 2 and 'pip install "proxops[basilisk]"' in outcome.err
