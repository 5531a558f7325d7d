"""What the monitor says of attitudes, faults and sensors, from a flight's own status."""

import io
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
from rich.console import Console
from scipy.spatial.transform import Rotation

import proxops
from proxops.monitor.attitude import angles_text
from proxops.monitor.screen import screen
from proxops.monitor.wording import status_line, status_rows
from tests.operator_rig import Rig
from tests.support import DATA

SCORE = {
    "outcome": "missed",
    "reason": "in the drift that followed, \x1b[2J",
    "faults": [{"kind": "thruster-stuck", "part": "<u>1", "start_s": 20.0}],
    "aftermath": {
        "horizon_s": 7200.0,
        "followed_s": 7200.0,
        "min_range_m": 3.0,
        "violations": ["keep-out zone 1"],
        "reentered": False,
    },
}


@pytest.fixture(scope="module")
def statuses():
    """Once both faults have been found; and then with each of two scores."""
    document = proxops.load_scenario(DATA / "troubled.toml").document()
    with Rig(proxops.load_scenario(DATA / "troubled.toml", {"chaser": document["chaser"][:1]})) as rig:
        control, found = rig.dial(zmq.REQ, rig.control), []
        rig.step(150)
        for score in ({}, SCORE, SCORE | {"faults": [5], "aftermath": "x" * 20_000}):
            rig.flight.status["score"] = score
            rig.step()
            found.append(rig.ask(control, ask="status"))
        return found


def texts(status, label):
    return [text for own, text, _ in status_rows(status) if own == label]


@pytest.mark.parametrize("angles", [(25, -10, 15), (-170, 80, 120), (179, 0, -179), (0, 0, 0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_attitude_reads_as_a_scenario_gives_it(angles, sign):
    quaternion = sign * Rotation.from_euler("ZYX", angles, degrees=True).as_quat()
    words = angles_text(dict(zip(("qx", "qy", "qz", "qw"), quaternion, strict=True))).split()
    assert [float(each) for each in words[1:6:2]] == pytest.approx(angles, abs=0.006)


def test_both_attitudes_are_shown(statuses):
    [own], [target] = texts(statuses[0], "attitude"), texts(statuses[0], "target")
    assert np.array([own.split()[1], target.split()[1]], dtype=float) == pytest.approx([0, 10], abs=0.5)
    assert "yaw" in status_line(statuses[0])


def test_faults_and_sensors_stay_on_a_small_screen_as_text(statuses):
    status = statuses[0]
    assert "navigating on pose&amp;" in texts(status, "handover")[0]
    feed = SimpleNamespace(url="url", status=status, events=[], failure=None, silence=0.0, over=False)
    console = Console(file=io.StringIO(), width=80, height=24, color_system=None)
    console.print(screen([feed], 80, 24))
    text = console.file.getvalue()
    assert len(text.splitlines()) < 24
    assert 'thruster-stuck "<u>1" at 20.5 s: isolate and go on' in text and "isolated <u>1" in text
    assert "in use: pose&amp;" in text and "isolated: <i>lidar[/]" in text


def test_the_plants_last_word_names_what_it_injected_and_the_drift(statuses):
    _, scored, garbled = statuses
    assert texts(scored, "injected") == ['thruster-stuck "<u>1" from 20 s']
    assert texts(scored, "drift") == ["keep-out zone 1; closest range 3 m"]
    assert "\x1b" not in texts(scored, "score")[0]
    assert (garbled["outcome"], texts(garbled, "injected"), texts(garbled, "drift")) == ("missed", [], [])
