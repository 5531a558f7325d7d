"""`drag-planner`: plate settings from a linear program on the mean state, solved again at an interval."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated

from pydantic import Field

from gnc.guidance.drag.authority import LONGEST_PLAN, DragLimits
from gnc.guidance.drag.linear_program import DragPlan, DragProgram, plan_drag
from gnc.guidance.law import Context, Demand
from gnc.guidance.scheduled.density import DensityHistory
from gnc.guidance.scheduled.schedule import SLACK, Schedule, ScheduledLaw, situation_of
from gnc.maths.arrays import Vector, vector
from gnc.relative.mean import mean_state
from gnc.settings import Duration, Length, NonNegative, Number, Positive, Settings
from gnc.state import State

# A plan further from its end than this many intervals is solved again less often.
_MOST_INTERVALS_AHEAD = 100


class DragPlannerSettings(Settings):
    cross_track: bool = False
    interval: Annotated[Duration, Field(ge=10)] = 600.0
    block: Annotated[Duration, Field(ge=10, le=3600)] = 200.0
    authority: Annotated[Number, Field(gt=0, le=1)] = 0.8
    miss_tolerance: Annotated[Length, Positive] = 5.0
    move_cost: Annotated[Length, Field(gt=0, le=1e3)] = 1.0
    learning_time: Annotated[Duration, NonNegative] = 300.0
    max_time: Annotated[Duration, Field(gt=0, le=LONGEST_PLAN)] | None = None
    planning_time: Annotated[Duration, Positive] = 30.0


class DragPlanner(ScheduledLaw):
    """`arrival` is unknown until the first plan, and moves later if the goal slips out of reach."""

    Settings = DragPlannerSettings

    def __init__(self, settings: DragPlannerSettings, context: Context) -> None:
        super().__init__(settings, context)
        limits = self._limits = DragLimits(context, settings)
        limits.check_reach(settings.max_time)
        if settings.cross_track:
            limits.check_cross_track_reach(settings.max_time, settings.miss_tolerance)
        self._program = DragProgram(
            lowest=limits.lowest,
            highest=limits.highest,
            rows=6 if settings.cross_track else 4,
            block=context.whole_steps(max(settings.block, limits.plates.slew_time + limits.plates.dwell)),
            authority=settings.authority,
            tolerance=settings.miss_tolerance,
            move_cost=settings.move_cost,
        )
        self._interval, self._hand_over_by = context.whole_steps(settings.interval), limits.hand_over_by
        self._density = DensityHistory(context.model)
        self._must_learn = context.config.navigation.filter == "ekf" and settings.learning_time > 0.0

    def start(self, state: State) -> None:
        super().start(state)
        self.arrival = None
        self._plan_ends: float | None = None
        self._latest = min(self.settings.max_time or LONGEST_PLAN, self._hand_over_by - state.time)
        self._has_warned = False
        if self._must_learn:
            self._brake_to_learn(state)

    def step(self, state: State) -> Demand:
        if state.time >= self._density.due:
            self._density.sample(state)
        return self._demand if state.phase_time < self._look_at else super().step(state)

    def job(self, state: State, due: float) -> Callable[[], DragPlan] | None:
        """Past its arrival the law keeps station, with plans of an orbit or more, one after another."""
        self._must_learn = False
        ends, latest, interval = self._plan_ends, self._latest, self._interval
        if ends is not None:
            interval *= math.ceil(max(1.0, (ends - due) / interval / _MOST_INTERVALS_AHEAD))
        self.ask_at = state.phase_time + interval
        if self.arrival is not None and state.reached(self.arrival):
            orbit_time = self._limits.orbit_time
            latest = due + 4.0 * orbit_time
            if (
                self._limits.phase.until is None
            ):  # a plan that is cut off leaves the chaser worse off than none
                latest = min(latest, self.arrival + state.track.goal.hold)
            if ends is None or ends < due + SLACK:
                ends = due + orbit_time
            if ends > latest:
                return None
        if ends is not None and ends < due + self._program.block - SLACK:
            return None
        situation = situation_of(self.context, state, self.schedule, self._density.outlook())
        return partial(plan_drag, self._program, situation, due, ends, latest)

    def adopt(self, plan: DragPlan, state: State) -> None:
        events = self.context.events
        self.schedule, self._plan_ends = plan.schedule, plan.arrival
        if self.arrival is not None and state.reached(self.arrival):
            return
        if self.arrival is None or abs(plan.arrival - self.arrival) > SLACK:
            events.report("plan", f"drag-planner will arrive {plan.arrival:g} s into its phase")
        if plan.miss > self._program.tolerance and not self._has_warned:
            self._has_warned = True
            events.report(
                "out-of-reach", f"in the time that is left, drag comes only within {plan.miss:.0f} m"
            )
        self.arrival = plan.arrival

    def demand_for(self, row: Vector) -> Demand:
        return Demand(differential_drag=float(row[3]))

    def _brake_to_learn(self, state: State) -> None:
        """The filter learns the density only from plates that are off neutral, so oppose the drift meanwhile."""
        mean = mean_state(state.relative, state.target, self.context.model.earth)
        drag = self._limits.highest if mean[1] < 0.0 else self._limits.lowest
        self.ask_at = self.context.whole_steps(self.settings.learning_time)
        self._density.due = state.time + self.ask_at - SLACK
        self.schedule = Schedule.of_drag(
            vector([0.0, self.ask_at + 4.0 * self._planning_time]), vector([drag])
        )
