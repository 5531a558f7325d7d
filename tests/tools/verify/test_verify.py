import math
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import proxops
from gnc.guidance.laws.cw import TwoBurnTargeting
from gnc.guidance.laws.lqc import Lqc
from gnc.guidance.laws.lqr import Lqr
from gnc.guidance.laws.lyapunov import Lyapunov
from gnc.guidance.laws.multi_impulse import MultiImpulse
from gnc.guidance.laws.pd import Pd
from gnc.relative.hill import hill_dynamics
from proxops.verify import Check, saunders
from proxops.verify.checks import AT_MOST
from tests.support import cli, score

ROOT = Path(__file__).parents[3]


def test_every_paper_is_reproduced_with_the_whole_appendix():
    Path("multi-impulse").write_text("a file in the working folder must not stand in for a bundled scenario")
    outcome = cli("verify", "--full", "--json")
    checks = outcome.json["checks"]
    assert [check for check in checks if check["verdict"] != "pass"] == []
    assert (outcome.status, outcome.json["passed"], outcome.json["missed"]) == (0, len(checks), 0)
    assert len({check["source"] for check in checks}) == 5
    tables = [
        table for each in checks if "Tschirhart" in each["source"] for table in each["table"].split(", ")
    ]
    assert set(tables) >= {str(number) for number in range(3, 24)}
    assert sum(int(table or 0) >= 15 for table in tables) == 2 * 396
    errata = [check for check in checks if None not in (check["printed"], check["independent"])]
    assert errata and all(check["note"] for check in errata)


@pytest.mark.parametrize(
    ("law", "factor", "source", "missed"),
    [
        (TwoBurnTargeting, 1.001, "tschirhart", "cw, unperturbed: miss"),
        (Lqr, 1.001, "tschirhart", "lqr, J2: delta-v"),
        (Lqc, 1.05, "moon", "exact: delta-v"),
        (MultiImpulse, 1.005, "saunders", "burn at 0 s"),
        (Lyapunov, 1.001, "saunders", "kick at 0 s"),
        (Pd, 1.02, "miller", "peak thrust"),
    ],
    ids=lambda each: getattr(each, "__name__", None),
)
def test_it_fails_when_a_law_is_perturbed(monkeypatch, law, factor, source, missed):
    true_step = law.step

    def step(self, state):
        demand = true_step(self, state)
        return type(demand)(
            *(None if each is None else factor * each for each in (demand.acceleration, demand.impulse))
        )

    monkeypatch.setattr(law, "step", step)
    outcome = cli("verify", "--source", source)
    assert outcome.status == 1
    assert any(line.startswith("MISS: ") and missed in line for line in outcome.out.splitlines())


def test_a_case_that_cannot_be_flown_is_a_miss(monkeypatch):
    monkeypatch.setattr(Pd, "__init__", lambda *arguments: 1 / 0)
    outcome = cli("verify", "--source", "Miller")
    assert outcome.status == 1
    assert "ZeroDivisionError" in outcome.out


def test_printed_and_independent_figures_are_shown_apart():
    printed, independent = cli("verify", "--source", "saunders").out.split("computed independently")
    assert "0.004 0.711 -0.042" in printed
    assert "-1.328 94.95 0.337" in independent and "skips a second" in independent


def test_an_unknown_paper_is_bad_input():
    outcome = cli("verify", "--source", "sanders")
    assert outcome.status == 2
    assert 'Did you mean "saunders"?' in outcome.err


@pytest.mark.parametrize(
    ("ours", "tolerance", "passed"),
    [(1.1, 0.1, True), (0.89, 0.1, False), (-5, AT_MOST, True), (1.01, AT_MOST, False)]
    + [(each, AT_MOST, False) for each in (None, math.nan, [1.0, 1.0])],
)
def test_a_verdict(ours, tolerance, passed):
    assert Check("1", "x", "m", ours, printed=1.0, tolerance=tolerance).passed is passed


def test_the_signs_restored_to_saunders_table_4_follow_from_his_equations_alone():
    dynamics = hill_dynamics(7.29211585529998e-5)
    coast, kicks = expm(0.05 * dynamics), []
    deputy, debris = np.array([-150, 100, 20, 0.1, -0.05, -0.01]), np.array([-20.0, 40, 0, 1, -1, 0])
    for _ in range(6001):
        deputy, debris = coast @ deputy, coast @ debris
        error = deputy + debris * (math.hypot(*debris[:3]) < 20)
        kicks.append(-dynamics[3:] @ error - 2e-3 * error[:3] - 3e-3 * error[3:])
        deputy[3:] += kicks[-1]
    for time, signed in saunders._TABLE_4_SIGNS.items():
        assert kicks[20 * time] == pytest.approx(signed, abs=0.00051)
        assert np.abs(signed) == pytest.approx(np.abs(saunders._TABLE_4[time]))


@pytest.mark.parametrize(
    ("name", "delta_v"),
    [
        ("multi-impulse", 2.596),
        ("lqr-alone", 383.119),
        ("cw-two-burn", None),
        ("station-keeping", None),
        ("relative-orbit", None),
        ("eccentric-target", None),
        ("reference-switching", None),
    ],
)
def test_a_bundled_scenario_succeeds_as_it_says(name, delta_v):
    chaser = score(proxops.load_scenario(name))
    assert chaser["outcome"] == "success"
    assert delta_v is None or chaser["delta_v_mps"] == pytest.approx(delta_v, abs=0.0005)


def test_the_example_law_flies_and_is_the_one_that_the_manual_shows():
    summary, histories = proxops.run(proxops.load_scenario(ROOT / "examples/glideslope.toml"))
    assert summary["outcome"] == "success"
    assert np.linalg.norm(histories["chaser"].state[:, 3:], axis=1).max() == pytest.approx(0.3, abs=0.001)
    assert (ROOT / "examples/glideslope.py").read_text() in (ROOT / "docs/own-law.md").read_text()
