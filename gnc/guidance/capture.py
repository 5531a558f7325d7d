"""Decides from the estimate when a goal has been reached and held."""

import math
from typing import Annotated

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal
from gnc.maths.algebra import add, norm, scale, store, subtract, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, new_record, record_type
from gnc.state import Estimates, State

_OUTSIDE, _DOUBTFUL, _INSIDE = range(3)
_SIGMAS = 4.0
_MOST_STEPS_AVERAGED = 100.0
# An attitude is surely within its tolerance at this share of it.
_SURE_SHARE = 0.9
# `mean_error` is a running mean, over `steps`.
_CAPTURE = record_type(mean_error=6, tolerances=2, steps=1)
_Captures = Annotated[Records, _CAPTURE]


@helper
def _judge_one(relative: Vector, goal: Vector, memory: Record, start: int, sigma: float) -> int:
    error, tolerance = (
        subtract(triple(relative, start), triple(goal, start)),
        memory.tolerances[start // 3],
    )
    doubt = _SIGMAS * sigma
    # Where one sample cannot tell, enough of them are averaged.
    steps = max(1.0, min((2.0 * doubt / tolerance) ** 2, _MOST_STEPS_AVERAGED, memory.steps))
    mean = add(scale(triple(memory.mean_error, start), 1.0 - 1.0 / steps), scale(error, 1.0 / steps))
    store(memory.mean_error, start, mean)
    if norm(error) > tolerance + 1.5 * doubt or norm(mean) > tolerance - min(sigma, tolerance / 4.0):
        return _OUTSIDE
    is_sure = norm(mean) <= max(tolerance - doubt, tolerance / 2.0) and norm(error) <= tolerance
    return _INSIDE if is_sure else _DOUBTFUL


@kernel
def _judge(estimates: Estimates, goal: Vector, captures: _Captures) -> int:
    """It is the truth that must be within tolerance, so noise neither starts a hold nor breaks one."""
    estimate, memory = estimates[0], captures[0]
    memory.steps += 1.0
    of_position = _judge_one(estimate.relative, goal, memory, 0, estimate.position_sigma)
    return min(of_position, _judge_one(estimate.relative, goal, memory, 3, estimate.velocity_sigma))


class Capture:
    def __init__(self, goal: Goal, config: FlightConfig) -> None:
        self._memory = new_record(_CAPTURE, tolerances=(goal.position_tolerance, goal.velocity_tolerance))
        self._goal, self._hold, self._attitude = goal, goal.hold, None
        self._judge = unchecked(_judge)
        self._since: float | None = None
        if goal.attitude is not None and config.body is not None:
            from gnc.guidance.goals.in_frame import GoalAttitude  # its kernels cost those who load them

            self._attitude = GoalAttitude(goal, config)

    def restart(self) -> None:
        self._memory["mean_error"], self._memory["steps"], self._since = 0.0, 0.0, None

    def held(self, state: State) -> bool:
        """Take in this step's estimate, and say whether the goal has now been held long enough."""
        verdict = self._judge(state.record, state.goal, self._memory)
        if self._attitude is not None:
            verdict = min(verdict, self._judge_attitude(state))
        if verdict == _OUTSIDE:
            self._since = None
        elif verdict == _INSIDE and self._since is None:
            self._since = state.phase_time
        return self._since is not None and state.reached(self._since + self._hold)

    def _judge_attitude(self, state: State) -> int:
        if self._attitude is None or not state.attitudes.size:
            return _OUTSIDE
        angle, rate = self._attitude.errors(state.time, state.target, state.attitudes)
        share = max(angle / self._goal.attitude_tolerance, rate / (self._goal.rate_tolerance or math.inf))
        return _INSIDE if share <= _SURE_SHARE else _DOUBTFUL if share <= 1.0 else _OUTSIDE
