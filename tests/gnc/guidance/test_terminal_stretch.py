"""`fuel-optimal` keeps as long a last stretch as its errors need, and goes round ellipsoids."""

import numpy as np
import pytest

import proxops
from tests.support import score, small


def transfer(phase=None, **changes):
    return small(
        executive={"period": 60, "duration": 20000},
        chaser__position=[-27e3, -600e3, 0],
        chaser__phase=[{"law": "fuel-optimal", "time_of_flight": "130 min"} | (phase or {})],
        **changes,
    )


def test_with_no_errors_the_last_burn_is_at_arrival():
    summary, histories = proxops.run(transfer())
    chaser, sizes = summary["chasers"][0], np.linalg.norm(histories["one"].impulse, axis=1)
    assert (chaser["outcome"], chaser["time_s"]) == ("success", 7800.0)
    assert sizes[-1] > 10.0
    assert chaser["delta_v_mps"] < 0.992 * score(transfer({"terminal_time": 180}))["delta_v_mps"]


@pytest.mark.parametrize("thrusters", [{"scale_error": 0.01}, {"max_force": 50, "scale_error": -0.02}])
def test_an_error_in_the_first_burn_brings_the_stretch_back(thrusters):
    chaser = score(transfer(chaser__thrusters=thrusters))
    assert (chaser["outcome"], chaser["time_s"]) == ("success", 7800.0)


def test_a_plan_passes_an_ellipsoid_closer_than_its_longest_axis():
    changes = {
        "executive": {"period": 5, "duration": 4000},
        "chaser__position": [0, -450, 0],
        "chaser__goal": {"position": [0, 450, 0]},
        "chaser__phase": [{"law": "fuel-optimal", "time_of_flight": 600}],
    }
    zone = {"chaser__keep_out": [{"semi_axes": [200, 400, 200]}], "chaser__safety": {"guard": False}}
    assert score(small(**changes))["min_range_m"] < 200.0
    chaser = score(small(**changes, **zone))
    assert chaser["outcome"] == "success" and 200.0 < chaser["min_range_m"] < 300.0
