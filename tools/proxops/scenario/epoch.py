"""The moment at which a scenario starts."""

from datetime import UTC, datetime

from proxops.scenario.schema import Scenario

J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def epoch_of(scenario: Scenario) -> datetime:
    """Return `environment.epoch`, or else that of the first TLE, or else noon on 1 January 2000."""
    orbits = (scenario.target.orbit, *(chaser.orbit for chaser in scenario.chaser))
    tles = [orbit.tle for orbit in orbits if orbit is not None and orbit.tle is not None]
    if scenario.environment.epoch is None and tles:
        from proxops.scenario.tle import tle_epoch

        return tle_epoch(tles[0])
    return scenario.environment.epoch or J2000
