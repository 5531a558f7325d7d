"""Decides from the estimate when a goal has been reached and held."""

import numpy as np

from gnc.goal import Goal
from gnc.orbits.algebra import add, norm, scale, store, subtract, triple
from gnc.orbits.arrays import Vector
from gnc.orbits.kernels import helper, kernel
from gnc.state import POSITION_SIGMA, VELOCITY_SIGMA, State

_OUTSIDE, _DOUBTFUL, _INSIDE = range(3)
_SIGMAS = 4.0
_MOST_STEPS_AVERAGED = 100.0
# After the running mean of the error come the two tolerances, and the number of steps in that mean.
_TOLERANCES, _STEPS = 6, 8


@helper
def _judge_one(estimate: Vector, goal: Vector, memory: Vector, start: int, sigma: float) -> int:
    error, tolerance = (
        subtract(triple(estimate, start), triple(goal, start)),
        memory[_TOLERANCES + start // 3],
    )
    doubt = _SIGMAS * sigma
    # Where one sample cannot tell, enough of them are averaged.
    steps = max(1.0, min((2.0 * doubt / tolerance) ** 2, _MOST_STEPS_AVERAGED, memory[_STEPS]))
    mean = add(scale(triple(memory, start), 1.0 - 1.0 / steps), scale(error, 1.0 / steps))
    store(memory, start, mean)
    if norm(error) > tolerance + 1.5 * doubt or norm(mean) > tolerance - min(sigma, tolerance / 4.0):
        return _OUTSIDE
    is_sure = norm(mean) <= max(tolerance - doubt, tolerance / 2.0) and norm(error) <= tolerance
    return _INSIDE if is_sure else _DOUBTFUL


@kernel
def _judge(estimate: Vector, goal: Vector, memory: Vector) -> int:
    """It is the truth that must be within tolerance, so noise neither starts a hold nor breaks one."""
    memory[_STEPS] += 1.0
    of_position = _judge_one(estimate, goal, memory, 0, estimate[POSITION_SIGMA])
    return min(of_position, _judge_one(estimate, goal, memory, 3, estimate[VELOCITY_SIGMA]))


class Capture:
    def __init__(self, goal: Goal) -> None:
        self._memory = np.zeros(_STEPS + 1)
        self._memory[_TOLERANCES:_STEPS] = goal.position_tolerance, goal.velocity_tolerance
        self._hold = goal.hold
        self._since: float | None = None

    def held(self, state: State) -> bool:
        """Take in this step's estimate, and say whether the goal has now been held long enough."""
        verdict = _judge(state.estimate, state.goal, self._memory)
        if verdict == _OUTSIDE:
            self._since = None
        elif verdict == _INSIDE and self._since is None:
            self._since = state.phase_time
        return self._since is not None and state.reached(self._since + self._hold)
