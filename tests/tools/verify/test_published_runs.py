import pytest

import proxops
from tests.support import cli, score


def test_the_thesis_hybrid_flies_the_same_over_every_link():
    summaries = [cli("run", "cw-lqr-hybrid", "--link", link, "--json").json for link in ("zmq", "inproc")]
    for summary in summaries:
        chaser = summary["chasers"][0]
        assert summary["outcome"] == "success"
        assert chaser["delta_v_mps"] == pytest.approx(48.885, abs=0.005)
        assert chaser["time_s"] == 588 * 60
    assert summaries[0]["command_digest"] == summaries[1]["command_digest"]
    assert summaries[0]["chasers"][0]["final_state"] == summaries[1]["chasers"][0]["final_state"]


def test_lqc_arrives_at_a_geostationary_target_within_a_millimetre():
    chaser = score(proxops.load_scenario("lqc-geo"))
    assert chaser["outcome"] == "success"
    assert chaser["delta_v_mps"] == pytest.approx(11.13, abs=0.005)
    assert chaser["time_s"] == 1000
