"""Faults, sensors, zones and formations in a report."""

import shutil

import numpy as np
import pytest

import proxops
from proxops.report import write_report
from tests.support import small
from tests.tools.report.pages import NAME, lines, page_data, section_text


def test_faults_are_told_in_order_with_their_responses_and_the_aftermath(troubled):
    run, page = troubled
    chaser, text = run.summary["chasers"][0], section_text(page, "faults-and-aftermath")
    stuck, lie = chaser["detections"]
    story = [
        f"{NAME} 20 s injected thruster-stuck <u>1",
        f"{stuck['time_s']:g} s found thruster-stuck <u>1",
        "response: isolate and go on",
        "70 s injected sensor-bias",
        f"{lie['time_s']:g} s found sensor-jump <i>lidar[/]",
        f"aftermath drift clear for 2 h; closest range {chaser['aftermath']['min_range_m']:.4g} m",
    ]
    places = [text.index(each) for each in story]
    assert places == sorted(places)
    thruster = page_data(page)["tracks"][0]["body"]["thrusters"][0]
    assert (thruster["name"], thruster["isolated_s"]) == ("<u>1", stuck["time_s"])
    assert thruster["firing"][40] == 255 and not thruster["firing"][44:].any()


def test_the_drift_after_an_abort_is_the_one_that_was_scored(troubled):
    run, page = troubled
    after, [drift] = run.summary["chasers"][0]["aftermath"], lines(page_data(page), "range (m)")[0]
    assert (drift["x"][0], drift["x"][-1]) == pytest.approx((0.0, 2.0))
    assert drift["y"].min() == pytest.approx(after["min_range_m"], rel=1e-3)


def test_a_breach_is_told_with_its_time_and_depth_and_charted_against_its_limit():
    scenario = small(
        chaser__velocity=[0, 0.5, 0],
        chaser__phase={"law": "coast"},
        chaser__safety={"guard": False, "max_speed": 0.1, "max_speed_slope": 0.004},
        executive__duration=30,
    )
    [margin] = proxops.run(scenario, out="run").summary["chasers"][0]["margins"]
    page = write_report("run")
    said = f"{margin['broken_s']:.6g} s violated the speed limit by {-1e3 * margin['margin']:.3g} mm/s"
    assert said in section_text(page, "faults-and-aftermath") and "broken" in section_text(page, "limits")
    [[speed, limit]] = lines(page_data(page), "speed (m/s)")
    assert (limit["y"] - speed["y"]).min() == pytest.approx(margin["margin"], abs=1e-6)


def test_each_sensor_shows_its_standing_its_residuals_and_its_hand_overs(troubled):
    _, page = troubled
    data, text = page_data(page), section_text(page, "sensors")
    assert "navigating on <i>lidar[/] and pose&amp;" in text and "(it is isolated)" in text
    [lidar], [pose], *_ = lines(data, "residual (sigmas)")
    assert lidar["y"][lidar["x"] < 70].max() < 4.0 < lidar["y"][lidar["x"] >= 70].min()
    assert 0.5 < pose["y"].mean() < 1.5
    bars = {each.get("name"): each["x"] for figure in data["figures"].values() for each in figure["data"]}
    assert 70 < bars[f"{NAME}: <i>lidar[/], isolated"][0] < 75


def test_clearance_is_of_the_zones_in_force_in_their_own_frames(troubled):
    run, page = troubled
    [[_, line]], [margin] = lines(page_data(page), "clearance (m)"), run.summary["chasers"][1]["margins"]
    assert line["y"].min() == pytest.approx(margin["margin"], abs=1e-3)
    # In its second phase the zone is a sphere 40 m along the Earth's pole, which the orbit's tilt swings.
    history = run.history["target"]
    x, z = history.target[-1, :3], np.cross(history.target[-1, :3], history.target[-1, 3:])
    pole = [each[2] / np.linalg.norm(each) for each in (x, np.cross(z, x), z)]
    assert line["y"][-1] == pytest.approx(np.linalg.norm(history.state[-1, :3] - np.multiply(40, pole)) - 10)


@pytest.mark.parametrize("lost", ["truth", "flight"])
def test_a_rigid_body_is_drawn_from_either_sides_log(troubled, lost):
    run, _ = troubled
    shutil.copytree(run.folder, "run", ignore=shutil.ignore_patterns(f"{lost}-*"))
    track = page_data(write_report("run"))["tracks"][0]
    assert np.transpose(track["turns"]["body"])[100] == pytest.approx(
        run.history[NAME].attitude[100], abs=1e-3
    )
    assert track["body"]["thrusters"][0]["firing"][40] == 255


def test_a_formation_shows_its_elements_and_only_a_hold_has_fuel_a_day():
    short = {"executive.duration": "3 h", "executive.period": "60 s"}
    chaser = proxops.run(proxops.load_scenario("formation-keeping", short), out="kept").summary["chasers"][0]
    data = page_data(write_report("kept"))
    [[element, goal]], [[fuel]] = lines(data, "diy (m)"), lines(data, "delta-v (mm/s a day)")
    assert element["y"] == pytest.approx(200.0, abs=1.0) and goal["y"] == pytest.approx(200.0)
    assert fuel["y"] == pytest.approx(8e3 * chaser["delta_v_mps"])
    proxops.run(proxops.load_scenario("cargo", short | {"chaser.phase": [{"law": "coast"}]}), out="cargo")
    data = page_data(write_report("cargo"))
    assert lines(data, "da (m)")[0][0]["y"][0] == pytest.approx(-2500, abs=1.0)
    assert not lines(data, "delta-v (mm/s a day)")
