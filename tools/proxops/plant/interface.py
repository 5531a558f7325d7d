"""A user's plant, and the messages that it and `proxops.executive` use. SI, radians and Hill axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from gnc.maths.arrays import Matrix, Vector

if TYPE_CHECKING:
    from proxops.scenario.schema import Scenario
    from sim.specs import ChaserSpec, World


@dataclass(frozen=True)
class State:
    """The chaser's centre of mass, relative to the target's. None marks what is not known.

    An attitude is [w, x, y, z], from body axes into Hill axes. A rate is inertial, in body axes. `target` is its
    inertial position and velocity. `wheels` are momenta (N m s). `age` (s) is how long ago it was so.
    `valves` is each thruster's mean output over the last period, and `thrust` (N) their sum, as feedback has it.
    `neighbours` holds other chasers' Hill states, and `readings` the values of listed sensors, both by name.
    """

    position: ArrayLike | None = None
    velocity: ArrayLike | None = None
    attitude: ArrayLike | None = None
    rate: ArrayLike | None = None
    target: ArrayLike | None = None
    target_attitude: ArrayLike | None = None
    target_rate: ArrayLike | None = None
    wheels: ArrayLike | None = None
    plate: float | None = None
    valves: ArrayLike | None = None
    thrust: ArrayLike | None = None
    neighbours: Mapping[str, ArrayLike] | None = None
    readings: Mapping[str, ArrayLike] | None = None
    age: float = 0.0


@dataclass(frozen=True)
class Command:
    """What acts for one period from `time` (s), on a chaser of this `mass`.

    `impulse` (N s) is instant, and `thrust` (N) is the period's mean. `force` and `torque` are the same thrust in
    body axes. `duties` are what each valve was told, and `outputs` the share of its full force that each gives.
    The body feels the opposite of `wheel_torques`. `isolated` marks the thrusters whose latch valves are shut.
    """

    time: float
    mass: float
    thrust: Vector
    impulse: Vector
    force: Vector
    torque: Vector
    duties: Vector
    outputs: Vector
    wheel_torques: Vector
    plate: float
    isolated: tuple[bool, ...]


@dataclass(frozen=True)
class Setup:
    """One chaser as it really is: with the scenario's `truth` table applied, and its thrusters as built.

    A thruster has a row in `forces` (N, fully open) and in `positions`, both in body axes. `world` and `spec` are
    what our own truth is built from, and may change between releases.
    """

    name: str
    period: float
    start: State
    mass: float
    inertia: Matrix | None
    forces: Matrix
    positions: Matrix
    wheel_axes: Matrix
    mu: float
    mean_motion: float
    scenario: "Scenario"
    world: "World"
    spec: "ChaserSpec"


class Plant:
    """One chaser's dynamics. Each tick it is measured, given a command, and advanced, in that order."""

    def __init__(self, setup: Setup) -> None:
        """Raise SettingError, with the scenario's key, for what it cannot model."""
        self.setup = setup

    def measure(self) -> State | None:
        """Return the state now. It is scored as it is, and reaches the executive through the scenario's sensors."""
        raise NotImplementedError

    def apply(self, command: Command) -> None:
        """Take the command for the coming period. Once the executive's last one has expired, this is idle."""
        raise NotImplementedError

    def advance(self, period: float) -> None:
        raise NotImplementedError

    def true_state(self) -> State:
        """Define this if it has sensors of its own. Then this is scored, and `measure` goes out as it is."""
        raise NotImplementedError

    def close(self) -> None:
        """Called once, however the run ends."""
