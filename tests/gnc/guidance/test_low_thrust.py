import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

import proxops
from gnc.guidance.scheduled.least_energy import least_energy
from proxops.errors import InputError
from proxops.flying.api import run_unlogged
from tests.support import score, small


def low_thrust(time_of_flight, **overrides):
    phase = [{"law": "low-thrust", "time_of_flight": time_of_flight}]
    timing = {"executive": {"period": 5, "duration": "12 h"}, "chaser__0__goal__hold": 60}
    return small(**{"chaser__0__phase": phase} | timing | overrides)


@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.95, 1.02, 1.3, 5.0]))
def test_the_solver_agrees_with_scipy_on_both_sides_of_feasibility(seed, room):
    random = np.random.default_rng(seed)
    response, wanted, weights = random.normal(size=(4, 12)), random.normal(size=4), random.uniform(1, 3, 12)
    reach = linprog(
        [0] * 12 + [-1],
        A_eq=np.column_stack((response, -wanted)),
        b_eq=[0] * 4,
        bounds=[(-1, 1)] * 12 + [(0, None)],
    )
    bound = room / -reach.fun
    thrust = least_energy(response, wanted, weights, bound)
    if room < 1:
        assert thrust is None
        return
    met = {"type": "eq", "fun": lambda u: response @ u - wanted, "jac": lambda u: response}
    best = minimize(
        lambda u: (weights @ u**2, 2 * weights * u),
        np.zeros(12),
        jac=True,
        bounds=[(-bound, bound)] * 12,
        constraints=met,
        tol=1e-12,
    )
    assert thrust == pytest.approx(best.x, abs=1e-4)


def test_thrust_alone_flies_the_papers_case_2_on_time():
    coarse = {"executive.period": 20} | {f"chaser.{each}.phase.0.interval": 400 for each in (0, 1)}
    summary = run_unlogged(proxops.load_scenario("low-thrust-two-chasers", coarse))
    for chaser, hours in zip(summary["chasers"], (10.83, 9.33), strict=True):
        assert chaser["outcome"] == "success" and 0.88 <= chaser["delta_v_mps"] <= 1.05
        assert chaser["time_s"] == pytest.approx(hours * 3600 + 600, abs=20) and chaser["plate_moves"] == 0


def test_unbounded_it_spends_what_the_closed_form_lqc_does():
    lqc = low_thrust(2000, chaser__0__phase__0__law="lqc")
    assert score(low_thrust(2000))["delta_v_mps"] == pytest.approx(score(lqc)["delta_v_mps"], rel=0.03)


def test_too_little_thrust_is_used_to_its_bound_and_arrives_later():
    summary, histories = proxops.run(low_thrust(500, chaser__0__thrusters={"max_force": 0.005}))
    assert summary["outcome"] == "success" and summary["chasers"][0]["time_s"] > 2000
    assert "too little thrust" in summary["notes"][0]
    assert 0.0044 < np.abs(histories["one"].thrust).max() <= 0.005 * (1 + 1e-9)


MOLNIYA = {"a": 26600e3, "e": 0.72, "i": "63 deg", "raan": "0 deg", "argp": "270 deg", "nu": "-100 deg"}
PLANAR = [
    {"direction": direction, "force": 1} for direction in ([1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0])
]
FAULTY = {
    "max_force": 0.1,
    "valves": "on-off",
    "min_on_time": 0.02,
    "scale_error": -0.05,
    "misalignment": "2 deg",
}


@pytest.mark.parametrize(
    ("time_of_flight", "overrides"),
    [
        (20, {"executive__period": 1}),
        (6000, {"executive__period": 120}),
        (300, {"target__orbit": {"altitude": 35786e3, "i": "0 deg"}}),
        (6000, {"target__orbit": MOLNIYA}),
        (11000, {"chaser__0__position": [5e3, -1e5, 2e3]}),
        (
            6000,
            {
                "environment__atmosphere": "exponential",
                "target__orbit__altitude": 250e3,
                "chaser__0__area": 3,
            },
        ),
        (2000, {"chaser__0__thrusters": FAULTY}),
        (2000, {"chaser__0__goal": {"position": [100, 50, -30], "hold": 600, "position_tolerance": 0.05}}),
        (
            2000,
            {
                "chaser__0__goal": {
                    "orbit": {"radial_amplitude": 200, "cross_track_amplitude": 100},
                    "hold": 600,
                }
            },
        ),
        (200, {"table": {}, "chaser__0__position": [1, 2, 0], "chaser__0__thrusters": {"layout": PLANAR}}),
    ],
    ids=[
        "dash",
        "slow tick",
        "geo",
        "molniya",
        "100 km",
        "unequal drag",
        "faulty",
        "point",
        "orbit",
        "table",
    ],
)
def test_it_arrives_on_time_elsewhere(time_of_flight, overrides):
    chaser = score(low_thrust(time_of_flight, **overrides))
    assert chaser["outcome"] == "success" and not {"plan", "plan-failed"} & set(chaser["events"])


@pytest.mark.parametrize(
    ("time_of_flight", "overrides", "words"),
    [
        (30, {}, "under the 60 s"),
        (1e7, {}, "100 orbits"),
        (500, {"chaser__0__thrusters": {"max_force": 1e-7}}, "cannot reach the goal"),
    ],
)
def test_what_cannot_be_flown_is_refused(time_of_flight, overrides, words):
    with pytest.raises(InputError, match=words):
        low_thrust(time_of_flight, **overrides)
