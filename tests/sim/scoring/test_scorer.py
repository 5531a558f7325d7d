"""The scorer on paths whose answers are known in closed form, or from a fine search along them."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gnc.messages import Mode
from tests.sim.scripted import LOW, MU, Scripted

ORBIT_RATE = math.sqrt(MU / (6378136.3 + 500e3) ** 3)
BOX = {"inertia": [4.0, 5.0, 8.0], "thrusters": {"max_force": 2.0}}
BALL = BOX | {"inertia": [8.0] * 3}
DOCK = [{"law": "approach", "axis": [0, 1, 0], "contact_speed": 0.07}]
PORT = {"position": [0, -3, 0], "axis": [0, -1, 0]}


def spinning(rate):
    return {"inertia": [1.0] * 3, "attitude": {"motion": "free", "rate": [0, 0, rate]}}


def margin(score, name):
    return next(each for each in score["margins"] if each["name"] == name)


def test_a_verdict_says_what_broke_when_and_by_how_much():
    limits = {"keep_out": [{"radius": 1}, {"radius": 5, "position": [3, 0, 0]}], "safety": {"max_speed": 1.5}}
    score = Scripted({"position": [2, -50, 0], "velocity": [0, 2, 0]} | limits, 60.0).fly().end()
    assert score["violations"] == ["keep-out zone 2", "the speed limit"]
    assert score["reason"] == (
        "it violated the speed limit at 0 s, by 0.5 m/s; it violated keep-out zone 2 at 22.5505 s, by 4 m"
    )
    assert margin(score, "keep-out zone 1")["margin"] == pytest.approx(1.0, abs=1e-6)
    assert margin(score, "keep-out zone 2")["time_s"] == pytest.approx(25.0)


@pytest.mark.parametrize(
    ("speed", "ticks", "hold", "reason"),
    [
        (0.005, 30, 60, "its hold was unfinished, after 30 s of 60 s"),
        (0.005, 60, 60, "it met the goal"),
        (0.009, 120, 600, "the hold broke its 1 m limit at 112 s, by 80 mm"),
        (0.03, 10, 0, "it ended off the goal by 30 mm/s in velocity, where 10 mm/s is allowed"),
    ],
)
def test_a_hold_that_is_unfinished_or_broken_is_not_called_off_the_goal(speed, ticks, hold, reason):
    chaser = {
        "position": [0, 0, 0],
        "velocity": [speed, 0, 0],
        "phase": [{"law": "lqr", "r": 1.0}],
        "goal": {"hold": hold},
    }
    score = Scripted(chaser).fly(ticks).end()
    assert (score["outcome"] == "success", score["reason"]) == (reason == "it met the goal", reason)


@pytest.mark.parametrize("period", [0.5, 100.0])
def test_a_zone_that_sweeps_past_between_two_ticks_is_a_violation(period):
    """It goes round once in the long tick, so both its ends find the zone on the far side."""
    chaser = {
        "position": [-10.3, 0, 0],
        "keep_out": [{"radius": 0.5, "position": [10, 0, 0], "frame": "target"}],
    }
    score = Scripted(chaser, period, target=spinning(math.tau / 100)).fly(round(100 / period)).end()
    assert score["min_zone_clearance_m"] == pytest.approx(-0.2, abs=2e-4)
    entry = math.acos((10**2 + 10.3**2 - 0.5**2) / (2 * 10 * 10.3))
    assert score["margins"][0]["broken_s"] == pytest.approx(50 - entry * 100 / math.tau, abs=0.01)


def test_an_ellipsoid_turns_with_its_frame():
    zone = {"semi_axes": [10, 2, 2], "frame": "target"}
    truth = Scripted({"position": [0, 9.9, 0], "keep_out": [zone]}, 20.0, target=spinning(0.1))
    assert truth.fly().end()["min_zone_clearance_m"] == pytest.approx(-0.1, abs=1e-3)


@pytest.mark.parametrize("frame", ["inertial", "sun"])
def test_a_goal_in_a_frame_that_does_not_turn_with_the_orbit_is_scored_there(frame):
    def errors(goal):
        chaser = {
            "position": [0, 50, 0],
            "phase": [{"law": "lqr", "r": 1.0}],
            "goal": goal | {"frame": frame},
        }
        place = LOW | {"target": {"orbit": {"altitude": 500e3}}}
        score = Scripted(chaser, 500.0, place).fly(2).end()
        return score["position_error_m"], score["velocity_error_mps"]

    # On 1 January 2000 the Sun stood at a right ascension of 281.3 deg and a declination of -23.0 deg.
    axes = Rotation.from_euler("ZY", [281.29, 23.03] if frame == "sun" else [0, 0], degrees=True)
    turn = axes.inv() * Rotation.from_rotvec([0, 0, 1000 * ORBIT_RATE])
    goal = {"position": list(turn.apply([0, 50, 0])), "velocity": list(turn.apply([-50 * ORBIT_RATE, 0, 0]))}
    position, velocity = errors(goal)
    assert position < 0.03 and velocity < 5e-5


def test_a_chord_that_enters_a_sphere_beside_its_door_is_caught_however_long_it_is():
    corridor = {"axis": [0, 1, 0], "half_angle": 0.5, "length": 1.0, "radius": 0.01}
    for offset, is_clear in ((9.0, True), (8.7, False)):
        chaser = {"position": [-40, offset, 0], "velocity": [8, 0, 0], "keep_out": [{"radius": 10}]}
        score = Scripted(chaser | {"corridor": corridor}, 10.0).fly().end()
        assert (score["violations"] == []) == is_clear == (offset > 10 * math.cos(0.5))


@pytest.mark.parametrize(
    ("centre", "yaw", "violations"),
    [
        ([0, 20, 0], 0.0, []),
        ([0, 20, 0], 1.2, ["keep-out zone 1", "the corridor"]),
        ([2.8, 18, 0], -1.2, []),
        ([2.8, 18, 0], 0.0, ["keep-out zone 1", "the corridor"]),
        ([0, 31, 0], 0.0, []),
        ([20, 24, 0], -0.7, []),
    ],
)
def test_the_corridor_holds_the_port_and_a_sphere_the_centre_of_mass(centre, yaw, violations):
    corridor = {"port": [0, 10, 0], "axis": [0, 1, 0], "half_angle": 0.1, "length": 12.0}
    limits = {"corridor": corridor, "keep_out": [{"radius": 30}]}
    chaser = BOX | limits | {"port": PORT, "position": centre, "attitude": {"yaw": yaw}}
    assert Scripted(chaser).fly().end()["violations"] == violations


def docking(period=0.2, offset=0.0, speed=0.07, sideways=0.0, tilt=(0, 0, 0), spin=(0, 0, 0), **goal):
    """Return the score of a flight that meets a turning port in just these conditions, 5.03 s on."""
    time, target_spin = 5.03, np.array([0, 0, 0.05])
    frame = Rotation.from_rotvec(target_spin * time)
    body, rate = frame * Rotation.from_rotvec(tilt), target_spin + frame.apply(spin)
    port, arm = frame.apply([offset, 10, 0]), body.apply(PORT["position"])
    velocity = frame.apply([0, -speed, sideways]) + np.cross(target_spin, port) - np.cross(rate, arm)
    start = Rotation.from_rotvec(-rate * time) * body
    chaser = BALL | {
        "port": PORT,
        "position": list(port - arm - velocity * time),
        "velocity": list(velocity),
        "attitude": {
            "quaternion": list(start.as_quat(scalar_first=True)),
            "rate": list(start.inv().apply(rate)),
        },
        "goal": {"frame": "target", "position": [0, 10, 0], "contact": "idss"} | goal,
        "phase": DOCK,
    }
    truth = Scripted(chaser, period, target=spinning(0.05)).fly(round(6 / period))
    assert truth.craft.result["time_s"] == pytest.approx(time, abs=1e-5 / speed)
    return truth.craft.result


@pytest.mark.parametrize("period", [0.2, 6.0])
def test_contact_is_measured_port_to_port_in_the_targets_frame(period):
    swing = Rotation.from_rotvec([0.03, 0, 0.04]) * Rotation.from_rotvec([0, -0.02, 0])
    score = docking(period, 0.06, 0.08, 0.01, swing.as_rotvec(), (0.0012, -0.003, 0.0016))
    assert (score["outcome"], score["reason"]) == ("success", "it made contact")
    expected = {
        "lateral_error_m": 0.06,
        "speed_mps": 0.08,
        "speed_error_mps": 0.01,
        "lateral_speed_mps": 0.01,
        "angle_rad": 0.05,
        "roll_rad": 0.02,
        "rate_radps": 0.002,
        "roll_rate_radps": 0.003,
    }
    assert score["contact"] == pytest.approx(expected, abs=1e-4)
    assert score["attitude_error_rad"] == pytest.approx(swing.magnitude(), abs=1e-5)
    limits = {each["name"]: (each["low"], each["high"]) for each in score["contact_conditions"]}
    assert (
        limits["closing speed"] == (0.05, 0.10)
        and limits["roll"] == (None, math.radians(4))
        and len(limits) == 7
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"offset": 0.12}, "offset was 0.12 m, over the limit of 0.1 m"),
        ({"speed": 0.11}, "closing speed was 0.11 m/s, over"),
        ({"speed": 0.04}, "closing speed was 40 mm/s, under the limit of 50 mm/s"),
        ({"sideways": 0.05}, "lateral speed was 50 mm/s"),
        ({"tilt": (0.08, 0, 0)}, "angle was 4.58 deg"),
        ({"tilt": (0, 3.0, 0)}, "roll was 172 deg"),
        ({"spin": (0, 0, 0.004)}, "its rate was 0.229 deg/s"),
        ({"spin": (0, 0.004, 0)}, "roll rate was 0.229 deg/s"),
        ({"attitude": {"pitch": 0.5}}, "roll was 28.6 deg"),
        ({"contact": {"offset": 0.1}, "speed": 0.09}, "velocity error was 20 mm/s"),
    ],
)
def test_each_contact_condition_alone_can_fail_a_docking(change, words):
    score = docking(**change)
    assert score["outcome"] == "missed" and words in score["reason"]
    assert sum(not each["met"] for each in score["contact_conditions"]) == 1


def test_contact_limits_take_the_place_of_the_goals_tolerances():
    assert docking(offset=0.09, speed=0.095, position_tolerance=0.01)["outcome"] == "success"


@pytest.mark.parametrize("command", [{"mode": Mode.SAFE}, {"mode": Mode.STANDBY}, {"retreating": True}])
@pytest.mark.parametrize("phase", [0, 1])
def test_a_perfect_contact_is_a_collision_unless_the_executive_is_flying_its_mission(command, phase):
    phases = [{"law": "coast", "until": {"time": 1}}, *DOCK]
    chaser = {
        "position": [0, 11, 0],
        "velocity": [0, -0.07, 0],
        "goal": {"position": [0, 10, 0]},
        "phase": phases,
    }
    assert Scripted(chaser).fly(20, phase=1).craft.result["outcome"] == "success"
    score = Scripted(chaser).fly(20, phase=phase, **command).craft.result
    assert (score["outcome"], score["violations"]) == ("aborted", ["a collision"])
    assert "it hit the port at 14.2857 s, at 70 mm/s" in score["reason"]


@pytest.mark.parametrize(
    ("attitude", "reason"),
    [
        ({"yaw": "-179.5 deg"}, "it met the goal"),
        ({"yaw": "176 deg"}, "3.5 deg in attitude, where 2 deg is allowed"),
        ({"yaw": "179.5 deg", "rate": [0, 0, 0.02]}, "1.15 deg/s in rate"),
    ],
)
def test_a_goals_attitude_and_rate_are_scored_the_short_way_round(attitude, reason):
    goal = {"position": [0, -50, 0], "attitude": {"yaw": "179.5 deg"}, "rate_tolerance": 0.01}
    score = (
        Scripted(BOX | {"attitude": attitude, "goal": goal, "phase": [{"law": "lqr", "r": 1.0}]}).fly().end()
    )
    assert reason in score["reason"]


def test_leaving_the_table_is_a_violation():
    chaser = {"position": [0, 0, 0], "velocity": [0.01, -0.1, 0]}
    score = Scripted(chaser, 4.0, LOW, table={"size": [4, 3]}).fly(5).end()
    assert score["reason"] == "it violated the table's edge at 15 s, by 0.5 m"
    assert score["min_edge_clearance_m"] == pytest.approx(-0.5, abs=1e-4)


def test_each_phase_is_scored_by_its_own_limits_and_an_abort_keeps_its_phases():
    phases = [
        {"law": "coast", "until": {"time": 1}},
        {"law": "coast", "until": {"time": 1}, "keep_out": [{"radius": 2}], "safety": {"max_speed": 0.5}},
        {"law": "coast", "keep_out": []},
    ]
    chaser = {"position": [3, -50, 0], "velocity": [0, 1, 0], "keep_out": [{"radius": 20}], "phase": phases}
    score = Scripted(chaser).fly(10).fly(38, phase=1).fly(10, phase=2).end(phase=2)
    assert score["reason"] == "it violated the speed limit at 10 s, by 0.5 m/s"
    assert score["min_zone_clearance_m"] == pytest.approx(math.hypot(3, 2) - 2)
    for phase, violations in ((0, ["keep-out zone 1"]), (2, [])):
        assert Scripted(chaser).end(Mode.SAFE, phase=phase)["violations"] == violations


def test_a_goal_in_elements_is_scored_on_the_true_targets_orbit():
    """With its eccentricity vector along the node, it starts at perigee, on a two-by-one ellipse."""
    start = {
        "position": [-100, 0, 0],
        "velocity": [0, 200 * ORBIT_RATE, 0],
        "phase": [{"law": "lqr", "r": 1.0}],
    }
    goal = {"elements": {"dex": 100}, "position_tolerance": 0.1, "hold": 3000}
    assert Scripted(start | {"goal": goal}, 100.0, LOW).fly(30).end()["reason"] == "it met the goal"
