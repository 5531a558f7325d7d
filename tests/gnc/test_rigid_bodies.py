"""Whole flights of rigid bodies: dockings, a tumbling target, a craft that turns to burn, and every law."""

import math
from pathlib import Path

import numpy as np
import pytest

import proxops
from proxops.dispersions.sampling import Sampler
from tests.support import DATA, SMALL, score

CUBESAT = DATA / "cubesat.toml"
NEAR = {
    "chaser.position": [-1.2, 24, -0.5],
    "chaser.attitude": {"yaw": "2 deg"},
    "chaser.phase.hold_points": [],
    "executive.rate": 2,
}
BODY = {
    "chaser.inertia": [8, 9, 10],
    "chaser.thrusters": {"max_force": 5, "arm": 0.4, "valves": "on-off", "min_on_time": 0.01},
    "chaser.attitude": {"yaw": "60 deg", "rate": ["1 deg/s", 0, "2 deg/s"]},
}
WHEELS = [{"axis": axis, "max_torque": 0.05, "max_momentum": 0.3} for axis in np.eye(3).tolist()]


def flown(name, changes):
    return score(proxops.load_scenario(name, changes))


def test_the_demo_meets_the_standards_contact_conditions():
    contact = flown("rigid-docking", {})["contact"]
    assert 0.05 <= contact["speed_mps"] <= 0.1 and contact["lateral_speed_mps"] <= 0.04
    assert contact["lateral_error_m"] <= 0.1
    assert max(contact["angle_rad"], contact["roll_rad"]) <= math.radians(4)
    assert max(contact["rate_radps"], contact["roll_rate_radps"]) <= math.radians(0.2)


@pytest.mark.parametrize("feedback", ["valves", "none"])
@pytest.mark.parametrize(("kind", "thruster"), [("stuck", "-y1"), ("stuck", "+x3"), ("dead", "-y2")])
def test_a_failed_thruster_is_named_and_it_still_docks(kind, thruster, feedback):
    fault = {"kind": f"thruster-{kind}", "thruster": thruster, "start": 20 * (kind == "stuck")}
    changes = {"chaser.fault": [fault], "chaser.thrusters.feedback": feedback}
    chaser = flown("rigid-docking", NEAR | changes)
    assert chaser["outcome"] == "success"
    assert [(each["kind"], each["part"]) for each in chaser["detections"]] == [(fault["kind"], thruster)]


@pytest.mark.parametrize("run", [0, 1, 2])
def test_it_docks_to_a_tumbling_target_from_whichever_side(run):
    """In runs 1 and 2 the corridor's axis first sweeps past the chaser on the far side."""
    chaser = score(Sampler(proxops.load_scenario("tumbling-target")).run(run).scenario())
    assert (chaser["outcome"], chaser["violations"], chaser["detections"]) == ("success", [], [])


def test_an_abort_inside_a_turning_corridor_stays_clear():
    contact = flown("tumbling-target", {})["time_s"]
    chaser = flown("tumbling-target", {"chaser.order": [{"time": contact - 25, "command": "abort"}]})
    assert (chaser["outcome"], chaser["violations"]) == ("aborted", [])
    assert chaser["min_range_m"] < 7 and chaser["aftermath"]["min_range_m"] > 6


def test_a_port_must_mate_even_if_the_goal_sets_no_limit():
    goal = {"frame": "target", "position": [0, 10, 0]}
    askew = NEAR | {"chaser.goal": goal, "chaser.port.position": [0, 0, 0], "chaser.phase.pointing": "hill"}
    chaser = flown("rigid-docking", askew)
    assert chaser["outcome"] != "success" and "deg" in chaser["reason"]


def test_a_cubesat_turns_to_burn_on_little_more_than_six_thrusters_need():
    six = {"max_force": 0.1, "arm": 0.1, "valves": "on-off", "min_on_time": 0.01, "isp": 65}
    one, other = flown(CUBESAT, {}), flown(CUBESAT, {"chaser.thrusters": six})
    assert one["outcome"] == other["outcome"] == "success"
    assert one["delta_v_mps"] < 1.15 * other["delta_v_mps"]


def test_with_its_only_thruster_dead_no_retreat_is_claimed():
    chaser = flown(CUBESAT, {"chaser.fault": [{"kind": "thruster-dead", "thruster": 1}]})
    assert chaser["outcome"] == "aborted" and "it retreated" not in chaser["reason"]


@pytest.mark.parametrize(
    "phase",
    [
        {"law": "lqr", "r": 1e6},
        {"law": "pd", "kp": 0.001, "kd": 0.06},
        {"law": "cw", "time_of_flight": 400},
        {"law": "multi-impulse", "time_of_flight": 400, "burns": 3},
        {"law": "lqc", "time_of_flight": 400},
        {"law": "low-thrust", "time_of_flight": 400},
        {"law": "fuel-optimal", "time_of_flight": 400},
        {"law": "approach", "slope": 0.02},
    ],
    ids=lambda phase: phase["law"],
)
def test_a_law_flies_a_rigid_body_that_points_elsewhere_as_it_flies_a_point_mass(phase):
    point = flown(SMALL, {"chaser.thrusters": {"max_force": 5}, "chaser.phase": [phase]})
    rigid = flown(SMALL, BODY | {"chaser.phase": [phase | {"pointing": "sun"}]})
    assert point["outcome"] == rigid["outcome"] == "success"
    assert rigid["time_s"] == pytest.approx(point["time_s"], rel=0.2)


OWN_LAWS = """
import numpy as np
from gnc.guidance import Demand, Law

class Turn(Law):
    def step(self, state):
        return Demand(attitude=np.array([0.0, 0.0, 1.0, 0.0]))

    def finished(self, state, goal_held):
        return abs(state.attitude[2]) > 0.999

class Twist(Law):
    def step(self, state):
        return Demand(torque=np.array([0.0, 0.0, 0.1]))

    def finished(self, state, goal_held):
        return state.rate[2] > 0.2
"""


@pytest.mark.parametrize(("law", "seconds"), [("Turn", range(10, 120)), ("Twist", range(19, 23))])
def test_a_users_law_reads_attitude_and_asks_for_one_or_for_a_torque(law, seconds):
    Path("turning_laws.py").write_text(OWN_LAWS)
    changes = {"chaser.attitude": {}, "chaser.phase": [{"law": f"turning_laws:{law}"}]}
    assert flown(SMALL, BODY | changes)["time_s"] in seconds


def test_wheels_that_catch_a_spin_are_unloaded_by_the_thrusters():
    spin = {
        "chaser.wheels": WHEELS,
        "chaser.attitude": {"rate": [0, 0, "3 deg/s"]},
        "executive.duration": 300,
    }
    coast = [{"law": "coast", "until": {"time": 290}}]
    history = proxops.run(proxops.load_scenario(SMALL, BODY | spin | {"chaser.phase": coast})).history["one"]
    stored = np.abs(history.wheel_momenta[:, 2])
    assert 0.2 < stored.max() <= 0.3 and stored[-1] < 0.1
    assert np.abs(history.rate[-1]).max() < 0.002 and abs(history.attitude[-1, 0]) > 0.9999


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("rigid-docking", {"chaser.inertia": [1, 1, 5]}, "over the sum of the other two"),
        ("rigid-docking", {"chaser.inertia": [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}, "not symmetric"),
        ("tumbling-target", {"target.attitude.rate": [0, "17 deg/s", 0]}, "too fast for the thrust"),
        (CUBESAT, {"chaser.wheels": WHEELS[:2]}, "cannot turn this rigid body"),
        (SMALL, BODY | {"chaser.thrusters": {"max_force": 5}}, "cannot turn this rigid body"),
        (
            CUBESAT,
            {
                "chaser.port": {"position": [0.2, 0, 0], "axis": [1, 0, 0]},
                "chaser.phase": [{"law": "approach", "contact_speed": 0.02}],
            },
            "turns to burn cannot hold",
        ),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_reason(name, changes, cause):
    with pytest.raises(proxops.InputError, match=cause):
        proxops.load_scenario(name, changes)


def test_a_wheel_that_a_dead_thruster_has_filled_is_emptied_again():
    changes = {
        "executive.rate": 2,
        "executive.duration": 200,
        "chaser.wheels": WHEELS,
        "chaser.attitude": {},
        "chaser.thrusters.count": 24,
        "chaser.thrusters.feedback": "none",
        "chaser.fault": [{"kind": "thruster-dead", "thruster": "+y1"}],
    }
    history = proxops.run(proxops.load_scenario(SMALL, BODY | changes)).history["one"]
    loads = np.abs(history.wheel_momenta).max(axis=1) / 0.3
    assert loads.max() > 0.98 and loads[-1] < 0.7
