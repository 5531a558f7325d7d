"""The moment at which a scenario starts."""

from datetime import UTC, datetime

from proxops.scenario.schema import Scenario

J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def epoch_of(scenario: Scenario) -> datetime:
    """Return `environment.epoch`, or else the epoch of the target's TLE, or else noon on 1 January 2000."""
    if scenario.environment.epoch is None and scenario.target.orbit.tle is not None:
        from proxops.scenario.tle import tle_epoch

        return tle_epoch(scenario.target.orbit.tle)
    return scenario.environment.epoch or J2000
