"""Where a chaser should end up: a point, or a closed orbit about the target."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from gnc.config.body import Orientation
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.settings import (
    Angle,
    AngularRate,
    Duration,
    Frame,
    Length,
    NonNegative,
    Position,
    Positive,
    SettingError,
    Settings,
    Speed,
    Velocity,
)


class RelativeOrbit(Settings):
    """x = A cos(nt + phase), y = offset - 2 A sin(nt + phase), z = B cos(nt + cross_track_phase)."""

    radial_amplitude: Annotated[Length, NonNegative] = 0.0
    cross_track_amplitude: Annotated[Length, NonNegative] = 0.0
    along_track_offset: Length = 0.0
    phase: Angle = 0.0
    cross_track_phase: Angle = 0.0


class RelativeElements(Settings):
    """Mean relative orbital elements, times the target's semi-major axis (`gnc.orbits.relative_elements`)."""

    da: Length = 0.0
    dl: Length = 0.0
    dex: Length = 0.0
    dey: Length = 0.0
    dix: Length = 0.0
    diy: Length = 0.0

    @property
    def values(self) -> tuple[float, ...]:
        return self.da, self.dl, self.dex, self.dey, self.dix, self.diy


# The International Docking System Standard, revision E, Table 3.3.1.1-2.
_IDSS = {
    "closing_speed": (0.05, 0.10),
    "lateral_speed": 0.04,
    "offset": 0.10,
    "angle": math.radians(4.0),
    "roll": math.radians(4.0),
    "rate": math.radians(0.2),
    "roll_rate": math.radians(0.2),
}


def _low_and_high(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be a list of two speeds, [low, high]")
    return value


class Contact(Settings):
    """Limits at the port, relative to the target's. Lateral, `angle` and `rate` limits are of vector sums."""

    closing_speed: Annotated[tuple[Speed, Speed], BeforeValidator(_low_and_high)] | None = None
    lateral_speed: Annotated[Speed, Positive] | None = None
    offset: Annotated[Length, Positive] | None = None
    angle: Annotated[Angle, Positive] | None = None
    roll: Annotated[Angle, Positive] | None = None
    rate: Annotated[AngularRate, Positive] | None = None
    roll_rate: Annotated[AngularRate, Positive] | None = None

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if self.closing_speed and not 0.0 <= self.closing_speed[0] < self.closing_speed[1]:
            raise SettingError("closing_speed", "should be a low speed, then a higher one.")
        return self


def _by_standard(contact: Any) -> Any:
    if not isinstance(contact, str):
        return contact
    if contact.strip().lower() != "idss":
        raise ValueError('should be "idss", or a table of limits')
    return Contact.model_validate(_IDSS)


class Goal(Settings):
    """`position`, `velocity` and `attitude` are in its `frame`."""

    position: Position = (0.0, 0.0, 0.0)
    velocity: Velocity = (0.0, 0.0, 0.0)
    orbit: RelativeOrbit | None = None
    elements: RelativeElements | None = None
    position_tolerance: Annotated[Length, Positive] = 1.0
    velocity_tolerance: Annotated[Speed, Positive] = 0.01
    hold: Annotated[Duration, NonNegative] = 0.0
    frame: Frame = "hill"
    attitude: Orientation | None = None
    attitude_tolerance: Annotated[Angle, Positive] = math.radians(2.0)
    rate_tolerance: Annotated[AngularRate, Positive] | None = None
    contact: Annotated[Contact, BeforeValidator(_by_standard)] | None = None

    @model_validator(mode="after")
    def _is_a_point_or_an_orbit(self) -> Self:
        if self.orbit and any(self.position + self.velocity):
            raise SettingError(
                "orbit", "leaves no room for position or velocity. Use its along_track_offset."
            )
        if self.orbit and self.frame != "hill":
            raise SettingError("frame", "applies to a point. An orbit is given in Hill axes.")
        if self.elements and (self.orbit or any(self.position + self.velocity)):
            raise SettingError("elements", "take the place of position, velocity and orbit. Use their dl.")
        if self.elements and self.frame != "hill":
            raise SettingError("frame", "applies to a point. Elements need none.")
        return self

    @property
    def is_point(self) -> bool:
        """Whether it stays at `position` in its frame."""
        return self.orbit is None and self.elements is None


class Track:
    """A goal's Hill state through time, counted from the start of the run.

    This one serves a point or an orbit in Hill axes. `gnc.guidance.goals.tracks.track_of` serves any goal.
    """

    def __init__(self, goal: Goal, mean_motion: float) -> None:
        self.goal = goal
        self.moves = goal.orbit is not None
        self._rate = mean_motion
        self._point = vector(goal.position + goal.velocity)

    def follow(self, time: float, target: Vector, attitudes: Vector) -> None:
        """Take in the estimate at `time`, from which a goal that hangs on the target is foreseen."""

    def state_now(self, time: float, target: Vector, attitudes: Vector) -> Vector:
        """`follow` the estimate, and return the state at its time."""
        self.follow(time, target, attitudes)
        return self.state_at(time)

    def frozen(self) -> Self:
        """Return the track as it is foreseen now, for a planner that works beside the tick."""
        return self

    def state_at(self, time: float) -> Vector:
        orbit, rate = self.goal.orbit, self._rate
        if orbit is None:
            return self._point.copy()
        angle, cross_angle = rate * time + orbit.phase, rate * time + orbit.cross_track_phase
        cosine, sine = orbit.radial_amplitude * math.cos(angle), orbit.radial_amplitude * math.sin(angle)
        z = orbit.cross_track_amplitude * math.cos(cross_angle)
        z_rate = -rate * orbit.cross_track_amplitude * math.sin(cross_angle)
        return vector(
            [cosine, orbit.along_track_offset - 2 * sine, z, -rate * sine, -2 * rate * cosine, z_rate]
        )

    def states_along(self, times: Vector, targets: Matrix) -> Matrix:
        """Return a row for each of some rising times, at which the target is foreseen in these inertial states."""
        if not self.moves:
            return np.tile(self._point, (len(times), 1))
        return np.array([self.state_at(time) for time in times.tolist()])

    def acceleration_at(self, time: float) -> Vector:
        """Return the goal's own acceleration (m/s^2) in the Hill frame."""
        if self.goal.orbit is None:
            return np.zeros(3)
        offset = self.state_at(time)[:3]
        offset[1] -= self.goal.orbit.along_track_offset
        return -(self._rate**2) * offset
