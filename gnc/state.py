"""What passes between the stages: the state that navigation believes, and the demand that guidance makes."""

from dataclasses import dataclass, replace

from gnc.goal import Track
from gnc.orbits.arrays import Vector

# Where each quantity starts in an estimate, after the Hill state at 0. The sigmas are those of the worst
# axis. Only a filter has the covariance: 7 x 7, of the Hill state and the density scale.
TARGET_STATE, DENSITY_SCALE, POSITION_SIGMA, VELOCITY_SIGMA, COVARIANCE = 6, 12, 13, 14, 15

# Times are whole nanoseconds, so this only absorbs their conversion to seconds.
_TIME_SLACK = 1e-7


@dataclass(slots=True)
class State:
    """The estimate at this tick. The arrays are reused, so copy what you keep.

    `relative` and `goal` are Hill states and `target` is inertial. `time` counts from the start of the run
    and `phase_time` from the start of the phase, in seconds. `track` gives the goal at other times.
    """

    estimate: Vector
    relative: Vector
    target: Vector
    goal: Vector
    track: Track
    mass: float
    time: float = 0.0
    phase_time: float = 0.0

    @property
    def density_scale(self) -> float:
        return float(self.estimate[DENSITY_SCALE])

    @property
    def position_sigma(self) -> float:
        return float(self.estimate[POSITION_SIGMA])

    @property
    def velocity_sigma(self) -> float:
        return float(self.estimate[VELOCITY_SIGMA])

    def reached(self, phase_time: float) -> bool:
        """Say whether the phase has run this long. Unlike equality, it survives a skipped tick."""
        return self.phase_time + _TIME_SLACK >= phase_time

    def goal_at(self, phase_time: float) -> Vector:
        """Return the goal's Hill state at a time counted from the start of the phase."""
        return self.track.state_at(self.time + phase_time - self.phase_time)

    def copy(self) -> "State":
        estimate = self.estimate.copy()
        relative, target = estimate[:TARGET_STATE], estimate[TARGET_STATE:DENSITY_SCALE]
        return replace(self, estimate=estimate, relative=relative, target=target, goal=self.goal.copy())


@dataclass(slots=True)
class Demand:
    """What a law wants this tick, in Hill axes. Whatever it leaves out is zero or neutral.

    `acceleration` (m/s^2) holds until the next step, and `impulse` (m/s) is given once. `differential_drag`
    is the chaser's cd x area / mass less the target's (m^2/kg).
    """

    acceleration: Vector | None = None
    impulse: Vector | None = None
    differential_drag: float | None = None
