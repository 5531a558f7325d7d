"""The one hold, in flight."""

import pytest

import proxops
from tests.hold_cases import random_hold
from tests.support import DATA, score, small

KEEPING = [{"law": "station-keeping"}]


def case(name, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return score(proxops.load_scenario(DATA / "keeping" / f"{name}.toml", changes))


def test_a_chaser_that_arrives_within_tolerance_stays_there():
    arrivals = 0
    for seed in range(20):
        held, unheld = random_hold(seed, ticks=500)
        if score(unheld)["outcome"] == "success":
            arrivals += 1
            assert (seed, score(held)["reason"]) == (seed, "it met the goal")
    assert arrivals >= 17


def test_a_day_on_a_safety_ellipse_takes_centimetres_a_second():
    chaser = case("hold-fuel")
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] <= 0.06


@pytest.mark.parametrize("seed", [1, 9])
def test_neither_the_stop_nor_the_hold_breaks_the_speed_tolerance(seed):
    assert case("hold-kick", seed=seed)["outcome"] == "success"


@pytest.mark.parametrize("navigation", ["none", "ekf"])
def test_it_does_not_chase_noise(navigation):
    chaser = case(
        "geo-hold", chaser__phase=KEEPING, chaser__navigation__filter=navigation, chaser__goal__hold=7200
    )
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] <= 0.01


def test_below_the_target_it_spends_what_the_tide_asks():
    goal = {"position": [-100, 0, 0], "hold": 1800}
    chaser = score(small(chaser__position=[-100, 0, 0], chaser__goal=goal, chaser__phase=KEEPING))
    assert chaser["outcome"] == "success"
    assert chaser["delta_v_mps"] == pytest.approx(3 * 1.1314e-3**2 * 100 * 1800, rel=0.02)


def test_it_learns_a_push_that_it_was_not_told_of():
    """Thrusters a fifth short leave a steady 7.7e-5 m/s^2, which crosses the tolerance in under a minute."""
    goal = {"position": [-100, 0, 0], "position_tolerance": 0.1, "velocity_tolerance": 0.002, "hold": 1800}
    changes = {"chaser__position": [-100, 0, 0], "chaser__thrusters": {"max_force": 1, "scale_error": -0.2}}
    chaser = score(small(chaser__goal=goal, chaser__phase=KEEPING, **changes))
    assert (chaser["outcome"], chaser["time_s"]) == ("success", 1800.0)


def test_the_operators_hold_stops_and_then_spends_little():
    changes = {
        "chaser__position": [0, -100, 0],
        "chaser__velocity": [0, 0.05, 0],
        "chaser__sensor": {"position_sigma": 0.05, "velocity_sigma": 0.002},
        "chaser__phase": [{"law": "coast"}],
        "chaser__order": [{"time": 1, "command": "hold"}],
    }
    chaser = score(small(**changes))
    assert chaser["final_state"][:3] == pytest.approx([0, -100, 0], abs=1.0)
    assert chaser["delta_v_mps"] < 0.1


def test_it_drifts_only_as_far_as_a_zone_allows():
    goal = {"position": [0, -55, 0], "position_tolerance": 20, "velocity_tolerance": 0.05, "hold": 3000}
    changes = {"chaser__position": [0, -55, 0], "chaser__velocity": [0.004, 0, 0], "chaser__goal": goal}
    ways = ([0.004, 0, 0], [-0.004, 0, 0])
    for way in ways:
        changes["chaser__velocity"] = way
        chaser = score(small(chaser__keep_out=[{"radius": 50}], chaser__phase=KEEPING, **changes))
        assert (chaser["outcome"], chaser["guard_ticks"]) == ("success", 0)


def test_low_thrust_does_not_chase_a_raw_sensors_noise():
    noisy, exact = (
        case("low-thrust-late", chaser__keep_out=[], **each) for each in ({}, {"chaser__sensor": {}})
    )
    assert (noisy["outcome"], noisy["time_s"]) == ("success", 5810.0)
    assert noisy["delta_v_mps"] < 1.05 * exact["delta_v_mps"]
