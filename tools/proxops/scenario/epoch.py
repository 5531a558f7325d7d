"""The moment at which a scenario starts."""

from datetime import datetime

from proxops.scenario.dates import J2000
from proxops.scenario.schema import Scenario


def epoch_of(scenario: Scenario) -> datetime:
    """Return `environment.epoch`, or else that of the first orbit that has one, or else noon on 1 January 2000."""
    orbits = (scenario.target.orbit, *(chaser.orbit for chaser in scenario.chaser))
    own_epochs = (orbit.own_epoch for orbit in orbits if orbit is not None)
    return scenario.environment.epoch or next(filter(None, own_epochs), J2000)
