"""What a chaser measures, and the choice and tuning of its filter."""

from typing import Annotated

from gnc.settings import (
    Angle,
    AngularRate,
    Length,
    NonNegative,
    Number,
    Positive,
    Rate,
    Settings,
    Speed,
    choice,
    in_unit,
)


class Sensor(Settings):
    """The data sheet: white noise, one sigma an axis."""

    position_sigma: Annotated[Length, NonNegative] = 0.0
    velocity_sigma: Annotated[Speed, NonNegative] = 0.0
    measures: Annotated[str, choice("state", "position")] = "state"
    target_position_sigma: Annotated[Length, NonNegative] = 0.0
    target_velocity_sigma: Annotated[Speed, NonNegative] = 0.0
    attitude_sigma: Annotated[Angle, NonNegative] = 0.0
    rate_sigma: Annotated[AngularRate, NonNegative] = 0.0


class Navigation(Settings):
    filter: Annotated[str, choice("none", "ekf")] = "none"
    acceleration_noise: Annotated[float, in_unit("m^2/s^3"), NonNegative] = 1e-10
    density_noise: Annotated[Rate, NonNegative] = 2e-5
    density_sigma: Annotated[Number, NonNegative] = 0.5
    thrust_sigma: Annotated[Number, NonNegative] = 0.03
    initial_velocity_sigma: Annotated[Speed, Positive] = 10.0
    gate: Annotated[Number, Positive] = 5.0
