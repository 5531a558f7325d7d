import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import proxops
from tests.support import SMALL, cli

ORBIT = 5553.6
OWN_LAW = """
import numpy as np
from gnc.guidance import Demand, Law
from gnc.guidance.law import Burn

class Kick(Law):
    def step(self, state):
        return Demand()

    def burns(self, state):
        print("planning")
        return [Burn(5.0, [3.0, 0.0, 4.0])]

class Broken(Kick):
    def burns(self, state):
        return 1 / 0
"""


def planned(phases, *arguments):
    return cli(
        "plan", SMALL, "--set", f"chaser.0.phase=[{phases}]", "--set", "executive.duration=9 h", *arguments
    )


def phases_of(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.json["chasers"][0]["phases"]


def test_saunders_burns_are_printed_and_nothing_is_written():
    outcome = cli("plan", "multi-impulse")
    assert outcome.status == 0
    assert "0 s   0.0042   0.7111  -0.0419   0.7123" in outcome.out
    assert "2.5956" in outcome.out and "<- as set" in outcome.out and "<- best" in outcome.out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "before",
    [
        '{law="coast", until={time=605}}',
        '{law="coast", until={range=150}}',
        '{law="lqr", r=1e6, goal={position=[0,-500,0]}}',
        '{law="cw", time_of_flight=900, goal={position=[50,-300,0]}}',
    ],
)
def test_a_later_phases_burns_are_those_that_a_run_makes(before):
    tables = f'{before}, {{law="multi-impulse", burns=3, time_of_flight=1500}}'
    phase = phases_of(planned(tables, "--json", "--no-sweep"))[1]
    run = cli("run", SMALL, "--link", "inproc", "--json", "--set", f"chaser.0.phase=[{tables}]").json
    flown = run["chasers"][0]["phases"][1]
    assert phase["start_s"] == flown["start_s"]
    assert phase["delta_v_mps"] == pytest.approx(flown["delta_v_mps"], abs=1e-3)
    assert [burn["time_s"] for burn in phase["burns"]] == [0, 500, 1000]


def test_the_sweep_is_tschirharts_figure_12_with_its_singular_times():
    # 1 km behind along the orbit, which has curved 74 mm below the y axis by there.
    start = ["--set", "chaser.0.position=[-0.07377,-1000,0]", "--set", "environment.gravity=point-mass"]
    outcome = planned('{law="cw", time_of_flight=2000}', *start, "--from", "10 min", "--to", "5 h", "--json")
    sweep, rate = phases_of(outcome)[0]["sweep"], math.tau / ORBIT

    def determinant(angle):
        return 8 * (1 - math.cos(angle)) - 3 * angle * math.sin(angle)

    roots = [brentq(determinant, (k + 0.1) * math.tau, (k + 0.5) * math.tau) / math.tau for k in (1, 2)]
    found = {
        side: [each["time_of_flight_s"] / ORBIT for each in sweep["singular"] if each["direction"] == side]
        for side in ("in-plane", "cross-track")
    }
    assert found["in-plane"] == pytest.approx(sorted([1, 2, 3, *roots]), abs=1e-4)
    assert found["cross-track"] == pytest.approx([0.5, 1, 1.5, 2, 2.5, 3], abs=1e-4)
    refused = [each["time_of_flight_s"] / ORBIT for each in sweep["singular"] if each["refused"]]
    assert refused == pytest.approx(roots, abs=1e-4)
    for point in sweep["points"]:
        angle = rate * point["time_of_flight_s"]
        if abs(determinant(angle)) > 2:
            burn = (
                1000 * rate * math.hypot(2 - 2 * math.cos(angle), math.sin(angle)) / abs(determinant(angle))
            )
            assert point["first_burn_mps"] == pytest.approx(burn, rel=2e-3)
    assert sweep["best"]["delta_v_mps"] == min(each["delta_v_mps"] or math.inf for each in sweep["points"])
    assert sweep["best"]["time_of_flight_s"] == pytest.approx(3 * ORBIT, rel=0.01)


def test_the_thesis_choice_lies_in_the_trough_just_before_four_orbits():
    outcome = cli("plan", "cw-lqr-hybrid", "--from", "330 min", "--to", "400 min", "--json")
    phase, regulator = phases_of(outcome)
    assert phase["burns"][0]["delta_v_mps"] == pytest.approx(16.578, abs=0.001)
    assert [burn["flown"] for burn in phase["burns"]] == [True, False]
    assert 365 <= phase["sweep"]["best"]["time_of_flight_s"] / 60 <= 368
    assert (regulator["burns"], regulator["sweep"]) == (None, None)


def test_a_transfer_that_re_enters_or_outlasts_its_thrust_is_never_the_best():
    diving = phases_of(cli("plan", "cw-two-burn", "--from", "222 min", "--to", "225 min", "--json"))[0][
        "sweep"
    ]
    assert {point["flaw"] for point in diving["points"]} == {"re-enters"}
    assert diving["best"] is None
    weak = planned('{law="cw", time_of_flight=300}', "--set", "chaser.0.thrusters.max_force=1 mN")
    assert "it needs more thrust" in weak.out and "No time of flight in this range" in weak.out


def test_a_users_law_is_planned_too_and_its_failure_is_named():
    Path("planned_kick.py").write_text(OWN_LAW)
    [phase] = phases_of(planned('{law="planned_kick:Kick"}', "--json"))
    assert (phase["delta_v_mps"], phase["burns"][0]["time_s"], phase["sweep"]) == (5.0, 5.0, None)
    broken = planned('{law="planned_kick:Broken"}')
    assert broken.status == 1
    assert "ZeroDivisionError" in broken.out


def test_a_slow_sweep_is_cut_short_unless_its_points_are_given(monkeypatch):
    monkeypatch.setattr("proxops.plan.sweep.CPU_BUDGET", 0.0)
    assert "cut short" in cli("plan", "multi-impulse").out
    assert phases_of(cli("plan", "multi-impulse", "--points", 5, "--json"))[0]["sweep"]["complete"]


def test_a_phase_that_never_begins_is_reported():
    outcome = planned('{law="coast", until={time="10 h"}}, {law="cw", time_of_flight=900}')
    assert outcome.status == 1
    assert "do not end in time" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--from", "5 kg"], "wrong dimension"),
        (["--to", "-5 s"], "above zero"),
        (["--to", "nan"], "above zero"),
        (["--from", "2 h", "--to", "1 h"], "shorter than"),
        (["--to", "1e9 s"], "200 orbits at most"),
        (["--points", "1000000"], "--points"),
        (["--chaser", "nobody"], '"deputy"'),
    ],
)
def test_a_bad_option_is_refused_by_name(arguments, cause):
    outcome = cli("plan", "multi-impulse", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_the_planned_impulses_are_those_delivered_from_1000_km():
    overrides = {"chaser.0.phase": [{"law": "multi-impulse", "burns": 4, "time_of_flight": "5 h"}]}
    impulses = proxops.run(proxops.load_scenario("cw-two-burn", overrides)).history["microsat"].impulse
    phases = 'chaser.0.phase=[{law="multi-impulse", burns=4, time_of_flight="5 h"}]'
    [phase] = phases_of(cli("plan", "cw-two-burn", "--set", phases, "--json", "--no-sweep"))
    burns = np.array([burn["impulse_mps"] for burn in phase["burns"]])
    assert burns == pytest.approx(impulses[np.abs(impulses).max(axis=1) > 0], abs=0.01 * np.abs(burns).max())
    assert phase["position_error_m"] < 1


@pytest.mark.parametrize(
    ("change", "flaw"),
    [
        ("chaser.thrusters.max_force=1 mN", "needs more thrust"),
        ("executive.duration=600", "outlasts the duration"),
    ],
)
def test_a_transfer_that_cannot_be_flown_exits_1(change, flaw):
    phase = 'chaser.phase=[{law = "cw", time_of_flight = 2000}]'
    outcome = cli("plan", SMALL, "--no-sweep", "--set", phase, "--set", change)
    assert (outcome.status, flaw in outcome.out) == (1, True)
