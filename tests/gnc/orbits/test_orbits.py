import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from gnc.orbits.atmosphere import density
from gnc.orbits.constants import EARTH_MU
from gnc.orbits.elements import Elements, eci_to_elements, elements_to_eci
from gnc.orbits.environment import VALLADO_BANDS, Environment
from gnc.orbits.frames import eci_to_hill, hill_to_eci
from tests.support import DATA, small

# Computed with Orekit and brahe: see the file's own "source".
REFERENCE = json.loads((DATA / "reference_orbits.json").read_text())
CASES = {case["name"]: case for case in REFERENCE["cases"]}


@pytest.mark.parametrize(
    ("name", "period"),
    [*((name, 3600) for name in CASES), ("leo/j2_drag_corotating", 7.5), ("heo/two_body", 7.5)],
)
def test_truth_agrees_with_orekit_for_a_day_whatever_the_period(name, period):
    case = CASES[name]
    constants, orbit = REFERENCE["constants"], {"position": case["x0"][:3], "velocity": case["x0"][3:]}
    body = {key: constants[key] for key in ("mass", "area", "cd")}
    scenario = small(
        executive={"period": period, "duration": "24 h"},
        environment={
            "gravity": {0: "point-mass", 2: "j2", 4: "j4"}[case["zonal_degree"]],
            "atmosphere": "exponential" if case["drag"] else "none",
            "corotating": bool(case["atmosphere_omega_radps"]),
            "bands": [[constants["h0"], constants["rho0"], constants["scale_height"]]],
        },
        target=body | {"orbit": orbit},
        chaser=[body | {"name": "one", "orbit": orbit, "phase": [{"law": "coast"}]}],
    )
    history = proxops.run(scenario).history["one"]
    hourly = history.target[history.time % 3600 == 0]
    assert np.linalg.norm(hourly[:, :3] - np.array(case["states"])[:, :3], axis=1).max() < 0.05
    assert np.abs(history.state).max() < 1e-6


@pytest.mark.parametrize("case", REFERENCE["hill"], ids=lambda case: case["name"])
def test_frames_agree_with_brahe(case):
    chief, deputy, hill = (np.array(case[key]) for key in ("chief_eci", "deputy_eci", "hill"))
    assert eci_to_hill(chief, deputy) == pytest.approx(hill, abs=1e-8, rel=0)
    assert hill_to_eci(chief, hill) == pytest.approx(deputy, abs=1e-8, rel=0)


angles = st.floats(0, math.tau) | st.sampled_from([0, math.pi / 2, math.pi, 3 * math.pi / 2])


@given(
    st.sampled_from([0.0, 1e-14, 1e-9]) | st.floats(0, 0.9),
    st.sampled_from([0.0, 1e-14, math.pi, math.pi - 1e-10]) | st.floats(0, math.pi),
    angles,
    angles,
    angles,
)
def test_elements_round_trip_in_every_quadrant_even_where_angles_are_undefined(e, i, raan, argp, nu):
    state = elements_to_eci(Elements(8e7, e, i, raan, argp, nu), EARTH_MU)
    elements = eci_to_elements(state, EARTH_MU)
    assert (elements.a / 8e7, elements.e, elements.i) == pytest.approx((1, e, i), abs=1e-12)
    assert elements_to_eci(elements, EARTH_MU) == pytest.approx(state, abs=1e-4)


def test_elements_match_vallados_example_2_5():
    state = 1e3 * np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])
    a, e, *angles = eci_to_elements(state, 398600.4418e9)
    assert (a / 1e3, e) == pytest.approx((36127.343, 0.832853), rel=1e-6)
    assert np.degrees(angles) == pytest.approx([87.870, 227.898, 53.38, 92.335], abs=0.01)


def test_the_density_bands_join():
    earth = Environment(bands=VALLADO_BANDS).packed()
    for base, at_base, _ in VALLADO_BANDS[2:]:
        assert density(base, earth) == at_base
        assert density(base - 1e-3, earth) == pytest.approx(at_base, rel=2e-4)
