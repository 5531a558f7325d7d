"""The forces that only the truth knows."""

from importlib.util import find_spec

from proxops.scenario.environment import MSIS_VERSIONS
from proxops.scenario.epoch import epoch_of
from proxops.scenario.schema import Scenario
from sim.specs import DensityWave, DisturbanceSpec, SpaceWeather


def disturbances(scenario: Scenario) -> DisturbanceSpec:
    """Raises InputError if the scenario needs an extra that is not installed, or its air has no density."""
    table = scenario.environment
    if table.atmosphere in MSIS_VERSIONS and find_spec("pymsis") is None:
        cause = 'needs pymsis, which is not installed. Run: pip install "proxops[msis]"'
        raise scenario.source.error(["environment", "atmosphere"], cause)
    weather = SpaceWeather(
        table.f107, table.f107_average or table.f107, table.ap, MSIS_VERSIONS.get(table.atmosphere, 0.0)
    )
    if table.atmosphere in MSIS_VERSIONS:
        _check_weather(scenario, weather)
    return DisturbanceSpec(
        epoch=epoch_of(scenario),
        solar_pressure=table.solar_pressure,
        third_bodies=table.third_bodies,
        day_night=table.day_night,
        waves=tuple(DensityWave(wave.amplitude, wave.period, wave.phase) for wave in table.density_waves),
        msis=weather if table.atmosphere in MSIS_VERSIONS else None,
    )


def _check_weather(scenario: Scenario, weather: SpaceWeather) -> None:
    from sim.dynamics.msis import holds

    if not holds(weather):
        raise scenario.source.error(
            ["environment", "atmosphere"],
            f"gives a density that is not finite with f107 = {weather.f107:g}, f107_average = "
            f"{weather.f107_average:g} and ap = {weather.ap:g}: the model was fitted to nothing like them. "
            "Bring f107 and its average closer",
        )
