import numpy as np
import pytest

import proxops
from tests.support import cli, score, small

COASTING = {
    "chaser.phase": [{"law": "coast"}],
    "executive.duration": 30,
    "target.orbit.altitude": "300000 km",
}
LIMITED = {"chaser.thrusters": {"max_force": 20}}


def flown(*faults, **overrides):
    summary, history = proxops.run(small(chaser__fault=list(faults), **overrides), out="run")
    assert cli("replay", "run").status == 0
    return summary["chasers"][0], history["one"]


@pytest.mark.parametrize(
    "kind", ["link-loss", "link-corruption", "sensor-dropout", "sensor-frozen", "sensor-nan"]
)
def test_a_short_outage_is_survived_and_a_long_one_ends_with_nothing_firing(kind):
    assert score(small(chaser__fault=[{"kind": kind, "start": 10, "duration": 3}]))["outcome"] == "success"
    chaser, history = flown({"kind": kind, "start": 10}, chaser__safety__on_fault="safe")
    assert chaser["outcome"] == "aborted"
    assert "no usable measurement" in chaser["reason"]
    assert history.acceleration[9].any()
    assert not history.acceleration[16:].any()


def test_a_command_expires_when_the_link_is_cut():
    _, history = flown({"kind": "link-loss", "start": 10})
    assert history.acceleration[10] == pytest.approx(history.acceleration[9])
    assert not history.acceleration[11:].any()
    assert [
        event.time_ns for event in proxops.open_run("run").truth_logs[0].events if event.kind == "watchdog"
    ] == [11e9]


def test_a_delay_holds_up_both_directions_and_a_command_later_than_its_expiry_is_dropped():
    chaser, history = flown({"kind": "link-delay", "delay": 1, "start": 5})
    assert chaser["outcome"] == "success"
    assert 100 * history.acceleration[21] == pytest.approx(history.thrust[20])
    assert score(small(chaser__fault=[{"kind": "link-delay", "delay": 2}]))["delta_v_mps"] == 0


def test_a_lossy_link_gives_the_same_run_in_one_process_as_over_zeromq():
    scenario = small(
        chaser__fault=[
            {"kind": "link-corruption", "probability": 0.1},
            {"kind": "link-loss", "probability": 0.05},
        ]
    )
    near, far = (proxops.run(scenario, link=link).summary for link in ("inproc", "zmq"))
    assert near["outcome"] == "success"
    assert near["chasers"][0]["events"]["dropout"] > 10
    assert near["command_digest"] == far["command_digest"]


def test_a_bias_moves_the_chaser_off_its_goal_and_only_the_truth_knows():
    chaser, _ = flown({"kind": "sensor-bias", "position": [0, 3, 0]})
    assert chaser["outcome"] == "missed"
    assert chaser["final_state"][1] == pytest.approx(-3, abs=1)


def test_outliers_are_gated_by_the_filter():
    fault = {"kind": "sensor-outliers", "magnitude": 50, "probability": 0.1, "start": 5}
    chaser, history = flown(
        fault,
        chaser__navigation__filter="ekf",
        chaser__sensor={"position_sigma": 0.02, "velocity_sigma": 0.003},
    )
    assert chaser["outcome"] == "success"
    assert chaser["events"]["outlier"] > 5
    assert np.abs(history.estimate - history.state).max() < 0.2


def test_a_stuck_thruster_pushes_for_as_long_as_it_sticks():
    chaser, _ = flown(
        {"kind": "thruster-stuck", "thruster": "-Y", "start": 5, "duration": 4}, **COASTING, **LIMITED
    )
    assert chaser["final_state"][3:] == pytest.approx([0, -20 * 4 / 100, 0], abs=1e-3)


@pytest.mark.parametrize("thrusters", [{}, LIMITED])
@pytest.mark.parametrize(
    ("fault", "share"), [({"kind": "thruster-dead"}, 0), ({"kind": "thruster-weak", "factor": 0.4}, 0.4)]
)
def test_a_dead_or_weak_thruster_delivers_its_share(fault, share, thrusters):
    _, history = flown(fault | {"thruster": "+y"}, executive__duration=3, **thrusters)
    assert 100 * history.acceleration[0] == pytest.approx(history.thrust[0] * [1, share, 1])


def test_a_jammed_plate_stays_where_it_is(tmp_path):
    (tmp_path / "opener.py").write_text(
        "from gnc.guidance import Demand, Law\n"
        "class Open(Law):\n"
        "    def step(self, state):\n"
        "        return Demand(differential_drag=1.0)\n"
    )
    _, history = flown(
        {"kind": "plate-jam", "start": 3, "duration": 10},
        environment__atmosphere="exponential",
        executive__duration=40,
        chaser__plates={"min_area": 0.5, "max_area": 2.0, "slew_time": 30},
        chaser__phase=[{"law": "opener:Open"}],
    )
    turned = np.diff(history.plate)
    assert turned[[0, 1, 2, 13, 14]] == pytest.approx(np.pi / 2 / 30)
    assert not turned[3:13].any()


def test_re_entry_ends_the_run_with_a_message():
    scenario = small(
        environment__atmosphere="exponential",
        executive={"period": 60, "duration": "10 h"},
        target__orbit__altitude="140 km",
        chaser__phase=[{"law": "coast"}],
    )
    for link in ("inproc", "zmq"):
        chaser = proxops.run(scenario, link=link).summary["chasers"][0]
        assert (chaser["outcome"], chaser["reason"][:8]) == ("aborted", "re-entry")
        assert 90e3 < chaser["min_altitude_m"] < 105e3


def noise_of(seed):
    sensor = {"position_sigma": 2.0, "velocity_sigma": 0.5}
    chasers = [
        {"name": name, "position": [0, 50, 0], "sensor": sensor, "phase": [{"law": "coast"}]} for name in "ab"
    ]
    history = proxops.run(small(seed=seed, chaser=chasers, executive__duration=2000)).history
    return np.hstack([(each.estimate - each.state) / np.repeat([2.0, 0.5], 3) for each in history.values()])


def test_noise_has_its_sigma_differs_by_sensor_and_chaser_and_repeats_by_seed():
    noise = noise_of(7)
    assert np.cov(noise.T) == pytest.approx(np.eye(12), abs=0.12)
    assert np.array_equal(noise, noise_of(7))
    assert np.abs(np.corrcoef(noise[:, 0], noise_of(8)[:, 0])[0, 1]) < 0.1


@pytest.mark.parametrize("hold", ["hill", "inertial"])
def test_thrust_is_turned_by_the_hill_frame_on_an_inclined_eccentric_orbit(hold, tmp_path):
    """Against scipy's integration of the two-body problem. Here the velocity is 23 deg off the y axis."""
    from scipy.integrate import solve_ivp

    from gnc.orbits.constants import EARTH_MU
    from gnc.orbits.frames import hill_to_eci

    (tmp_path / "pusher.py").write_text(
        "from gnc.guidance import Demand, Law\n"
        "class Push(Law):\n"
        "    def step(self, state):\n"
        "        return Demand([0.01, 0.02, -0.03])\n"
    )
    orbit = {"a": "20000 km", "e": 0.4, "i": "63 deg", "raan": "40 deg", "argp": "200 deg", "nu": "100 deg"}
    history = proxops.run(
        small(
            environment={"gravity": "point-mass"},
            executive={"period": 900, "duration": 900},
            target__orbit=orbit,
            chaser__thrusters={"hold": hold},
            chaser__phase=[{"law": "pusher:Push"}],
        )
    ).history["one"]

    def slope(_, both):
        lead = both if hold == "hill" else history.target[0]
        radial, normal = lead[:3] / np.linalg.norm(lead[:3]), np.cross(lead[:3], lead[3:6])
        normal /= np.linalg.norm(normal)
        push = 0.01 * radial + 0.02 * np.cross(normal, radial) - 0.03 * normal
        pulls = [-EARTH_MU * place / np.linalg.norm(place) ** 3 for place in (both[:3], both[6:9])]
        return np.concatenate([both[3:6], pulls[0], both[9:], pulls[1] + push])

    start, end = (
        np.append(history.target[k], hill_to_eci(history.target[k].copy(), history.state[k].copy()))
        for k in (0, 1)
    )
    assert end == pytest.approx(
        solve_ivp(slope, (0, 900), start, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1], abs=1e-4
    )


@pytest.mark.parametrize("stuck", [True, False])
def test_thrust_in_safe_mode_is_reported(stuck):
    faults = [{"kind": "thruster-stuck", "thruster": "+y", "start": 5}] * stuck
    orders = [{"time": 3, "command": "safe"}]
    chaser = score(
        small(chaser__thrusters={"max_force": 1, "lag": 0.5}, chaser__fault=faults, chaser__order=orders)
    )
    assert chaser["events"].get("uncommanded-thrust", 0) == stuck


def test_what_a_link_fault_takes_is_counted():
    faults = [
        {"kind": "link-loss", "start": 5, "duration": 2},
        {"kind": "link-delay", "delay": 3, "start": 20, "duration": 1},
    ]
    assert score(small(chaser__fault=faults))["dropped_messages"] == {"link-loss": 4, "link-delay": 2}
