import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from gnc.orbits.constants import EARTH_MU as MU
from gnc.orbits.elements import Elements, elements_to_eci
from gnc.relative.curvilinear import curvilinear_to_hill, hill_to_curvilinear
from gnc.relative.elliptic import elliptic_drift, elliptic_transition
from gnc.relative.hill import hill_dynamics, hill_transition
from gnc.relative.targeting import (
    SingularTransfer,
    best_fit_burns,
    position_burn,
    response_scale,
    velocity_burn,
    weakest_response,
)

RATE = 1.13e-3
ORBIT = math.tau / RATE
START = np.array([200.0, -1000.0, 100.0, 0.1, -0.2, 0.05])


def target_at(e, nu):
    return elements_to_eci(Elements(7e6 / (1 - e), e, 1.1, 0.4, 2.0, nu), MU)


def integrated_transition(e, nu, span):
    """Saunders' eq. 47, with the true anomaly integrated beside it."""
    p = 7e6 * (1 + e)

    def slopes(time, values):
        r = p / (1 + e * math.cos(values[0]))
        turn, climb = math.sqrt(MU * p) / r**2, math.sqrt(MU / p) * e * math.sin(values[0])
        x, y, z, vx, vy, vz = values[1:].reshape(6, 6)
        ax = 2 * turn * (vy - y * climb / r) + x * turn**2 * (1 + 2 * r / p)
        ay = -2 * turn * (vx - x * climb / r) + y * turn**2 * (1 - r / p)
        return np.concatenate(([turn], vx, vy, vz, ax, ay, -r / p * turn**2 * z))

    solution = solve_ivp(slopes, (0, span), [nu, *np.eye(6).flat], "DOP853", rtol=1e-12, atol=1e-14)
    return solution.y[1:, -1].reshape(6, 6)


@pytest.mark.parametrize("e", [0.0, 1e-9, 0.01, 0.3, 0.7])
@pytest.mark.parametrize(("nu", "orbits"), [(0.0, 0.3), (2.5, 1.0), (5.0, 2.4)])
def test_the_elliptic_transition_agrees_with_numerical_integration(e, nu, orbits):
    rate = math.sqrt(MU * ((1 - e) / 7e6) ** 3)
    span, units = orbits * math.tau / rate, np.repeat([1.0, rate], 3)
    ours, theirs = (
        each * units / units[:, None]
        for each in (elliptic_transition(target_at(e, nu), MU, span), integrated_transition(e, nu, span))
    )
    assert np.abs(ours - theirs).max() < 1e-9 * np.abs(theirs).max()


@given(st.floats(0, 0.9), st.floats(0, math.tau), st.floats(1, 2e4), st.floats(0, 1))
def test_elliptic_transitions_chain(e, nu, span, share):
    target, middle = target_at(e, nu), share * span
    halves = elliptic_transition(target, MU, span, middle) @ elliptic_transition(target, MU, middle)
    assert halves @ START == pytest.approx(elliptic_transition(target, MU, span) @ START, rel=1e-7, abs=1e-6)


def test_the_elliptic_drift_is_the_slope_of_the_transition():
    target = target_at(0.7, 1.0)
    after, before = (elliptic_transition(target, MU, span) @ START for span in (0.1, -0.1))
    assert elliptic_drift(START, target, MU) == pytest.approx((after - before)[3:] / 0.2, rel=1e-6)


@given(st.floats(1e-7, 2e-3), st.floats(1e-3, 3e4))
def test_hills_transition_is_the_exponential_of_its_dynamics(rate, span):
    expected = expm(hill_dynamics(rate) * span) @ START
    assert hill_transition(rate, rate, span) @ START == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_hills_transition_matches_the_one_that_saunders_printed():
    stm = hill_transition(7.29211585529998e-5, 7.29211585529998e-5, 600.0)
    assert stm[1] == pytest.approx([-8.3748e-5, 1, 0, -26.247, 599.23, 0], rel=1e-4)
    assert stm[3] == pytest.approx([9.5684e-6, 0, 0, 0.99904, 0.087477, 0], rel=1e-4)


@given(st.floats(0, 0.7), st.floats(0, math.tau), st.floats(1e-3, 1e3))
def test_curvilinear_coordinates_convert_back(e, nu, size):
    target = target_at(e, nu)
    back = curvilinear_to_hill(hill_to_curvilinear(size * START, target), target)
    assert back == pytest.approx(size * START, rel=1e-9, abs=1e-8)


def test_position_and_velocity_targeting_reach_what_they_aim_at():
    stm, goal = hill_transition(RATE, RATE, 2000.0), np.array([5.0, 50.0, -3.0, 0.01, 0.02, 0.03])
    by_position, by_velocity = position_burn(START, goal, stm), velocity_burn(START, goal[3:], stm)
    assert (stm @ START + stm[:, 3:] @ by_position)[:3] == pytest.approx(goal[:3])
    assert (stm @ START + stm[:, 3:] @ by_velocity)[3:] == pytest.approx(goal[3:])


def test_a_singular_direction_is_an_error_only_with_something_to_correct():
    stm, weakest = hill_transition(RATE, RATE, ORBIT / 2), weakest_response(RATE, ORBIT / 2)
    with pytest.raises(SingularTransfer, match="cross-track position"):
        position_burn(START, np.zeros(6), stm, weakest, tolerance=1.0)
    assert position_burn(START * [1, 1, 0, 1, 1, 1], np.zeros(6), stm, weakest, tolerance=1.0)[2] == 0.0


@pytest.mark.parametrize("count", [1, 2, 5])
def test_best_fit_burns_are_the_thesis_weighted_pseudo_inverse(count):
    stms = [hill_transition(RATE, RATE, 2000.0 * (1 - index / count)) for index in range(count)]
    psi, weights = np.hstack([stm[:, 3:] for stm in stms]), np.array([0.1, 1, 0.1, 1e5, 1e6, 1e4])
    expected = np.linalg.pinv(np.sqrt(weights)[:, None] * psi) @ (np.sqrt(weights) * START)
    assert best_fit_burns(START, stms, weights, response_scale(RATE, 2000.0)).ravel() == pytest.approx(
        expected
    )
