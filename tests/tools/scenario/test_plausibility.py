import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import proxops
from gnc.orbits.elements import eci_to_elements
from proxops.scenario.plausibility import notes_on
from proxops.wiring.start import initial_states
from tests.support import DATA, SMALL, cli, small

MOON = {"mu": "4902.8 km^3/s^2", "radius": "1737.4 km", "j2": 2.033e-4}
DECAYING = [
    "1 55897U 22151AAV 25058.12407234  .09435527  24934+0  44853-1 0  9999",
    "2 55897  98.5849 110.9278 0014449 269.2407  90.7207 15.92146194 26688",
]


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ({"mu": 398600.4418}, r'mu = 398600.4418 .* did you mean "398600.4418 km\^3/s\^2"'),
        ({"radius": 6378.137}, 'radius = 6378.137 .* did you mean "6378.137 km"'),
        ({"mu": 398600.4418, "radius": 6378.137}, "those of the Earth in km"),
        ({"mu": 4902.8, "radius": "1737.4 km"}, r'"4902.8 km\^3/s\^2"'),
        ({"mu": "42828 km^3/s^2"}, "Give the body's own radius"),
        ({"radius": "1737 km"}, "Give the body's own mu"),
        ({"mu": 1, "radius": 1e-200}, "fit no body"),
        (MOON | {"gravity": "j4"}, "Earth's J3 and J4"),
        (MOON | {"third_bodies": True}, "the Sun and the Moon"),
        (MOON | {"atmosphere": "exponential"}, "Earth's air"),
        (MOON | {"atmosphere": "exponential", "bands": [[0, 1e-12, 1e4]]}, "Earth's rate"),
    ],
)
def test_a_body_that_cannot_be_or_the_earths_models_round_another_are_refused(environment, message):
    with pytest.raises(proxops.InputError, match=message):
        small(environment=environment)


def test_a_named_body_brings_its_own_field_and_floor():
    scenario = small(environment={"body": "Moon", "gravity": "j4"}, target__orbit={"altitude": "50 km"})
    model = scenario.environment.model()
    assert (model.mu, model.j3, notes_on(scenario)) == (4.9028001e12, 8.4759e-6, [])
    assert np.linalg.norm(initial_states(scenario, 0)[0][:3]) == pytest.approx(1788e3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"environment__mu": 42828.4}, "another mu or radius"),
        ({"environment__atmosphere": "exponential"}, 'Earth\'s air.*the body is "mars"'),
        ({"environment__solar_pressure": True}, "takes the Sun as the Earth sees it"),
        ({"chaser__goal__frame": "sun"}, "Sun's direction"),
    ],
)
def test_a_named_body_refuses_what_only_the_earth_has(changes, message):
    with pytest.raises(proxops.InputError, match=message):
        small(environment__body="mars", **changes)


def test_the_truths_own_body_is_checked_and_its_errors_quote_what_was_typed():
    with pytest.raises(proxops.InputError, match=r"\[truth\]: environment.mu = 398600 "):
        small(truth={"environment.mu": 398600})
    with pytest.raises(proxops.InputError, match=r'orbit = { altitude = "50 km", i = "51.6 deg" } starts'):
        small(truth={"target.orbit.altitude": "50 km"})


@pytest.mark.parametrize(
    ("mu", "radius"), [(4.892, 290), (2.3, 280), (4.463e5, 17e3), (7.1e5, 13e3), (3.793e16, 60268e3)]
)
def test_bennu_itokawa_eros_phobos_and_saturn_fly(mu, radius):
    body = {"mu": mu, "radius": radius, "reentry_altitude": 0}
    scenario = small(environment=body, target__orbit={"a": 5 * radius}, executive__duration=3)
    summary = proxops.run(scenario).summary
    assert np.linalg.norm(summary["target_final_eci"][3:]) == pytest.approx(math.sqrt(mu / 5 / radius))
    assert "but the Earth's j2" in summary["notes"][0]


@pytest.mark.parametrize("epoch", ["2025-03-01", "2025-03-04", "2025-09-01"])
def test_a_tle_is_refused_at_any_date_after_its_decay(epoch):
    with pytest.raises(proxops.InputError, match="has decayed: SGP4 loses it on 2025-02-28"):
        small(target__orbit={"tle": DECAYING}, environment__epoch=epoch)


def test_a_decaying_tle_flies_before_its_end_and_only_round_the_earth():
    target, _ = initial_states(
        small(target__orbit={"tle": DECAYING}, environment__epoch="2025-02-27 12:00"), 0
    )
    assert 200e3 < np.linalg.norm(target[:3]) - 6378e3 < 300e3
    with pytest.raises(proxops.InputError, match="an orbit of the Earth"):
        small(target__orbit={"tle": DECAYING}, environment=MOON)


def test_a_mean_anomaly_gives_the_true_anomaly_of_keplers_equation():
    """Vallado's example 2-1: M = 235.4 deg and e = 0.4 give E = 220.512074767522 deg."""
    target, _ = initial_states(
        small(target__orbit={"a": 2e7, "e": 0.4, "mean_anomaly": "235.4 deg", "i": 0}), 0
    )
    half = math.radians(220.512074767522) / 2
    expected = 2 * math.atan2(math.sqrt(1.4) * math.sin(half), math.sqrt(0.6) * math.cos(half))
    assert eci_to_elements(target, 398600441500000.0).nu == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("rate", "duration", "ticks"), [(3, 100, 301), (7, 10, 71), (30, 1, 31), (0.3, 10, 4)]
)
def test_a_whole_number_of_ticks_is_flown_whatever_the_period_rounds_to(rate, duration, ticks):
    scenario = small(executive={"rate": rate, "duration": duration}, chaser__phase={"law": "coast"})
    summary = proxops.run(scenario).summary
    assert (summary["ticks"], summary["notes"]) == (ticks, [])


def test_a_phase_ends_on_its_tick_at_3_hz():
    phases = [{"law": "coast", "until": {"time": 2}}, {"law": "coast"}]
    history = proxops.run(small(executive={"rate": 3, "duration": 3}, chaser__phase=phases)).history["one"]
    assert history.phase.tolist().index(1) == 6


def test_any_other_duration_says_how_it_was_rounded():
    outcome = cli("run", SMALL, "--link", "inproc", "--set", "executive.duration=2.5 s", "--json")
    assert outcome.json["ticks"] == 4
    assert 'duration = "2.5 s" is no whole number of ticks, so it is rounded up to 3 s' in outcome.err


def test_nrlmsis_2_states_its_licence_and_nrlmsise_00_is_the_older_model():
    import pymsis

    from proxops.wiring.disturbances import disturbances
    from sim.dynamics.msis import Msis
    from sim.dynamics.sky import Sky

    assert "commercial use" in notes_on(small(environment__atmosphere="msis"))[0]
    older = small(environment__atmosphere="NRLMSISE-00")
    spec = disturbances(older)
    over_the_pole = np.array([[0.0, 0.0, 6356752.314 + 400e3]])
    density = Msis(spec.msis, spec.epoch, Sky(spec.epoch)).density(over_the_pole, 0.0)[0]
    new, old = (
        pymsis.calculate(np.datetime64("2000-01-01T12:00"), 0, 90, 400, 150, 150, [[15] * 7], version=v)[0, 0]
        for v in (2.1, 0)
    )
    assert (density / old, notes_on(older)) == (pytest.approx(1, abs=1e-3), [])
    assert abs(density / new - 1) > 0.03


def test_indices_that_give_no_density_are_refused_and_not_called_a_reentry():
    weather = "environment={atmosphere='msis', f107=50, f107_average=300, ap=0}"
    outcome = cli("run", SMALL, "--link", "inproc", "--set", weather)
    assert outcome.status == 2 and "not finite with f107 = 50, f107_average = 300 and ap = 0" in outcome.err


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        ("mu = 398600441500000.0", "mu = 398600.4418", "fit no body"),
        ("[truth]", '[truth]\n"chaser.0.thrusters.scale_error" = "3 dB"', "logarithmic"),
        ("[truth]", '[truth]\n"chaser.0.sensor.position_sigma" = "2 nm"', "ambiguous"),
    ],
)
def test_what_an_earlier_release_stored_opens_though_it_would_not_fly_now(old, new, refusal):
    for sample, command in (("run-v1", "replay"), ("campaign-v1", "campaign")):
        path = shutil.copytree(DATA / sample, Path(sample)) / "scenario.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        assert refusal in cli("run", path).err
        assert cli("report", sample).status == 0
        outcome = cli(command, sample)
        assert outcome.status in (0, 1) and "flown by release 0.1.0" in outcome.err
    assert cli("export", "run-v1", "--csv", "a.csv", "--oem", "a.oem").status == 0
    assert refusal in cli("campaign", "campaign-v1", "--runs", 50).err
