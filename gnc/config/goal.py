"""Where a chaser should end up: a point, or a closed orbit about the target."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from gnc.maths.arrays import Vector, vector
from gnc.settings import (
    Angle,
    Duration,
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


class Goal(Settings):
    position: Position = (0.0, 0.0, 0.0)
    velocity: Velocity = (0.0, 0.0, 0.0)
    orbit: RelativeOrbit | None = None
    position_tolerance: Annotated[Length, Positive] = 1.0
    velocity_tolerance: Annotated[Speed, Positive] = 0.01
    hold: Annotated[Duration, NonNegative] = 0.0

    @model_validator(mode="after")
    def _is_a_point_or_an_orbit(self) -> Self:
        if self.orbit and any(self.position + self.velocity):
            raise SettingError(
                "orbit", "leaves no room for position or velocity. Use its along_track_offset."
            )
        return self


class Track:
    """A goal's Hill state through time, counted from the start of the run."""

    def __init__(self, goal: Goal, mean_motion: float) -> None:
        self.goal = goal
        self.moves = goal.orbit is not None
        self._rate = mean_motion
        self._point = vector(goal.position + goal.velocity)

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

    def acceleration_at(self, time: float) -> Vector:
        """Return the goal's own acceleration (m/s^2) in the Hill frame."""
        if self.goal.orbit is None:
            return np.zeros(3)
        offset = self.state_at(time)[:3]
        offset[1] -= self.goal.orbit.along_track_offset
        return -(self._rate**2) * offset
