"""Two-point targeting on any linear model of relative motion (Saunders 2011, eqs. 71 and 72)."""

import math

import numpy as np

from gnc.orbits.arrays import Matrix, Vector, vector

# A direction is singular where a burn moves the end point by less than this, in units of 1/n. That is within
# about 1 deg of orbit of the singular time.
SINGULAR_BELOW = 0.02


class SingularTransfer(ArithmeticError):
    """No finite impulse corrects the miss along `direction`."""

    def __init__(self, direction: Vector) -> None:
        super().__init__(direction)
        self.direction = direction

    def __str__(self) -> str:
        axis = ("radial", "along-track", "cross-track")[int(np.abs(self.direction).argmax())]
        return f"no finite burn changes the {axis} position"


def weakest_response(rate: float, span: float) -> float:
    """Return the response (m per m/s) under which a direction counts as singular over `span` seconds."""
    return SINGULAR_BELOW * min(span, 1.0 / rate)


def position_burn(
    state: Vector, goal: Vector, stm: Matrix, weakest: float = 0.0, tolerance: float = math.inf
) -> Vector:
    """Return the impulse (m/s) that carries `state` to the position `goal` (m) over the span of `stm`.

    Eq. 71. A direction whose response is under `weakest` is left alone, unless that would miss by more than
    `tolerance` (m), which raises SingularTransfer.
    """
    directions, responses, burns = np.linalg.svd(stm[:3, 3:])
    miss = directions.T @ (goal[:3] - stm[:3] @ state)
    usable = responses > weakest
    left = directions[:, ~usable] @ miss[~usable]
    if math.hypot(*left) > tolerance:
        raise SingularTransfer(left)
    return np.asarray(burns[usable].T @ (miss[usable] / responses[usable]), dtype=np.float64)


def velocity_burn(state: Vector, goal_velocity: Vector, stm: Matrix) -> Vector:
    """Return the impulse (m/s) that leaves `state` at `goal_velocity` after the span of `stm` (eq. 72)."""
    return vector(np.linalg.solve(stm[3:, 3:], goal_velocity - stm[3:] @ state))
