"""The truth's extra forces, against published examples, closed forms and other libraries."""

import math
import socket
import sys
from datetime import UTC, datetime

import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp

import proxops
from gnc.orbits.atmosphere import density
from gnc.orbits.constants import EARTH_MU, EARTH_RADIUS
from gnc.orbits.propagation import BALLISTIC, INERTIAL_PUSH
from hil.logs.recorder import NullRecorder
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world
from sim.chaser import ChaserTruth
from sim.dynamics.disturbances import Disturbances
from sim.dynamics.sky import Sky
from tests.support import SMALL, cli, small

AU = 149597870700.0
EPOCH = datetime(2008, 10, 31, tzinfo=UTC)
COAST = {"chaser__0__phase": [{"law": "coast"}], "environment__epoch": EPOCH}


class Probe:
    """Puts the craft wherever a test likes, and reads what the disturbances make of it."""

    def __init__(self, **overrides):
        scenario = small(**COAST | overrides)
        self.world = build_world(scenario, [flight_config(scenario, 0)])
        self.truth = ChaserTruth(self.world.chasers[0], self.world, NullRecorder(), [])
        self.disturbances = Disturbances(self.world, [self.truth])

    def at(self, position, time=0.0, span=0.0):
        self.truth.fleet[:, :3], self.truth.fleet[:, 3:6] = position, 0.0
        self.disturbances.hold(time, span)
        return self

    @property
    def push(self):
        return self.truth.ledger["disturbance"][0].copy()

    @property
    def density_factor(self):
        return self.truth.ledger["density_factor"][0]


def unit(vector):
    return vector / np.linalg.norm(vector)


def angle_between(one, other):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(one, other)), one @ other))


def test_the_sun_is_on_the_equator_at_an_equinox_and_nearest_at_perihelion():
    sun = Sky(datetime(2000, 3, 20, 7, 35, tzinfo=UTC)).sun_and_moon(0.0)[:3]
    assert angle_between(sun, np.array([1.0, 0.0, 0.0])) < 0.02
    perihelion = Sky(datetime(2000, 1, 3, 5, 18, tzinfo=UTC)).sun_and_moon(0.0)[:3]
    assert np.linalg.norm(perihelion) / AU == pytest.approx(0.98332, abs=2e-5)


def test_the_moon_covers_the_sun_at_the_eclipse_of_2017_reached_from_an_earlier_epoch():
    sky = Sky(datetime(2017, 8, 20, tzinfo=UTC)).sun_and_moon(86400 + 18 * 3600 + 25.5 * 60)
    sun, moon = sky[:3], sky[3:]
    # The shadow's axis passed 0.4367 Earth radii from the centre (the eclipse's gamma).
    assert np.linalg.norm(np.cross(moon, unit(moon - sun))) / EARTH_RADIUS == pytest.approx(0.4367, abs=0.01)


def test_third_bodies_raise_the_tide_of_the_closed_form():
    position, sky = np.array([3e6, -5e6, 4e6]), Sky(EPOCH).sun_and_moon(1234.0)
    expected = np.zeros(3)
    for body, mu in ((sky[:3], 332946.05 * EARTH_MU), (sky[3:], EARTH_MU / 81.3006)):
        distance, along = np.linalg.norm(body), unit(body) @ position
        quadrupole = 3 * along * unit(body) - position
        octupole = 1.5 * (5 * along**2 - position @ position) * unit(body) - 3 * along * position
        expected += mu / distance**3 * (quadrupole + octupole / distance)
    probe = Probe(environment__third_bodies=True).at(position, 1234.0)
    assert np.linalg.norm(probe.push - expected) < 1e-3 * np.linalg.norm(expected)
    assert probe.truth.fleet[0, INERTIAL_PUSH:] == pytest.approx(probe.push, rel=1e-12, abs=0)


def test_sunlight_pushes_each_craft_by_its_own_area_mass_and_cr():
    sun = Sky(EPOCH).sun_and_moon(0.0)[:3]
    probe = Probe(environment__solar_pressure=True, chaser__0__cr=1.8).at(7e6 * unit(sun))
    pressure = -1361.0 / 299792458.0 * (AU / np.linalg.norm(sun)) ** 2 * unit(sun)
    assert probe.push == pytest.approx(pressure * 1.8 * 1 / 100, rel=1e-3, abs=0)
    assert probe.truth.fleet[0, INERTIAL_PUSH:] == pytest.approx(pressure * 1.3 * 5 / 500, rel=1e-3, abs=0)


@pytest.mark.parametrize("radius", [6.8e6, 42.164e6])
def test_the_shadow_agrees_with_counting_rays_to_the_suns_disc(radius):
    sun, probe = Sky(EPOCH).sun_and_moon(0.0)[:3], Probe(environment__solar_pressure=True)
    side = unit(np.cross(sun, [0.0, 0.0, 1.0]))
    grid = np.mgrid[-1:1:200j, -1:1:200j].reshape(2, -1).T
    disc = sun + 6.957e8 * grid[np.hypot(*grid.T) <= 1] @ [side, np.cross(unit(sun), side)]
    full, shares = np.linalg.norm(probe.at(radius * side).push), []
    for angle in math.asin(EARTH_RADIUS / radius) + np.linspace(-0.006, 0.006, 9):
        position = radius * (math.sin(angle) * side - math.cos(angle) * unit(sun))
        rays = disc - position
        clearance = np.linalg.norm(np.cross(rays, position), axis=1) / np.linalg.norm(rays, axis=1)
        shares.append(np.linalg.norm(probe.at(position).push) / full)
        assert shares[-1] == pytest.approx(np.mean(clearance > EARTH_RADIUS), abs=0.01)
    assert shares[0] == 0.0 and 0.3 < shares[4] < 0.7 and shares[-1] > 0.99


def test_the_air_is_thickest_at_two_in_the_afternoon_and_waves_multiply_it():
    wave = {"amplitude": 0.1, "period": 400, "phase": "90 deg"}
    air = {"environment__atmosphere": "exponential", "environment__density_scale": 1.3}
    equinox = {"environment__epoch": datetime(2000, 3, 20, 7, 35, tzinfo=UTC), "environment__day_night": 0.3}
    probe = Probe(**air, **equinox, environment__density_waves=[wave])
    for hour, bulge in ((14, 1.3), (2, 0.7), (20, 1.0)):
        angle = math.radians(15 * (hour - 12))
        for time, ripple in ((0, 1.1), (100, 1.0), (200, 0.9)):
            probe.at(6.8e6 * np.array([math.cos(angle), math.sin(angle), 0.0]), time - 5.0, 10.0)
            assert probe.density_factor == pytest.approx(1.3 * bulge * ripple, rel=1e-3)
            assert probe.truth.fleet[0, BALLISTIC] == pytest.approx(probe.density_factor * 2.2 * 5 / 500)


def test_nrlmsis_is_read_at_the_geodetic_place_and_never_downloads(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it reached for the network"))
    weather = {"environment__f107": 210, "environment__f107_average": 180, "environment__ap": 40}
    probe = Probe(environment__atmosphere="msis", **weather)
    for hours, longitude, latitude, height in (
        (0, 20, 0, 400e3),
        (7, -120, 55, 300e3),
        (30, 170, -80, 550e3),
    ):
        days = (EPOCH - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() / 86400 + hours / 24
        turn = math.radians(280.46061837 + 360.98561229 * days + longitude)
        sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
        normal = 6378137.0 / math.sqrt(1 - 0.00669438 * sine**2)
        out, up = (normal + height) * cosine, (normal * (1 - 0.00669438) + height) * sine
        probe.at([out * math.cos(turn), out * math.sin(turn), up], hours * 3600.0)
        date = np.datetime64("2008-10-31") + np.timedelta64(hours, "h")
        expected = pymsis.calculate(date, longitude, latitude, height / 1e3, 210, 180, [[40] * 7])[0, 0]
        tabled = density(math.hypot(out, up) - EARTH_RADIUS, probe.world.environment.packed())
        assert probe.density_factor * tabled == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_a_missing_pymsis_is_bad_input(monkeypatch, link, tmp_path):
    monkeypatch.setitem(sys.modules, "pymsis", None)
    outcome = cli("run", SMALL, "--link", link, "--set", "environment.atmosphere=msis")
    assert outcome.status == 2 and "proxops[msis]" in outcome.err
    assert not list(tmp_path.rglob("*.*"))


def test_a_sunlit_flight_under_sun_and_moon_agrees_with_scipys_integrator():
    forces = {"environment__solar_pressure": True, "environment__third_bodies": True}
    high = {"target__orbit": {"altitude": 35786e3, "i": "0 deg"}, "environment__gravity": "point-mass"}
    timing = {"executive": {"period": 60, "duration": 6 * 3600}}
    history = proxops.run(small(**COAST, **forces, **high, **timing)).history["one"]
    sky = Sky(EPOCH)

    def slope(time, state):
        position, (sun, moon) = state[:3], sky.sun_and_moon(time).reshape(2, 3)
        pull = -EARTH_MU * position / np.linalg.norm(position) ** 3
        for body, mu in ((sun, 1.32712440041e20), (moon, 4.9028e12)):
            pull += mu * (unit(body - position) / np.sum((body - position) ** 2) - unit(body) / (body @ body))
        return [*state[3:], *(pull - 0.013 * 4.5405e-6 * AU**2 / (sun @ sun) * unit(sun))]

    end = solve_ivp(slope, (0, history.time[-1]), history.target[0], "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    undisturbed = proxops.run(small(**COAST, **high, **timing)).history["one"]
    assert math.dist(undisturbed.target[-1, :3], end[:3]) > 500
    assert math.dist(history.target[-1, :3], end[:3]) < 0.05
