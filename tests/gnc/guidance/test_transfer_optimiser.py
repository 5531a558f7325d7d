"""The optimiser against closed forms, published optima and another integrator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import nnls

import proxops
from gnc.config.constraints import KeepOut
from gnc.guidance.optimal.cells import nearest_points
from gnc.guidance.optimal.cone_program import THRUST_RESERVE
from gnc.guidance.optimal.grid import build_grid, burn_nodes
from gnc.guidance.optimal.optimiser import plan_transfer
from gnc.guidance.optimal.problem import NO_BURNS, Craft, Limits, Request
from gnc.model import OnboardModel
from gnc.orbits.constants import EARTH_MU as MU
from gnc.orbits.elements import mean_motion
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill, eci_to_hill_rotation, hill_to_eci
from proxops.wiring.flight import flight_config

LOW, HIGH = 6.8e6, 4.2e7
SIX_THRUSTERS = np.hstack((np.eye(3), -np.eye(3)))


def at_perigee(radius, e=0.0, angle=0.0):
    speed, cosine, sine = math.sqrt(MU * (1 + e) / radius), math.cos(angle), math.sin(angle)
    return np.array([radius * cosine, radius * sine, 0, -speed * sine, speed * cosine, 0])


def two_body(target, start, span, goal=(0, 0, 0), forces=None, period=1.0, **limits):
    """A request for 100 kg about a point mass, which may burn up to its arrival."""
    craft = Craft(Environment().packed(), mean_motion(target, MU), 0.0, 0.0, period, forces)
    start, goal = (np.pad(np.array(each, float), (0, 6 - len(each))) for each in (start, goal))
    span = round(span / period) * period
    return Request(craft, Limits(target, 0.0, **limits), start, target, goal, 100.0, span, span)


def burns_of(request):
    plan = plan_transfer(request)
    assert plan.flaw is None
    return plan.burns


@pytest.mark.parametrize("climb", [5e3, 100e3])
def test_it_finds_hohmanns_transfer_within_a_longer_time(climb):
    low, high = LOW, LOW + climb
    half = math.pi * math.sqrt(((low + high) / 2) ** 3 / MU)
    first = math.sqrt(MU / low) * (math.sqrt(2 * high / (low + high)) - 1)
    second = math.sqrt(MU / high) * (1 - math.sqrt(2 * low / (low + high)))
    wait, rates = 1000.0, [math.sqrt(MU / radius**3) for radius in (low, high)]
    target = at_perigee(high, angle=math.pi + rates[0] * wait - rates[1] * (wait + half))
    burns = burns_of(two_body(target, eci_to_hill(target, at_perigee(low)), wait + half + 700))
    assert burns.delta_v == pytest.approx(first + second, rel=5e-4)
    early = burns.starts < wait + half / 2
    assert burns.sizes[early].sum() == pytest.approx(first, rel=0.02)
    assert np.average(burns.starts[early], weights=burns.sizes[early]) == pytest.approx(wait, abs=30)


@pytest.mark.parametrize("e", [0.0, 0.3, 0.7])
def test_a_plane_is_turned_at_apogee(e):
    target, tilt = at_perigee(LOW, e), 1e-4
    start = [0, 0, 0, 0, target[4] * (math.cos(tilt) - 1), target[4] * math.sin(tilt)]
    burns = burns_of(two_body(target, start, 0.8 * math.tau / mean_motion(target, MU)))
    assert burns.delta_v == pytest.approx(tilt * target[4] * (1 - e) / (1 + e), rel=2e-3)


def test_limited_thrust_gives_the_double_integrators_burn_coast_burn():
    distance, span, push = 100.0, 240.0, 0.01 * (1 - THRUST_RESERVE)
    cruise = push * (span - math.sqrt(span**2 - 4 * distance / push)) / 2
    burns = burns_of(two_body(at_perigee(HIGH), [0, -distance, 0], span, forces=SIX_THRUSTERS))
    assert burns.delta_v == pytest.approx(2 * cruise, rel=5e-3)
    assert np.abs(burns.impulses / (burns.ends - burns.starts)[:, None]).max() <= push * 1.0001


def test_the_reserve_is_used_before_a_request_is_refused():
    shortest = 2 * math.sqrt(100.0 / 0.01)
    for share, is_refused in ((1.02, False), (0.98, True)):
        plan = plan_transfer(two_body(at_perigee(HIGH), [0, -100, 0], share * shortest, forces=SIX_THRUSTERS))
        assert (plan.flaw is not None) == is_refused


def test_a_speed_limit_is_refused_only_near_the_least_time_that_it_allows():
    shortest = math.log((0.2 + 0.001 * 2000) / 0.2) / 0.001
    for share, is_refused in ((1.1, False), (0.97, True)):
        request = two_body(
            at_perigee(LOW), [0, -2000, 0], share * shortest, max_speed=0.2, max_speed_slope=0.001
        )
        assert (plan_transfer(request).flaw is not None) == is_refused


def test_the_way_round_a_sphere_dead_ahead_costs_what_its_tangents_do():
    span, reach = 100.0, 51.5  # the radius, and 3 % of room
    request = two_body(at_perigee(HIGH), [0, -200, 0], span, [0, 200, 0], zones=(KeepOut(radius=50),))
    angle = math.asin(reach / 200)
    speed = 2 * (200 * math.cos(angle) + reach * angle) / span
    assert burns_of(request).delta_v == pytest.approx(2 * speed * (1 + angle), rel=0.01)


@pytest.mark.parametrize(("minutes", "optimum"), [(590, 19.950), (368, 30.449)])
def test_the_thesis_start_has_the_known_optimum(minutes, optimum):
    """The optima come from a separate program that allowed a burn each minute."""
    config = flight_config(proxops.load_scenario("cw-lqr-hybrid"), 0)
    model, request = OnboardModel(config), two_body(config.target, config.start, 60.0 * minutes, period=60.0)
    craft = replace(
        request.craft,
        earth=model.earth,
        ballistic=model.neutral_ballistic,
        target_ballistic=model.target_ballistic,
    )
    assert burns_of(replace(request, craft=craft)).delta_v == pytest.approx(optimum, abs=0.005)


def test_another_integrator_flies_the_burns_to_the_goal():
    target, goal = at_perigee(7e6, 0.4), [30, -200, 10]
    request = two_body(target, [2e3, -80e3, 1e3, 0.5, 1, -0.2], 15000, goal)
    burns = burns_of(request)

    def slope(_, flat):
        pair = flat.reshape(2, 6)
        return np.hstack(
            (pair[:, 3:], -MU * pair[:, :3] / np.linalg.norm(pair[:, :3], axis=1)[:, None] ** 3)
        ).ravel()

    pair, now = np.append(target, hill_to_eci(target, request.start)), 0.0
    for time, impulse in zip([*burns.starts, request.arrival], [*burns.impulses, np.zeros(3)], strict=True):
        if time > now:
            pair = solve_ivp(slope, (now, time), pair, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1].copy()
        pair[9:] += eci_to_hill_rotation(pair[:6]).T @ impulse
        now = time
    end = eci_to_hill(pair[:6], pair[6:])
    assert math.dist(end[:3], goal) < 0.05
    assert math.hypot(*end[3:]) < 1e-3


@pytest.mark.parametrize("period", [1e-3, 1.0, 600.0])
@pytest.mark.parametrize("orbits", [0.5, 60])
def test_the_grid_is_bounded_and_its_burns_are_on_whole_steps(period, orbits):
    request = two_body(at_perigee(LOW), [0, -100, 0], orbits * 5580, period=period)
    nodes = burn_nodes(request, NO_BURNS)
    assert nodes.size < 400
    assert 96 <= build_grid(request, nodes).times.size < 4000
    assert nodes / period == pytest.approx(np.round(nodes / period), abs=1e-5)


@given(st.lists(st.integers(-9, 9), min_size=9, max_size=9))
def test_a_cells_nearest_point_is_the_least_squares_one(values):
    triangle = np.reshape(values, (3, 3)).astype(float)
    weights = nnls(np.vstack((triangle.T, np.ones(3))), [0, 0, 0, 1])[0]
    expected = weights @ triangle / weights.sum()
    for order in ([0, 1, 2, 0], [0, 0, 1, 2]):
        assert nearest_points(triangle[None, order])[0] == pytest.approx(expected, abs=1e-6)
