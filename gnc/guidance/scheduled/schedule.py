"""Laws that fly a schedule of thrust or drag, and have it made anew beside the tick."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gnc.config.goal import Track
from gnc.guidance.law import Context, Demand, Law
from gnc.guidance.scheduled.density import STEADY_AIR, DensityOutlook
from gnc.maths.arrays import Matrix, Vector
from gnc.model import advance_pair
from gnc.settings import SettingError
from gnc.state import State

# Times are whole nanoseconds, so this only absorbs their conversion to seconds.
SLACK = 1e-6


@dataclass(frozen=True)
class Schedule:
    """Row k of `values` holds from `edges[k]` to `edges[k + 1]` (phase times, s), and nothing outside them.

    A row is an acceleration (m/s^2, Hill axes), then a differential drag (m^2/kg).
    """

    edges: tuple[float, ...] = ()
    values: Matrix = field(default_factory=lambda: np.zeros((0, 4)))

    @classmethod
    def of_drag(cls, edges: Vector, drags: Vector) -> "Schedule":
        return cls(tuple(edges.tolist()), np.column_stack((np.zeros((len(drags), 3)), drags)))

    def at(self, time: float) -> tuple[Vector, float]:
        """Return the row in force, and the time at which the next one is."""
        index = bisect_right(self.edges, time + SLACK)
        if index == len(self.edges):
            return _NOTHING, math.inf
        return self.values[index - 1] if index else _NOTHING, self.edges[index]


_NOTHING = np.zeros(4)


@dataclass(frozen=True)
class Situation:
    """What a job knows: the estimate at the phase time `time`, the model, and the schedule being flown."""

    relative: Vector
    target: Vector
    time: float
    phase_start: float
    track: Track
    schedule: Schedule
    earth: Vector
    ballistic: float
    target_ballistic: float
    density_scale: float = 1.0
    outlook: DensityOutlook = STEADY_AIR

    def goal_at(self, time: float) -> Vector:
        return self.track.state_at(self.phase_start + time)

    def flown_to(self, end: float) -> "Situation":
        """Return the situation at `end`, since the old schedule goes on until the new one is adopted."""
        relative, target, time, scale = (
            self.relative.copy(),
            self.target.copy(),
            self.time,
            self.density_scale,
        )
        while time < end - SLACK:
            row, until = self.schedule.at(time)
            span, own = min(until, end) - time, scale * (self.ballistic + row[3])
            advance_pair(relative, target, span, row, False, own, scale * self.target_ballistic, self.earth)
            time += span
        return replace(self, relative=relative, target=target, time=end)


def situation_of(
    context: Context, state: State, schedule: Schedule, outlook: DensityOutlook = STEADY_AIR
) -> Situation:
    model, estimate = context.model, state.copy()
    return Situation(
        estimate.relative,
        estimate.target,
        state.phase_time,
        state.time - state.phase_time,
        state.track.frozen(),
        schedule,
        model.earth,
        model.neutral_ballistic,
        model.target_ballistic,
        state.density_scale,
        outlook,
    )


def first_situation(context: Context) -> Situation | None:
    """Return the situation in which a phase should begin, for checks before flight, if it can be foreseen."""
    if context.start is None:
        return None
    state = State.known(context.start, context.config.target, context.track, context.config.mass)
    return situation_of(context, state, Schedule())


@contextmanager
def refusing_a_failed_plan() -> Iterator[None]:
    """Before flight, a plan that cannot be made is bad input."""
    try:
        yield
    except ArithmeticError as error:
        raise SettingError("law", f"cannot be flown: {error}.") from None


class ScheduledLaw(Law):
    """Between two changes a step is one comparison.

    A plan is adopted `planning_time` after it is asked for. After a late or failed one the law asks again at
    once and allows twice as long, up to `interval`.
    """

    plans = True

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self._planner = context.planner()
        self._planning_time: float = context.whole_steps(settings.planning_time)
        self._longest_planning_time: float = max(self._planning_time, context.whole_steps(settings.interval))

    def start(self, state: State) -> None:
        self._planner.cancel()
        self.schedule = Schedule()
        self.ask_at = self._due = self._look_at = 0.0
        self._demand = Demand()

    def job(self, state: State, due: float) -> Callable[[], Any] | None:
        """Return the job that plans from the phase time `due`, if any, and set `ask_at` for the next."""
        raise NotImplementedError

    def adopt(self, plan: Any, state: State) -> None:
        raise NotImplementedError

    def demand_for(self, row: Vector) -> Demand:
        raise NotImplementedError

    def planning_time(self, state: State) -> float:
        return self._planning_time

    def step(self, state: State) -> Demand:
        if state.phase_time < self._look_at:
            return self._demand
        planner = self._planner
        if planner.busy and state.reached(self._due):
            if (plan := planner.collect(state)) is not None:
                self.adopt(plan, state)
            else:
                self._planning_time = min(2.0 * self._planning_time, self._longest_planning_time)
                self.ask_at = state.phase_time
        if not planner.busy and state.reached(self.ask_at):
            self._due = state.phase_time + self.planning_time(state)
            if (job := self.job(state, self._due)) is not None:
                planner.request(job, self._due)
        row, changes_at = self.schedule.at(state.phase_time)
        self._demand = self.demand_for(row)
        self._look_at = min(changes_at, self._due if planner.busy else self.ask_at) - SLACK
        return self._demand
