from pathlib import Path

import numpy as np
import pytest

import proxops
from gnc.orbits.elements import semi_major_axis
from gnc.orbits.frames import hill_to_eci
from proxops.loading import revised
from proxops.scenario.laws import phases_of
from proxops.wiring.start import initial_states
from tests.support import small

OWN_LAW = """
from gnc.guidance.laws.coast import Coast
from gnc.settings import Settings

class Own(Coast):
    class Settings(Settings):
        safety: float = 1.0
"""


def test_a_phase_has_the_chasers_rules_but_for_those_it_gives_and_keeps_them_when_stored():
    corridor = {"axis": [0, -1, 0], "half_angle": "10 deg", "length": 20}
    own = {"keep_out": [], "corridor": False, "safety": {"max_speed": "3 m/s"}}
    scenario = small(
        chaser__corridor=corridor,
        chaser__keep_out={"radius": 5},
        chaser__safety={"margin": 2, "on_fault": "safe"},
        chaser__phase=[
            {"law": "coast", "until": {"time": 1}} | keys for keys in ({}, own, {"keep_out": {"radius": 9}})
        ],
    )
    for loaded in (scenario, revised(scenario, {})):
        plain, bare, wider = (phase.rules for phase in phases_of(loaded, 0))
        assert plain is None and (bare.keep_out, bare.corridor) == ((), None)
        assert (bare.safety.max_speed, bare.safety.margin, bare.safety.on_fault) == (3, 2, "safe")
        assert (wider.keep_out[0].radius, wider.corridor.length, wider.safety.max_speed) == (9, 20, None)


def test_a_phases_moving_zone_must_be_one_that_the_chaser_tracks():
    with pytest.raises(proxops.InputError, match="among the chaser's zones"):
        small(chaser__phase__keep_out={"radius": 5, "velocity": [0, 1, 0]})


def test_a_users_law_keeps_a_setting_named_like_a_later_key():
    Path("keeps_its_own.py").write_text(OWN_LAW)
    [phase] = phases_of(small(chaser__phase={"law": "keeps_its_own:Own", "safety": 2.5}), 0)
    assert (phase.settings.safety, phase.rules) == (2.5, None)


def test_a_chaser_starts_from_relative_elements():
    scenario = small(
        chaser__position=None, chaser__elements={"da": 30, "dl": "-1 km"}, environment__gravity="point-mass"
    )
    (target, relative), mu = initial_states(scenario, 0), scenario.environment.mu
    assert semi_major_axis(hill_to_eci(target, relative), mu) - semi_major_axis(target, mu) == pytest.approx(
        30
    )
    assert np.abs(relative[:3] - [30, -1000, 0]).max() < 0.1
