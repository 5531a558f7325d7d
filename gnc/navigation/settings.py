"""The choice and tuning of the navigation filter."""

from typing import Annotated

from gnc.settings import NonNegative, Number, Positive, Rate, Settings, Speed, choice, in_unit


class Navigation(Settings):
    filter: Annotated[str, choice("none", "ekf")] = "none"
    acceleration_noise: Annotated[float, in_unit("m^2/s^3"), NonNegative] = 1e-10
    density_noise: Annotated[Rate, NonNegative] = 2e-5
    density_sigma: Annotated[Number, NonNegative] = 0.5
    thrust_sigma: Annotated[Number, NonNegative] = 0.03
    initial_velocity_sigma: Annotated[Speed, Positive] = 10.0
    gate: Annotated[Number, Positive] = 5.0
