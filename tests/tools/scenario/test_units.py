import math
import sys
from datetime import time, timedelta
from pathlib import Path
from typing import Annotated

import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from gnc.settings import AngularRate, LoopUnit, Settings, TurningUnit, in_unit
from proxops.scenario import unit_names
from proxops.scenario.parsing import parsed
from proxops.scenario.plausibility import notes_on
from proxops.scenario.source import bundled_names, find_scenario, read_source
from proxops.scenario.unit_names import COMMON_UNITS, pint_meaning
from proxops.scenario.units import to_si
from tests.support import SMALL, cli, small

DEGREE, POUND, FOOT, GRAVITY = math.pi / 180, 0.45359237, 0.3048, 9.80665
TURNING = TurningUnit("rad/s")


def test_the_listed_units_are_pints():
    for unit, factors in COMMON_UNITS.items():
        for typed, factor in factors.items():
            assert pint_meaning(typed, unit).factor == pytest.approx(factor, rel=1e-15)


def test_no_bundled_scenario_waits_for_pint_to_start(monkeypatch):
    monkeypatch.setattr("proxops.scenario.unit_names.pint_meaning", lambda typed, *_: pytest.fail(typed))
    for name in bundled_names():
        assert parsed(read_source(find_scenario(name), name), strict=True).name == name


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3 ft", "m", 3 * FOOT),
        ("2 nmi", "m", 3704),
        ("2 NM", "m", 3704),
        ("2 KM", "m", 2000),
        ("2 nanometer", "m", 2e-9),
        ("\N{MINUS SIGN}2 km", "m", -2000),
        ("0." + "0" * 70 + "1e71 km", "m", 1000),
        ("4 cm2", "m^2", 4e-4),
        ("398600 km3 s-2", "m^3/s^2", 3.986e14),
        ("1e-12 kg/m3", "kg/m^3", 1e-12),
        ("3 m s-1", "m/s", 3),
        ("3 m.s-1", "m/s", 3),
        ("50 nm/s^2", "m/s^2", 5e-8),
        ("2 ug", "m/s^2", 2e-6 * GRAVITY),
        ("2 lbm", "kg", 2 * POUND),
        ("2 lb", "kg", 2 * POUND),
        ("2 Kg", "kg", 2),
        ("2 lb", "N", 2 * POUND * GRAVITY),
        ("2 lbf", "N", 2 * POUND * GRAVITY),
        ("10 hz", "1/s", 10),
        ("1/60 Hz", "1/s", 1 / 60),
        ("10 1/s", "1/s", 10),
        ("01:30:05", "s", 5405),
        ("100:00:00.5", "s", 360000.5),
        ("2/03:00:00", "s", 183600),
        ("2 d 03:00:00", "s", 183600),
        ("1 h 30 min", "s", 5400),
        ("-1h30m15s", "s", -5415),
        ("PT90M", "s", 5400),
        ("5 MIN", "s", 300),
        ("0", "rad", 0),
        ("51° 36' 36\"", "rad", 51.61 * DEGREE),
        ("51.6º", "rad", 51.6 * DEGREE),
        ("3 DEG", "rad", 3 * DEGREE),
        ("3 rpm", TURNING, 18 * DEGREE),
        ("3 °/s", TURNING, 3 * DEGREE),
        ("1 rev/min", TURNING, 6 * DEGREE),
        ("0", TURNING, 0),
        ("0.1 rad/s", LoopUnit("1/s"), 0.1),
        ("0.01 rad^2/s^2", LoopUnit("1/s^2"), 0.01),
        ("2 Nm", "N*m", 2),
        ("2 N-m", "N*m", 2),
        ("2 ft-lb", "N*m", 2 * FOOT * POUND * GRAVITY),
        ("30 mNms", "N*m*s", 0.03),
        ("2 kgm2", "kg*m^2", 2),
        ("2 lb-ft^2", "kg*m^2", 2 * POUND * FOOT**2),
        ("2 slug ft²", "kg*m^2", 2 * POUND * GRAVITY * FOOT),
    ],
)
def test_what_has_one_meaning_is_taken(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("2 nm", "m", 'ambiguous.*"nmi"'),
        ("2 nm/h", "m/s", 'ambiguous.*"nmi"'),
        ("2 mil", "rad", "ambiguous"),
        ("2 mils", "m", "ambiguous"),
        ("2 tons", "kg", "ambiguous"),
        ("2 mt", "kg", "ambiguous"),
        ("2 hs", "s", "ambiguous"),
        ("3 dB", "", "logarithmic"),
        ("3 Np", "", "logarithmic"),
        ("1:30", "s", "hours and minutes, or minutes and seconds"),
        ("1:75:00", "s", "no clock time"),
        ("5 m", "s", "wrong dimension"),
        ("5 MM", "m", "wrong dimension|unknown"),
        ("5 mhz", "1/s", "unknown unit"),
        ("1 rad/s", "1/s", "wrong dimension"),
        ("1 Hz", TURNING, '"rev/s"'),
        (0.123456789, TURNING, r'"0.123456789 deg/s" or "0.123456789 rad/s"'),
        ("\N{EN DASH}5 km", "m", "look-alike of a minus sign.*en dash"),
        ("1e\N{NON-BREAKING HYPHEN}5 km", "m", "look-alike of a minus"),
        ("400 000 m", "m", "thousands separator"),
        ("1.000.000 m", "m", "two points"),
        ("1.5x10^3 m", "m", "1.5e3"),
        ("1/0 s", "s", "divides by zero"),
        ("1_.5 m", "m", "not a number"),
        ("1 orbit", "s", "no target's period"),
    ],
)
def test_what_has_not_is_refused_by_its_cause(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(text, unit)


@given(st.text("0123456789.:/ -e^mhsdkgNPT'°_", max_size=9), st.sampled_from(["s", "m", "rad", "", "N*m"]))
def test_any_text_is_a_number_or_a_refusal(text, unit):
    try:
        assert isinstance(to_si(text, unit), float)
    except ValueError as error:
        assert str(error).startswith(("has ", "is ", "may ", "holds ", "divides "))


def test_a_clock_time_needs_no_quotes():
    Path("clock.toml").write_text(SMALL.read_text().replace('"1 h"', "01:30:00"))
    assert proxops.load_scenario("clock.toml").executive.duration == 5400
    assert small(executive__duration=timedelta(minutes=2)).executive.duration == 120
    assert small(truth={"chaser.0.thrusters.lag": time(0, 0, 2)}).document()["truth"]


def test_an_orbit_is_the_targets_period_in_the_scenario_its_laws_and_its_dispersions():
    from proxops.dispersions.sampling import Sampler

    period = math.tau * math.sqrt(8e6**3 / 398600441500000.0)
    scenario = small(
        target__orbit={"a": 8e6, "e": 0.1, "nu": "70 deg"},
        executive__duration="1.5 orbits",
        chaser__phase={"law": "cw", "time_of_flight": "0.3 rev"},
        dispersion={"key": "chaser.phase.0.time_of_flight", "grid": ["0.2 orbit", "0.4 orbit"]},
    )
    assert scenario.executive.duration == pytest.approx(1.5 * period, rel=1e-12)
    assert scenario.document()["chaser"][0]["phase"][0]["time_of_flight"] == pytest.approx(0.3 * period)
    assert [*Sampler(scenario).run(1).values.values()] == pytest.approx([0.4 * period])


def test_a_bandwidth_in_hertz_flies_as_it_always_has_and_says_so():
    def loaded(bandwidth):
        return proxops.load_scenario(
            "docking", {"chaser.phase.1.bandwidth": bandwidth, "executive.duration": 2}
        )

    assert loaded("0.2 Hz").document() == loaded("0.2 rad/s").document() == loaded(0.2).document()
    assert notes_on(loaded("0.2 rad/s")) == []
    note = proxops.run(loaded("0.2 Hz"), seed=3).summary["notes"][0]
    assert 'bandwidth = "0.2 Hz" is taken as 0.2 rad/s' in note and '"1.25664 rad/s"' in note


def test_a_users_law_still_takes_a_bare_rate_unless_it_asks_for_the_new_type():
    class Own(Settings):
        old: Annotated[float, in_unit("rad/s")] = 0.0
        new: AngularRate = 0.0

    assert Own.model_validate({"old": 0.1}, context={"to_si": to_si}).old == 0.1
    with pytest.raises(ValueError, match="without a unit"):
        Own.model_validate({"new": 0.1}, context={"to_si": to_si})


def test_a_pint_that_does_not_load_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    monkeypatch.setattr(unit_names, "_registry", unit_names._registry.__wrapped__)
    outcome = cli("run", SMALL, "--set", "chaser.mass=7 slugs")
    assert outcome.status == 2 and "pint does not load" in outcome.err and "unknown" not in outcome.err
