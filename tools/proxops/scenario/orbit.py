"""An `orbit`, in any of its forms."""

import math
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gnc.maths.arrays import Vector, vector
from gnc.orbits.elements import Elements, eci_to_elements, elements_to_eci, true_anomaly_after
from gnc.settings import Angle, Count, Length, Number, Position, Positive, SettingError, Settings, Velocity
from proxops.scenario.dates import seconds_between
from proxops.scenario.environment import EnvironmentTable, Epoch

if TYPE_CHECKING:
    from proxops.scenario.tle import MeanElements

_ANGLES = {"i", "raan", "argp", "nu", "mean_anomaly"}
_LABELS = {"epoch", "name", "designator"}
_FORMS = (
    ({"a"}, {"a", "e"} | _ANGLES | _LABELS),
    ({"altitude"}, {"altitude"} | _ANGLES | _LABELS),
    ({"position", "velocity"}, {"position", "velocity"} | _LABELS),
    ({"tle"}, {"tle"}),
    ({"omm"}, {"omm"}),
)
# Beyond the Earth's sphere of influence, nothing here applies.
HIGHEST_APOGEE = 1e9
# Without its drag, a low orbit is hundreds of kilometres out by then.
_LONGEST_CARRY = 7 * 86400.0


class Orbit(Settings):
    """`file`, with the `name` or `number` that picks from it, is replaced by what it holds as a scenario loads.

    A state with a `designator` is that of a satellite of the Earth.
    """

    a: Annotated[Length, Positive] | None = None
    e: Annotated[Number, Field(ge=0, lt=1)] | None = None
    i: Angle | None = None
    raan: Angle | None = None
    argp: Angle | None = None
    nu: Angle | None = None
    mean_anomaly: Angle | None = None
    altitude: Length | None = None
    position: Position | None = None
    velocity: Velocity | None = None
    tle: tuple[str, ...] | None = None
    omm: dict[str, str] | None = None
    epoch: Epoch | None = None
    name: str | None = None
    designator: str | None = None
    file: str | None = None
    number: Count | None = None

    @field_validator("tle", mode="before")
    @classmethod
    def _is_a_tle(cls, tle: Any) -> tuple[str, ...] | None:
        from proxops.scenario.tle import tle_lines

        return None if tle is None else tle_lines(tle)

    @field_validator("omm", mode="before")
    @classmethod
    def _is_an_omm(cls, omm: Any) -> dict[str, str] | None:
        from proxops.scenario.omm import omm_fields

        return None if omm is None else omm_fields(omm)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if self.file is not None:
            raise SettingError(
                "file", "is read only in the scenario's own orbits, not its truth or dispersions."
            )
        if not any(needed <= given <= allowed for needed, allowed in _FORMS):
            raise ValueError(
                "should be {a, e, i, raan, argp, nu}, {altitude, i}, {position, velocity}, {tle} or {file}"
            )
        if {"nu", "mean_anomaly"} <= given:
            raise SettingError("mean_anomaly", "and nu say the same thing. Give one of them.")
        if not 0.0 <= (self.i or 0.0) <= math.pi + 1e-12:
            raise SettingError("i", "should be from 0 to 180 deg.")
        return self

    @property
    def mean_elements(self) -> "MeanElements | None":
        if self.tle is None and self.omm is None:
            return None
        from proxops.scenario.omm import omm_elements
        from proxops.scenario.tle import tle_elements

        return omm_elements(self.omm) if self.omm else tle_elements(self.tle or ())

    @property
    def own_epoch(self) -> datetime | None:
        return elements.epoch if (elements := self.mean_elements) else self.epoch

    @property
    def identity(self) -> tuple[str | None, str | None]:
        """The object's name and international designator. Either may be unknown."""
        if self.tle is not None:
            from proxops.scenario.tle import tle_identity

            return tle_identity(self.tle)
        return (
            (self.omm.get("OBJECT_NAME"), self.omm.get("OBJECT_ID"))
            if self.omm
            else (self.name, self.designator)
        )

    def state(self, environment: EnvironmentTable, epoch: datetime | None = None) -> Vector:
        """Return the inertial state at the start. Raises ValueError, with the cause, if it cannot be flown.

        An orbit with a date is carried to `epoch`, or else to the environment's, or else stays at its own.
        """
        epoch = epoch or environment.epoch
        if elements := self.mean_elements:
            state = elements.state(epoch)
        elif self.position is not None and self.velocity is not None:
            state = vector(self.position + self.velocity)
        else:
            a, e = self.a or environment.radius + (self.altitude or 0.0), self.e or 0.0
            _check_perigee(a * (1.0 - e), environment)
            nu = true_anomaly_after(0.0, e, self.mean_anomaly) if self.mean_anomaly else self.nu
            angles = (angle or 0.0 for angle in (self.i, self.raan, self.argp, nu))
            state = elements_to_eci(Elements(a, e, *angles), environment.mu)
        check_orbit(state, environment)
        if self.epoch and epoch and self.epoch != epoch:
            return _carried(state, self.epoch, epoch, environment)
        return state


def _carried(state: Vector, start: datetime, end: datetime, environment: EnvironmentTable) -> Vector:
    """Under gravity alone, which runs backwards if the velocity is turned round."""
    from gnc.orbits.propagation import new_fleet, propagate  # it loads the kernels

    span = seconds_between(start, end)
    if abs(span) > _LONGEST_CARRY:
        raise ValueError(
            f"is a state of {start:%Y-%m-%d}, over {_LONGEST_CARRY / 86400:g} days from the scenario's epoch, "
            f"{end:%Y-%m-%d}. Use a state of that date, or change environment.epoch"
        )
    signs = vector([1.0] * 3 + [math.copysign(1.0, span)] * 3)
    fleet = new_fleet(state * signs)
    propagate(fleet, abs(span), environment.model().packed())
    return fleet[0, :6] * signs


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
        depth, body = (environment.radius - perigee) / 1e3, "Earth" if environment.is_earth else "body"
        raise ValueError(
            f"has its perigee {depth:.{0 if depth >= 10 else 3}f} km inside the {body}. "
            "A bare number is in metres, and a is measured from the centre"
        )
