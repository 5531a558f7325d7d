"""An `orbit`, in any of its four forms."""

import math
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gnc.maths.arrays import Vector, vector
from gnc.orbits.elements import Elements, eci_to_elements, elements_to_eci
from gnc.settings import Angle, Length, Number, Position, Positive, SettingError, Settings, Velocity
from proxops.scenario.environment import EnvironmentTable

_ANGLES = {"i", "raan", "argp", "nu"}
_FORMS = (
    ({"a"}, {"a", "e"} | _ANGLES),
    ({"altitude"}, {"altitude"} | _ANGLES),
    ({"position", "velocity"}, {"position", "velocity"}),
    ({"tle"}, {"tle"}),
)
# Beyond the Earth's sphere of influence, nothing here applies.
HIGHEST_APOGEE = 1e9


class Orbit(Settings):
    a: Annotated[Length, Positive] | None = None
    e: Annotated[Number, Field(ge=0, lt=1)] | None = None
    i: Angle | None = None
    raan: Angle | None = None
    argp: Angle | None = None
    nu: Angle | None = None
    altitude: Length | None = None
    position: Position | None = None
    velocity: Velocity | None = None
    tle: tuple[str, ...] | None = None

    @field_validator("tle", mode="before")
    @classmethod
    def _is_a_tle(cls, tle: Any) -> tuple[str, ...] | None:
        from proxops.scenario.tle import tle_lines

        return None if tle is None else tle_lines(tle)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if not any(needed <= given <= allowed for needed, allowed in _FORMS):
            raise ValueError(
                "should be {a, e, i, raan, argp, nu}, {altitude, i}, {position, velocity} or {tle}"
            )
        if not 0.0 <= (self.i or 0.0) <= math.pi + 1e-12:
            raise SettingError("i", "should be from 0 to 180 deg.")
        return self

    def state(self, environment: EnvironmentTable, epoch: datetime | None = None) -> Vector:
        """Return the inertial state at the start. Raises ValueError, with the cause, if it cannot be flown.

        A TLE is carried to `epoch`, or else to the environment's, or else stays at its own.
        """
        if self.tle is not None:
            from proxops.scenario.tle import tle_state

            state = tle_state(self.tle, epoch or environment.epoch)
        elif self.position is not None and self.velocity is not None:
            state = vector(self.position + self.velocity)
        else:
            a = self.a or environment.radius + (self.altitude or 0.0)
            _check_perigee(a * (1.0 - (self.e or 0.0)), environment)
            angles = (angle or 0.0 for angle in (self.i, self.raan, self.argp, self.nu))
            state = elements_to_eci(Elements(a, self.e or 0.0, *angles), environment.mu)
        check_orbit(state, environment)
        return state


def check_orbit(state: Vector, environment: EnvironmentTable) -> None:
    radius, speed = math.hypot(*state[:3]), math.hypot(*state[3:])
    _check_perigee(radius, environment)
    if speed * speed >= 2.0 * environment.mu / radius:
        raise ValueError("is at or above escape speed, so it is no closed orbit")
    try:
        a, e, *_ = eci_to_elements(state, environment.mu)
    except ZeroDivisionError:
        a, e = radius, 1.0
    _check_perigee(a * (1.0 - e), environment)
    if a * (1.0 + e) > HIGHEST_APOGEE:
        raise ValueError(f"has its apogee beyond {HIGHEST_APOGEE / 1e3:.0f} km")


def _check_perigee(perigee: float, environment: EnvironmentTable) -> None:
    if perigee <= environment.radius:
        depth = (environment.radius - perigee) / 1e3
        raise ValueError(
            f"has its perigee {depth:.0f} km inside the Earth. "
            "A bare number is in metres, and a is measured from the centre"
        )
