"""The forces that only the truth knows."""

from importlib.util import find_spec

from proxops.scenario.epoch import epoch_of
from proxops.scenario.schema import Scenario
from sim.specs import DensityWave, DisturbanceSpec, SpaceWeather


def disturbances(scenario: Scenario) -> DisturbanceSpec:
    """Raises InputError if the scenario needs an extra that is not installed."""
    table = scenario.environment
    if table.atmosphere == "msis" and find_spec("pymsis") is None:
        cause = 'needs pymsis, which is not installed. Run: pip install "proxops[msis]"'
        raise scenario.source.error(["environment", "atmosphere"], cause)
    weather = SpaceWeather(table.f107, table.f107_average or table.f107, table.ap)
    return DisturbanceSpec(
        epoch=epoch_of(scenario),
        solar_pressure=table.solar_pressure,
        third_bodies=table.third_bodies,
        day_night=table.day_night,
        waves=tuple(DensityWave(wave.amplitude, wave.period, wave.phase) for wave in table.density_waves),
        msis=weather if table.atmosphere == "msis" else None,
    )
