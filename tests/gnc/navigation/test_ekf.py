"""The Kalman filter's covariance is honest, by its normalised estimation error squared (NEES) over seeds."""

import numpy as np
import pytest
from scipy.stats import chi2

import proxops
from proxops.runs.run import open_run
from tests.support import small

FILTERED = {
    "chaser__0__navigation": {"filter": "ekf"},
    "chaser__0__sensor": {"position_sigma": 0.02, "velocity_sigma": 0.003},
}
COAST = {"chaser__0__phase": [{"law": "coast"}], "executive": {"period": 5, "duration": 300}}
PLATES = {
    "environment__atmosphere": "exponential",
    "target__orbit__altitude": 300e3,
    "chaser__0__plates": {"min_area": 2, "max_area": 4, "slew_time": 10},
}


def flown(scenario, seed, tmp_path):
    """Return the history, and each tick's NEES from the covariance in the flight log."""
    folder = tmp_path / f"run{len(list(tmp_path.iterdir()))}"
    history = proxops.run(scenario, seed=seed, out=folder).history["one"]
    covariance = open_run(folder).flight_logs[0].tables["flight"].span("covariance_x_x", 49).reshape(-1, 7, 7)
    error = history.estimate - history.state
    return history, np.sum(error * np.linalg.solve(covariance[:, :6, :6], error[..., None])[..., 0], axis=1)


def mean_band(seeds):
    """Where an honest filter's mean over seeds falls, at any one tick, 999 times in 1000."""
    return np.array(chi2.interval(0.999, 6 * seeds)) / seeds


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"chaser__0__sensor__measures": "position"},
        {
            "executive__max_dropout": 200,
            "chaser__0__fault": [{"kind": "sensor-dropout", "start": 100, "duration": 150}],
        },
    ],
    ids=["state", "position only", "dropout"],
)
def test_the_covariance_is_neither_too_small_nor_too_large(overrides, tmp_path):
    # The truth has no random force, so only a filter that expects none can be exactly right.
    scenario = small(**FILTERED | COAST | {"chaser__0__navigation__acceleration_noise": 0} | overrides)
    nees = np.mean([flown(scenario, seed, tmp_path)[1] for seed in range(25)], axis=0)
    low, high = mean_band(25)
    assert all(low < nees[tick] < high for tick in (5, 19, 49, 60))


@pytest.mark.parametrize("rate", [1, 10])
def test_it_stays_honest_through_burns_of_faulty_on_off_thrusters(rate, tmp_path):
    def nees(seed, **more):
        errors = {
            "misalignment": "2.4 deg",
            "scale_error": np.random.default_rng(seed).normal(0, 0.03, 6).tolist(),
        }
        thrusters = {"max_force": 2, "valves": "on-off", "min_on_time": 0.02} | errors
        timing = {"rate": rate, "duration": 40}
        return flown(
            small(**FILTERED, chaser__0__thrusters=thrusters, executive=timing, **more), seed, tmp_path
        )[1]

    low, high = mean_band(10)
    assert low < np.mean([nees(seed) for seed in range(10)]) < high
    assert nees(0, chaser__0__navigation__thrust_sigma=0).mean() > high


def test_it_beats_the_sensor_and_finds_velocity_from_positions(tmp_path):
    moving = {"chaser__0__velocity": [0.3, -0.2, 0.1], "chaser__0__sensor__measures": "position"}
    history, _ = flown(small(**FILTERED | COAST | moving), 1, tmp_path)
    error = np.abs(history.estimate - history.state)[30:]
    assert error[:, :3].mean() < 0.01 and error[:, 3:].max() < 5e-4


@pytest.mark.parametrize("scale", [0.6, 1.7])
def test_it_learns_the_density_scale(scale, tmp_path):
    air = {"environment__density_scale": scale, "executive__duration": 900}
    history, nees = flown(small(**FILTERED | COAST | PLATES | air), 1, tmp_path)
    assert history.density_scale[-60:].mean() == pytest.approx(scale, abs=0.05)
    assert nees.mean() < 8


def test_it_stays_honest_in_air_that_it_does_not_model(tmp_path):
    rough = proxops.load_scenario("drag-rough-atmosphere", {"executive.duration": "2 h"})
    _, nees = flown(rough, 1, tmp_path)
    assert 2 < nees.mean() < 7 and np.mean(nees > chi2.ppf(0.99, 6)) < 0.02


def test_a_step_in_the_sensor_is_first_refused_and_then_taken_off():
    step = [{"kind": "sensor-bias", "start": 100, "position": [5, 0, 0]}]
    summary, histories = proxops.run(small(**FILTERED | COAST, chaser__0__fault=step))
    offset = (histories["one"].estimate - histories["one"].state)[:, 0]
    assert len(offset) > 30 and np.abs(offset).max() < 0.1
    assert [each["kind"] for each in summary["chasers"][0]["detections"]] == ["sensor-jump"]


def test_the_one_kernel_tick_and_the_general_path_agree(monkeypatch):
    from gnc.navigation.ekf import KalmanFilter

    scenario = proxops.load_scenario("drag-two-chasers", {"executive.duration": 900})
    quick = proxops.run(scenario).history["one"]
    monkeypatch.setattr(KalmanFilter, "step", lambda *_: False)
    general = proxops.run(scenario).history["one"]
    assert quick.estimate == pytest.approx(general.estimate, abs=1e-6)
    assert quick.sigma == pytest.approx(general.sigma, rel=1e-6)


def test_late_measurements_are_fused_at_their_own_time(tmp_path):
    late = {
        "chaser__0__fault": [{"kind": "link-delay", "delay": 10, "start": 20}],
        "chaser__0__velocity": [1, 0, 0],
    }
    patient = {"executive__max_dropout": 60, "executive__command_timeout": 60}
    _, nees = flown(small(**FILTERED | COAST | late | patient), 1, tmp_path)
    assert nees[10:].mean() < 10
