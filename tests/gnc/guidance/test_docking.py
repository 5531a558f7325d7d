import numpy as np
import pytest

import proxops
from gnc.relative.hill import hill_transition
from tests.support import score, small

ORBIT = 5553.6
RATE = 2 * np.pi / ORBIT


def events_of(kind):
    return [event for event in proxops.open_run("run").flight_logs[0].events if event.kind == kind]


def test_the_bundled_docking_makes_contact_inside_every_constraint():
    summary, history = proxops.run(proxops.load_scenario("docking"), out="run")
    chaser, flown = summary["chasers"][0], history["servicer"]
    assert (summary["outcome"], chaser["violations"]) == ("success", [])
    assert chaser["contact"]["lateral_error_m"] < 0.05
    assert chaser["contact"]["speed_mps"] == pytest.approx(0.03, abs=0.01)
    assert np.linalg.norm(flown.state[0, :3]) > 5000
    for distance, least in ((120, 60), (10, 30)):
        assert np.count_nonzero(np.abs(flown.state[:, 1] + 2 + distance) < 0.7) >= least


@pytest.mark.parametrize(
    ("axis", "start"),
    [("V-bar", [5, -80, 3]), ("+v-bar", [0, 80, 0]), ("r-bar", [-80, 6, 0]), ([1, 2, 2], [30, 60, 50])],
)
def test_the_glideslope_is_straight_and_slows_with_range_on_any_axis(axis, start):
    phase = {"law": "approach", "axis": axis, "contact_speed": 0.05, "slope": 0.004}
    scenario = small(chaser__position=start, chaser__phase=[phase], chaser__goal={"position_tolerance": 0.02})
    summary, history = proxops.run(scenario)
    assert summary["outcome"] == "success"
    assert summary["chasers"][0]["contact"]["speed_mps"] == pytest.approx(0.05, abs=1e-3)
    unit = np.array(scenario.chaser[0].phase[0].axis) / np.linalg.norm(scenario.chaser[0].phase[0].axis)
    states = history["one"].state
    inside = states[states[:, :3] @ unit < 40]
    along = inside[:, :3] @ unit
    assert np.abs(inside[:, :3] - np.outer(along, unit)).max() < 0.05
    assert -inside[:, 3:] @ unit == pytest.approx(0.05 + 0.004 * along, abs=2e-3)


def test_without_a_contact_speed_the_approach_stops_at_its_goal():
    goal = {"position": [0, -10, 0], "position_tolerance": 0.05, "velocity_tolerance": 0.002, "hold": 20}
    chaser = score(small(chaser__phase=[{"law": "approach"}], chaser__goal=goal))
    assert chaser["outcome"] == "success"
    assert "contact" not in chaser


def test_a_contact_off_centre_is_no_success():
    bias = {"kind": "sensor-bias", "position": [0.1, 0, 0]}
    phase = {"law": "approach", "contact_speed": 0.05}
    chaser = score(
        small(chaser__phase=[phase], chaser__goal={"position_tolerance": 0.05}, chaser__fault=[bias])
    )
    assert chaser["outcome"] == "missed"
    assert chaser["contact"]["lateral_error_m"] == pytest.approx(0.1, abs=0.005)


def test_an_approach_from_the_wrong_side_is_refused():
    with pytest.raises(proxops.InputError, match=r'phase 1: axis = "\+v-bar" points away'):
        small(chaser__phase=[{"law": "approach", "axis": "+v-bar"}])


@pytest.mark.parametrize(("height", "is_safe"), [(-20, False), (-60, True)])
def test_free_drift_is_predicted_as_hills_equations_have_it(height, is_safe):
    start = np.array([height, -150, 0, 0, -1.5 * RATE * height, 0])
    ranges = [np.linalg.norm((hill_transition(RATE, RATE, t) @ start)[:3]) for t in np.arange(0.0, ORBIT)]
    scenario = small(
        executive__duration=5,
        environment={"gravity": "point-mass"},
        chaser__position=start[:3].tolist(),
        chaser__velocity=start[3:].tolist(),
        chaser__phase=[{"law": "coast"}],
        chaser__keep_out=[{"radius": 40}],
    )
    drift = proxops.run(scenario, out="run").summary["chasers"][0]["free_drift"]
    assert (min(ranges) > 40) == is_safe
    if is_safe:
        assert drift["enters_in_s"] is None
        assert events_of("drift") == []
    else:
        assert drift["enters_in_s"] == pytest.approx(np.argmax(np.array(ranges) < 40), abs=15)
        assert "keep-out zone 1" in events_of("drift")[0].message


def through_a_corridor(**changes):
    docking = {
        "chaser__position": [2, -60, -1],
        "chaser__goal": {"position": [0, -3, 0], "position_tolerance": 0.1},
        "chaser__corridor": {"port": [0, -3, 0], "axis": [0, -1, 0], "half_angle": "10 deg", "length": 40},
        "chaser__thrusters": {"max_force": 0.5},
        "chaser__phase": [{"law": "approach", "contact_speed": 0.1}],
    }
    return small(**docking | changes)


@pytest.mark.parametrize("period", [1, 5])
def test_the_guard_lets_a_centred_docking_keep_its_contact_speed(period):
    chaser = score(through_a_corridor(executive__period=period))
    assert (chaser["outcome"], chaser["violations"]) == ("success", [])
    assert chaser["min_range_m"] == pytest.approx(3.0, abs=1e-3)


def test_the_guard_still_stops_a_docking_that_is_off_the_mouth():
    slow_to_steer = {
        "chaser__position": [0.8, -10, 0],
        "chaser__velocity": [0.02, 0.1, 0],
        "chaser__phase__0__bandwidth": 0.002,
        "executive__duration": 300,
    }
    guarded, bare = (
        score(through_a_corridor(**slow_to_steer, chaser__safety__guard=guard)) for guard in (True, False)
    )
    assert bare["violations"] and not guarded["violations"]


def test_a_docking_succeeds_on_pulses_longer_than_a_tick():
    valves = {"max_force": 1, "valves": "on-off", "min_on_time": 0.25}
    assert score(through_a_corridor(executive__period=0.1, chaser__thrusters=valves))["outcome"] == "success"


def test_an_approach_through_a_fixed_zone_is_refused():
    with pytest.raises(proxops.InputError, match="through keep-out zone 1"):
        small(chaser__phase=[{"law": "approach"}], chaser__keep_out=[{"radius": 10, "position": [0, -50, 0]}])


def test_free_drift_is_timed_within_a_long_step_of_the_forecast():
    geostationary = {"altitude": "35786 km"}
    scenario = small(
        target__orbit=geostationary,
        executive__duration=3,
        chaser__position=[0, -100, 0],
        chaser__velocity=[0, 1, 0],
        chaser__keep_out=[{"radius": 40}],
        chaser__phase=[{"law": "coast"}],
    )
    assert score(scenario)["free_drift"]["enters_in_s"] == pytest.approx(60, abs=1)
