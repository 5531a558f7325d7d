"""Impulses that reach a goal, on any linear model of relative motion (Saunders 2011, eqs. 71, 72 and 81)."""

import math

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector, vector

# A direction is singular where a burn moves the end point by less than this, in units of 1/n. That is within
# about 1 deg of orbit of the singular time.
SINGULAR_BELOW = 0.02
# A stack of transition matrices.
Matrices = NDArray[np.float64]


class SingularTransfer(ArithmeticError):
    """No finite impulse corrects the miss along `direction`, in position or in velocity."""

    def __init__(self, direction: Vector, quantity: str = "position") -> None:
        super().__init__(direction, quantity)
        self.direction, self.quantity = direction, quantity

    def __str__(self) -> str:
        axis = ("radial", "along-track", "cross-track")[int(np.abs(self.direction).argmax())]
        return f"no finite burn changes the {axis} {self.quantity}"


def weakest_response(rate: float, span: float) -> float:
    """Return the response (m per m/s) under which a direction counts as singular over `span` seconds."""
    return SINGULAR_BELOW * min(span, 1.0 / rate)


def response_scale(rate: float, span: float) -> Vector:
    """Return factors that turn a state's response to an impulse into plain numbers of like size."""
    return per_axis(max(1.0 / span, rate), 1.0)


def per_axis(of_position: float, of_velocity: float) -> Vector:
    """Return a factor for each component of a state."""
    return np.array([of_position] * 3 + [of_velocity] * 3)


def burn_response(stms: Matrices) -> Matrix:
    """Return the end state's response to impulses, three columns each, given the transitions from their times."""
    return np.asarray(stms)[:, :, 3:].transpose(1, 0, 2).reshape(6, -1)


def position_burn(
    state: Vector, goal: Vector, stm: Matrix, weakest: float = 0.0, tolerance: float = math.inf
) -> Vector:
    """Return the impulse (m/s) that carries `state` to the position `goal` (m) over the span of `stm`.

    Eq. 71. A direction whose response is under `weakest` is left alone, unless that would miss by more than
    `tolerance` (m), which raises SingularTransfer.
    """
    return _burn(stm[:3, 3:], goal[:3] - stm[:3] @ state, weakest, tolerance, "position")


def velocity_burn(
    state: Vector, goal_velocity: Vector, stm: Matrix, weakest: float = 0.0, tolerance: float = math.inf
) -> Vector:
    """Return the impulse (m/s) that leaves `state` at `goal_velocity` after the span of `stm`.

    Eq. 72. `weakest` and `tolerance` (m/s) are as in `position_burn`.
    """
    return _burn(stm[3:, 3:], goal_velocity - stm[3:] @ state, weakest, tolerance, "velocity")


def _burn(response: Matrix, miss: Vector, weakest: float, tolerance: float, quantity: str) -> Vector:
    directions, strengths, burns = np.linalg.svd(response)
    parts, usable = directions.T @ miss, strengths > weakest
    left = directions[:, ~usable] @ parts[~usable]
    if math.hypot(*left) > tolerance:
        raise SingularTransfer(left, quantity)
    return vector(burns[usable].T @ (parts[usable] / strengths[usable]))


def best_fit_burns(miss: Vector, stms: Matrices, weights: Vector, scale: Vector) -> Matrix:
    """Return the least impulses (m/s, a row each) that best remove `miss` from the end state.

    Eq. 81, by pseudo-inverse. `stms` lead from each burn to the end, `weights` is the diagonal of W, and
    `scale` is from `response_scale`. Singular directions are left alone.
    """
    counted = weights > 0.0
    response = burn_response(stms)[counted]
    _, strengths, burns = np.linalg.svd(scale[counted, None] * response, full_matrices=False)
    usable = burns[strengths > SINGULAR_BELOW].T
    # Where the goal is in reach, the weights cannot change the answer, and extreme ones would only blur it.
    rows = scale[counted] if usable.shape[1] == counted.sum() else np.sqrt(weights[counted])
    amounts = np.linalg.lstsq(rows[:, None] * (response @ usable), rows * miss[counted], rcond=None)[0]
    return vector(usable @ amounts).reshape(-1, 3)
