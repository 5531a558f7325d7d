"""`fly-around`: round the target at a set range, from the chaser's direction to the goal's."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.config.body import Axis
from gnc.guidance.feedback.arc import Arc
from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.tracking import Tracker
from gnc.guidance.keeping.room import Room
from gnc.guidance.keeping.smoothing import smoother_for
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.arrays import Vector
from gnc.settings import Count, Duration, Length, Positive, SettingError, Settings
from gnc.state import State

_LEAST_STEPS, _SAMPLES, _STEPS_AT_ONCE = 20, 200, 64
# Left to itself it turns this many times as fast as the orbit, where the Coriolis force does most of the turning;
# but moves at no less than so many velocity tolerances.
_NATURAL_PACE, _LEAST_PACE = 1.5, 10.0
_THRUST_SHARE, _SPEED_LIMIT_SHARE = 0.7, 0.8
_LENGTHENING, _MOST_LENGTHENINGS = 1.2, 20
# Feedback settles this many times in a flight, and at no less than this rate (rad/s).
_SETTLINGS, _LEAST_BANDWIDTH = 40.0, 0.03


class FlyAroundSettings(Settings):
    range: Annotated[Length, Positive] | None = None
    time_of_flight: Annotated[Duration, Positive] | None = None
    about: Axis | None = None
    turns: Annotated[Count, Field(ge=0, le=100)] = 0


class FlyAround(Law):
    """`arrival` moves later if the thrust or the speed limit cannot make it from where the phase begins."""

    Settings = FlyAroundSettings

    def __init__(self, settings: FlyAroundSettings, context: Context) -> None:
        super().__init__(settings, context)
        asked, goal = settings.time_of_flight, context.track.goal
        self.arrival = self._asked = asked and context.flight_time(asked, _LEAST_STEPS)
        self._hold = Hold.after_arrival(context)
        if goal.is_point and not any(goal.position):
            raise SettingError(
                "goal", "is the target itself. Give the position at which the fly-around ends."
            )
        if context.start is not None and (context.first or not context.track.moves):
            self._check(State.known(context.start, context.config.target, context.track, context.config.mass))

    def start(self, state: State) -> None:
        self._hold.release()
        self._smoother, self.arrival = smoother_for(self.context, state), self._asked
        self._arc: Arc | None = None
        self._rows, self._first_step = np.zeros((0, 9)), 0

    def finished(self, state: State, goal_held: bool) -> bool:
        return self._arc is not None and super().finished(state, goal_held)

    def step(self, measured: State) -> Demand:
        context, smoother = self.context, self._smoother
        if self._arc is None:
            self._arc, self.arrival = self._lay_out(measured)
            self._tracker = Tracker(context, max(_SETTLINGS / self.arrival, _LEAST_BANDWIDTH))
        assert self.arrival is not None
        if measured.reached(self.arrival):
            return self._hold.step(measured, smoother=smoother)
        state, now = measured if smoother is None else smoother.update(measured), measured.phase_time
        row = round(now / context.period) - self._first_step
        if not 0 <= row < len(self._rows):
            times = now + context.period * np.arange(_STEPS_AT_ONCE)
            self._rows = self._arc.motions(times, self.arrival, context.period)
            self._first_step, row = round(now / context.period), 0
        demand = self._tracker.follow(state, self._rows[row, :6], self._rows[row, 6:])
        if smoother is not None:
            smoother.note(demand)
        return demand

    def _lay_out(self, state: State) -> tuple[Arc, float]:
        """Return the arc, and the time (s) that is asked for or natural, or as much longer as the limits need."""
        context, least = self.context, _LEAST_STEPS * self.context.period
        arc, span = self._arc_to(state, state.goal), self._asked
        if span is None:
            pace = _LEAST_PACE * state.track.goal.velocity_tolerance / arc.widest
            span = max(arc.angle, 1.0) / max(_NATURAL_PACE * context.model.mean_motion, pace)
        for lengthenings in range(_MOST_LENGTHENINGS + 1):
            time = context.whole_steps(max(least, span * _LENGTHENING**lengthenings))
            arc = self._arc_to(state, state.goal_at(time)) if state.track.moves else arc
            if self._fits(arc, time, state):
                return arc, time
        raise SettingError("law", "needs more thrust or speed than it has, however slowly it goes round.")

    def _arc_to(self, state: State, goal: Vector) -> Arc:
        settings = self.settings
        try:
            return Arc(state.relative, goal, settings.range, settings.about, settings.turns)
        except ValueError:
            if settings.about is None:
                raise SettingError("law", "begins at the target, so there is nothing to go round.") from None
            raise SettingError(
                "about", "points at the start or the goal. Choose an axis across both."
            ) from None

    def _fits(self, arc: Arc, span: float, state: State) -> bool:
        safety, rate = self.context.config.safety, self.context.model.mean_motion
        motions = arc.motions(np.linspace(0.0, span, _SAMPLES, endpoint=False), span, span / _SAMPLES)
        x, _, z, x_rate, y_rate, _ = motions[:, :6].T
        drift = rate * np.column_stack((3.0 * rate * x + 2.0 * y_rate, -2.0 * x_rate, -rate * z))
        limits = (safety.max_speed or math.inf) + safety.max_speed_slope * np.linalg.norm(
            motions[:, :3], axis=1
        )
        ends = max(math.hypot(*motions[0, 3:6]), math.hypot(*motions[-1, 3:6]))
        is_slow = np.linalg.norm(motions[:, 3:6], axis=1) <= np.maximum(
            _SPEED_LIMIT_SHARE * limits, 1.001 * ends
        )
        return bool(
            is_slow.all() and np.abs(motions[:, 6:] - drift).max() <= _THRUST_SHARE * self.max_acceleration
        )

    def _check(self, state: State) -> None:
        config, (arc, span) = self.context.config, self._lay_out(state)
        if self._asked and span > self._asked:
            raise SettingError(
                "time_of_flight", f"is too short for the thrust or the speed limit. Allow {span:g} s."
            )
        path = arc.positions(np.linspace(0.0, span, _SAMPLES * (1 + self.settings.turns)), span)
        if config.safety.guard and (clearance := Room(config).clearance(path)) < 0.0:
            raise SettingError(
                "range" if self.settings.range else "law",
                f"passes {-clearance:.3g} m inside a keep-out zone, or within the corridor's length but outside "
                "its cone. Give a wider range.",
            )
