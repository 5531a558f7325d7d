"""A cargo ship meets each fault on its way in."""

import pytest

import proxops
from proxops.flying.api import run_unlogged
from tests.support import DATA, cli

REDUNDANT = {"chaser.thrusters.count": 12, "chaser.thrusters.isolation": True}
NEAR = {"chaser.position": [0.2, 22, -0.1], "chaser.velocity": [0, -0.09, 0]}


def flown(fault, changes=None):
    scenario = proxops.load_scenario(DATA / "cargo.toml", {"chaser.fault": [fault]} | (changes or {}))
    return run_unlogged(scenario)["chasers"][0]


def found(chaser):
    return [(each["kind"], each["part"], each["response"]) for each in chaser["detections"]]


def assert_clean_retreat(chaser):
    assert (chaser["outcome"], chaser["violations"]) == ("aborted", [])
    assert "it retreated" in chaser["reason"] and "stays clear for 24 h" in chaser["reason"]
    assert chaser["aftermath"]["min_range_m"] > 220


@pytest.mark.parametrize("feedback", ["valves", "none"])
def test_a_stuck_thruster_is_isolated_within_three_ticks_and_the_retreat_is_clean(feedback):
    fault = {"kind": "thruster-stuck", "thruster": "-y", "start": 200}
    chaser = flown(fault, {"chaser.thrusters.isolation": True, "chaser.thrusters.feedback": feedback})
    assert found(chaser) == [("thruster-stuck", "-y", "isolate and retreat")]
    assert chaser["detections"][0]["time_s"] <= 201.5
    assert_clean_retreat(chaser)


@pytest.mark.parametrize(("kind", "thruster"), [("thruster-stuck", "-y"), ("thruster-dead", "+y")])
def test_with_no_way_to_brake_it_misses_the_target_widely_and_says_why(kind, thruster):
    chaser = flown({"kind": kind, "thruster": thruster, "start": 100})
    assert found(chaser) == [(kind, thruster, "retreat")]
    assert chaser["outcome"] == "aborted" and f'"{thruster}"' in chaser["reason"]
    assert "a collision" not in chaser["violations"] and chaser["min_range_m"] > 35


@pytest.mark.parametrize("feedback", ["valves", "none"])
@pytest.mark.parametrize("thruster", ["+x1", "+x2", "+z2"])
@pytest.mark.parametrize("kind", ["stuck", "dead", "weak", "reversed"])
def test_with_two_thrusters_a_direction_the_right_one_is_named_and_it_docks(kind, thruster, feedback):
    fault = {"kind": f"thruster-{kind}", "thruster": thruster} | ({"factor": 0.5} if kind == "weak" else {})
    off_line = {"chaser.position": [-1, 24, -1], "chaser.thrusters.feedback": feedback}
    chaser = flown(fault | {"start": 3}, REDUNDANT | off_line)
    assert chaser["outcome"] == "success"
    expected = [(fault["kind"], thruster, "isolate and go on" if kind == "stuck" else "go on")]
    # The motion need not show a loss that is slight, or on a thruster that hardly fires.
    may_pass = feedback == "none" and (kind == "weak" or (kind, thruster) == ("dead", "+z2"))
    assert found(chaser) == expected or (may_pass and found(chaser) == [])


def test_a_short_dropout_is_flown_through():
    chaser = flown({"kind": "sensor-dropout", "start": 20, "duration": 20}, NEAR)
    assert chaser["outcome"] == "success" and found(chaser) == [("sensor-dropout", "sensor", "go on")]


@pytest.mark.parametrize(
    ("kind", "named"), [("dropout", "dropout"), ("nan", "dropout"), ("frozen", "frozen")]
)
def test_without_a_sensor_it_retreats_on_the_estimate(kind, named):
    chaser = flown({"kind": f"sensor-{kind}", "start": 20}, NEAR)
    assert found(chaser)[-1] == (f"sensor-{named}", "sensor", "retreat")
    assert (chaser["outcome"], chaser["violations"]) == ("aborted", [])
    # A frozen sensor's feedback is frozen too.
    assert ("it retreated" in chaser["reason"]) == (kind != "frozen")


def test_a_given_max_dropout_ends_flying_on():
    chaser = flown(
        {"kind": "sensor-dropout", "start": 20, "duration": 20}, NEAR | {"executive.max_dropout": 4}
    )
    assert chaser["detections"][0]["time_s"] == 24
    assert_clean_retreat(chaser)


def test_told_to_go_safe_it_does_and_the_collision_is_reported():
    chaser = flown(
        {"kind": "sensor-dropout", "start": 300, "duration": 20}, {"chaser.safety.on_fault": "safe"}
    )
    assert found(chaser) == [("sensor-dropout", "sensor", "safe")] and "a collision" in chaser["violations"]


@pytest.mark.parametrize("navigation", ["ekf", "none"])
def test_a_jump_is_the_sensors(navigation):
    chaser = flown(
        {"kind": "sensor-bias", "position": [1, 0, 0], "start": 20},
        NEAR | {"chaser.navigation.filter": navigation},
    )
    assert found(chaser) == [("sensor-jump", "sensor", "retreat")]
    assert_clean_retreat(chaser)


def test_a_biased_velocity_keeps_resetting_the_filter_and_is_given_up():
    chaser = flown({"kind": "sensor-bias", "velocity": [0.03, 0, 0], "start": 20}, NEAR)
    assert found(chaser) == [("filter-resets", "sensor", "retreat")]
    assert_clean_retreat(chaser)


@pytest.mark.parametrize("feedback", ["valves", "none"])
def test_commands_that_expire_are_found_and_no_retreat_is_claimed(feedback):
    chaser = flown({"kind": "link-delay", "delay": 1, "start": 200}, {"chaser.thrusters.feedback": feedback})
    assert found(chaser)[0] == ("commands-expire", "link", "retreat")
    assert chaser["detections"][0]["time_s"] < 210
    assert "it retreated" not in chaser["reason"] and "stays clear" not in chaser["reason"]


@pytest.mark.parametrize("feedback", ["valves", "none"])
@pytest.mark.parametrize(
    "vices", [{"lag": 0.4}, {"scale_error": [0.15, -0.15, -0.1, 0.1, 0.1, -0.1], "misalignment": "3 deg"}]
)
def test_a_lossy_link_and_poor_thrusters_blame_nothing(vices, feedback):
    changes = {f"chaser.thrusters.{key}": value for key, value in (vices | {"feedback": feedback}).items()}
    chaser = flown({"kind": "link-loss", "probability": 0.15}, changes)
    assert chaser["outcome"] == "success" and found(chaser) == []


def test_it_retreats_while_the_propellant_still_allows():
    chaser = flown(
        {"kind": "link-loss", "probability": 0}, {"chaser.dry_mass": 11988, "chaser.position": [0, 200, 0]}
    )
    assert found(chaser) == [("propellant-low", "propellant", "retreat")]
    assert_clean_retreat(chaser)


def test_a_run_with_a_fault_replays():
    fault = 'chaser.fault=[{kind="thruster-stuck", thruster="-y2", start=5}]'
    changes = (
        "chaser.thrusters.count=12",
        "chaser.thrusters.isolation=true",
        'chaser.thrusters.feedback="none"',
        "chaser.position=[0,20,0]",
        fault,
    )
    ran = cli(
        "run",
        DATA / "cargo.toml",
        "--out",
        "run",
        "--json",
        *(part for each in changes for part in ("--set", each)),
    )
    assert found(ran.json["chasers"][0]) == [("thruster-stuck", "-y2", "isolate and go on")]
    assert ran.status == cli("replay", "run").status == 0


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, "without any one thruster"),
        ({"chaser.thrusters.count": 12}, "nothing closes a thruster"),
        (REDUNDANT, None),
    ],
)
def test_a_layout_that_cannot_survive_one_failure_is_named_before_flight(changes, warning):
    notes = proxops.run(
        proxops.load_scenario(DATA / "cargo.toml", changes | {"executive.duration": 1})
    ).summary["notes"]
    assert [warning in note for note in notes] == [True] * bool(warning)
