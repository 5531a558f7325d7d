"""The fuel-optimal law in flight, judged by the truth."""

import math
import pickle

import numpy as np
import pytest

import proxops
from gnc.executive import Executive
from gnc.guidance.laws import fuel_optimal
from gnc.orbits.constants import EARTH_MU, EARTH_RADIUS
from gnc.planning import DeferredRunner, PlanLate
from gnc.relative.hill import hill_transition
from hil.loop.planners import ThreadRunner
from proxops.wiring.flight import flight_config
from tests.support import cli, score, small

NOISE = {"position_sigma": 0.05 / 3, "velocity_sigma": 0.01 / 3}
UNGUARDED = {"guard": False}
HIGH_ORBIT = {"altitude": "35786 km", "i": "1 deg"}


def phase(time_of_flight, **settings):
    return {"law": "fuel-optimal", "time_of_flight": time_of_flight, **settings}


def transfer(*phases, period=5, orbit=None, seed=0, **chaser):
    overrides = {f"chaser__{key}": value for key, value in chaser.items()}
    overrides |= {"target__orbit": orbit} if orbit else {}
    return small(
        executive__period=period,
        executive__duration="30 h",
        seed=seed,
        chaser__phase=list(phases),
        **overrides,
    )


def success(scenario):
    result = score(scenario)
    assert result["outcome"] == "success", result["reason"]
    return result


def test_the_thesis_start_is_captured_on_20_2_mps():
    result = success(proxops.load_scenario("fuel-optimal"))
    assert 19.95 < result["delta_v_mps"] < 20.2
    assert result["time_s"] == 590 * 60


def test_the_thesis_start_is_captured_on_22_mps_with_noise_and_thrust_error():
    changes = {"chaser.sensor": NOISE, "chaser.thrusters.scale_error": 0.01, "seed": 1}
    assert success(proxops.load_scenario("fuel-optimal", changes))["delta_v_mps"] < 22


def test_the_lowest_altitude_is_kept_at_a_price():
    result = success(proxops.load_scenario("fuel-optimal", {"chaser.phase.min_altitude": "365 km"}))
    assert 365e3 <= result["min_altitude_m"] < 366e3
    assert result["delta_v_mps"] > 20.2


def test_the_constrained_scenario_breaks_nothing():
    result = success(proxops.load_scenario("fuel-optimal-constrained"))
    assert result["min_zone_clearance_m"] > 2
    assert result["delta_v_mps"] < 1.2


@pytest.mark.parametrize("seed", range(6))
def test_random_transfers_past_a_sphere_arrive_without_the_guard(seed):
    random = np.random.default_rng(seed)
    e = (0.0, 0.1, 0.6)[seed % 3]
    a = 7e6 / (1 - e)
    orbit = {"a": a, "e": e, "i": "40 deg", "nu": f"{random.uniform(0, 360)} deg"}
    span = math.tau * math.sqrt(a**3 / EARTH_MU) * random.uniform(0.05, 0.4)
    start = random.normal(size=3) * [100, 600, 100] + [0, -1000, 0]
    size = np.linalg.norm(start)
    thrusters = {"scale_error": random.uniform(-0.02, 0.02, 6).tolist()}
    thrusters |= {"max_force": 1e4 * size / span**2 + 1, "hold": "inertial"} if seed % 2 else {}
    zone = {"radius": size / 5, "position": (start / 2).tolist()}
    chaser = {"position": start.tolist(), "thrusters": thrusters, "keep_out": [zone], "safety": UNGUARDED}
    success(
        transfer(phase(span), period=round(span / 300, 1), orbit=orbit, seed=seed, sensor=NOISE, **chaser)
    )


@pytest.mark.parametrize(
    ("period", "time_of_flight", "start", "thrusters"),
    [
        (0.001, "4 s", [0.3, -1, 0], {"max_force": 50}),
        (60, "80 min", [200, -5000, 100], {"max_force": 2, "valves": "on-off", "min_on_time": 0.05}),
        (300, "3 h", [200, -10000, 100], {}),
        (10, "3 h", [0, -5000, 100], {"max_force": 0.02, "isp": 200}),
        (
            2,
            "20 min",
            [20, -100, 10],
            {"layout": [{"direction": [x, y, x * y], "force": 1} for x in (1, -1) for y in (1, -1)]},
        ),
    ],
    ids=["a millisecond", "pulses", "five minutes", "long burns", "a tetrahedron"],
)
def test_it_arrives_at_any_period_and_on_any_thrusters(period, time_of_flight, start, thrusters):
    thrusters = thrusters | {"scale_error": 0.02}
    result = success(transfer(phase(time_of_flight), period=period, position=start, thrusters=thrusters))
    assert "plan-failed" not in result["events"]


def test_an_unfiltered_sensor_costs_little_fuel():
    chaser = {"position": [0, -5000, 0], "thrusters": {"scale_error": 0.01}}
    perfect = success(transfer(phase("80 min"), **chaser))["delta_v_mps"]
    assert success(transfer(phase("80 min"), sensor=NOISE, **chaser))["delta_v_mps"] < 1.08 * perfect


def test_a_drifting_zone_is_passed_at_its_margin():
    debris = {"radius": 20, "position": [-225, 200, 10], "velocity": [1, -1, 0]}
    chaser = {"position": [-150, 100, 20], "keep_out": [debris], "safety": UNGUARDED | {"margin": 5}}
    assert 5 < success(transfer(phase("5 min"), orbit=HIGH_ORBIT, **chaser))["min_zone_clearance_m"] < 7


def test_a_zone_is_avoided_between_long_ticks():
    chaser = {
        "position": [0, -1000, 0],
        "keep_out": [{"radius": 10, "position": [0, -550, 0]}],
        "safety": UNGUARDED,
    }
    assert (
        success(transfer(phase("10 min"), period=60, orbit=HIGH_ORBIT, **chaser))["min_zone_clearance_m"] < 5
    )


def test_the_corridor_is_entered_from_the_far_side_within_the_speed_limit():
    result = success(
        transfer(
            phase("30 min"),
            period=10,
            position=[0, 300, 50],
            goal={"position": [0, -20, 0]},
            keep_out=[{"radius": 100}],
            corridor={"axis": [0, -1, 0], "half_angle": "10 deg", "length": 150},
            safety=UNGUARDED | {"max_speed": 0.3, "max_speed_slope": 0.002},
        )
    )
    assert result["min_corridor_clearance_m"] > 0
    assert result["min_speed_margin_mps"] > 0


@pytest.mark.parametrize("thrusters", [{}, {"max_force": 1}], ids=["impulses", "finite burns"])
def test_with_passive_safety_no_drift_from_the_flown_path_enters_the_zone(thrusters):
    rate = math.sqrt(EARTH_MU / (EARTH_RADIUS + 400e3) ** 3)
    drifts = np.array(
        [hill_transition(rate, rate, time)[:3] for time in np.linspace(0, math.tau / rate, 600)]
    )

    def nearest_drift(passive_safety):
        scenario = transfer(
            phase("60 min", passive_safety=passive_safety),
            period=120,
            position=[0, -800, 0],
            goal={"position": [0, -250, 0]},
            keep_out=[{"radius": 150}],
            safety=UNGUARDED,
            thrusters=thrusters,
        )
        result = proxops.run(scenario)
        assert result.summary["outcome"] == "success"
        return np.linalg.norm(drifts @ result.history["one"].state.T, axis=1).min()

    assert nearest_drift(False) < 150 < nearest_drift(True)


def test_it_joins_a_moving_goal_and_holds_it():
    goal = {"orbit": {"radial_amplitude": 50, "cross_track_amplitude": 30}, "hold": 100}
    result = success(transfer(phase("50 min"), goal=goal, thrusters={"max_force": 1, "scale_error": 0.02}))
    assert result["time_s"] == 3100


def test_it_flies_as_a_later_phase():
    phases = [{"law": "coast", "until": {"time": 300}}, phase("20 min", goal={"position": [0, -500, 0]})]
    result = success(transfer(*phases, phase("20 min"), sensor=NOISE))
    assert [each["end_s"] for each in result["phases"]] == [300, 1500, 2700]


def test_it_begins_again_after_a_hold_and_for_a_new_goal():
    orders = [
        {"time": 200, "command": "hold"},
        {"time": 400, "command": "resume"},
        {"time": 700, "command": "goal", "position": [0, 50, 0]},
    ]
    result = success(transfer(phase("20 min"), order=orders, thrusters={"max_force": 5}))
    assert result["time_s"] == 1900
    assert math.dist(result["final_state"][:3], [0, 50, 0]) < 0.1


def test_a_later_phase_that_cannot_be_flown_goes_safe_without_a_burn():
    result = score(
        transfer({"law": "coast", "until": {"time": 60}}, phase("20 min"), thrusters={"max_force": 1e-3})
    )
    assert (result["outcome"], result["delta_v_mps"]) == ("aborted", 0)
    assert "too short for this thrust" in result["reason"]


def use_runner(monkeypatch, submit):
    for runner in (DeferredRunner, ThreadRunner):
        monkeypatch.setattr(runner, "submit", lambda _, job: submit(job))


@pytest.mark.parametrize(("error", "event"), [(PlanLate, "plan-late"), (RuntimeError, "plan-failed")])
def test_the_old_plan_flies_on_when_no_new_one_comes(monkeypatch, error, event):
    def never():
        raise error

    scenario = transfer(phase("20 min"), thrusters={"scale_error": 0.01})
    usual = success(scenario)["delta_v_mps"]
    use_runner(monkeypatch, lambda job: never)
    result = success(scenario)
    assert result["events"][event] > 0
    assert usual < result["delta_v_mps"] < 1.5 * usual


def test_every_solve_in_flight_is_a_pickled_job(monkeypatch):
    scenario = transfer(
        {"law": "coast", "until": {"time": 60}}, phase("20 min"), thrusters={"scale_error": 0.02}
    )
    jobs, solves, solve = [], [], fuel_optimal.plan_transfer
    monkeypatch.setattr(fuel_optimal, "plan_transfer", lambda request: solves.append(1) or solve(request))
    use_runner(monkeypatch, lambda job: jobs.append(1) or pickle.loads(pickle.dumps(job)))
    success(scenario)
    assert len(solves) == len(jobs) > 1


def test_the_first_plan_is_solved_once_in_a_process(monkeypatch):
    config = flight_config(transfer(phase("21 min")), 0)
    Executive(config)
    monkeypatch.setattr(fuel_optimal, "plan_transfer", None)
    Executive(flight_config(transfer(phase("21 min")), 0))


@pytest.mark.parametrize("thrusters", [{}, {"max_force": 1}], ids=["impulses", "finite burns"])
def test_the_listed_burns_are_those_flown(thrusters):
    scenario = transfer(phase("20 min"), period=1, thrusters=thrusters)
    config = flight_config(scenario, 0)
    executive = Executive(config)
    executive.state.relative[:] = config.start
    first, last = executive.sequencer.laws[0].burns(executive.state)
    assert first.time < 10 and 1180 < last.time <= 1197
    total = np.linalg.norm(first.impulse) + np.linalg.norm(last.impulse)
    assert total == pytest.approx(success(scenario)["delta_v_mps"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (["chaser.thrusters.max_force=0.02"], 'time_of_flight = "590 min" is too short for this thrust'),
        (["chaser.phase.min_altitude=500 km"], "is above the start"),
        (["chaser.phase.time_of_flight=1000 h"], "is over the limit of 60 orbits"),
        (["chaser.phase.time_of_flight=2 min"], "is under the 240 s"),
        (["chaser.phase.terminal_time=589 min"], "terminal_time"),
        (["chaser.phase.planning_time=589 min"], "planning_time"),
        (["chaser.keep_out=[{radius=10}]"], "the goal is inside keep-out zone 1"),
        (["chaser.phase.time_of_flight=1 h", "chaser.safety.max_speed=50"], "too short for the speed limit"),
        (
            ["chaser.keep_out=[{radius=50,position=[0,100,0]}]", "chaser.phase.passive_safety=true"],
            "free drift from the goal itself enters keep-out zone 1",
        ),
        (["chaser.area=5000", "chaser.phase.time_of_flight=80 h"], "stay in orbit"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_reason(changes, reason):
    outcome = cli("run", "fuel-optimal", "--link", "inproc", *(f"--set={change}" for change in changes))
    assert outcome.status == 2
    assert reason in " ".join(outcome.err.split())
