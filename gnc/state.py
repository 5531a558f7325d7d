"""What passes between the stages: the state that navigation believes, and the demand that guidance makes."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from gnc.config.goal import Track
from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.records import Records, flat_view, new_record, record_type
from gnc.messages import ATTITUDE, ATTITUDES_SIZE, RATE, TARGET_ATTITUDE, TARGET_RATE

# The sigmas are those of the worst axis. A filter's covariance follows these in `State.estimate`: 7 x 7, of the
# Hill state and the density scale.
ESTIMATE_FIELDS = {"relative": 6, "target": 6, "density_scale": 1, "position_sigma": 1, "velocity_sigma": 1}
ESTIMATE = record_type(**ESTIMATE_FIELDS)
ESTIMATE_SIZE = ESTIMATE.itemsize // 8
Estimates = Annotated[Records, ESTIMATE]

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
    # Both bodies', laid out as `gnc.messages` says. Empty where the flight side has no use for them.
    attitudes: Vector = field(default_factory=lambda: np.zeros(0))
    # What each listed sensor last gave, for the log and its viewers.
    sensors: Vector = field(default_factory=lambda: np.zeros(0))
    # `estimate` with named fields, as kernels take it.
    record: Estimates = field(init=False, repr=False)
    _scalars: Vector = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.record = self.estimate[:ESTIMATE_SIZE].view(ESTIMATE)
        self._scalars = flat_view(self.record, "density_scale", "velocity_sigma")

    @classmethod
    def known(cls, relative: Vector, target: Vector, track: Track, mass: float, time: float = 0.0) -> "State":
        """Return a state without error, for planning before flight."""
        estimate = new_record(ESTIMATE, relative=relative, target=target, density_scale=1.0).view(np.float64)
        return cls(estimate, estimate[:6], estimate[6:12], track.state_at(time), track, mass, time)

    @property
    def density_scale(self) -> float:
        return self._scalars.item(0)

    @property
    def position_sigma(self) -> float:
        return self._scalars.item(1)

    @property
    def velocity_sigma(self) -> float:
        return self._scalars.item(2)

    @property
    def density_variance(self) -> float:
        """Zero without a filter."""
        return self.estimate.item(-1) if self.estimate.size > ESTIMATE_SIZE else 0.0

    @property
    def attitude(self) -> Vector:
        """The quaternion that turns body axes into Hill axes. A point mass is aligned with them."""
        return self._part(ATTITUDE, RATE, IDENTITY)

    @property
    def rate(self) -> Vector:
        """The inertial rate (rad/s), in body axes."""
        return self._part(RATE, TARGET_ATTITUDE, (0.0, 0.0, 0.0))

    @property
    def target_attitude(self) -> Vector:
        return self._part(TARGET_ATTITUDE, TARGET_RATE, IDENTITY)

    @property
    def target_rate(self) -> Vector:
        return self._part(TARGET_RATE, ATTITUDES_SIZE, (0.0, 0.0, 0.0))

    def _part(self, start: int, end: int, otherwise: tuple[float, ...]) -> Vector:
        return self.attitudes[start:end] if self.attitudes.size else np.array(otherwise)

    def reached(self, phase_time: float) -> bool:
        """Say whether the phase has run this long. Unlike equality, it survives a skipped tick."""
        return self.phase_time + _TIME_SLACK >= phase_time

    def goal_at(self, phase_time: float) -> Vector:
        """Return the goal's Hill state at a time counted from the start of the phase."""
        return self.track.state_at(self.time + phase_time - self.phase_time)

    def copy(self) -> "State":
        estimate = self.estimate.copy()
        relative, target = estimate[:6], estimate[6:12]
        return replace(
            self,
            estimate=estimate,
            relative=relative,
            target=target,
            goal=self.goal.copy(),
            attitudes=self.attitudes.copy(),
            sensors=self.sensors.copy(),
        )


@dataclass(slots=True)
class Demand:
    """What a law wants this tick, in Hill axes. Whatever it leaves out is zero or neutral.

    `acceleration` (m/s^2) holds until the next step, and `impulse` (m/s) is given once. `differential_drag`
    is the chaser's cd x area / mass less the target's (m^2/kg). A rigid body may also be given an `attitude` to
    hold, in place of its phase's pointing, or a `torque` (N m, body axes), in place of its attitude control.
    """

    acceleration: Vector | None = None
    impulse: Vector | None = None
    differential_drag: float | None = None
    attitude: Vector | None = None
    torque: Vector | None = None
