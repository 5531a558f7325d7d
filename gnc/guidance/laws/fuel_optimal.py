"""`fuel-optimal`: the least total delta-v to the goal at a set time, planned again in flight."""

import contextlib
import math
import pickle
from dataclasses import replace
from functools import lru_cache, partial
from typing import Annotated

import numpy as np
from pydantic import StrictBool

from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.landing import GLIDE_STEPS, Landing
from gnc.guidance.feedback.tracking import Glide
from gnc.guidance.foresight import Foresight
from gnc.guidance.keeping.smoothing import smoother_for
from gnc.guidance.law import Burn, Context, Demand, Law
from gnc.guidance.optimal.configuration import craft_of, limits_of
from gnc.guidance.optimal.following import Follower
from gnc.guidance.optimal.grid import MAX_ORBITS
from gnc.guidance.optimal.optimiser import plan_transfer
from gnc.guidance.optimal.problem import Plan, Request
from gnc.maths.arrays import Vector
from gnc.planning import Planner
from gnc.settings import Duration, Length, NonNegative, Positive, SettingError, Settings
from gnc.state import State

_LEAST_STEPS = 4
# The last stretch is kept free of planned burns, so that feedback can take out the last burn's error. A flight that
# has shown no error needs next to none.
_TERMINAL_STEPS, _TERMINAL_TIME, _TERMINAL_SHARE = 3, 60.0, 0.1
_PLANNING_TIME, _PLANNING_SHARE = 5.0, 0.02
# Parts of a long burn that point within 20 degrees of each other are listed as one.
_SAME_DIRECTION = math.cos(math.radians(20.0))


class FuelOptimalSettings(Settings):
    time_of_flight: Annotated[Duration, Positive]
    min_altitude: Annotated[Length, NonNegative] | None = None
    passive_safety: StrictBool = False
    terminal_time: Annotated[Duration, Positive] | None = None
    planning_time: Annotated[Duration, Positive] | None = None


class NoTransfer(Exception):
    """A phase that began in flight has no plan to fly."""


@lru_cache(maxsize=16)
def _remembered_plan(pickled_request: bytes) -> Plan:
    return plan_transfer(pickle.loads(pickled_request))


def _plan_on_the_ground(request: Request) -> Plan:
    """An executive is built several times in one process, and each asks for the same plan."""
    plan = _remembered_plan(pickle.dumps(request))
    if plan.flaw is not None:
        raise SettingError(plan.flaw.key, plan.flaw.cause)
    return plan


def _plan_in_flight(request: Request) -> Plan:
    plan = plan_transfer(request)
    if request.expected is not None and plan.flaw is not None and plan.flaw.breach:
        raise NoTransfer(f"{plan.flaw.key} {plan.flaw.cause}")
    return plan


class FuelOptimal(Law):
    """Flies each plan open loop, asks for another when the flight strays from it, and glides onto the goal."""

    Settings = FuelOptimalSettings
    plans = True
    arrival: float

    def __init__(self, settings: FuelOptimalSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.arrival = self._flight_time = context.flight_time(settings.time_of_flight, _LEAST_STEPS)
        self._orbit = math.tau / context.model.mean_motion
        if self.arrival > MAX_ORBITS * self._orbit:
            limit = f"{MAX_ORBITS} orbits ({MAX_ORBITS * self._orbit / 3600.0:.4g} h)"
            raise SettingError("time_of_flight", f"is over the limit of {limit}. Split it into phases.")
        self._full_stretch = self._terminal_time()
        self._glide_from = self._first_glide_from = self.arrival - self._first_terminal_time()
        planning_time = settings.planning_time or min(_PLANNING_TIME, _PLANNING_SHARE * self.arrival)
        self._planning_time = context.whole_steps(planning_time)
        if (
            settings.planning_time
            and self._planning_time > self.arrival - self._full_stretch - 2.0 * context.period + 1e-9
        ):
            raise SettingError("planning_time", "leaves no time for the transfer.")
        self._planner: Planner[Plan] = context.planner()
        self._hold = Hold.after_arrival(context)
        config, goal = context.config, context.track.goal
        self._foreseen = Request(
            craft=craft_of(context),
            limits=limits_of(context, settings.min_altitude, settings.passive_safety),
            start=config.start if context.start is None else context.start,
            target=config.target,
            goal=context.track.state_at(self.arrival),
            mass=config.mass,
            arrival=self.arrival,
            last_burn=self._glide_from,
            position_tolerance=goal.position_tolerance,
            velocity_tolerance=goal.velocity_tolerance,
        )
        self._foresight = Foresight(context, self.arrival)
        self._first_plan = None if self._foresight.start is None else self._plan_before_flight()

    def _plan_before_flight(self) -> Plan:
        """The way round a zone may need the gentler ending that the whole stretch gives."""
        if self._glide_from > self.arrival - self._full_stretch:
            with contextlib.suppress(SettingError):
                return _plan_on_the_ground(self._foreseen)
            self._glide_from = self._first_glide_from = self.arrival - self._full_stretch
            self._foreseen = replace(self._foreseen, last_burn=self._glide_from)
        return _plan_on_the_ground(self._foreseen)

    def start(self, state: State) -> None:
        self._planner.cancel()
        self._hold.release()
        self.arrival, self._glide_from = self._flight_time, self._first_glide_from
        self._has_stopped = False
        self._smoother = smoother_for(self.context, state)
        self._glide: Glide | Landing | None = None
        self._follower: Follower | None = None
        self._asked_at, self._lead = 0.0, self._planning_time
        self._sigmas = 0.0, 0.0
        if self._first_plan is not None and self._foresight.came_true(state):
            self._follower = Follower(self._first_plan, self._orbit, *self._sigmas)
        elif self.context.config.has_constraints:
            self._glide_from = self.arrival - self._full_stretch

    def step(self, state: State) -> Demand:
        smoother = self._smoother
        if state.reached(self.arrival):
            if self._owes_a_stop:
                self._has_stopped = True
                return Demand(impulse=state.goal[3:] - state.relative[3:])
            return self._hold.step(state, smoother=smoother)
        demand = self._demand(state if smoother is None else smoother.update(state))
        if demand.acceleration is not None and self.context.model.inertial_hold:
            demand.acceleration = self._led(demand.acceleration, state)
        if smoother is not None:
            smoother.note(demand)
        return demand

    def finished(self, state: State, goal_held: bool) -> bool:
        is_cut_short = 0.0 < self.arrival - self._glide_from < self._full_stretch - 1e-9
        if (
            is_cut_short
            and state.reached(self.arrival)
            and not state.reached(self.arrival + self.context.period)
        ):
            self._make_up_for_a_miss(state)
        return super().finished(state, goal_held) and not self._owes_a_stop

    @property
    def _owes_a_stop(self) -> bool:
        return self._glide_from == self.arrival and not self._has_stopped

    def _make_up_for_a_miss(self, state: State) -> None:
        """An error that first showed in the last burn is given the whole stretch after all."""
        error, goal = state.relative - state.goal, state.track.goal
        if (
            math.hypot(*error[:3]) > goal.position_tolerance
            or math.hypot(*error[3:]) > goal.velocity_tolerance
        ):
            self._glide_from, self._glide = self.arrival, None
            self.arrival += self._full_stretch

    def _demand(self, state: State) -> Demand:
        now, period = state.phase_time, self.context.period
        if self._planner.busy:
            self._collect(state)
        follower = self._follower
        if follower is None:
            if not self._planner.busy and not self._ask(state):
                raise NoTransfer("no plan was ready in time")
            return Demand()
        if not self._planner.busy and follower.has_strayed(
            state, now - self._asked_at, self._glide_from - now
        ):
            if now + self._lead + 2.0 * max(period, self._full_stretch) < self.arrival:
                self._glide_from = self.arrival - self._full_stretch
            self._ask(state)
        demand = follower.demand(now, period)
        if self._glide or (demand.impulse is None and state.reached(self._glide_from)):
            if self._glide is None:
                is_long = self.arrival - now >= GLIDE_STEPS * period
                context = self.context
                self._glide = (
                    Glide(context, state, self.arrival) if is_long else Landing(context, self.arrival)
                )
            return self._glide.step(state)
        return demand

    def burns(self, state: State) -> list[Burn]:
        """A burn of some length is listed as one impulse at its middle."""
        schedule = _plan_on_the_ground(self._request(state, 0.0, 0.0)).burns
        groups: list[list[int]] = []
        directions = schedule.impulses / schedule.sizes[:, None]
        for index, direction in enumerate(directions):
            goes_on = index > 0 and math.isclose(schedule.starts[index], schedule.ends[index - 1])
            if goes_on and direction @ directions[groups[-1][0]] > _SAME_DIRECTION:
                groups[-1].append(index)
            else:
                groups.append([index])
        middles, sizes = (schedule.starts + schedule.ends) / 2.0, schedule.sizes
        return [
            Burn(
                float(np.average(middles[group], weights=sizes[group])), schedule.impulses[group].sum(axis=0)
            )
            for group in groups
        ]

    def _collect(self, state: State) -> None:
        plan = self._planner.collect(state)
        if plan is None:
            if not self._planner.busy:  # late or failed, so the next one gets longer
                self._lead *= 2.0
            return
        if plan.flaw is not None:
            reason = f"{plan.flaw.key} {plan.flaw.cause}"
            if self._follower is None:
                raise NoTransfer(reason)
            self.context.events.anomaly("plan-degraded", f"the new plan falls short: {reason}")
        self._follower = Follower(plan, self._orbit, *self._sigmas)

    def _ask(self, state: State) -> bool:
        """Request a plan, unless the glide is so near that it would do the job for less."""
        now, period = state.phase_time, self.context.period
        latest = self._glide_from - max(period, min(self.arrival - self._glide_from, self._glide_from) / 4.0)
        lead = min(self._lead, max(self._planning_time, (latest - now) / 3.0))
        begin = self.context.whole_steps(now + lead)
        if begin > latest + 1e-9:
            return False
        request = self._request(state, now, begin)
        if self._follower is not None:
            request = replace(request, flying=self._follower.plan.burns, expected=self._follower.expected)
        self._planner.request(partial(_plan_in_flight, request), begin)
        self._asked_at, self._sigmas = now, (state.position_sigma, state.velocity_sigma)
        return True

    def _request(self, state: State, now: float, begin: float) -> Request:
        goal = state.track.goal
        return replace(
            self._foreseen,
            start=state.relative.copy(),
            target=state.target.copy(),
            goal=state.goal_at(self.arrival),
            mass=state.mass,
            last_burn=self._glide_from,
            position_tolerance=goal.position_tolerance,
            velocity_tolerance=goal.velocity_tolerance,
            now=now,
            begin=begin,
            epoch=state.time - state.phase_time,
            density_scale=state.density_scale,
        )

    def _terminal_time(self) -> float:
        context, asked = self.context, self.settings.terminal_time
        if asked is not None:
            if context.whole_steps(asked) > self.arrival - 3.0 * context.period + 1e-9:
                raise SettingError("terminal_time", "leaves no time for the transfer.")
            return context.whole_steps(asked)
        # Weak thrusters need longer to move the chaser by its tolerance.
        nudging = 4.0 * math.sqrt(context.track.goal.position_tolerance / self.max_acceleration)
        span = min(max(_TERMINAL_TIME, nudging), _TERMINAL_SHARE * self.arrival)
        return context.whole_steps(min(max(span, _TERMINAL_STEPS * context.period), self.arrival / 4.0))

    def _first_terminal_time(self) -> float:
        """With exact sensors and valves, an error shows at the first burn, in time to plan a whole stretch."""
        context, config = self.context, self.context.config
        is_exact = not (
            config.sensor.position_sigma or config.sensor.velocity_sigma or config.thrusters.on_off
        )
        is_exact &= config.sensor.measures == "state" and config.body is None and not config.sensors
        if self.settings.terminal_time is not None or not is_exact:
            return self._full_stretch
        steps = (
            _TERMINAL_STEPS
            if _TERMINAL_STEPS * context.period < _TERMINAL_TIME
            else int(self.thrust_is_limited)
        )
        return min(self._full_stretch, steps * context.period)

    def _led(self, acceleration: Vector, state: State) -> Vector:
        """Thrust that is held in inertial space falls behind the Hill frame, so aim it half a tick ahead."""
        position, velocity = state.target[:3], state.target[3:]
        square = position @ position
        rate = math.sqrt(square * (velocity @ velocity) - (position @ velocity) ** 2) / square
        angle = rate * self.context.config.timing.period / 2.0
        if self.context.config.thrusters.on_off:
            angle *= min(1.0, np.abs(acceleration).max() / self.max_acceleration)
        (x, y, z), cosine, sine = acceleration, math.cos(angle), math.sin(angle)
        return np.array([x * cosine - y * sine, x * sine + y * cosine, z])
