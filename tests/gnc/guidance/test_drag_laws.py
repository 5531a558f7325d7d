"""A sample of tools/benchmarks/drag_campaign.py, and what the drag laws refuse."""

import math

import numpy as np
import pytest

import proxops
from gnc.planning import DeferredRunner, PlanLate
from proxops.errors import InputError
from proxops.flying.api import run_unlogged
from tests.support import cli, score


def one_chaser(name="drag-two-chasers", index=0, **overrides):
    chaser = proxops.load_scenario(name).document()["chaser"][index]
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return proxops.load_scenario(name, {"chaser": [chaser]} | dotted)


def flown(scenario):
    """Return the first chaser's summary, its history, and the row at which its first phase ended."""
    summary, histories = proxops.run(scenario)
    chaser = summary["chasers"][0]
    history = histories[chaser["name"]]
    return chaser, history, np.searchsorted(history.time, chaser["phases"][0]["end_s"])


def test_the_papers_case_succeeds():
    summary = run_unlogged(proxops.load_scenario("drag-two-chasers"))
    for chaser in summary["chasers"]:
        assert chaser["outcome"] == "success" and chaser["phases"][0]["delta_v_mps"] == 0.0
        assert chaser["delta_v_mps"] <= 0.04 and chaser["plate_moves"] <= 50 and chaser["time_s"] <= 36000


def test_plates_and_their_plans_fly_over_zeromq_as_they_do_in_process():
    brief = ("run", "drag-two-chasers", "--json", "--set", "executive.duration=1200")
    apart, together = (cli(*brief, "--link", link).json for link in ("zmq", "inproc"))
    assert apart["command_digest"] == together["command_digest"]
    assert all(chaser["plate_moves"] for chaser in apart["chasers"])


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("drag-rough-atmosphere", {}),
        ("drag-two-chasers", {"environment__atmosphere": "msis", "executive__period": 20}),
        ("drag-two-chasers", {"target__orbit__e": 0.02, "environment__density_scale": 0.7}),
        ("drag-two-chasers", {"chaser__0__plates__positions": "three", "environment__density_scale": 1.6}),
    ],
    ids=["rough", "msis", "eccentric and thin", "three positions and thick"],
)
def test_the_planner_hands_over_close_by_with_neutral_plates(name, overrides):
    chaser, history, hand_over = flown(one_chaser(name, **overrides))
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] < 0.07
    assert math.hypot(*history.state[hand_over, :3]) < 40
    assert history.plate[hand_over + 2 :] == pytest.approx(math.asin(0.7857 - 0.25), abs=1e-4)


def test_cross_track_steering_all_but_ends_the_need_for_thrust():
    chaser = score(one_chaser("drag-cross-track", index=1, executive__period=20))
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] <= 0.01


def test_the_switching_law_uses_three_positions_and_hands_over_within_450_m():
    chaser, history, hand_over = flown(
        one_chaser("drag-switching", chaser__0__plates__positions="continuous")
    )
    assert chaser["outcome"] == "success" and "warning" not in chaser["events"]
    assert math.hypot(*history.state[hand_over, :3]) < 450 and len(set(history.plate)) == 3


def test_plates_alone_reach_a_point_on_the_track_and_keep_station_there():
    goal = {"position": [0, -500, 0], "position_tolerance": 80, "velocity_tolerance": 0.15, "hold": "3 h"}
    start = {"chaser__0__position": [0, 500, 0], "chaser__0__velocity": [0, 0, 0]}
    chaser = score(one_chaser(chaser__0__phase=[{"law": "drag-planner"}], chaser__0__goal=goal, **start))
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] == 0.0


def test_too_short_a_run_is_warned_of_and_thrust_makes_up_the_rest():
    summary = proxops.run(one_chaser(executive__duration="7 h", executive__period=20)).summary
    assert "needs about" in summary["notes"][0] and summary["chasers"][0]["events"]["out-of-reach"] == 1
    assert summary["outcome"] == "success"


@pytest.mark.parametrize("name", ["drag-two-chasers", "drag-switching"])
def test_late_and_failed_plans_leave_the_law_flying(monkeypatch, name):
    submitted = []

    def submit(self, job):
        def spoiled():
            raise PlanLate if len(submitted) % 2 else ArithmeticError("no answer")

        submitted.append(job)
        return spoiled if len(submitted) % 5 in (1, 2) else job

    monkeypatch.setattr(DeferredRunner, "submit", submit)
    chaser = score(one_chaser(name))
    assert chaser["outcome"] == "success" and chaser["delta_v_mps"] < 0.15
    assert chaser["events"]["plan-late"] and chaser["events"]["plan-failed"]


@pytest.mark.parametrize("law", ["drag-planner", "drag-switching"])
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"chaser__0__plates__min_area": 0.8}, "min_area.*less drag.*straddle 0.7857"),
        ({"chaser__0__mass": 40}, "max_area.*more drag.*straddle 2.857"),
        ({"target__orbit__a": 7.1e6}, "too high for drag.*743 km"),
        ({"environment__atmosphere": "none"}, "atmosphere.*no drag"),
    ],
)
def test_what_drag_cannot_do_is_refused_with_the_reason(law, overrides, words):
    with pytest.raises(InputError, match=words):
        one_chaser(chaser__0__phase=[{"law": law}], **overrides)


def test_a_chaser_without_plates_or_a_cross_wind_is_refused():
    outcome = cli("run", "lqc-geo", "--set", 'chaser.0.phase=[{law="drag-planner"}]')
    assert outcome.status == 2 and "plates" in outcome.err
    with pytest.raises(InputError, match=r"cross_track.*corotating"):
        one_chaser("drag-cross-track", environment__corotating=False)


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("drag-switching", {"target__orbit__e": 0.01}, "-fold round this orbit"),
        ("drag-cross-track", {"target__orbit__i": "0 deg"}, "too little cross-wind"),
        ("drag-two-chasers", {"chaser__0__navigation__filter": "none"}, "noisy velocities"),
    ],
)
def test_what_will_work_badly_is_warned_of_before_flight(name, overrides, words):
    from proxops.wiring.flight import start_up_warnings

    assert words in start_up_warnings(one_chaser(name, **overrides), 0)[0]


@pytest.mark.parametrize("law", ["drag-planner", "drag-switching"])
def test_a_duration_longer_than_the_orbits_life_is_no_obstacle(law):
    low = {"target__orbit": {"altitude": "240 km", "i": "52 deg"}, "executive__duration": "14 d"}
    assert score(one_chaser(chaser__0__phase__0={"law": law}, **low))["outcome"] == "success"


def test_low_thrust_that_would_outlive_the_orbit_is_refused():
    phase = {"law": "low-thrust", "time_of_flight": "5 d"}
    with pytest.raises(InputError, match="the target re-enters after about"):
        one_chaser(chaser__0__phase=[phase], target__orbit={"altitude": "200 km"}, executive__duration="6 d")
