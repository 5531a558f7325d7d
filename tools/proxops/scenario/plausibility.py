"""Refuses what is well formed but cannot be meant, and notes what may surprise. It stops flights only."""

import math
from typing import Any

from gnc.orbits import constants
from proxops.scenario.environment import MSIS_VERSIONS, EnvironmentTable
from proxops.scenario.epoch import epoch_of
from proxops.scenario.orbit import Orbit
from proxops.scenario.schema import Scenario
from proxops.scenario.source import Location
from proxops.text import duration

_GRAVITATION = 6.6743e-11
# Mean densities (kg/m^3). A small body may be rubble, and fill little of the sphere round it. A large one is round.
_LIGHTEST_SMALL, _LIGHTEST_LARGE, _DENSEST, _LARGE = 5.0, 200.0, 12000.0, 500e3
# mu (km^3/s^2) and radius (km). Both without their units make a small body of the very same density.
_IN_KILOMETRES = {
    "the Earth": (398600.4, 6378.1),
    "the Moon": (4902.8, 1737.4),
    "Mars": (42828.4, 3396.2),
    "Venus": (324858.6, 6051.8),
    "Mercury": (22031.9, 2439.7),
}


def check_plausible(scenario: Scenario) -> None:
    """Raises InputError."""
    _check_body(scenario)
    if not scenario.environment.is_earth:
        _check_earths_models(scenario)
    for location, orbit in _orbits(scenario):
        _check_dated(scenario, location, orbit)


def notes_on(scenario: Scenario) -> list[str]:
    """Return what whoever flies this scenario should be told."""
    source, executive = scenario.source, scenario.executive
    notes = list(source.notes)
    if executive.whole_ticks(executive.duration) is None:
        ticks = -(-executive.timing().duration_ns // executive.period_ns)
        rounded = (
            f"is no whole number of ticks, so it is rounded up to {ticks * executive.period_ns / 1e9:.9g} s"
        )
        notes.append(source.describe(["executive", "duration"], rounded))
    if "msis" in (scenario.environment.atmosphere, scenario.truth.get("environment.atmosphere")):
        notes.append(
            f"{source.label}: NRLMSIS 2 is not licensed for commercial use without asking the US Naval Research "
            'Laboratory. atmosphere = "nrlmsise-00" is the older model, NRLMSISE-00.'
        )
    return notes


def _is_a_body(mu: float, radius: float) -> bool:
    return (_LIGHTEST_LARGE if radius > _LARGE else _LIGHTEST_SMALL) <= _density(mu, radius) <= _DENSEST


def _density(mu: float, radius: float) -> float:
    return 3.0 * mu / (4.0 * math.pi * _GRAVITATION) / radius / radius / radius


def _check_body(scenario: Scenario) -> None:
    table, source = scenario.environment, scenario.source
    mu, radius = table.mu, table.radius
    if table.body != "earth" and not table.is_its_body:
        cause = (
            "has another mu or radius than those given. Leave them out, or check that they have their units"
        )
        raise source.error(["environment", "body"], cause)
    for name, (known_mu, known_radius) in _IN_KILOMETRES.items():
        if math.isclose(mu, known_mu, rel_tol=0.005) and math.isclose(radius, known_radius, rel_tol=0.005):
            cause = (
                f'and radius are those of {name} in km, but a bare number is SI. Write "{mu:.12g} km^3/s^2"'
            )
            raise source.error(["environment", "mu"], f'{cause} and "{radius:.12g} km"')
    has_earths_radius = radius == constants.EARTH_RADIUS
    if table.is_its_body or (_is_a_body(mu, radius) and not has_earths_radius):
        return
    key, other = "mu", "the Earth's radius" if has_earths_radius else "this radius"
    if _is_a_body(1e9 * mu, radius):
        cure = f'A bare number is in m^3/s^2: did you mean "{mu:.12g} km^3/s^2"?'
    elif has_earths_radius:
        cure = "Give the body's own radius. A bare mu is in m^3/s^2"
    elif _is_a_body(mu, 1e3 * radius):
        key, other, cure = (
            "radius",
            "this mu",
            f'A bare number is in metres: did you mean "{radius:.12g} km"?',
        )
    elif mu == constants.EARTH_MU:
        key, other, cure = "radius", "the Earth's mu", "Give the body's own mu"
    else:
        cure = "Check both: bare numbers are in m^3/s^2 and metres"
    density = f"its mean density would be {_density(mu, radius):.3g} kg/m^3"
    raise source.error(["environment", key], f"and {other} fit no body: {density}. {cure}")


def _check_earths_models(scenario: Scenario) -> None:
    table, source = scenario.environment, scenario.source
    for key, what in _earths_own(table).items():
        raise source.error(["environment", key], f"{what}, but {_elsewhere(table)}")
    for index, chaser in enumerate(scenario.chaser):
        if _looks_to_the_sun(chaser.model_dump(mode="json")):
            cause = f"uses the Sun's direction, which is known only from the Earth, but {_elsewhere(table)}"
            raise source.error(["chaser", index], cause)
    if table.body == "earth" and table.gravity == "j2" and table.j2 == constants.EARTH_J2:
        source.note(
            ["environment"], "has another body's mu, but the Earth's j2. Give j2, or gravity = \"point-mass\""
        )


def _elsewhere(table: EnvironmentTable) -> str:
    return "mu and radius are another body's" if table.body == "earth" else f'the body is "{table.body}"'


def _earths_own(table: EnvironmentTable) -> dict[str, str]:
    has_air, has_earths_air = table.atmosphere != "none", table.atmosphere in MSIS_VERSIONS or not table.bands
    is_unnamed = table.body == "earth"
    uses = {
        "gravity": (is_unnamed and table.gravity == "j4", "brings the Earth's J3 and J4"),
        "third_bodies": (table.third_bodies, "brings the Sun and the Moon as the Earth sees them"),
        "solar_pressure": (table.solar_pressure, "takes the Sun as the Earth sees it"),
        "atmosphere": (
            has_air and (has_earths_air or table.body == "moon"),
            "is the Earth's air, with no bands of your own" if has_earths_air else "needs air",
        ),
        "day_night": (has_air and bool(table.day_night), "takes the Sun as the Earth sees it"),
        "corotating": (
            is_unnamed and has_air and table.corotating,
            "turns the air at the Earth's rate unless it is false",
        ),
    }
    return {key: what for key, (is_used, what) in uses.items() if is_used}


def _looks_to_the_sun(node: Any) -> bool:
    if isinstance(node, dict):
        names = (str(node.get(key)).strip().lower() for key in ("frame", "pointing"))
        return (
            "sun" in names
            or bool(node.get("sun_exclusion", "0.0 rad") != "0.0 rad")
            or _looks_to_the_sun([*node.values()])
        )
    return isinstance(node, list) and any(map(_looks_to_the_sun, node))


def _orbits(scenario: Scenario) -> list[tuple[Location, Orbit]]:
    own: list[tuple[Location, Orbit]] = [
        (["chaser", k, "orbit"], each.orbit) for k, each in enumerate(scenario.chaser) if each.orbit
    ]
    return [(["target", "orbit"], scenario.target.orbit), *own]


def _check_dated(scenario: Scenario, location: Location, orbit: Orbit) -> None:
    source, elements = scenario.source, orbit.mean_elements
    if (elements or orbit.designator) and not scenario.environment.is_earth:
        raise source.error(location, f"is an orbit of the Earth, but {_elsewhere(scenario.environment)}")
    if elements and (lost := elements.lost_on_the_way(epoch := epoch_of(scenario))):
        fate = f"has decayed: SGP4 loses it on {lost:%Y-%m-%d}, before" if lost > elements.epoch else None
        fate = fate or f"decays too fast for SGP4 to carry it back past {lost:%Y-%m-%d}, to"
        raise source.error(
            location, f"{fate} the scenario's epoch, {epoch:%Y-%m-%d}. Change environment.epoch"
        )
    if orbit.epoch and (span := abs(epoch_of(scenario) - orbit.epoch).total_seconds()):
        source.note(location, f"is carried {duration(span)} to the scenario's epoch, under gravity alone")
