"""The `environment` and `table` tables."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gnc.orbits import constants
from gnc.orbits.bodies import BODIES
from gnc.orbits.environment import Environment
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
from proxops.scenario.dates import read_epoch

Band = tuple[Length, Annotated[float, in_unit("kg/m^3"), Positive], Annotated[Length, Field(ge=100.0)]]
Epoch = Annotated[datetime, BeforeValidator(read_epoch)]
# The version by which pymsis knows each of its models.
MSIS_VERSIONS = {"msis": 2.1, "nrlmsise-00": 0.0}


class DensityWave(Settings):
    amplitude: Annotated[Number, Field(ge=0, lt=1)]
    period: Annotated[Duration, Positive]
    phase: Angle = 0.0


class EnvironmentTable(Settings):
    body: Annotated[str, choice(*BODIES)] = "earth"
    gravity: Annotated[str, choice("point-mass", "j2", "j4")] = "j2"
    atmosphere: Annotated[str, choice("none", "exponential", *MSIS_VERSIONS)] = "none"
    corotating: bool = True
    bands: Annotated[tuple[Band, ...], Field(min_length=1, max_length=200)] | None = None
    mu: Annotated[float, in_unit("m^3/s^2"), Positive] = constants.EARTH_MU
    radius: Annotated[Length, Positive] = constants.EARTH_RADIUS
    j2: Annotated[Number, Field(ge=-0.1, le=0.1)] = constants.EARTH_J2
    epoch: Epoch | None = None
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

    @model_validator(mode="before")
    @classmethod
    def _with_the_bodys_defaults(cls, table: Any) -> Any:
        body = BODIES.get(str(table.get("body")).strip().lower()) if isinstance(table, dict) else None
        if body is None:
            return table
        return {"mu": body.mu, "radius": body.radius, "j2": body.j2, "reentry_altitude": body.floor} | table

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        bases = [band[0] for band in self.bands or ()]
        if bases != sorted(set(bases)):
            raise SettingError("bands", "should be in order of rising base altitude.")
        return self

    @property
    def is_its_body(self) -> bool:
        """Whether `mu` and `radius` are those of `body`, as any textbook or dispersion might give them."""
        body = BODIES[self.body]
        return max(abs(self.mu / body.mu - 1.0), abs(self.radius / body.radius - 1.0)) < 0.04

    @property
    def is_earth(self) -> bool:
        return self.body == "earth" and self.is_its_body

    def model(self) -> Environment:
        """Return the forces that both sides share. Under NRLMSIS the flight side keeps the exponential table."""
        body, to_j4 = BODIES[self.body], self.gravity == "j4"
        return Environment(
            mu=self.mu,
            radius=self.radius,
            j2=self.j2 * (self.gravity != "point-mass"),
            j3=body.j3 * to_j4,
            j4=body.j4 * to_j4,
            air_rate=body.rotation_rate * self.corotating,
            bands=() if self.atmosphere == "none" else self.bands or body.bands,
        )


class AirBearingTable(Settings):
    """The plant is a flat table in x and y. Its thrusters may add the orbit's relative acceleration."""

    orbital_terms: Annotated[str, choice("absent", "thrust")] = "absent"
    # Its length along x and y, centred on the target.
    size: Annotated[tuple[Annotated[Length, Positive], ...], one_or_each(2)] | None = None
    # Only the truth knows its tilt, about x and y.
    slope: Annotated[tuple[Annotated[Angle, Field(ge=-0.1, le=0.1)], ...], one_or_each(2)] | None = None
