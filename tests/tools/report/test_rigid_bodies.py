"""What a report draws of rigid bodies must agree with the scorer and the logs."""

import math

import numpy as np
import pytest

import proxops
from proxops.campaign import run_campaign
from proxops.campaign.page import write_campaign_report
from proxops.report import write_report
from proxops.report.attitude import pointing_error
from proxops.report.flights import flights_of
from tests.sensor_support import RIGID
from tests.support import small
from tests.tools.report.pages import lines, page_data, section_text

# A rigid body 20 cm from the port, closing at 5 cm/s.
NEAR = RIGID | {
    "chaser__position": [0, -0.7, 0],
    "chaser__velocity": [0, 0.05, 0],
    "chaser__port": {"position": [0, 0.5, 0], "axis": [0, 1, 0]},
    "chaser__goal": {"contact": {"closing_speed": [0.03, 0.07], "angle": "2 deg", "roll": "2 deg"}},
    "chaser__phase": [{"law": "approach", "axis": [0, -1, 0], "contact_speed": 0.05}],
    "executive__period": 0.2,
    "executive__duration": 30,
}


def test_the_view_down_the_axis_ends_on_the_scorers_contact(tumbling):
    run, page = tumbling
    contact, view = run.summary["chasers"][0]["contact"], page_data(page)["tracks"][0]["docking"]
    right, up, gap = (each[-1] for each in view["offset"])
    assert (math.hypot(right, up), gap) == pytest.approx((contact["lateral_error_m"], 0.0), abs=1e-5)
    angles = [abs(each[-1]) for each in view["angles"]]
    assert angles == pytest.approx([contact["angle_rad"], contact["roll_rad"]], abs=1e-5)
    # Looking along the target's +x with its z up, y is to the left.
    assert (view["titles"], view["limit"]) == (["right: target -y", "up: target +z"], 0.05)


def test_each_contact_condition_stands_beside_its_limit(tumbling):
    run, page = tumbling
    text, angle = section_text(page, "at-contact"), run.summary["chasers"][0]["contact"]["angle_rad"]
    assert f"angle {math.degrees(angle):.3g} deg at most 3 deg" in text
    assert "20 mm/s to 60 mm/s" in text and text.count("at most") == 6 and "broken" not in text


def test_a_campaign_sets_its_worst_contact_beside_the_limit():
    scenario = small(
        **NEAR, dispersion=[{"key": "chaser.attitude.pitch", "grid": ["0 deg", "0.5 deg", "1 deg"]}]
    )
    result = run_campaign(scenario, workers=1, out="grid")
    # A chaser would wave off before it touched like this.
    [roll] = [
        each for each in result["runs"][1]["chasers"][0]["contact_conditions"] if each["name"] == "roll"
    ]
    roll |= {"value": math.radians(3.5), "met": False}
    page = write_campaign_report(scenario, result)
    text = section_text(page, "contact-of-one")
    assert "3 of 3 runs made contact, and 2 met every condition" in text
    assert "roll 3.5 deg broken: at most 2 deg run 1; met in 2 of 3" in text
    figures = page_data(page)["figures"].values()
    [chart] = [each for each in figures if each["layout"]["xaxis"]["title"]["text"] == "roll (deg)"]
    assert [each["y"].sum() for each in chart["data"]] == [2, 1]
    assert [each["x0"] for each in chart["layout"]["shapes"]] == pytest.approx([2.0])


@pytest.mark.parametrize("pointing", ["hill", "target", "sun", "inertial", "port"])
def test_the_pointing_error_is_from_what_the_phase_asks_for(pointing):
    wheels = [{"axis": axis, "max_torque": 1, "max_momentum": 20} for axis in np.eye(3).tolist()]
    phase = {"law": "lqr", "r": 1e8, "pointing": pointing}
    turned = {"chaser__attitude": {"yaw": "50 deg"}, "chaser__wheels": wheels, "chaser__phase": [phase]}
    port = {"chaser__port": {"position": [0, 0, 0.5], "axis": [0, 0, 1]}}
    proxops.run(small(**RIGID, **turned, **port, executive__duration=200), out="run")
    error = np.degrees(pointing_error(*flights_of([proxops.open_run("run")])))
    assert error[-1] < 1.5  # the deadband
    assert error[0] < 1e-6 if pointing == "inertial" else error[0] > 20.0


def test_a_float_is_drawn_on_its_table_and_turns_about_z_alone():
    proxops.run(proxops.load_scenario("free-flyer", {"executive.duration": 3}), out="run")
    data = page_data(write_report("run"))
    [track], [[edge]] = data["tracks"], lines(data, "clearance (m)")
    assert (track["table"], track["inertial"], len(track["body"]["thrusters"])) == ({"size": [4, 4]}, None, 8)
    assert edge["y"][0] == pytest.approx(0.6)
    [[yaw]] = [each for each in lines(data, "angle (deg)") if each[0]["name"] == "yaw"]
    assert yaw["y"][0] % 360 == pytest.approx(170.0)
