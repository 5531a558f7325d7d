import numpy as np
import pytest

import proxops
from proxops.loading import revised
from tests.support import score, small


def test_aborts_at_twenty_points_of_the_docking_stay_clear_for_a_day():
    docking = proxops.load_scenario("docking", {"dispersion": []})
    _, histories = proxops.run(docking)
    flown = histories["servicer"]
    transfer_end = int(np.argmax(flown.phase > 0))
    for tick in (*np.linspace(0, transfer_end, 7)[:-1], *np.linspace(transfer_end, len(flown.time) - 8, 14)):
        # Each starts from where the docking was, which saves flying up to there.
        state, target = flown.state[int(tick)].tolist(), flown.target[int(tick)].tolist()
        there = {
            "target.orbit": {"position": target[:3], "velocity": target[3:]},
            "chaser.position": state[:3],
            "chaser.velocity": state[3:],
            "chaser.phase": [{"law": "coast"}],
            "chaser.order": {"time": 2, "command": "abort"},
        }
        chaser = score(revised(docking, there))
        assert (chaser["outcome"], chaser["violations"]) == ("aborted", []), tick
        assert "stays clear for 24 h" in chaser["reason"]
        assert chaser["aftermath"]["min_range_m"] > 100


def test_a_breach_that_cannot_be_avoided_fires_a_retreat():
    falling = small(
        chaser__velocity=[0, 3, 0],
        chaser__thrusters={"max_force": 0.5},
        chaser__keep_out=[{"radius": 60}],
        chaser__phase=[{"law": "coast"}],
        executive__duration=3000,
    )
    chaser = score(falling)
    assert chaser["outcome"] == "aborted" and "cannot be avoided" in chaser["reason"]


@pytest.mark.parametrize("density", [0.3, 1.0, 2.8])
@pytest.mark.parametrize("side", [1, -1])
def test_a_retreat_outruns_the_air_that_would_bring_it_back(density, side):
    station = {"mass": 420e3, "area": 1500, "cd": 2.2, "orbit": {"altitude": "350 km", "i": "51.6 deg"}}
    scenario = small(
        target=station,
        environment={"atmosphere": "exponential", "density_scale": density},
        executive={"period": 2, "duration": "2 h"},
        chaser__mass=12e3,
        chaser__area=20,
        chaser__position=[0, 300 * side, 0],
        chaser__keep_out=[{"radius": 200}],
        chaser__phase=[{"law": "coast"}],
        chaser__order={"time": 4, "command": "abort"},
    )
    chaser = score(scenario)
    assert "stays clear for 24 h" in chaser["reason"] and chaser["violations"] == []
    assert chaser["delta_v_mps"] < 1.0


@pytest.mark.parametrize(
    "changes",
    [
        {
            "chaser.keep_out": [
                {"radius": 15, "position": [0, -30, 0]},
                {"radius": 10, "position": [-5, -160, 0]},
            ]
        },
        {"target.orbit": {"a": "9000 km", "e": 0.2}, "chaser.thrusters": {"max_force": 1}},
        {
            "target.orbit": {"altitude": "35786 km"},
            "chaser.sensor": {"position_sigma": 0.05, "velocity_sigma": 0.003},
        },
        {
            "chaser.thrusters": {"max_force": 0.2},
            "chaser.phase.r": 1e10,
            "chaser.safety": {"max_speed": 0.25},
        },
    ],
    ids=["between-zones", "eccentric", "geo-unfiltered", "weak-and-slow"],
)
def test_an_abort_leaves_from_any_orbit(changes):
    scenario = small(
        executive={"period": 5, "duration": "50 h"}, chaser__order={"time": 40, "command": "abort"}, **changes
    )
    summary, history = proxops.run(scenario)
    chaser, ranges = summary["chasers"][0], np.linalg.norm(history["one"].state[:, :3], axis=1)
    assert "stays clear" in chaser["reason"]
    assert not chaser.get("violations")
    assert chaser["aftermath"]["horizon_s"] == 86400
    assert min(chaser["min_range_m"], chaser["aftermath"]["min_range_m"]) > 0.4 * ranges[8]
