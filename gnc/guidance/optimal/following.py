"""Flies a plan step by step, and says when the flight has left it far enough to plan again."""

import math

import numpy as np

from gnc.guidance.optimal.problem import SAME_TIME, Plan
from gnc.maths.arrays import Vector
from gnc.state import ESTIMATE_SIZE, Demand, State

# An error counts from this many sigmas, and from this share of the goal's tolerance.
_SIGMAS, _NEGLIGIBLE = 4.0, 0.05
# Routine plans come at these shares of the time to go or of an orbit, whichever is less; urgent ones sooner.
_ROUTINE, _URGENT = (0.33, 0.25), (0.1, 0.01)
# A velocity error of this share of the plan's delta-v is urgent.
_LARGE_ERROR = 0.002
_LEAST_VARIANCE = 1e-14


def _sigmas_apart(state: State, other: Vector) -> float:
    """Return the Mahalanobis distance of a Hill state from the estimate."""
    error, covariance = state.relative - other, state.estimate[ESTIMATE_SIZE:].reshape(7, 7)[:6, :6]
    return math.sqrt(abs(error @ np.linalg.solve(covariance + _LEAST_VARIANCE * np.eye(6), error)))


class Follower:
    """`position_sigma` and `velocity_sigma` are those of the estimate from which the plan was made.

    `expected` is the Hill state that the plan gave when it was last compared with the flight.
    """

    def __init__(self, plan: Plan, orbit: float, position_sigma: float, velocity_sigma: float) -> None:
        self.plan, self._orbit = plan, orbit
        self._position_sigma, self._velocity_sigma = position_sigma, velocity_sigma
        self._large_error = _LARGE_ERROR * plan.burns.delta_v
        self._burn = self._check = 0
        self.expected: Vector | None = None

    def demand(self, now: float, period: float) -> Demand:
        """Return the instant burns that are due, or the mean thrust over the coming step."""
        burns = self.plan.burns
        count, index = burns.starts.size, self._burn
        if index == count or burns.starts[index] > now + period - SAME_TIME:
            return Demand()
        gained = np.zeros(3)
        if burns.starts[index] == burns.ends[index]:
            while self._burn < count and burns.starts[self._burn] <= now + period / 2.0:
                gained += burns.impulses[self._burn]
                self._burn += 1
            return Demand(impulse=gained) if self._burn > index else Demand()
        while index < count and (start := burns.starts[index]) < now + period - SAME_TIME:
            end = burns.ends[index]
            gained += burns.impulses[index] * (
                max(min(end, now + period) - max(start, now), 0.0) / (end - start)
            )
            index += 1
            if end <= now + period + SAME_TIME:
                self._burn = index
        return Demand(gained / period)

    def has_strayed(self, state: State, since: float, to_go: float) -> bool:
        """Say whether a new plan is worth asking for, `since` seconds after the last and `to_go` from the end."""
        times, now = self.plan.times, state.phase_time
        if self._check == times.size or not state.reached(times[self._check]):
            return False
        self._check = int(np.searchsorted(times, now + SAME_TIME))
        index, goal = self._check - 1, state.track.goal
        planned = self.expected = self.plan.states[index].copy()
        planned[:3] += planned[3:] * (now - times[index])
        distance = math.dist(state.relative[:3], planned[:3])
        speed = math.dist(state.relative[3:], planned[3:])
        if state.sensors.size:
            # Bearings tell some directions far better than others, and the plan's own doubt may be out of date.
            share = 1.0 - _SIGMAS / max(_sigmas_apart(state, planned), _SIGMAS)
            distance, speed = share * distance, share * speed
        else:
            distance -= _SIGMAS * math.hypot(state.position_sigma, self._position_sigma)
            speed -= _SIGMAS * math.hypot(state.velocity_sigma, self._velocity_sigma)
        # Along the orbit, an error of velocity grows into three times its own distance.
        if max(distance, 3.0 * speed * to_go) < _NEGLIGIBLE * goal.position_tolerance:
            return False
        position_leeway, velocity_leeway = self.plan.leeway[index]
        is_urgent = distance > position_leeway / 4.0 or speed > min(velocity_leeway / 4.0, self._large_error)
        of_time, of_orbit = _URGENT if is_urgent else _ROUTINE
        return since >= min(of_time * to_go, of_orbit * self._orbit)
