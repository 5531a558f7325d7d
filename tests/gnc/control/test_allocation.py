"""Thruster allocation against scipy's linear programs, and valve pulses against the impulse asked for."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gnc.config.vehicle import Thruster, Thrusters
from gnc.control.allocation import Allocator
from gnc.control.thrust import ThrustController
from gnc.messages import DUTIES
from gnc.settings import SettingError
from proxops.wiring.flight import flight_config
from tests.support import small


def thrusters(directions, forces):
    pairs = zip(np.array(directions, float).tolist(), np.broadcast_to(forces, len(directions)), strict=True)
    return tuple(Thruster(direction=direction, force=float(force)) for direction, force in pairs)


def layouts():
    random = np.random.default_rng(0)
    corners = [(x, y, z) for x in (1, -1) for y in (1, -1) for z in (1, -1)]
    edges = [np.roll((x, y, 0), shift) for x in (1, -1) for y in (1, -1) for shift in range(3)]
    yield "axes", Thrusters(max_force=2.0).fitted
    yield "tetrahedron", thrusters([corner for corner in corners if np.prod(corner) > 0], 0.5)
    yield "corners", thrusters(corners, 1e-4)
    yield "degenerate", thrusters([*edges, *np.eye(3), *-np.eye(3)], 400.0)
    yield "parallel pairs", thrusters([*np.eye(3), *-np.eye(3)] * 2, random.uniform(0.5, 2, 12))
    yield "tilted plane", thrusters([(1, 0, 1), (-1, 1, -1), (-1, -1, -1)], 1.0)
    yield "line", thrusters([(0, 1, 0), (0, -1, 0)], [1.0, 3.0])
    for count in (4, 10, 20):
        directions = [*random.normal(size=(count, 3)), *(c for c in corners if np.prod(c) > 0)]
        yield f"random {count}", thrusters(directions, 10 ** random.uniform(-1, 1, count + 4))


@pytest.mark.parametrize("layout", [pytest.param(layout, id=name) for name, layout in layouts()])
def test_as_much_force_as_can_be_is_given_for_the_least_propellant(layout):
    allocator, random = Allocator(layout), np.random.default_rng(1)
    full = np.array([thruster.force for thruster in layout])
    unit, limits = full.max(), [(0, 1)] * len(layout)
    columns = np.transpose([thruster.unit_direction for thruster in layout]) * full / unit
    asked = [*np.eye(3), *np.ones((1, 3)), *random.normal(size=(25, 3))]
    for force in asked * 10 ** random.uniform(-2, 1, (len(asked), 1)):
        force = columns @ np.linalg.lstsq(columns, force, rcond=1e-9)[0]
        most = linprog(
            [0] * len(layout) + [-1], A_eq=np.c_[columns, -force], b_eq=[0] * 3, bounds=[*limits, (0, 1)]
        )
        share = most.x[-1]
        least = linprog(full / unit, A_eq=columns, b_eq=share * (1 - 1e-10) * force, bounds=limits)
        duties = allocator.duties(force * unit)
        assert duties.min() >= 0.0 and duties.max() <= 1.0
        assert columns @ duties == pytest.approx(share * force, abs=1e-7)
        assert full / unit @ duties == pytest.approx(least.fun, rel=1e-5, abs=1e-7)
        assert allocator.fraction_of(force * unit) == pytest.approx(share) or np.abs(force).max() < 1e-12


def test_what_a_planar_layout_cannot_give_does_not_cost_it_the_rest():
    allocator = Allocator(Thrusters(max_force=2.0).fitted[:4])
    assert allocator.duties(np.array([1.0, -0.5, 9.0])) == pytest.approx([0.5, 0, 0, 0.25])
    assert not allocator.duties(np.array([0.0, 0.0, 9.0])).any()


@pytest.mark.parametrize("directions", [np.eye(3), [(1, 0, 0)], [(1, 0, 0), (-1, 0, 0), (0, 1, 0)]])
def test_a_layout_that_pushes_one_way_only_is_refused(directions):
    with pytest.raises(SettingError, match="both ways"):
        Allocator(thrusters(directions, 1.0))


def pulses(forces, min_on_time=0.1, **settings):
    """Return a command for each force (N), in ticks of 1 s, on 1 N valves."""
    valves = (settings or {"max_force": 1.0}) | {"valves": "on-off", "min_on_time": min_on_time}
    controller = ThrustController(flight_config(small(chaser__0__thrusters=valves), 0))
    commands = np.zeros((len(forces), controller.size))
    for values, force in zip(commands, forces, strict=True):
        controller.write(values, np.array(force) / controller.mass, None)
    return commands


def test_a_force_under_the_minimum_impulse_bit_is_carried_over_until_it_makes_a_pulse():
    duties = pulses([(0.03, 0, 0)] * 8)[:, DUTIES]
    assert duties == pytest.approx([0, 0, 0, 0.12, 0, 0, 0, 0.12])


def test_opposite_small_forces_cancel_instead_of_firing_both_ways():
    assert not pulses([(0.06, 0, 0), (-0.06, 0, 0)] * 20).any()


@pytest.mark.parametrize("name", ["axes", "tetrahedron", "degenerate"])
def test_no_pulse_is_too_short_and_the_impulse_never_falls_behind_by_more_than_a_few_bits(name):
    layout = [{"direction": each.direction, "force": 1.0} for each in dict(layouts())[name]]
    forces = np.random.default_rng(2).normal(0.01, 0.05, (1000, 3))
    commands = pulses(forces, layout=layout)
    duties = commands[:, DUTIES:]
    assert duties[duties > 0].min() >= 0.1
    assert np.linalg.norm(np.cumsum(forces - commands[:, :3], axis=0), axis=1).max() < 0.3


@pytest.mark.parametrize("name", ["axes", "tetrahedron", "degenerate"])
def test_a_pulse_longer_than_a_tick_is_held_for_whole_ticks_and_loses_no_impulse(name):
    layout = [{"direction": each.direction, "force": 1.0} for each in dict(layouts())[name]]
    forces = np.random.default_rng(2).normal(0.05, 0.05, (1000, 3))
    commands = pulses(forces, min_on_time=2.5, layout=layout)
    assert set(commands[:, DUTIES:].ravel()) == {0.0, 1.0}
    for duties in commands[:, DUTIES:].T:
        edges = np.flatnonzero(np.diff(duties, prepend=0.0))
        assert not (np.diff(edges)[::2] % 3).any()
    assert np.linalg.norm(np.cumsum(forces - commands[:, :3], axis=0), axis=1).max() < 3 * 3


def test_long_pulses_join_up_at_full_thrust():
    assert pulses([(1, 0.97, -1)] * 300, min_on_time=2)[2:, :3].mean(axis=0) == pytest.approx(
        [1, 0.97, -1], abs=0.01
    )
