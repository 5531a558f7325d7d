"""The `environment` and `table` tables."""

from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gnc.orbits import constants
from gnc.orbits.environment import VALLADO_BANDS, Environment
from gnc.settings import (
    Angle,
    Duration,
    Length,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Settings,
    choice,
    in_unit,
    one_or_each,
)

Band = tuple[Length, Annotated[float, in_unit("kg/m^3"), Positive], Annotated[Length, Field(ge=100.0)]]


class DensityWave(Settings):
    amplitude: Annotated[Number, Field(ge=0, lt=1)]
    period: Annotated[Duration, Positive]
    phase: Angle = 0.0


class EnvironmentTable(Settings):
    gravity: Annotated[str, choice("point-mass", "j2", "j4")] = "j2"
    atmosphere: Annotated[str, choice("none", "exponential", "msis")] = "none"
    corotating: bool = True
    bands: Annotated[tuple[Band, ...], Field(min_length=1, max_length=200)] | None = None
    mu: Annotated[float, in_unit("m^3/s^2"), Positive] = constants.EARTH_MU
    radius: Annotated[Length, Positive] = constants.EARTH_RADIUS
    j2: Annotated[Number, Field(ge=-0.1, le=0.1)] = constants.EARTH_J2
    epoch: datetime | None = None
    # The flight side is told none of the rest.
    reentry_altitude: Annotated[Length, NonNegative] = 100e3
    density_scale: Annotated[Number, Field(ge=0, le=1e3)] = 1.0
    day_night: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    density_waves: Annotated[tuple[DensityWave, ...], Field(max_length=16)] = ()
    solar_pressure: bool = False
    third_bodies: bool = False
    f107: Annotated[Number, Field(ge=50, le=400)] = 150.0
    f107_average: Annotated[Number, Field(ge=50, le=300)] | None = None
    ap: Annotated[Number, Field(ge=0, le=400)] = 15.0

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, epoch: Any) -> datetime:
        try:
            moment = datetime.fromisoformat(epoch) if isinstance(epoch, str) else epoch
        except ValueError:
            moment = None
        if not isinstance(moment, date) or not 1960 <= moment.year < 2100:
            raise ValueError("should be a date and time from 1960 to 2099, such as 2026-03-20T12:00:00Z")
        full = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        return full.replace(tzinfo=full.tzinfo or UTC).astimezone(UTC)

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        bases = [band[0] for band in self.bands or ()]
        if bases != sorted(set(bases)):
            raise SettingError("bands", "should be in order of rising base altitude.")
        return self

    def model(self) -> Environment:
        """Return the forces that both sides share. Under NRLMSIS the flight side keeps the exponential table."""
        to_j4 = self.gravity == "j4"
        return Environment(
            mu=self.mu,
            radius=self.radius,
            j2=self.j2 * (self.gravity != "point-mass"),
            j3=constants.EARTH_J3 * to_j4,
            j4=constants.EARTH_J4 * to_j4,
            air_rate=constants.EARTH_ROTATION_RATE * self.corotating,
            bands=() if self.atmosphere == "none" else self.bands or VALLADO_BANDS,
        )


class AirBearingTable(Settings):
    """The plant is a flat table in x and y. Its thrusters may add the orbit's relative acceleration."""

    orbital_terms: Annotated[str, choice("absent", "thrust")] = "absent"
    # Its length along x and y, centred on the target.
    size: Annotated[tuple[Annotated[Length, Positive], ...], one_or_each(2)] | None = None
    # Only the truth knows its tilt, about x and y.
    slope: Annotated[tuple[Annotated[Angle, Field(ge=-0.1, le=0.1)], ...], one_or_each(2)] | None = None
