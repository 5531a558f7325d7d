import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, nnls

import proxops
from gnc.maths.arrays import Matrix
from gnc.maths.kernels import kernel
from gnc.maths.projection import nearest_point
from gnc.relative.hill import hill_transition
from proxops.loading import revised
from tests.support import score, small

GEO = {"altitude": "35786 km", "i": "0 deg"}


def random_encounter(seed):
    """A law that would fly through one to three spheres, on any thrust from feeble to unlimited."""
    random = np.random.default_rng(seed)

    def unit():
        direction = random.normal(size=3)
        return direction / np.linalg.norm(direction)

    period = float(random.choice([0.2, 0.5, 1.0, 2.0]))
    start = unit() * random.uniform(80, 300)
    force = None if random.random() < 0.2 else float(10 ** random.uniform(-0.3, 2.5))
    pace = min(0.1 / period, math.sqrt((force or 100) / 100 / 300))
    law = [
        {"law": "pd", "kp": pace**2, "kd": 2 * pace},
        {"law": "lyapunov", "k1": pace**2, "k2": 1.5 * pace},
        {"law": "lqr", "r": pace**-4},
        {"law": "lqc", "time_of_flight": min(8 / pace, 2000)},
        {"law": "cw", "time_of_flight": min(8 / pace, 2000)},
    ][random.integers(5)]
    zones = []
    for _ in range(random.integers(1, 4)):
        share = random.uniform(0.3, 0.7)
        radius = random.uniform(0.2, 0.7) * min(share, 1 - share) * np.linalg.norm(start)
        centre = share * start + unit() * radius * random.choice([0.0, 0.3, 0.6])
        zone = {"radius": float(radius), "position": centre.tolist()}
        if random.random() < 0.3:
            zone["velocity"] = (unit() * 0.1 * pace * radius).tolist()
        if min(np.linalg.norm(centre), np.linalg.norm(centre - start)) > 1.15 * radius:
            zones.append(zone)
    overrides = {
        "seed": seed,
        "executive": {"period": period, "duration": min(40 / pace, 2500 * period)},
        "chaser.position": start.tolist(),
        "chaser.phase": [law],
        "chaser.keep_out": zones
        or [{"radius": float(np.linalg.norm(start) / 4), "position": (start / 2).tolist()}],
        "chaser.thrusters": {"max_force": force, "scale_error": random.uniform(-0.05, 0.05)} if force else {},
    }
    if random.random() < 0.3:
        overrides["target.orbit"] = GEO
    if force and force < 20 and random.random() < 0.3:
        overrides["chaser.thrusters"] |= {"valves": "on-off", "min_on_time": 0.02}
    if random.random() < 0.4:
        overrides["chaser.sensor"] = {"position_sigma": 0.05, "velocity_sigma": 0.003}
        overrides["chaser.navigation.filter"] = str(random.choice(["none", "ekf"]))
    if random.random() < 0.3:
        overrides["chaser.safety.max_speed"] = random.uniform(0.3, 2.0)
    return small(**overrides)


def test_no_law_gets_past_the_guard_in_random_geometries():
    unguarded_violations = 0
    for seed in range(30):
        scenario = random_encounter(seed)
        guarded = score(scenario)
        assert guarded["violations"] == [], f"seed {seed}"
        if seed < 10:
            unguarded_violations += bool(
                score(revised(scenario, {"chaser.safety.guard": False}))["violations"]
            )
    assert unguarded_violations >= 5


@pytest.mark.parametrize("seed", range(24))
def test_fast_debris_that_is_aimed_at_the_chaser_is_dodged(seed):
    random = np.random.default_rng(seed)
    orbit, rate = [(GEO, 7.2921e-5), ({"altitude": "400 km"}, 1.13137e-3)][seed % 4 == 0]
    travel = random.normal(size=3)
    travel *= random.uniform(10, 50 if orbit is GEO else 15) / np.linalg.norm(travel)
    zone = hill_transition(rate, rate, -random.uniform(400, 800)) @ np.append(np.zeros(3), travel)
    scenario = small(
        target__orbit=orbit,
        environment__gravity="point-mass",
        executive={"period": [2, 10][seed % 2], "duration": 900},
        chaser__position=[0, 0, 0],
        chaser__goal={"hold": 900},
        chaser__thrusters={"max_force": [0.2, 2, 2][seed % 3]},
        chaser__keep_out=[{"radius": 20, "position": zone[:3], "velocity": zone[3:]}],
        chaser__phase=[{"law": "pd", "kp": 2.5e-5, "kd": 0.01}],
    )
    assert score(scenario)["violations"] == []
    assert score(revised(scenario, {"chaser.safety.guard": False}))["violations"]


def test_a_breach_that_could_not_be_avoided_is_named_in_the_verdict():
    zone = {"radius": 20, "position": [20, -200, 10], "velocity": [0, 10, 0]}
    chaser = score(small(chaser__keep_out=[zone], chaser__thrusters={"max_force": 1}, executive__duration=60))
    assert "it violated keep-out zone 1" in chaser["reason"]


def test_the_thesis_debris_is_passed_outside_its_sphere_and_the_slot_is_reached():
    guarded = score(proxops.load_scenario("keep-out"))
    assert guarded["outcome"] == "success"
    assert guarded["min_zone_clearance_m"] > 0
    assert guarded["events"]["guard"] >= 1
    unguarded = score(proxops.load_scenario("keep-out", {"chaser.safety.guard": False}))
    assert unguarded["outcome"] == "missed"
    assert unguarded["min_zone_clearance_m"] + 20 == pytest.approx(8, abs=1)


@pytest.mark.parametrize("start", [[0, -100, 0], [0, 0, 100], [100, 0, 0]])
@pytest.mark.parametrize("thrusters", [{}, {"max_force": 2}])
def test_an_obstacle_dead_ahead_does_not_stall_the_chaser(start, thrusters):
    zone = {"radius": 20, "position": [part / 2 for part in start]}
    chaser = score(
        small(
            target__orbit=GEO,
            chaser__position=start,
            chaser__keep_out=[zone],
            chaser__thrusters=thrusters,
            chaser__phase__r=1e7,
        )
    )
    assert chaser["outcome"] == "success"
    assert chaser["min_zone_clearance_m"] < 5


def test_a_clear_fly_by_is_left_alone():
    plain = small(chaser__thrusters={"max_force": 5})
    beside = small(
        chaser__thrusters={"max_force": 5}, chaser__keep_out=[{"radius": 10, "position": [-25, -50, 0]}]
    )
    assert score(beside)["delta_v_mps"] == score(plain)["delta_v_mps"]


@pytest.mark.parametrize("start", [[0, 150, 0], [90, 20, -90], [0, -150, 0]])
def test_a_plain_regulator_is_led_round_to_the_corridor_and_in(start):
    corridor = {"axis": [0, -1, 0], "half_angle": "15 deg", "length": 60}
    chaser = score(
        small(
            chaser__position=start,
            chaser__corridor=corridor,
            chaser__keep_out=[{"radius": 30}],
            chaser__thrusters={"max_force": 10},
            chaser__safety={"max_speed": 0.1, "max_speed_slope": 0.01},
        )
    )
    assert (chaser["outcome"], chaser["violations"]) == ("success", [])


def test_the_speed_limit_holds_under_an_impulse():
    chaser = score(
        small(chaser__phase=[{"law": "cw", "time_of_flight": 100}], chaser__safety={"max_speed": 0.3})
    )
    assert 0 <= chaser["min_speed_margin_mps"] < 0.04


def test_a_chaser_keeps_clear_of_another():
    def crossing(name, start, **extra):
        phase = {"law": "lqr", "r": 1e6}
        return {
            "name": name,
            "position": start,
            "goal": {"position": [-part for part in start]},
            "phase": [phase],
            **extra,
        }

    chasers = [
        crossing("a", [0, -60, 0], keep_out=[{"radius": 15, "around": "B"}]),
        crossing("b", [0, 60, 0]),
    ]
    summary = proxops.run(small(chaser=chasers)).summary
    assert summary["outcome"] == "success"
    assert 15 < summary["min_separation_m"] < 20


def test_a_zone_crossed_between_two_ticks_is_a_violation():
    chaser = score(
        small(
            target__orbit=GEO,
            executive={"period": 10, "duration": 20},
            chaser__position=[0, -50, 0],
            chaser__velocity=[0, 10, 0],
            chaser__phase=[{"law": "coast"}],
            chaser__keep_out=[{"radius": 5, "position": [0, 0, 3]}],
            chaser__safety={"guard": False},
        )
    )
    assert chaser["outcome"] == "missed"
    assert chaser["min_zone_clearance_m"] == pytest.approx(-2, abs=1e-3)


@pytest.mark.parametrize(
    ("zone", "cause"),
    [({"radius": 200}, "holds the chaser's starting position"), ({"radius": 20}, "holds the goal")],
)
def test_a_start_or_a_goal_inside_a_zone_is_refused(zone, cause):
    with pytest.raises(proxops.InputError, match=f"keep_out 1: {cause}"):
        small(chaser__keep_out=[zone])


@kernel
def _nearest(planes: Matrix, x: float, y: float, z: float):
    return nearest_point(planes, len(planes), (x, y, z))


@given(st.integers(0, 2**32), st.integers(1, 12))
def test_the_correction_is_the_smallest_that_meets_every_half_space(seed, count):
    random = np.random.default_rng(seed)
    normals = random.normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    bounds, wish = random.normal(-0.5, 1.0, count), random.normal(size=3)
    found, point = _nearest(np.column_stack([normals, bounds]), *wish)
    assert found == linprog(np.zeros(3), -normals, -bounds, bounds=(None, None)).success
    if found:
        slack = normals @ point - bounds
        assert slack.min() > -1e-9
        # Karush-Kuhn-Tucker: the change is a non-negative sum of the normals that it rests on.
        resting = np.vstack([normals[slack < 1e-8], np.zeros(3)])
        assert nnls(resting.T, point - wish)[1] < 1e-7
