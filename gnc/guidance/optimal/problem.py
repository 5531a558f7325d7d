"""What the optimiser is asked, and what it answers. All of it can be pickled."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.config.constraints import Corridor, KeepOut
from gnc.maths.arrays import Matrix, Vector

# Times are whole steps, so this only absorbs rounding (s).
SAME_TIME = 1e-6


@dataclass(frozen=True)
class Craft:
    """The chaser and its world. `forces` has each thruster's full force (N) as a column, if thrust is limited.

    Burns begin and end on multiples of `period` (s). On-off valves open once a `pulse_period`, else it is 0.
    """

    earth: Vector
    mean_motion: float
    ballistic: float
    target_ballistic: float
    period: float
    forces: Matrix | None = None
    pulse_period: float = 0.0


@dataclass(frozen=True)
class Limits:
    """Where the path may go. `first_target` is the target's inertial state at the start of the run.

    With a `drift_horizon` (s), free drift must stay clear too. The sigmas size the room left for errors.
    `braking` (m/s^2) is what the guard counts on to stop with, so a plan that needs more would be overruled.
    """

    first_target: Vector
    min_altitude: float
    zones: tuple[KeepOut, ...] = ()
    corridor: Corridor | None = None
    margin: float = 0.0
    max_speed: float | None = None
    max_speed_slope: float = 0.0
    drift_horizon: float = 0.0
    position_sigma: float = 0.0
    velocity_sigma: float = 0.0
    braking: float = math.inf


@dataclass(frozen=True)
class Schedule:
    """Velocity changes (m/s, Hill axes), each spread evenly from its start to its end, or instant."""

    starts: Vector
    ends: Vector
    impulses: Matrix

    @property
    def sizes(self) -> Vector:
        return np.linalg.norm(self.impulses, axis=1)

    @property
    def delta_v(self) -> float:
        return float(self.sizes.sum())

    def gained_before(self, times: Vector) -> Matrix:
        """Return the velocity given before each time. An instant burn at that very time is not yet in it."""
        elapsed, spans = times[:, None] - self.starts, self.ends - self.starts
        shares = np.where(spans > 0.0, elapsed / np.maximum(spans, SAME_TIME), elapsed > SAME_TIME)
        return np.clip(shares, 0.0, 1.0) @ self.impulses


NO_BURNS = Schedule(np.zeros(0), np.zeros(0), np.zeros((0, 3)))


@dataclass(frozen=True)
class Request:
    """From the Hill state `start` at `now` to `goal` at `arrival`, burning from `begin` to `last_burn`.

    Times count from the start of the phase, which is `epoch` seconds into the run. The burns that are being
    flown, `flying`, go on until `begin`, and are the first guess after it. Their plan `expected` this
    Hill state now.
    """

    craft: Craft
    limits: Limits
    start: Vector
    target: Vector
    goal: Vector
    mass: float
    arrival: float
    last_burn: float
    position_tolerance: float = 1.0
    velocity_tolerance: float = 0.01
    now: float = 0.0
    begin: float = 0.0
    epoch: float = 0.0
    density_scale: float = 1.0
    flying: Schedule = NO_BURNS
    expected: Vector | None = None

    @property
    def time_scale(self) -> float:
        """The time (s) in which a change of velocity turns into a like change of position."""
        return min(1.0 / self.craft.mean_motion, self.arrival - self.begin)


@dataclass(frozen=True)
class Flaw:
    """Why a plan falls short. `cause` finishes the sentence "key = value ...". A `breach` is not to be flown."""

    key: str
    cause: str
    breach: bool = False


@dataclass(frozen=True)
class Plan:
    """Burns, and the Hill states that they should give at `times`, each before any burn at that time.

    `leeway` is how far the position (m) and the velocity (m/s) may be off there before a limit is at risk.
    """

    burns: Schedule
    times: Vector
    states: Matrix
    leeway: Matrix
    flaw: Flaw | None = None
