"""Ellipsoids, rules by phase, ports on a zone's surface, the drift watch, and whole missions."""

import math

import pytest

import proxops
from tests.support import DATA, score, small

ELLIPSOID = [{"semi_axes": [20, 60, 30]}]
VALVES = {"max_force": 2, "valves": "on-off", "min_on_time": 0.02}


def load(name, **changes):
    source = DATA / "keeping" / f"{name}.toml"
    return proxops.load_scenario(
        source if source.exists() else name, {key.replace("__", "."): value for key, value in changes.items()}
    )


def succeeds(scenario):
    chaser = score(scenario)
    assert (chaser["outcome"], chaser.get("violations", [])) == ("success", []), chaser["reason"]
    return chaser


@pytest.mark.parametrize("thrusters", [{}, VALVES], ids=["unlimited", "valves"])
@pytest.mark.parametrize(
    ("start", "goal"), [([0, -100, 0], [0, 100, 0]), ([-40, 5, 0], [25, 0, 0]), ([10, -70, 40], [0, 10, -35])]
)
def test_a_regulator_is_led_round_an_ellipsoid(start, goal, thrusters):
    changes = {"chaser__position": start, "chaser__goal": {"position": goal}, "chaser__thrusters": thrusters}
    chaser = succeeds(small(chaser__keep_out=ELLIPSOID, chaser__phase__0__r=1e7, **changes))
    assert chaser["guard_ticks"] > 0 and 0.0 < chaser["min_zone_clearance_m"] < 10.0


def test_an_ellipsoid_turns_with_its_frame():
    """Yawed a quarter turn, its long axis is radial."""
    changes = {
        "target__attitude": {"yaw": "90 deg"},
        "chaser__keep_out": [ELLIPSOID[0] | {"frame": "target"}],
        "chaser__position": [45, -50, 0],
        "chaser__goal": {"position": [45, 50, 0]},
        "chaser__thrusters": VALVES,
    }
    assert succeeds(small(**changes))["guard_ticks"] > 0


def test_weak_thrust_steers_a_drift_past_an_ellipsoid():
    changes = {
        "chaser__position": [-300, -2500, 0],
        "chaser__velocity": [0, 0.5, 0],
        "executive": {"period": 5, "duration": 9000},
    }
    changes |= {"chaser__phase": [{"law": "coast"}], "chaser__thrusters": {"max_force": 0.02}}
    zone = {"chaser__keep_out": [{"semi_axes": [350, 700, 350]}]}
    assert score(small(chaser__safety={"guard": False}, **zone, **changes))["violations"]
    assert succeeds(small(**zone, **changes))["min_range_m"] < 700.0


def two_legs(first, second, **changes):
    legs = [
        {"law": "lqr", "r": 1e6, "goal": {"position": [0, -65, 0]}} | first,
        {"law": "lqr", "r": 1e6, "goal": {"position": [0, -15, 0]}} | second,
    ]
    return small(chaser__phase=legs, chaser__keep_out=[{"radius": 10}], **changes)


def test_each_phase_keeps_its_own_rules():
    summary, histories = proxops.run(two_legs({"keep_out": ELLIPSOID}, {"safety": {"max_speed": 0.1}}))
    history = histories["one"]
    speeds = [max(map(math.hypot, *history.state[history.phase == phase, 3:].T)) for phase in (0, 1)]
    assert summary["outcome"] == "success" and speeds[0] > 0.3 and 0.09 < speeds[1] <= 0.1


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"keep_out": [{"semi_axes": [20, 80, 30]}]}, {}, "phase 1, keep_out 1: holds the goal"),
        (
            {},
            {"keep_out": [{"radius": 10, "position": [0, -65, 0]}]},
            "phase 2, keep_out 1: holds the goal of phase 1",
        ),
        (
            {"keep_out": [{"radius": 5, "position": [20, -100, 10]}]},
            {},
            "holds the chaser's starting position",
        ),
        ({"keep_out": [{"radius": 5, "semi_axes": [1, 2, 3]}]}, {}, "take the place of radius"),
    ],
)
def test_rules_that_cannot_be_kept_are_refused(first, second, words):
    with pytest.raises(proxops.InputError, match=words):
        two_legs(first, second)


def test_a_leg_far_from_the_corridor_may_take_another_axis():
    succeeds(load("rbar-refused"))
    with pytest.raises(proxops.InputError, match="lies outside the corridor"):
        load("rbar-refused", chaser__keep_out=[], chaser__goal__position=[-100, 0, 0])


def last_leg(**changes):
    goal = {"position": [0, -2, 0], "position_tolerance": 0.05}
    return small(
        **{
            "chaser__position": [0, -20, 0],
            "chaser__goal": goal,
            "chaser__thrusters": VALVES,
            "chaser__sensor": {"position_sigma": 0.01, "velocity_sigma": 0.002},
            "chaser__navigation": {"filter": "ekf"},
            "chaser__phase": [{"law": "approach", "contact_speed": 0.03}],
        }
        | changes
    )


CORRIDOR = {"port": [0, -2, 0], "axis": [0, -1, 0], "half_angle": "10 deg", "length": 30}


@pytest.mark.parametrize("corridor", [{}, {"chaser__corridor": CORRIDOR}], ids=["open", "corridor"])
@pytest.mark.parametrize("zone", [{"radius": 2}, {"radius": 1.5}, {"semi_axes": [6, 1.99, 3]}], ids=str)
def test_a_port_on_or_just_outside_a_zone_docks(zone, corridor):
    chaser = succeeds(last_leg(chaser__keep_out=[zone], chaser__safety={"margin": 1}, **corridor))
    assert chaser["time_s"] < 400


def test_a_mouth_that_the_margins_close_is_explained():
    narrow = {"chaser__corridor": CORRIDOR | {"radius": 0.1}, "chaser__goal__position_tolerance": 0.1}
    chaser = score(last_leg(chaser__sensor={"position_sigma": 1, "velocity_sigma": 0.003}, **narrow))
    assert chaser["outcome"] == "aborted" and chaser["time_s"] < 1800
    assert "for the estimate's error" in chaser["reason"] and "closes the mouth" in chaser["reason"]


def test_hold_points_and_the_goal_are_held_across_their_tolerances():
    chaser = succeeds(load("geo-hold", chaser__velocity=[0.002, 0, 0.001]))
    assert chaser["delta_v_mps"] <= 0.02
    waits = [[{"range": 10, "time": time}] for time in (1, 2000)]
    short, long = (succeeds(last_leg(chaser__phase__0__hold_points=each))["delta_v_mps"] for each in waits)
    assert long - short < 0.03


@pytest.mark.parametrize("navigation", ["none", "ekf"])
def test_the_drift_watch_allows_for_error_and_does_not_chatter(navigation):
    changes = {
        "chaser__keep_out": [{"radius": 10}],
        "chaser__navigation__filter": navigation,
        "chaser__goal__hold": 3600,
    }
    day, minutes = (
        succeeds(load("geo-hold", chaser__safety__drift_horizon=each, **changes)) for each in ("24 h", 600)
    )
    assert day["free_drift"]["enters_in_s"] > 600 and day["events"]["drift"] == 1
    assert minutes["events"].get("drift", 0) <= 8


@pytest.mark.parametrize("time", [2000, 7000, 11600])
def test_an_abort_of_the_cargo_mission_stays_clear_for_a_day(time):
    chaser = score(load("cargo", chaser__order=[{"time": time, "command": "abort"}]))
    assert (chaser["outcome"], chaser["violations"]) == ("aborted", [])
    assert chaser["aftermath"]["horizon_s"] == 86400.0 and chaser["aftermath"]["min_range_m"] > 200.0


def test_the_cargo_mission_docks():
    chaser = succeeds(load("cargo"))
    assert [phase["law"] for phase in chaser["phases"]][2:] == ["approach", "fly-around", "approach"]
    assert "contact" in chaser and chaser["guard_ticks"] == 0


@pytest.mark.parametrize("axis", [[0, 1, 0], [0, -1, 0], [-1, 0, 0]], ids=str)
def test_a_departure_undocks_and_leaves_for_good(axis):
    port = [10 * part for part in axis]
    changes = {"chaser__corridor": {"port": port, "axis": axis, "half_angle": "10 deg", "length": 220}}
    changes |= {
        "chaser__position": port,
        "chaser__keep_out": [{"radius": 200}],
        "chaser__phase": [{"law": "depart"}],
    }
    chaser = succeeds(last_leg(environment={"atmosphere": "exponential"}, **changes))
    assert "departed" in chaser["reason"] and chaser["aftermath"]["min_range_m"] > 200.0
    assert "retreat" not in chaser["events"]
