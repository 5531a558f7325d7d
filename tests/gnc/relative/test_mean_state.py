"""Schweighart and Sedwick's model, mean states and forecasts, against the paper and nonlinear flight."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from gnc.guidance.drag.three_arcs import three_arcs
from gnc.model import advance_pair
from gnc.orbits.constants import EARTH_J2, EARTH_J3, EARTH_J4, EARTH_MU, EARTH_RADIUS, EARTH_ROTATION_RATE
from gnc.orbits.elements import Elements, elements_to_eci
from gnc.orbits.environment import VALLADO_BANDS, Environment
from gnc.relative.hill import hill_dynamics
from gnc.relative.mean import mean_state
from gnc.relative.schweighart import SchweighartSedwick
from gnc.relative.thrust_response import Forecast

SPHERE = Environment().packed()
EARTH = Environment(
    j2=EARTH_J2, j3=EARTH_J3, j4=EARTH_J4, air_rate=EARTH_ROTATION_RATE, bands=VALLADO_BANDS
).packed()
NOTHING = np.zeros(3)


def orbit(e=0.0, i=51.9412, a=6713889.83):
    return elements_to_eci(Elements(a, e, *np.radians([i, 206.3577, 101.0711, 108.0848])), EARTH_MU)


MODEL = SchweighartSedwick.about(orbit(), EARTH)


def test_without_j2_the_model_is_hills():
    model = SchweighartSedwick.about(orbit(), SPHERE)
    assert model.dynamics() == pytest.approx(hill_dynamics(model.rate), abs=1e-18)


@pytest.mark.parametrize("degrees", [10, 51.9412, 98])
def test_its_rates_are_those_of_the_secular_drift_of_node_and_perigee(degrees):
    model, cosine = SchweighartSedwick.about(orbit(i=degrees), EARTH), math.cos(math.radians(degrees))
    strength = model.rate * EARTH_J2 * (EARTH_RADIUS / 6713889.83) ** 2
    node, perigee = -1.5 * strength * cosine, 0.75 * strength * (5 * cosine**2 - 1)
    assert model.rate * model.c - model.d == pytest.approx(perigee + node * cosine, rel=2e-3)
    assert model.q - model.rate * model.c == pytest.approx(-node * cosine, rel=2e-3)


def test_the_decomposition_is_a_double_integrator_and_an_oscillator():
    parts = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, -(MODEL.d**2), 0]])
    assert MODEL.decomposition() @ MODEL.dynamics() == pytest.approx(parts @ MODEL.decomposition(), abs=1e-12)


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_near_a_circular_orbit_the_mean_state_is_the_decomposition(shares):
    model = SchweighartSedwick.about(orbit(), SPHERE)
    relative, rate = np.array(shares) * [10, 10, 10, 0.01, 0.01, 0.01], model.rate
    expected = np.append(model.decomposition() @ relative, relative[[2, 5]]) / [1, rate, 1, rate, 1, rate]
    assert mean_state(relative, orbit(), SPHERE) == pytest.approx(expected, abs=2e-3)


def test_the_mean_drift_is_steady_where_the_raw_one_swings():
    relative, target = np.array([1000, 2000, 10, -0.0084, -1.7018, -0.0063]), orbit(e=0.01)
    raw, mean = [], []
    for _ in range(30):
        advance_pair(relative, target, 200.0, NOTHING, False, 0.0, 0.0, EARTH)
        raw.append((MODEL.decomposition() @ relative)[1])
        mean.append(mean_state(relative, target, EARTH)[1] * MODEL.rate)
    assert np.ptp(raw) > 0.3 and np.ptp(mean) < 1e-6


@pytest.mark.parametrize(
    ("e", "i", "a"), [(0, 0, 6.72e6), (0.01, 52, 6.72e6), (0.02, 98, 6.8e6), (0.3, 30, 9.6e6)]
)
def test_a_forecast_foretells_nonlinear_flight_under_thrust_and_drag(e, i, a):
    random, edges = np.random.default_rng(1), np.linspace(0, 12000, 41)
    thrust, drag = random.normal(0, 2e-5, (40, 3)), random.normal(0, 0.05, 40)
    relative, target = np.array([50, -300, 40, 0.02, -0.1, 0.03]), orbit(e, i, a)
    forecast = Forecast(target, 0.16, EARTH, edges)
    parts = (
        forecast.miss(relative, np.zeros(6), 40),
        forecast.by_thrust(40) @ thrust.ravel(),
        forecast.by_drag(40) @ drag,
    )
    for push, extra in zip(thrust, drag, strict=True):
        advance_pair(relative, target, 300.0, push, False, 0.16 + extra, 0.16, EARTH)
    error = np.abs(mean_state(relative, target, EARTH) - sum(parts))
    assert error.max() < 0.02 * np.abs(parts).max() and error[4:].max() < 1.0


def after_arcs(oscillator, arcs):
    """Fly the arcs through the model's own matrix exponential, from a stable relative orbit."""
    in_plane = [0, 1, 3, 4]
    state, system = np.zeros(7), np.zeros((7, 7))
    state[in_plane] = np.linalg.solve(
        MODEL.decomposition()[:, in_plane], [0, 0, oscillator[0], oscillator[1] * MODEL.d]
    )
    system[:6, :6], system[4, 6] = MODEL.dynamics(), 1.0
    for span, push in (
        (arcs.wait, 0),
        (arcs.outer, arcs.first),
        (arcs.inner, arcs.second),
        (arcs.outer, arcs.first),
    ):
        state[6] = push
        state = expm(system * span) @ state
    return MODEL.decomposition() @ state[:6] / [1, MODEL.d, 1, MODEL.d]


@given(st.floats(1, 150), st.floats(0, math.tau), st.floats(0.5, 4))
def test_three_arcs_end_at_the_target_whatever_the_plates_imbalance(size, phase, imbalance):
    oscillator = size * math.cos(phase), size * math.sin(phase)
    arcs = three_arcs(MODEL, oscillator, 4e-5, -4e-5 * imbalance)
    assert after_arcs(oscillator, arcs) == pytest.approx(np.zeros(4), abs=1e-4)


def test_too_large_an_orbit_shrinks_by_the_exact_bound():
    bound = 1.5 * math.sqrt(3) * MODEL.a**3 * 4e-5 / MODEL.d**5
    end = after_arcs((3000, 4000), three_arcs(MODEL, (3000, 4000), 4e-5, -4e-5))
    assert math.hypot(*end[2:]) == pytest.approx(5000 - 0.99 * bound, abs=0.5)
