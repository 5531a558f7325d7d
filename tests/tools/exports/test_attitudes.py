import ccsds_ndm
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxops
from tests.support import cli, small
from tests.tools.exports.test_exports import export, read_csv, read_mcap

SPIN = np.radians([0.0, 0.0, 9.0])
TURNING = ("qw", "qx", "qy", "qz", "wx_radps", "wy_radps", "wz_radps")


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """A chaser that turns to the Hill frame, by a sphere that spins freely. Those axes start on a known tilt."""
    scenario = small(
        target__inertia=[5, 5, 5],
        target__attitude={"motion": "free", "roll": "30 deg", "rate": [f"{each} rad/s" for each in SPIN]},
        chaser__inertia=[10, 12, 14],
        chaser__attitude={"yaw": "90 deg"},
        chaser__thrusters={"max_force": 4, "arm": 0.5},
        chaser__phase={"law": "coast"},
        executive__duration=60,
    )
    return proxops.run(scenario, out=tmp_path_factory.mktemp("flown") / "run")


def read_aem(path):
    message = ccsds_ndm.from_file(path)
    message.validate()
    [segment] = message.segments
    return segment.metadata, *np.hsplit(segment.data.attitude_states_numpy, [4])


def test_csv_and_mcap_carry_both_attitudes(flown):
    export(flown.summary["folder"], "--csv", "a.csv", "--mcap", "a.mcap")
    rows, topics, history = read_csv("a.csv"), read_mcap("a.mcap"), flown.history["one"]
    names = [*TURNING, *(f"target_{name}" for name in TURNING)]
    assert list(rows[0])[-16:] == ["mode", "phase", *names]
    logged = np.hstack([history.attitude, history.rate, history.target_attitude, history.target_rate])
    assert [[float(row[name]) for name in names] for row in rows] == logged.tolist()
    first = topics["/one/pose"][0][1]["pose"]["orientation"]
    assert first == pytest.approx({"x": 0, "y": 0, "z": 0.5**0.5, "w": 0.5**0.5})
    last = topics["/one/target_pose"][-1][1]["pose"]["orientation"]
    assert [last[part] for part in "wxyz"] == history.target_attitude[-1].tolist()


def test_an_aem_gives_the_inertial_attitude_of_a_steady_spin(flown):
    assert export(flown.summary["folder"], "--aem", "a.aem").err.count("Wrote") == 2
    metadata, quaternions, rates = read_aem("a-target.aem")
    assert np.abs(rates - [0, 0, 9]).max() < 1e-9
    assert (metadata.ref_frame_a, metadata.ref_frame_b) == ("GCRF", "SC_BODY_1")
    spun = Rotation.from_euler("x", 51.6 + 30, degrees=True) * Rotation.from_rotvec(np.outer(range(61), SPIN))
    assert (spun.inv() * Rotation.from_quat(quaternions)).magnitude().max() < 1e-8
    assert np.abs(np.diff(quaternions, axis=0)).max() < 0.1
    # Yawed a quarter turn, the chaser's x axis starts along the track.
    along = [0, np.cos(np.radians(51.6)), np.sin(np.radians(51.6))]
    assert Rotation.from_quat(read_aem("a.aem")[1][0]).apply([1, 0, 0]) == pytest.approx(along, abs=1e-12)


def test_a_point_mass_has_empty_attitude_cells_and_no_aem():
    proxops.run(small(executive__duration=2), out="run")
    export("run", "--csv", "a.csv")
    assert {read_csv("a.csv")[0][name] for name in TURNING} == {""}
    outcome = cli("export", "run", "--aem", "a.aem")
    assert outcome.status == 2 and "no logged attitude" in outcome.err


def test_an_orbit_of_the_moon_is_not_passed_off_as_the_earths():
    proxops.run(small(environment__body="moon", executive__duration=2), out="run")
    export("run", "--oem", "a.oem")
    metadata = ccsds_ndm.from_file("a.oem").segments[0].metadata
    assert (metadata.center_name, metadata.ref_frame) == ("MOON", "BODY_EQUATOR_INERTIAL")
