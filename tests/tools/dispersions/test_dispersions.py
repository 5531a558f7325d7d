import math

import numpy as np
import pytest
from scipy import stats

import proxops
from proxops.dispersions.sampling import Sampler
from proxops.flying.api import run_unlogged
from proxops.scenario.laws import phases_of
from proxops.scenario.parsing import as_toml, as_truth, parsed
from proxops.wiring.flight import flight_config
from tests.support import small

SHORT = {"executive__duration": 30, "environment__atmosphere": "exponential"}


def sampler(*dispersions, **overrides):
    return Sampler(small(dispersion=list(dispersions), **overrides))


def draws(dispersion, path, count=300):
    runs = sampler(dispersion)
    return np.array([runs.run(run).values[path] for run in range(count)])


@pytest.mark.parametrize(
    ("form", "law"),
    [
        ({"normal": {"sigma": "2000 g"}}, stats.norm(100, 2)),
        ({"normal": {"mean": "0.08 t", "relative_sigma": "5 %"}}, stats.norm(80, 4)),
        ({"normal": {"sigma": 2, "limit": 0.5}}, stats.truncnorm(-0.5, 0.5, 100, 2)),
        ({"uniform": {"low": 90, "high": "95 kg"}}, stats.uniform(90, 5)),
        ({"uniform": {"half_width": 3}}, stats.uniform(97, 6)),
        ({"uniform": {"relative_half_width": 0.1}}, stats.uniform(90, 20)),
        ({"log_uniform": {"low": 1, "high": 1000}}, stats.loguniform(1, 1000)),
    ],
)
def test_draws_follow_the_distribution_that_scipy_gives(form, law):
    masses = draws({"key": "chaser.one.mass", **form}, "chaser.0.mass")
    assert stats.kstest(masses, law.cdf).pvalue > 0.005


def test_components_are_independent_unless_together():
    dispersion = {"key": "chaser.position", "normal": {"sigma": [1, "2 km", 0]}}
    apart = draws(dispersion, "chaser.0.position")
    assert apart.std(axis=0) == pytest.approx([1, 2000, 0], rel=0.15)
    assert abs(np.corrcoef(apart[:, 0], apart[:, 1])[0, 1]) < 0.2
    together = draws(dispersion | {"together": True}, "chaser.0.position", 5)
    assert together[:, 1] + 100 == pytest.approx(2000 * (together[:, 0] - 20))


@pytest.mark.parametrize(
    "dispersion",
    [
        {"key": "chaser.position.1", "normal": {"sigma": "1 cm"}},
        {"key": "chaser.velocity", "normal": {"sigma": "1 mm/s"}},
        {"key": "chaser.velocity[2]", "uniform": {"half_width": "1 mm/s"}, "truth": True},
        {"key": "target.orbit.i", "normal": {"sigma": "1 deg"}},
        {"key": "target.orbit.nu", "uniform": {"low": "0 deg", "high": "360 deg"}, "truth": True},
        {"key": "chaser.phase.0.r", "log_uniform": {"low": 1e5, "high": 1e7}},
        {"key": "chaser.mass", "normal": {"sigma": 3}, "truth": True},
        {"key": "chaser.thrusters.max_force", "uniform": {"low": "1 N", "high": "2000 mN"}},
        {"key": "chaser.thrusters.scale_error", "normal": {"sigma": ["1 %"] * 6}},
        {"key": "environment.density_scale", "uniform": {"half_width": 0.5}},
        {"key": "environment.gravity", "grid": ["j2", "point-mass"]},
        {"key": "chaser.goal.position", "grid": [[0, 0, 0], ["1 m", 0, 0]]},
    ],
    ids=lambda dispersion: dispersion["key"],
)
def test_each_dispersion_changes_the_trajectory(dispersion):
    runs = sampler(dispersion, **SHORT)
    ends = [run_unlogged(runs.run(run).scenario())["chasers"][0]["final_state"] for run in (0, 1, 0)]
    assert ends[0] != ends[1]
    assert ends[0] == ends[2]


def test_a_truth_only_error_is_kept_from_the_flight_side_and_builds_on_what_it_knows():
    error = {"key": "chaser.mass", "uniform": {"half_width": 0.1}, "truth": True}
    sample = sampler(error, {"key": "chaser.mass", "grid": [50, 60]}).run(1)
    scenario = sample.scenario()
    assert flight_config(scenario, 0).mass == 60
    assert as_truth(scenario).chaser[0].mass == sample.values["truth.chaser.0.mass"]
    assert 0 < abs(sample.values["truth.chaser.0.mass"] - 60) <= 0.1


def test_a_truth_only_error_centres_on_the_truth_table():
    error = {"key": "chaser.mass", "uniform": {"half_width": 1}, "truth": True}
    scenario = sampler(error, truth={"chaser.0.mass": "70 kg", "chaser.cd": 3}).run(0).scenario()
    truth = as_truth(scenario).chaser[0]
    assert 0 < abs(truth.mass - 70) <= 1
    assert truth.cd == 3


def test_grids_cross_and_repeat_with_new_seeds():
    runs = sampler(
        {"key": "chaser.mass", "grid": ["50 kg", 60]},
        {"key": "target.orbit.i", "grid": {"low": "0 deg", "high": "90 deg", "steps": 3}},
    )
    samples = [runs.run(run) for run in range(12)]
    points = [(mass, angle) for mass in (50, 60) for angle in (0, math.pi / 4, math.pi / 2)]
    assert [tuple(sample.values.values()) for sample in samples] == points * 2
    assert len({sample.seed for sample in samples}) == 12


def test_another_dispersion_leaves_the_draws_alone_and_another_seed_does_not():
    mass, area = ({"key": key, "normal": {"sigma": 0.1}} for key in ("chaser.mass", "chaser.area"))
    alone = sampler(mass).run(7).values["chaser.0.mass"]
    assert sampler(area, mass).run(7).values["chaser.0.mass"] == alone
    assert sampler(mass, seed=1).run(7).values["chaser.0.mass"] != alone


def test_a_stored_scenario_draws_the_same(tmp_path):
    scenario = proxops.load_scenario("monte-carlo")
    (tmp_path / "stored.toml").write_text(as_toml(scenario))
    assert Sampler(proxops.load_scenario("stored.toml")).run(3).values == Sampler(scenario).run(3).values


@pytest.mark.parametrize(
    ("dispersion", "words"),
    [
        ({"key": "chaser.mas", "normal": {"sigma": 1}}, 'Did you mean "mass"?'),
        ({"key": "chaser.phase.0.rr", "normal": {"sigma": 1}}, 'Did you mean "r"?'),
        ({"key": "chaser.3.mass", "normal": {"sigma": 1}}, "not a position in a list of 1"),
        (
            {"key": "chaser.mass", "normal": {"sigma": "1 m"}},
            'dispersion 1: normal.sigma = "1 m" has the wrong',
        ),
        ({"key": "chaser.mass", "normal": {"sigma": "1 %"}}, "use relative_sigma"),
        ({"key": "chaser.mass", "normal": {"sigma": -1}}, "greater than 0"),
        ({"key": "chaser.mass", "normal": {"sigma": math.nan}}, "finite"),
        ({"key": "chaser.mass", "normal": {"sigma": {}}}, "should be a number"),
        ({"key": "chaser.mass", "uniform": {"low": 2, "high": 1}}, "greater than low"),
        ({"key": "chaser.mass", "log_uniform": {"low": 0, "high": 1}}, "greater than 0"),
        ({"key": "chaser.mass"}, "exactly one of"),
        ({"key": "chaser.position", "normal": {"sigma": [1, 2]}}, "has 2 values"),
        ({"key": "chaser.velocity", "normal": {"relative_sigma": 0.1}}, "which is zero"),
        ({"key": "target.orbit.i", "normal": {"sigma": 1}}, "an angle without a unit"),
        ({"key": "chaser.sensor", "normal": {"sigma": 1}}, "is no number"),
        ({"key": "chaser.name", "grid": ["a", "b"]}, "cannot be dispersed"),
        ({"key": "chaser.thrusters.max_force", "normal": {"sigma": 1}}, "at the centre"),
        ({"key": "executive.period", "grid": [1, 2], "truth": True}, "both sides must share"),
        ({"key": "seed", "grid": [1, 2]}, "a seed of its own"),
    ],
)
def test_a_bad_dispersion_is_refused_when_the_scenario_is_read(dispersion, words):
    with pytest.raises(proxops.InputError) as refusal:
        small(dispersion=[dispersion])
    assert words in str(refusal.value)


def test_counts_and_settings_deep_in_a_law_are_dispersed():
    dispersions = [
        {"key": "chaser.phase.0.corrections", "uniform": {"low": 1, "high": 3}},
        {"key": "chaser.phase.1.hold_points.range", "normal": {"sigma": "10 cm"}},
    ]
    runs = Sampler(proxops.load_scenario("docking", {"dispersion": dispersions}))
    counts = [runs.run(run).values["chaser.0.phase.0.corrections"] for run in range(150)]
    assert stats.chisquare(np.bincount(counts)[1:], [50, 50, 50]).pvalue > 0.005
    sample = runs.run(0)
    holds = sample.scenario().chaser[0].phase[1].model_extra["hold_points"]
    assert holds[1]["range"] == sample.values["chaser.0.phase.1.hold_points.1.range"]


def test_a_range_and_a_direction_are_dispersed_apart():
    far = {"key": "chaser.position", "magnitude": True, "uniform": {"low": "1 km", "high": "3 km"}}
    runs = sampler(far, {"key": "chaser.position", "direction": {}})
    starts = np.array([runs.run(run).values["chaser.0.position"] for run in range(300)])
    ranges = np.linalg.norm(starts, axis=1)
    assert stats.kstest(ranges, stats.uniform(1000, 2000).cdf).pvalue > 0.005
    for component in (starts / ranges[:, None]).T:  # Archimedes: on a sphere, each is uniform
        assert stats.kstest(component, stats.uniform(-1, 2).cdf).pvalue > 0.005


def test_a_direction_keeps_to_its_cone_or_its_arc():
    cone = {"half_angle": "30 deg", "axis": [0, 0, 2]}
    starts = draws({"key": "chaser.position", "direction": cone}, "chaser.0.position") / math.hypot(
        20, 100, 10
    )
    edge = math.cos(math.radians(30))
    assert stats.kstest(starts[:, 2], stats.uniform(edge, 1 - edge).cdf).pvalue > 0.005
    arc = {"half_angle": "30 deg", "plane": "xy"}
    starts = draws({"key": "chaser.position", "direction": arc}, "chaser.0.position")
    off = np.degrees(np.arctan2(starts[:, 1], starts[:, 0]) - math.atan2(-100, 20))
    assert not starts[:, 2].any() and stats.kstest(off, stats.uniform(-30, 60).cdf).pvalue > 0.005


def test_a_length_never_turns_its_vector_round():
    starts = draws(
        {"key": "chaser.position", "magnitude": True, "normal": {"sigma": 200}}, "chaser.0.position", 40
    )
    assert (starts[:, 1] < 0).all() and starts[:, 0] == pytest.approx(-0.2 * starts[:, 1])


@pytest.mark.parametrize(
    ("inertia", "dispersion"),
    [
        ([1, 1, 2], {"key": "target.inertia", "uniform": {"relative_half_width": "20 %"}}),
        ([1, 1, 2], {"key": "target.inertia.2", "normal": {"sigma": "0.5 kg m^2"}, "truth": True}),
        ([[2, 0.1, 0], [0.1, 2, 0], [0, 0, 3.9]], {"key": "target.inertia", "normal": {"sigma": 0.2}}),
        ([[2, 0.1, 0], [0.1, 2, 0], [0, 0, 3.9]], {"key": "target.inertia.0.2", "normal": {"sigma": 0.5}}),
    ],
)
def test_every_inertia_drawn_is_some_bodys(inertia, dispersion):
    runs = sampler(dispersion, target__inertia=inertia)
    drawn = {as_truth(parsed(runs.run(run).source)).target.inertia for run in range(20)}
    assert len(drawn) == 20


def test_attitudes_rates_sensors_and_a_phases_own_keys_are_dispersed():
    runs = sampler(
        {"key": "target.attitude.rate", "normal": {"sigma": "1 rpm"}},
        {"key": "target.attitude.quaternion", "normal": {"sigma": 0.5}},
        {"key": "chaser.phase.0.safety.max_speed", "grid": ["5 m/s", "6 m/s"]},
        {"key": "chaser.keep_out.0.semi_axes.1", "uniform": {"low": 4, "high": 5}},
        target__inertia=[2, 3, 4],
        target__attitude={"motion": "free", "quaternion": [1, 0, 0, 0]},
        chaser__keep_out=[{"semi_axes": [1, 3, 2], "position": [50, 0, 0]}],
    )
    sample = runs.run(1)
    drawn = parsed(sample.source, strict=True)
    assert list(drawn.target.attitude.rate) == sample.values["target.attitude.rate"]
    assert np.linalg.norm(drawn.target.attitude.quaternion) == pytest.approx(1)
    assert phases_of(drawn, 0)[0].rules.safety.max_speed == 6
    assert 4 <= drawn.chaser[0].keep_out[0].radius <= 5
