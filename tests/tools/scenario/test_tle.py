from datetime import UTC, datetime, timedelta
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum

import proxops
from gnc.orbits.frames import hill_to_eci
from proxops.scenario.epoch import epoch_of
from proxops.scenario.tle import teme_to_gcrf, tle_epoch, tle_identity, tle_lines, tle_state
from proxops.wiring.start import initial_states
from tests.support import small

ISS = (
    "1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927",
    "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537",
)
ISS_EPOCH = datetime(2008, 9, 20, 12, 25, 40, 104192, tzinfo=UTC)
# The figures below are from Vallado, Crawford, Hujsak and Kelso, Revisiting Spacetrack Report #3, 2006.
VANGUARD = (
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
)


def edited(number, old, new):
    """Return the station's TLE with one change, and a checksum to suit."""
    assert old in ISS[number - 1]
    return [fix_checksum(line.replace(old, new)) if k == number else line for k, line in enumerate(ISS, 1)]


def test_teme_turns_into_the_gcrf_as_published():
    rotation = teme_to_gcrf(datetime(2004, 4, 6, 7, 51, 28, 386009, tzinfo=UTC))
    turned = rotation @ [5094180.16210, 6127644.65950, 6380344.53270]
    assert np.linalg.norm(turned - [5102508.958, 6123011.401, 6378136.928]) < 0.03


def test_a_tle_carried_three_days_matches_the_published_j2000_state():
    state = tle_state(VANGUARD, tle_epoch(VANGUARD) + timedelta(days=3))
    # That state is in the older FK5 frame, which is a metre or two from the GCRF at this distance.
    assert np.linalg.norm(state[:3] - [-9059941.3786, 4659697.2000, 813958.8875]) < 2.0
    assert np.linalg.norm(state[3:] - [-2233.348094, -4110.136162, -3157.394074]) < 1e-3


def test_the_state_agrees_with_astropy_far_from_2000():
    from astropy import coordinates, units
    from astropy.time import Time
    from astropy.utils import iers

    lines = edited(1, "08264", "24264")
    epoch = tle_epoch(lines) + timedelta(hours=5)
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        time = Time(epoch)
        _, position, _ = Satrec.twoline2rv(*lines).sgp4(time.jd1, time.jd2)
        teme = coordinates.TEME(coordinates.CartesianRepresentation(position * units.km), obstime=time)
        expected = teme.transform_to(coordinates.GCRS(obstime=time)).cartesian.xyz.to_value(units.m)
    assert np.linalg.norm(expected - 1e3 * np.array(position)) > 10e3
    assert np.linalg.norm(tle_state(lines, epoch)[:3] - expected) < 0.03


def test_the_tles_of_sgp4s_verification_set_are_all_read():
    text = (files("sgp4") / "SGP4-VER.TLE").read_text()
    lines = [fix_checksum(line) for line in text.splitlines() if line[:2] in ("1 ", "2 ")]
    assert len(lines) > 60
    for pair in zip(lines[::2], lines[1::2], strict=True):
        satellite = Satrec.twoline2rv(*pair)
        days = (tle_epoch(pair) - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
        assert days == pytest.approx(satellite.jdsatepoch - 2451545.0 + satellite.jdsatepochF, abs=1e-10)


@pytest.mark.parametrize(
    ("tle", "name"),
    [
        ([f"  {ISS[0]}\r\n", f"\t{ISS[1]} ", ""], None),
        ([line.replace(" ", "\N{NO-BREAK SPACE}") for line in ISS], None),
        (["ISS (ZARYA)             ", *ISS], "ISS (ZARYA)"),
        (f"\n  0 ISS\r\n  {ISS[0]}\r\n\r\n  {ISS[1]}\n", "ISS"),
    ],
)
def test_a_name_and_stray_whitespace_are_accepted(tle, name):
    scenario = small(target__orbit={"tle": tle})
    assert epoch_of(scenario) == ISS_EPOCH
    assert initial_states(scenario, 0)[0].tolist() == tle_state(ISS, None).tolist()
    assert tle_identity(scenario.target.orbit.tle) == (name, "1998-067A")


@pytest.mark.parametrize(
    ("tle", "complaint"),
    [
        (
            [ISS[0], ISS[1].replace("51.6", "51.7")],
            "wrong checksum in line 2: it ends in 7, but adds up to 8",
        ),
        ([ISS[0][:-1], ISS[1]], "68 characters in line 1"),
        ([" ".join(line.split()) for line in ISS], "with every space"),
        (ISS[::-1], "in order"),
        (ISS[:1], "not 1"),
        ([1, 2], "lines of text"),
        ([ISS[0], VANGUARD[1]], "two satellites"),
        ([ISS[0], ISS[1].replace("0006703", "OOO6703")], "bad eccentricity"),
        (edited(1, "08264", "08400"), "day 400"),
        (edited(1, " 0  292", " 4  292"), "ephemeris type"),
        (edited(2, " 51.6", "251.6"), "inclination"),
        (edited(2, "15.72125391", " 0.00000000"), "SGP4 cannot"),
        (edited(2, "15.72", "18.72"), "SGP4 cannot"),
    ],
)
def test_a_bad_tle_is_refused_with_its_place_and_cause(tle, complaint):
    with pytest.raises(proxops.InputError, match=rf"small\.toml: target\.orbit.*{complaint}"):
        small(target__orbit={"tle": tle})


@given(st.integers(0, 1), st.integers(0, 68), st.integers(1, 9))
def test_any_one_changed_digit_is_caught(number, column, step):
    lines, line = list(ISS), ISS[number]
    column = next(k for k in range(column, 69) if line[k].isdigit())
    lines[number] = f"{line[:column]}{(int(line[column]) + step) % 10}{line[column + 1 :]}"
    with pytest.raises(ValueError):
        tle_lines(lines)


def test_an_epoch_years_from_the_tle_is_refused():
    with pytest.raises(proxops.InputError, match="TLE of 2008-09-20, over 365 days"):
        small(target__orbit={"tle": ISS}, environment__epoch="2026-01-01")


@pytest.mark.parametrize("epoch", [None, ISS_EPOCH + timedelta(hours=3)])
def test_a_chasers_tle_is_carried_to_the_same_epoch_as_the_targets(epoch):
    """The same elements dated 0.864 s later are that far behind: not on top of the target."""
    later = edited(1, ".51782528", ".51783528")
    changes = {"environment__epoch": epoch} if epoch else {}
    scenario = small(
        target__orbit={"tle": ISS}, chaser__0__position=None, chaser__0__orbit={"tle": later}, **changes
    )
    target, relative = initial_states(scenario, 0)
    assert relative[1] == pytest.approx(-0.864 * np.linalg.norm(target[3:]), rel=2e-3)
    assert hill_to_eci(target, relative) == pytest.approx(tle_state(later, epoch or ISS_EPOCH), abs=1e-6)


def test_a_chasers_tle_dates_a_scenario_that_has_no_other_date():
    state = tle_state(ISS, None)
    target = {"position": (state[:3] + 100.0).tolist(), "velocity": state[3:].tolist()}
    scenario = small(target__orbit=target, chaser__0__position=None, chaser__0__orbit={"tle": ISS})
    assert epoch_of(scenario) == ISS_EPOCH


def test_the_bundled_scenario_succeeds_and_its_target_stays_with_sgp4():
    summary = proxops.run(proxops.load_scenario("iss-tle")).summary
    assert summary["outcome"] == "success"
    expected = tle_state(ISS, ISS_EPOCH + timedelta(seconds=summary["chasers"][0]["time_s"]))
    assert np.linalg.norm(summary["target_final_eci"][:3] - expected[:3]) < 200.0
