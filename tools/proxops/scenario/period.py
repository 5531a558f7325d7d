"""How long "1 orbit" is."""

import math
from functools import partial

from gnc.orbits.elements import mean_motion
from proxops.scenario.environment import EnvironmentTable
from proxops.scenario.orbit import Orbit
from proxops.scenario.source import Source
from proxops.scenario.units import to_si


def target_period(source: Source) -> float:
    """Return the period (s) of the target's osculating orbit at the start. Raises ValueError.

    It is asked for while the scenario is being read, so it reads the little that it needs by itself.
    """
    context = {"to_si": partial(to_si, strict=source.strict)}
    try:
        table = source.values.get("environment", {})
        body = {key: table[key] for key in table if key != "density_waves"}
        environment = EnvironmentTable.model_validate(body, context=context)
        orbit = Orbit.model_validate(source.values["target"]["orbit"], context=context)
        return math.tau / mean_motion(orbit.state(environment), environment.mu)
    except (ValueError, KeyError, TypeError):
        raise ValueError("is counted in orbits, so it needs a sound target.orbit and environment") from None
