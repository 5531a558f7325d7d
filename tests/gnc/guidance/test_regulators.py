"""The laws that hold a goal by feedback: lqr, pd and lyapunov."""

import math

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are

import proxops
from gnc.guidance.laws.lqr import riccati_gain
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from tests.support import score, small

LQR, PD = {"law": "lqr", "r": 1e5}, {"law": "pd", "kp": 0.002, "kd": 0.08}
LYAPUNOV = {"law": "lyapunov", "k1": 0.002, "k2": 0.08}
SCHEDULED = {"law": "lqr", "r_per_km": 1e8}
ECCENTRIC = {"a": "26000 km", "e": 0.7, "i": "63 deg", "nu": "330 deg"}
every_regulator = pytest.mark.parametrize("law", [LQR, SCHEDULED, PD, LYAPUNOV], ids=str)


def regulated(law, **overrides):
    return small(chaser__0__phase=[law], **overrides)


def history_of(scenario):
    [history] = proxops.run(scenario).history.values()
    return history


def test_the_riccati_gain_is_scipys_where_that_is_well_conditioned():
    q, r = np.array([1.0, 2, 3, 4, 5, 6]), np.array([1e4, 2e4, 3e4])
    solution = solve_continuous_are(hill_dynamics(1e-3), THRUST_INPUT, np.diag(q), np.diag(r))
    assert riccati_gain(q, r, 1e-3) == pytest.approx(solution[3:] / r[:, None], rel=1e-6, abs=1e-12)


def test_the_gain_schedule_follows_a_riccati_solution_at_every_range():
    history = history_of(regulated(SCHEDULED, environment__gravity="point-mass"))
    for state, thrust in zip(history.state[:-1:40], history.thrust[:-1:40], strict=True):
        r = np.full(3, 1e8 * max(math.hypot(*state[:3]), 1.0) / 1e3)
        expected = -100 * riccati_gain(np.ones(6), r, 1.1313669e-3) @ state
        assert thrust == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


def test_pd_follows_hills_equations_under_its_gain_on_each_axis():
    kp, kd = [0.004, 0.002, 0.001], [0.1, 0.08, 0.02]
    law = {"law": "pd", "kp": kp, "kd": kd, "until": {"time": 60}}
    flown = score(regulated(law, executive__period=0.02))["final_state"]
    closed = hill_dynamics(1.1313669e-3) - THRUST_INPUT @ np.hstack([np.diag(kp), np.diag(kd)])
    assert flown == pytest.approx(expm(60 * closed) @ [20, -100, 10, 0, 0, 0], abs=0.03)


def test_lyapunov_leaves_a_plain_damped_oscillator_even_at_an_eccentric_perigee():
    law = {"law": "lyapunov", "k1": 1e-6, "k2": 2e-3, "until": {"time": 2000}}
    flown = score(regulated(law, target__orbit=ECCENTRIC))["final_state"]
    # Critically damped at 1e-3 rad/s, from rest.
    assert flown[:3] == pytest.approx(np.array([20, -100, 10]) * 3 * math.exp(-2), abs=0.05)


@every_regulator
@pytest.mark.parametrize(
    "goal",
    [{"position": [300, 0, 100]}, {"orbit": {"radial_amplitude": 300, "along_track_offset": 100}}],
    ids=["point", "orbit"],
)
def test_a_goal_away_from_the_target_is_held_without_an_offset(law, goal):
    chaser = score(regulated(law, chaser__0__goal=goal | {"hold": 900}, environment__gravity="point-mass"))
    assert chaser["outcome"] == "success"
    assert chaser["position_error_m"] < 0.01


@every_regulator
def test_an_air_bearing_table_is_crossed_on_saturated_thrust(law):
    table = {"table": {}, "chaser__0__position": [2, -3, 0], "chaser__0__thrusters": {"max_force": 0.1}}
    assert (
        score(regulated(law, chaser__0__goal={"position_tolerance": 0.02}, **table))["outcome"] == "success"
    )


def test_a_closed_relative_orbit_takes_almost_no_thrust_to_ride():
    start = {"chaser__0__position": [50, 0, 0], "chaser__0__velocity": [0, -100 * 1.1313669e-3, 0]}
    goal = {"orbit": {"radial_amplitude": 50}, "hold": 3000}
    chaser = score(regulated(LYAPUNOV, chaser__0__goal=goal, environment__gravity="point-mass", **start))
    assert chaser["outcome"] == "success"
    assert chaser["delta_v_mps"] < 1e-4


def test_keeping_station_on_a_fictitious_chief_costs_the_drag():
    still_air = {"environment.corotating": False, "environment.gravity": "point-mass"}
    scenario = proxops.load_scenario("station-keeping", still_air | {"executive.duration": "6 h"})
    history = history_of(scenario)
    drag = 0.5 * 3.725e-12 * 7668.56**2 * 2.2 * 1 / 100
    assert history.acceleration[-100:-1, 1].mean() == pytest.approx(drag, rel=0.002)
    assert np.ptp(np.linalg.norm(history.target[:, :3], axis=1)) < 0.01


def test_reference_switching_acts_while_the_hazard_is_within_its_radius():
    thrust = np.linalg.norm(
        np.diff(history_of(proxops.load_scenario("reference-switching")).thrust, axis=0), axis=1
    )
    switches = (np.flatnonzero(thrust[:-1] > 0.3) + 1) / 20
    assert switches == pytest.approx([19.95, 40.1], abs=0.06)


def test_a_hazard_drifts_from_the_start_of_the_run_whichever_phase_watches_it():
    law = LYAPUNOV | {"reference_switching": {"position": [0, 0, -100], "velocity": [0, 0, 1], "radius": 10}}
    phases = [{"law": "coast", "until": {"time": 50}}, law | {"until": {"time": 100}}]
    history = history_of(small(chaser__0__phase=phases, chaser__0__position=[0, 0, 0]))
    assert history.time[np.argmax(np.abs(history.thrust[:, 2]) > 0.1)] == pytest.approx(90, abs=1)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (PD | {"kd": [0.1, 3, 0.1]}, r"kd = .* unstable gain at a period of 1 s.* under 2 /s"),
        (PD | {"kp": 1}, r"kp = 1 gives an unstable gain.* raise kd"),
        (PD | {"kd": 0}, "unstable"),
        (PD | {"kp": 1e-7}, "must exceed the tide"),
        (PD | {"kp": 0}, "zero on every axis"),
        (PD | {"kp": [1, 2]}, "give one for all, or 3"),
        (LYAPUNOV | {"k2": 2.5}, "k2 = 2.5 gives an unstable gain"),
        (LYAPUNOV | {"k1": 1}, "k1 = 1 gives an unstable gain"),
        (LQR | {"r": 0.01}, "r = 0.01 gives an unstable gain"),
        (SCHEDULED | {"r_per_km": 10}, "r_per_km = 10 gives an unstable gain"),
        (LQR | {"q": 0}, "no stable gain"),
    ],
)
def test_an_unstable_gain_is_refused(law, cause):
    with pytest.raises(proxops.InputError, match=cause):
        regulated(law)


@pytest.mark.parametrize(
    "law", [{"law": "pd", "kp": 0.3, "kd": 1.9}, {"law": "lyapunov", "k1": 0.3, "k2": 0.17}]
)
def test_a_gain_just_inside_the_limit_is_accepted_and_converges(law):
    assert score(regulated(law))["outcome"] == "success"


def test_a_hold_begins_again_after_an_overshoot_that_noise_would_hide():
    scenario = small(
        executive={"period": 10, "duration": "4 h"},
        target__orbit={"altitude": "700 km", "i": "90 deg"},
        chaser__mass=200,
        chaser__position=[-100, -800, 60],
        chaser__goal={"position": [0, -30, 0], "hold": 300},
        chaser__thrusters={"max_force": 1},
        chaser__sensor={"position_sigma": 0.03, "velocity_sigma": 0.002},
        chaser__navigation={"filter": "ekf"},
        chaser__phase__r=1e9,
    )
    assert score(scenario)["outcome"] == "success"


@pytest.mark.parametrize(
    "law", [{"law": "lqr", "r": 1e9}, {"law": "pd", "kp": 5e-5, "kd": 0.014}], ids=["lqr", "pd"]
)
@pytest.mark.parametrize(("force", "runs_away"), [(0.2, True), (2, False)])
def test_feedback_that_would_run_away_on_weak_thrust_is_warned_of(law, force, runs_away):
    scenario = small(
        executive={"period": 10, "duration": "6 h"},
        chaser__position=[0, -1500, 0],
        chaser__thrusters={"max_force": force},
        chaser__phase=[law],
    )
    summary = proxops.run(scenario).summary
    assert (summary["chasers"][0]["position_error_m"] > 1e4) == runs_away
    assert any("may run away" in note for note in summary["notes"]) == runs_away
