"""The bundled missions on lists of sensors. tools/benchmarks/sensor_missions.py flies them dispersed."""

import pytest

import proxops
from proxops.monitor.sensors import sensor_rows
from proxops.report.charts import Charts
from proxops.report.flights import flights_of
from proxops.report.sensors import sensor_section
from proxops.runs.run import open_run
from tests.sensor_support import Flight
from tests.support import cli, score

# The last of `full-mission`, from its hold point.
FROM_20_M = {
    "truth": {},
    "dispersion": [],
    "chaser.position": [1.9, -26.9, 0],
    "chaser.attitude": {"yaw": "4 deg", "roll": "-2 deg"},
    "chaser.navigation": {"initial_position_sigma": 0.3, "initial_velocity_sigma": 0.005},
    "chaser.phase": [{"law": "approach", "contact_speed": 0.075, "hold_points": [{"range": 20, "time": 40}]}],
}


def test_angles_only_hands_over_to_its_lidar_and_arrives():
    chaser = score(proxops.load_scenario("angles-only"))
    assert (chaser["outcome"], chaser["violations"], chaser["detections"]) == ("success", [], [])
    assert chaser["delta_v_mps"] < 1.5


@pytest.mark.parametrize(("liar", "lie"), [("lidar", {"range": 0.5}), ("pose", {"position": [0.5, 0, 0]})])
def test_it_docks_after_a_step_in_either_sensor_and_names_it(liar, lie):
    fault = {"kind": "sensor-bias", "sensor": liar, "start": 30} | lie
    chaser = score(proxops.load_scenario("full-mission", FROM_20_M | {"chaser.fault": [fault]}))
    assert (chaser["outcome"], chaser["violations"]) == ("success", [])
    assert [(each["kind"], each["part"]) for each in chaser["detections"]] == [("sensor-jump", liar)]


def test_braking_on_another_mix_of_unequal_thrusters_keeps_the_covariance_honest():
    # It slows on "-y1" to "-y3" at first, and stops at the hold point on the first two.
    errors = [0.0] * 12 + [0.04, 0.04, -0.04] + [0.0] * 9
    nearing = {"chaser.position": [0, -300, 0], "chaser.thrusters.scale_error": errors}
    flight = Flight(proxops.load_scenario("full-mission", FROM_20_M | nearing)).fly(1000)
    assert not flight.messages("hold-point")
    samples = [flight.fly(20).nees for _ in range(20)]
    assert flight.messages("hold-point")
    assert max(samples) < 20


def test_a_docking_gives_one_digest_on_every_link_and_replays_and_is_shown(tmp_path):
    scenario = proxops.load_scenario("full-mission", FROM_20_M | {"chaser.sensor.1.name": "<b>lidar"})
    summaries = [
        proxops.run(scenario, link=link, out=tmp_path / link).summary for link in ("inproc", "zmq", "serial")
    ]
    assert {each["outcome"] for each in summaries} == {"success"}
    assert len({each["command_digest"] for each in summaries}) == 1
    assert cli("replay", tmp_path / "serial").status == 0
    charts = Charts(300.0)
    section = sensor_section(charts, flights_of([open_run(tmp_path / "zmq")]))
    assert "navigating on <b>lidar and pose" in "".join(section.itertext())
    *residuals, bars = (figure["data"] for figure in charts.figures.values())
    assert [0.5 < each[0]["y"].mean() < 1.5 for each in residuals[1:3]] == [True, True]
    assert {each["y"][0] for each in bars if each["x"][0] is not None} == {
        "<b>lidar",
        "pose",
        "star-tracker",
        "gyro",
        "gnss",
    }


def test_the_monitor_groups_the_sensors_by_their_standing():
    status = {"sensor_names": ["camera", "lidar", "pose"], "sensors": [0.0, 0.0, 4.0, 5.62, 1.0, 0.93]}
    assert [row[:2] for row in sensor_rows(status)] == [
        ("sensors", "in use: pose 0.9 sigma off"),
        ("", "isolated: lidar 5.6 sigma off"),
        ("", "waiting: camera"),
    ]
    assert not sensor_rows({})
