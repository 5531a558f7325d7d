"""Decides from the estimate when a goal has been reached and held."""

from gnc.goal import Goal
from gnc.orbits.algebra import norm, subtract, triple
from gnc.orbits.arrays import Vector
from gnc.orbits.kernels import kernel
from gnc.state import POSITION_SIGMA, VELOCITY_SIGMA, State

_OUTSIDE, _DOUBTFUL, _INSIDE = range(3)


@kernel
def _judge(estimate: Vector, goal: Vector, position_tolerance: float, velocity_tolerance: float) -> int:
    """It is the truth that must be within tolerance, so noise neither starts a hold nor breaks one."""
    position_error = norm(subtract(triple(estimate, 0), triple(goal, 0)))
    velocity_error = norm(subtract(triple(estimate, 3), triple(goal, 3)))
    position_doubt, velocity_doubt = 4.0 * estimate[POSITION_SIGMA], 4.0 * estimate[VELOCITY_SIGMA]
    if (
        position_error > position_tolerance + position_doubt
        or velocity_error > velocity_tolerance + velocity_doubt
    ):
        return _OUTSIDE
    surely_near = position_error <= max(position_tolerance - position_doubt, position_tolerance / 4.0)
    surely_slow = velocity_error <= max(velocity_tolerance - velocity_doubt, velocity_tolerance / 2.0)
    return _INSIDE if surely_near and surely_slow else _DOUBTFUL


class Capture:
    def __init__(self, goal: Goal) -> None:
        self._position_tolerance, self._velocity_tolerance = goal.position_tolerance, goal.velocity_tolerance
        self._hold = goal.hold
        self._since: float | None = None

    def held(self, state: State) -> bool:
        """Take in this step's estimate, and say whether the goal has now been held long enough."""
        verdict = _judge(state.estimate, state.goal, self._position_tolerance, self._velocity_tolerance)
        if verdict == _OUTSIDE:
            self._since = None
        elif verdict == _INSIDE and self._since is None:
            self._since = state.phase_time
        return self._since is not None and state.reached(self._since + self._hold)
