"""Where a scenario starts: the forces, the target's inertial state and a chaser's Hill state."""

import math

import numpy as np

from gnc.maths.arrays import Vector, vector
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill, hill_to_eci
from proxops.scenario.epoch import epoch_of
from proxops.scenario.orbit import check_orbit
from proxops.scenario.schema import Scenario

# A table is a circular orbit so slow that its terms vanish: one radian in four months. Every law, the filter
# and the truth then serve a table unchanged.
_TABLE_RADIUS, _TABLE_RATE = 1e5, 1e-7
FLAT = Environment(mu=_TABLE_RATE**2 * _TABLE_RADIUS**3, radius=_TABLE_RADIUS)
FLAT_TARGET = (_TABLE_RADIUS, 0.0, 0.0, 0.0, _TABLE_RATE * _TABLE_RADIUS, 0.0)
_NEAR = 1e4


def initial_states(scenario: Scenario, index: int) -> tuple[Vector, Vector]:
    """Return the target's inertial state and the chaser's Hill state. Raises InputError."""
    chaser, environment = scenario.chaser[index], scenario.environment
    location: list[str | int] = ["target", "orbit"]
    try:
        target = scenario.target.orbit.state(environment)
        _check_altitude(target, scenario)
        location = ["chaser", index, "position" if chaser.orbit is None else "orbit"]
        if chaser.orbit is not None:
            relative = eci_to_hill(target, chaser.orbit.state(environment, epoch_of(scenario)))
        elif chaser.elements is not None:
            location[-1] = "elements"
            relative = _from_elements(target, vector(chaser.elements.values), environment.model())
            check_orbit(hill_to_eci(target, relative), environment)
        else:
            relative = vector((chaser.position or ()) + (chaser.velocity or (0.0, 0.0, 0.0)))
            # Near the target, an orbit that cannot be is the velocity's doing.
            is_near = math.hypot(*relative[:3]) < _NEAR
            location[-1] = "velocity" if is_near and chaser.velocity else "position"
            check_orbit(hill_to_eci(target, relative), environment)
        _check_altitude(hill_to_eci(target, relative), scenario)
        if scenario.table is not None and (relative[2] or relative[5]):
            raise ValueError("is off the table: z and its rate should be zero")
    except ValueError as error:
        raise scenario.source.error(location, str(error)) from None
    return target, relative


def _from_elements(target: Vector, elements: Vector, environment: Environment) -> Vector:
    from gnc.orbits.relative_elements import datum_of, elements_to_hill  # few runs need its kernels

    relative = np.empty(6)
    elements_to_hill(target, elements, datum_of(target, environment.mu), environment.packed(), relative)
    if not np.isfinite(relative).all():
        raise ValueError("give no closed orbit near the target's")
    return relative


def _check_altitude(state: Vector, scenario: Scenario) -> None:
    lowest = scenario.environment.reentry_altitude
    if math.hypot(*state[:3]) - scenario.environment.radius < lowest:
        raise ValueError(
            f"starts below the re-entry altitude, which environment.reentry_altitude puts at {lowest / 1e3:g} km. "
            "A bare number is in metres"
        )
