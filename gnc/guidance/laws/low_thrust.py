"""`low-thrust`: bounded least-energy thrust, solved again at an interval (Bevilacqua, Hall and Romano 2009)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np

from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.landing import GLIDE_STEPS, Landing
from gnc.guidance.keeping.smoothing import smoother_for
from gnc.guidance.law import Context, Demand
from gnc.guidance.scheduled.least_energy import (
    LEAST_BLOCKS,
    MOST_ORBITS,
    ThrustPlan,
    ThrustProblem,
    plan_thrust,
)
from gnc.guidance.scheduled.schedule import (
    SLACK,
    ScheduledLaw,
    first_situation,
    refusing_a_failed_plan,
    situation_of,
)
from gnc.maths.arrays import Vector, vector
from gnc.settings import Duration, Positive, SettingError, Settings
from gnc.state import State

# A flight has at least this many intervals, and one of over the larger number has longer ones at first.
_LEAST_INTERVALS, _MOST_INTERVALS = 20, 400
# Near the end the intervals shrink, but not below this share of the usual one.
_LAST_INTERVAL = 0.1
_LONGEST_OPEN_LOOP, _SPARE_BELOW = 120.0, 0.9
# A miss of this share of the goal's tolerances is no reason to arrive late.
_HARMLESS = 0.5


class LowThrustSettings(Settings):
    time_of_flight: Annotated[Duration, Positive]
    interval: Annotated[Duration, Positive] = 100.0
    planning_time: Annotated[Duration, Positive] = 10.0


class LowThrust(ScheduledLaw):
    """`arrival` moves later if the thrusters cannot make it. From then on the law keeps station."""

    Settings = LowThrustSettings
    arrival: float

    def __init__(self, settings: LowThrustSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.arrival = self._flight_time = context.flight_time(settings.time_of_flight, 2 * LEAST_BLOCKS)
        if self._flight_time * context.model.mean_motion > MOST_ORBITS * math.tau:
            raise SettingError("time_of_flight", f"is over the limit of {MOST_ORBITS} orbits.")
        self._interval = context.whole_steps(min(settings.interval, self._flight_time / _LEAST_INTERVALS))
        self._least_interval = context.whole_steps(_LAST_INTERVAL * self._interval)
        self._span = vector(context.thrust.allocator.span if context.thrust.limited else np.eye(3))
        self._hold = Hold.after_arrival(context)
        if self.thrust_is_limited:
            self._check_reach()

    def start(self, state: State) -> None:
        super().start(state)
        self._hold.release()
        self._smoother = smoother_for(self.context, state)
        self.arrival = self._flight_time
        self._landing: Landing | None = None

    def step(self, state: State) -> Demand:
        smoother = self._smoother
        if state.phase_time + SLACK >= self.arrival:
            return self._hold.step(state, smoother=smoother)
        if smoother is None:
            return self._steer(state)
        demand = self._steer(smoother.update(state))
        smoother.note(demand)
        return demand

    def _steer(self, state: State) -> Demand:
        if self._landing:
            return self._landing.step(state)
        demand = self._demand if state.phase_time < self._look_at else super().step(state)
        model = self.context.model
        if model.inertial_hold and demand.acceleration is not None:
            return Demand(model.as_held(demand.acceleration, state.target))
        return demand

    def planning_time(self, state: State) -> float:
        return min(self._planning_time, self._interval_at(state.phase_time))

    def job(self, state: State, due: float) -> Callable[[], ThrustPlan] | None:
        interval = self._interval_at(state.phase_time)
        self.ask_at = state.phase_time + interval
        if self.schedule.edges and self.arrival - due < LEAST_BLOCKS * self._least_interval - SLACK:
            self.ask_at, self._landing = math.inf, self._landing_from(state)
            return None
        situation = situation_of(self.context, state, self.schedule)
        return partial(plan_thrust, self._problem, situation, due, self.arrival, interval)

    def _landing_from(self, state: State) -> Landing | None:
        """The last plan is flown open loop, unless its few steps are so long that noise would grow in them."""
        to_go, period = self.arrival - state.phase_time, self.context.period
        has_thrust_to_spare = np.abs(self.schedule.values[:, :3]).max() < _SPARE_BELOW * self.max_acceleration
        is_coarse = _LONGEST_OPEN_LOOP < to_go < GLIDE_STEPS * period
        return Landing(self.context, self.arrival) if is_coarse and has_thrust_to_spare else None

    def adopt(self, plan: ThrustPlan, state: State) -> None:
        if plan.arrival > self.arrival + self.context.period / 2.0:
            text = f"the thrust is not enough, so low-thrust will arrive {plan.arrival:g} s into its phase"
            self.context.events.report("plan", text)
        self.schedule, self.arrival = plan.schedule, plan.arrival

    def demand_for(self, row: Vector) -> Demand:
        return Demand(row[:3])

    @property
    def _problem(self) -> ThrustProblem:
        goal = self.context.track.goal
        harmless = _HARMLESS * goal.position_tolerance, _HARMLESS * goal.velocity_tolerance
        return ThrustProblem(self.max_acceleration, self._span, self.context.period, harmless)

    def _check_reach(self) -> None:
        if (start := first_situation(self.context)) is None:
            return
        with refusing_a_failed_plan():
            arrival = plan_thrust(self._problem, start, 0.0, self.arrival, self._interval).arrival
        if arrival > self.arrival + self.context.period / 2.0:
            text = f"low-thrust has too little thrust for {self.arrival:g} s, and will take {arrival:g} s."
            self.context.events.report("warning", text)

    def _interval_at(self, time: float) -> float:
        to_go = self.arrival - time
        interval = max(min(self._interval, to_go / (LEAST_BLOCKS + 1)), to_go / _MOST_INTERVALS)
        return max(self._least_interval, self.context.whole_steps(interval))
