"""Notices a flight that is going wrong, whatever the cause: too fast, away from its goal, or nowhere."""

import math

from gnc.guidance.law import Context
from gnc.guidance.sequencer import Sequencer
from gnc.health.detection import Detect
from gnc.safety.supervisor import Supervisor
from gnc.state import State

_SIGMAS = 4.0
_OVERSPEED_TIME, _OVERSPEED_TICKS = 10.0, 5
_RUNAWAY_FACTOR, _LONGEST_SWING = 10.0, 1000.0
_STALL_TIME, _STALL_TICKS = 300.0, 100


class ProgressWatch:
    def __init__(
        self, context: Context, state: State, sequencer: Sequencer, supervisor: Supervisor, detect: Detect
    ) -> None:
        self._context, self._state, self._sequencer, self._guard, self._detect = (
            context,
            state,
            sequencer,
            supervisor.guard,
            detect,
        )
        self._overspeed_time = max(_OVERSPEED_TIME, _OVERSPEED_TICKS * context.period)
        self._stall_time = max(_STALL_TIME, _STALL_TICKS * context.period)
        self._rate, self._has_plates = context.model.mean_motion, context.config.plates is not None
        self._phase_began = math.nan
        self.restart()

    def restart(self) -> None:
        self._overspeed: tuple[float, float] | None = None
        self._stall: tuple[float, list[float], int] | None = None
        self._best = math.inf
        self._found: set[str] = set()

    def update(self) -> None:
        """Call now and then, while a law is flying."""
        state, sequencer = self._state, self._sequencer
        if (
            not abs(state.time - state.phase_time - self._phase_began) <= self._context.period
            or sequencer.holding
        ):
            self._phase_began = state.time - state.phase_time
            self.restart()
        law, values = sequencer.laws[sequencer.flown], state.relative.tolist()
        place, velocity = values[:3], values[3:]
        self._watch_speed(place, math.hypot(*velocity), law.top_speed)
        if law.arrival is None and law.has_goal and not (law.plans or self._has_plates):
            self._watch_distance(place, velocity)
        if law.has_given_up:
            self._report("guard-stalled", "guidance", law.has_given_up, False)
        elif self._guard:
            self._watch_guard(
                place, law.arrival is not None or bool(sequencer.phase.until and sequencer.phase.until.time)
            )

    def _watch_speed(self, place: list[float], speed: float, limit: float) -> None:
        if self._guard:
            limit = min(limit, self._guard.speed_limit(math.hypot(*place)))
        state = self._state
        excess = speed - _SIGMAS * state.velocity_sigma - limit if speed > limit else 0.0
        if excess <= 0.0:
            self._overspeed = None
        elif self._overspeed is None or excess < 0.98 * self._overspeed[1]:
            self._overspeed = state.time, excess
        elif state.time - self._overspeed[0] >= self._overspeed_time:
            self._report(
                "overspeed",
                "speed",
                f"it flies at {speed:.3g} m/s where {limit:.3g} is allowed, and is not slowing",
                False,
            )

    def _watch_distance(self, place: list[float], velocity: list[float]) -> None:
        """A sound regulator may swing out as far as its speed and the orbit carry it, and no further."""
        state, goal = self._state, self._state.goal.tolist()
        distance, speed = math.dist(place, goal[:3]), math.dist(velocity, goal[3:])
        carried = (speed + 4.0 * self._rate * abs(place[0] - goal[0])) * min(1.0 / self._rate, _LONGEST_SWING)
        braking = speed * speed / self._context.thrust.max_acceleration
        least = 10.0 * (state.track.goal.position_tolerance + state.position_sigma) + math.hypot(*goal[:3])
        self._best = min(self._best, max(distance, carried, braking, least))
        if distance > _RUNAWAY_FACTOR * self._best:
            self._report("runaway", "guidance", f"it has run away, to {distance:.4g} m from its goal", False)

    def _watch_guard(self, place: list[float], is_timed: bool) -> None:
        guard, state = self._guard, self._state
        assert guard is not None
        tolerance, distance = state.track.goal.position_tolerance, math.dist(place, state.goal.tolist()[:3])
        near = tolerance + _SIGMAS * state.position_sigma + 0.02 * distance
        if self._stall is None or distance <= tolerance or math.dist(place, self._stall[1]) > near:
            self._stall = state.time, place, guard.ticks
        elif (span := state.time - self._stall[0]) >= self._stall_time:
            if guard.ticks - self._stall[2] > 0.2 * span / self._context.config.timing.period:
                message = f"the guard has held it {distance:.3g} m from its goal for {span:.0f} s, "
                message += f"to respect {guard.culprit}{guard.explanation()}"
                self._report("guard-stalled", guard.culprit, message, is_timed)
            self._stall = None

    def _report(self, kind: str, part: str, message: str, can_go_on: bool) -> None:
        if kind not in self._found:
            self._found.add(kind)
            self._detect(kind, part, message, can_go_on)
