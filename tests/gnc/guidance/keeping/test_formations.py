"""Starts and goals in elements, goals that turn, and `station-keeping` over days."""

import math

import pytest

import proxops
from proxops.wiring.flight import start_up_warnings
from tests.support import score, small

RATE = math.sqrt(398600441500000.0 / 6878e3**3)


def formation(hours=24, **changes):
    timing = {"chaser.goal.hold": hours * 3600, "executive.period": 30}
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return proxops.load_scenario("formation-keeping", timing | changes)


def a_day(chaser):
    assert chaser["outcome"] == "success", chaser["reason"]
    return chaser["delta_v_mps"] * 86400.0 / chaser["time_s"]


def test_a_safety_ellipse_is_kept_on_little_more_than_j2_asks():
    assert 0.004 < a_day(score(formation(hours=72, executive__period=60))) < 0.012


def test_plates_alone_keep_it():
    plates = {"min_area": 0.02, "max_area": 0.12, "slew_time": 20}
    chaser = score(formation(hours=30, chaser__plates=plates, chaser__phase__0__by="plates"))
    assert a_day(chaser) == 0.0 and chaser["plate_moves"] > 10


@pytest.mark.parametrize(
    ("by", "e", "is_warned"), [("plates", 0.01, False), ("plates", 0.02, True), ("both", 0.04, False)]
)
def test_plates_alone_are_warned_of_where_only_the_perigee_has_air(by, e, is_warned):
    orbit, plates = {"a": 6830e3 / (1 - e), "e": e, "i": "97 deg"}, {"min_area": 0.02, "max_area": 0.12}
    scenario = formation(target__orbit=orbit, chaser__plates=plates, chaser__phase__0__by=by)
    assert any("only near perigee" in each for each in start_up_warnings(scenario, 0)) == is_warned


@pytest.mark.parametrize(
    "changes",
    [
        {"target__orbit": {"a": 8500e3, "e": 0.15, "i": "40 deg"}},
        {"target__orbit": {"a": 42164e3}, "environment": {"solar_pressure": True, "third_bodies": True}},
    ],
    ids=["eccentric", "geostationary"],
)
def test_it_is_kept_on_other_orbits(changes):
    assert a_day(score(formation(hours=36, chaser__keep_out=[], **changes))) < 0.02


@pytest.mark.parametrize(
    "phase",
    [{"law": "fuel-optimal", "time_of_flight": "3 h"}, {"law": "station-keeping"}],
    ids=lambda each: each["law"],
)
def test_a_reconfiguration_costs_near_its_lower_bound(phase):
    """Changing the eccentricity vector by 200 m takes at least n x 200 m / 2."""
    exact = {"chaser__sensor": {}, "chaser__navigation": {}, "chaser__thrusters": {}, "environment": {}}
    chaser = score(
        formation(hours=0, chaser__elements={"dey": 400, "diy": 200}, chaser__phase=[phase], **exact)
    )
    assert chaser["outcome"] == "success"
    assert chaser["delta_v_mps"] == pytest.approx(
        RATE * 100.0, rel=0.03 if "time_of_flight" in phase else 0.25
    )


def test_a_coelliptic_start_keeps_its_height():
    scenario = formation(
        chaser__elements={"da": -1000, "dl": -20000},
        chaser__phase=[{"law": "coast", "until": {"time": 3000}}],
        target__orbit={"a": 6878e3, "i": "97.4 deg"},
    )
    x, y = score(scenario)["final_state"][:2]
    assert x + y * y / (2 * 6878e3) == pytest.approx(-1000.0, abs=15.0)
    assert y == pytest.approx(-20000.0 + 1.5 * RATE * 1000.0 * 3000.0, abs=60.0)


@pytest.mark.parametrize("frame", ["inertial", "sun"])
def test_a_goal_in_turning_axes_is_reached_and_held(frame):
    goal = {"position": [100, 0, 0], "frame": frame, "position_tolerance": 0.1, "hold": 3000}
    phase = [{"law": "cw", "time_of_flight": 1200, "model": "nonlinear"}]
    chaser = score(small(chaser__goal=goal, chaser__phase=phase, executive={"period": 2, "duration": 5000}))
    assert chaser["outcome"] == "success"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"chaser__goal__elements": {"da": 10, "dey": 200, "diy": 200}}, "along the track during the hold"),
        ({"chaser__goal__position": [1, 0, 0]}, "take the place of position"),
        ({"chaser__phase__0__by": "plates"}, "needs a chaser with plates"),
    ],
)
def test_what_cannot_be_kept_is_refused(changes, words):
    with pytest.raises(proxops.InputError, match=words):
        formation(**changes)
