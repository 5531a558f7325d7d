import numpy as np
import pytest

import proxops
from tests.support import small

BODY = {"mass": 100, "area": 1, "cd": 2.2, "sensor": {"position_sigma": 0.01}}


def regulated(name, y, **more):
    return BODY | {"name": name, "position": [0, y, 0], "phase": [{"law": "lqr", "r": 1e6}]} | more


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_one_chaser_failing_leaves_the_others_as_they_would_be_alone(link):
    sky = {"environment__third_bodies": True, "environment__atmosphere": "msis"}
    blind = regulated("blind", 50, fault=[{"kind": "sensor-dropout", "start": 20}])
    summary = proxops.run(
        small(chaser=[regulated("a", -100), blind, regulated("b", 200)], **sky), link=link
    ).summary
    assert [chaser["outcome"] for chaser in summary["chasers"]] == ["success", "aborted", "success"]
    assert summary["outcome"] == "aborted"
    alone = proxops.run(small(chaser=[regulated("b", 200)], **sky)).summary["chasers"][0]
    assert summary["chasers"][2]["final_state"] == alone["final_state"]


def test_a_pass_between_two_ticks_is_the_closest_approach():
    def coasting(name, position, velocity):
        return {"name": name, "position": position, "velocity": velocity, "phase": [{"law": "coast"}]}

    chasers = [
        coasting("a", [0, 0, 35], [0, 0, -1]),
        coasting("b", [0, 3, -35], [0, 0, 1]),
        coasting("c", [0, 900, 0], [0, 0, 0]),
    ]
    summary, histories = proxops.run(small(chaser=chasers, executive={"period": 10, "duration": 100}))
    assert np.linalg.norm(histories["a"].state[:, :3] - histories["b"].state[:, :3], axis=1).min() > 10
    assert summary["min_separation_m"] == pytest.approx(3, abs=0.01)
    assert [chaser["min_separation_m"] for chaser in summary["chasers"]] == pytest.approx(
        [3, 3, 897], abs=0.1
    )


def test_an_executive_that_dies_does_not_stop_the_other(tmp_path):
    (tmp_path / "fatal_law.py").write_text(
        "import os\nfrom gnc.guidance import Demand, Law\n\n\nclass Fatal(Law):\n"
        "    def step(self, state):\n        return Demand() if state.time < 10 else os._exit(1)\n"
    )
    doomed = regulated("doomed", 50, phase=[{"law": "fatal_law:Fatal"}])
    summary = proxops.run(small(chaser=[doomed, regulated("a", -100)]), link="zmq").summary
    assert [chaser["outcome"] for chaser in summary["chasers"]] == ["aborted", "success"]
