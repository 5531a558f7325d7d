"""What a guidance law is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, TypeVar

from gnc.config.flight import FlightConfig
from gnc.config.goal import Track
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.model import OnboardModel
from gnc.planning import Planner, PlanRunner
from gnc.settings import SettingError, Settings
from gnc.state import Demand, State

__all__ = ["Burn", "Context", "Demand", "Law"]


@dataclass(frozen=True)
class Burn:
    """An impulse (m/s, Hill axes), `time` seconds into its phase."""

    time: float
    impulse: Vector


class SharedModel(Protocol):
    def update(self, state: State) -> None: ...


Shared = TypeVar("Shared", bound=SharedModel)


@dataclass(frozen=True)
class Context:
    """What a law may know before the run starts.

    `period` (s) is the time between its steps, and `track` its goal. `start` is the Hill state at which its
    phase should begin, where that can be foreseen. Only the `first` phase starts at `config.target`.
    """

    config: FlightConfig
    model: OnboardModel
    thrust: ThrustController
    events: EventLog
    runner: PlanRunner
    period: float
    track: Track
    start: Vector | None
    first: bool
    shared_models: dict[object, Any] = field(default_factory=dict)

    def whole_steps(self, span: float) -> float:
        """Round a time of flight (s) to the nearest step."""
        return max(1, round(span / self.period)) * self.period

    def flight_time(self, span: float, least_steps: int, key: str = "time_of_flight") -> float:
        """Round a time of flight to the nearest step, and refuse one of too few steps."""
        if round(span / self.period) < least_steps:
            least = least_steps * self.period
            raise SettingError(key, f"is under the {least:g} s that this law needs at this guidance rate.")
        return self.whole_steps(span)

    def planner(self) -> Planner[Any]:
        return Planner(self.runner, self.events)

    def shared_model(self, kind: Callable[[OnboardModel], Shared]) -> Shared:
        """Return the run's one `kind`, which is updated before every step of every phase."""
        if kind not in self.shared_models:
            self.shared_models[kind] = kind(self.model)
        shared: Shared = self.shared_models[kind]
        return shared

    companion = shared_model  # its name in 0.1.0

    @property
    def companions(self) -> dict[object, Any]:
        """`shared_models`, by its name in 0.1.0."""
        return self.shared_models


class Law:
    """A regulator unless it sets `arrival`: the phase time (s) at which it reaches its goal.

    The constructor runs before the first tick, so slow work and checks belong there. It refuses a setting by
    raising SettingError. A law that `plans` gets a worker process in real time.
    """

    Settings: ClassVar[type[Any]] = Settings
    plans: ClassVar[bool] = False
    has_goal: ClassVar[bool] = True
    arrival: float | None = None
    # For the fault monitors: a speed (m/s) that it would never fly at now, and why it cannot finish.
    top_speed: float = math.inf
    has_given_up: str | None = None

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings, self.context = settings, context

    def start(self, state: State) -> None:
        """Begin the phase. Called again after a hold, a recovery or a new goal."""

    def step(self, state: State) -> Demand:
        raise NotImplementedError(f"{type(self).__name__} has no step method")

    def finished(self, state: State, goal_held: bool) -> bool:
        """Say whether the phase is over. Asked before each step, and again after an impulse."""
        if self.arrival is None:
            return goal_held
        return state.reached(self.arrival + state.track.goal.hold)

    def is_committed(self, state: State) -> bool:
        """Say whether it is too late to stop short of a contact."""
        return False

    def burns(self, state: State) -> list[Burn] | None:
        """Return the impulses that a phase starting at `state` would plan, if this law plans any."""
        return None

    @property
    def max_acceleration(self) -> float:
        """What the thrusters give along each axis (m/s^2)."""
        return self.context.thrust.max_acceleration

    @property
    def thrust_is_limited(self) -> bool:
        return math.isfinite(self.max_acceleration)
