"""Whether a transfer can be planned before flight, and whether that plan still serves when its phase begins."""

import math

from gnc.guidance.law import Context
from gnc.orbits.elements import eci_to_elements
from gnc.state import State

# A plan serves a start that is off by up to this share of the transfer's size.
_NEAR_START, _SIGMAS = 0.02, 4.0
# On a rounder orbit than this, a transfer hardly depends on when it begins.
_ROUND_ORBIT = 0.005


class Foresight:
    """`start` is the state in which a transfer of `span` seconds should begin, or None if there is no telling."""

    def __init__(self, context: Context, span: float) -> None:
        config, track = context.config, context.track
        is_round = eci_to_elements(config.target, context.model.mu)[1] < _ROUND_ORBIT
        self._is_timeless = is_round and not track.moves and all(z.velocity is None for z in config.keep_out)
        self._span, self._time_scale = span, min(1.0 / context.model.mean_motion, span)
        self.start: State | None = None
        if context.start is not None and (context.first or self._is_timeless):
            self.start = State.known(context.start, config.target, track, config.mass)
            self._goal = track.state_at(span).tolist()

    def came_true(self, state: State) -> bool:
        if self.start is None or not (self._is_timeless or state.time <= _NEAR_START * self._time_scale):
            return False
        start, goal = self.start.relative.tolist(), state.goal_at(self._span).tolist()
        error = math.hypot(self._apart(state.relative.tolist(), start), self._apart(goal, self._goal))
        doubt = _SIGMAS * math.hypot(state.position_sigma, state.velocity_sigma * self._time_scale)
        return error <= _NEAR_START * self._apart(start, self._goal) + doubt

    def _apart(self, one: list[float], other: list[float]) -> float:
        return math.hypot(math.dist(one[:3], other[:3]), self._time_scale * math.dist(one[3:], other[3:]))
