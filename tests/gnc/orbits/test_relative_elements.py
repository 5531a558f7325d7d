"""Mean relative elements, against their definition, the secular theory and numerical propagation."""

import math

import numpy as np
import pytest

from gnc.orbits.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from gnc.orbits.elements import Elements, elements_to_eci, true_anomaly_after
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill, hill_to_eci
from gnc.orbits.propagation import new_fleet, propagate
from gnc.orbits.relative_elements import datum_of, elements_to_hill, hill_to_elements

SPHERE, OBLATE = Environment().packed(), Environment(j2=EARTH_J2).packed()
ORBITS = {
    "sun-synchronous": (6878e3, 0.001, 97.4),
    "circular": (6798e3, 0.0, 51.6),
    "molniya": (26560e3, 0.72, 63.4349),
    "eccentric": (8500e3, 0.15, 40.0),
    "equatorial": (7000e3, 0.01, 0.0),
    "retrograde": (7000e3, 0.0, 180.0),
    "geostationary": (42164e3, 0.0, 0.05),
}


def orbit(a, e, degrees, raan=0.7, argp=2.0, mean=1.0):
    nu = true_anomaly_after(0.0, e, mean)
    return elements_to_eci(Elements(a, e, math.radians(degrees), raan, argp, nu), EARTH_MU)


def convert(function, target, values, earth, datum=None):
    out = np.empty(6)
    function(
        target, np.array(values, float), datum_of(target, EARTH_MU) if datum is None else datum, earth, out
    )
    return out


def test_they_are_damicos_differences_of_elements():
    a, i = 9e6, math.radians(40.0)
    target, chaser = orbit(a, 0.2, 40.0), orbit(a + 50.0, 0.2001, 40.01, 0.7002, 2.0005, 0.999)
    wanted = [
        50.0 / a,
        -0.0005 + 0.0002 * math.cos(i),
        0.2001 * math.cos(2.0005) - 0.2 * math.cos(2.0),
        0.2001 * math.sin(2.0005) - 0.2 * math.sin(2.0),
        math.radians(0.01),
        0.0002 * math.sin(i),
    ]
    found = convert(hill_to_elements, target, eci_to_hill(target, chaser), SPHERE)
    assert found == pytest.approx(a * np.array(wanted), abs=1e-6)


@pytest.mark.parametrize("degrees", [0.0, 0.3, 51.6])
def test_a_circle_gives_the_textbook_ellipse(degrees):
    da, dl, dex, dey, dix, diy = elements = (10.0, -50.0, 20.0, 30.0, -15.0, 25.0)
    target = orbit(42164e3, 0.0, degrees, raan=0.0, argp=0.0, mean=1.0)
    cosine, sine = math.cos(1.0), math.sin(1.0)
    wanted = da - dex * cosine - dey * sine, dl + 2 * (dex * sine - dey * cosine), dix * sine - diy * cosine
    assert convert(elements_to_hill, target, elements, SPHERE)[:3] == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("name", ORBITS)
def test_the_two_conversions_undo_each_other(name):
    target, elements = orbit(*ORBITS[name]), (-2000.0, -30000.0, 300.0, -200.0, 100.0, 400.0)
    relative = convert(elements_to_hill, target, elements, OBLATE)
    assert convert(hill_to_elements, target, relative, OBLATE) == pytest.approx(elements, abs=0.002)


def flown(target, elements, times):
    datum, rows = datum_of(target, EARTH_MU), []
    fleet = new_fleet(target, hill_to_eci(target, convert(elements_to_hill, target, elements, OBLATE)))
    for span in np.diff(times, prepend=0.0):
        propagate(fleet, span, OBLATE)
        lead = fleet[0, :6].copy()
        rows.append(convert(hill_to_elements, lead, eci_to_hill(lead, fleet[1, :6].copy()), OBLATE, datum))
    return np.array(rows)


@pytest.mark.parametrize("name", ORBITS)
def test_under_j2_they_drift_without_swinging(name):
    times = np.linspace(0.0, math.tau * math.sqrt(ORBITS[name][0] ** 3 / EARTH_MU), 40)
    rows = flown(orbit(*ORBITS[name]), (0.0, 500.0, 300.0, -200.0, 100.0, 400.0), times)
    trend = np.polynomial.polynomial.polyval(times, np.polynomial.polynomial.polyfit(times, rows, 2)).T
    assert np.abs(rows - trend).max() < 0.02


def test_the_eccentricity_vector_turns_at_the_secular_rate():
    a, _, degrees = ORBITS["sun-synchronous"]
    rate = 0.75 * EARTH_J2 * (EARTH_RADIUS / a) ** 2 * math.sqrt(EARTH_MU / a**3)
    turned = rate * (5.0 * math.cos(math.radians(degrees)) ** 2 - 1.0) * 86400.0
    end = flown(orbit(*ORBITS["sun-synchronous"]), (0, 0, 0, 200, 0, 200), [86400.0])[0]
    assert end[2:4] == pytest.approx([-200.0 * math.sin(turned), 200.0 * math.cos(turned)], abs=0.1)
    assert end[[0, 1, 4, 5]] == pytest.approx([0.0, 0.0, 0.0, 200.0], abs=0.2)
