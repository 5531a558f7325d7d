"""`lqr`: the continuous Riccati gain on Hill's equations (Tschirhart 2003, eqs. 83 to 93)."""

import math
import warnings
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator
from scipy.linalg import solve_continuous_are

from gnc.guidance.feedback.stability import instability, warn_of_runaway
from gnc.guidance.feedback.tracking import holding_acceleration
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.algebra import store
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import kernel, unchecked
from gnc.maths.scratch import scratch_vector
from gnc.relative.curvilinear import write_curvilinear
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from gnc.relative.virtual import VirtualReference
from gnc.settings import NonNegative, Number, Positive, SettingError, Settings, choice, one_or_each
from gnc.state import State

# The schedule's gains are solved before flight, at ranges this far apart, and joined by cubics.
_RANGE_STEP = 10 ** (1 / 8)
_FARTHEST_RANGE = 1e7


class LqrSettings(Settings):
    q: Annotated[tuple[Annotated[Number, NonNegative], ...], one_or_each(6)] = (1.0,) * 6
    r: Annotated[tuple[Annotated[Number, Positive], ...], one_or_each(3)] | None = None
    r_per_km: Annotated[Number, Positive] | None = None
    reference: Annotated[str, choice("target", "virtual-circular")] = "target"

    @model_validator(mode="after")
    def _has_one_control_weight(self) -> Self:
        if self.r is None and self.r_per_km is None:
            raise SettingError("r", "is missing. Try 1e10 in a low orbit, or schedule it with r_per_km.")
        if self.r is not None and self.r_per_km is not None:
            raise SettingError("r_per_km", "takes the place of r. Give one or the other.")
        return self


def riccati_gain(q: Vector, r: Vector, rate: float) -> Matrix:
    """Return K of u = -K x. Raises LinAlgError unless the solution is accurate and stabilising."""
    # Weights of 1e12 ruin the conditioning in SI, so time is counted in units of the closed loop's own.
    pace = max(rate, (q[:3].max() / r.min()) ** 0.25)
    units = np.repeat([1.0, pace], 3)
    dynamics, weights, costs = hill_dynamics(rate / pace), q * units**2, r * pace**4
    weights, costs = np.diag(weights / costs.min()), costs / costs.min()
    with warnings.catch_warnings(action="ignore"):
        solution = solve_continuous_are(dynamics, THRUST_INPUT, weights, np.diag(costs))
    gain = solution[3:] / costs[:, None]
    residual = solution @ dynamics + dynamics.T @ solution - solution[:, 3:] @ gain + weights
    accurate = np.abs(residual).max() <= 1e-8 * max(np.abs(solution).max(), np.abs(weights).max())
    if not accurate or np.linalg.eigvals(dynamics - THRUST_INPUT @ gain).real.max() > -1e-9:
        raise np.linalg.LinAlgError("no stabilising solution")
    return vector(pace**2 * gain / units)


@kernel
def _regulate(relative: Vector, goal: Vector, target: Vector, gain: Matrix, control: Vector) -> None:
    """Feed back the curvilinear error, then turn the thrust from the chaser's vertical to the target's."""
    own, wanted = scratch_vector(6), scratch_vector(6)
    write_curvilinear(relative, target, own)
    write_curvilinear(goal, target, wanted)
    for axis in range(3):
        control[axis] = 0.0
        for column in range(6):
            control[axis] += gain[axis, column] * (wanted[column] - own[column])
    angle = own[1] / math.sqrt(target[0] ** 2 + target[1] ** 2 + target[2] ** 2)
    cosine, sine, up, along = math.cos(angle), math.sin(angle), control[0], control[1]
    store(control, 0, (up * cosine - along * sine, up * sine + along * cosine, control[2]))


class Lqr(Law):
    Settings = LqrSettings

    def __init__(self, settings: LqrSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._virtual = context.shared_model(VirtualReference) if settings.reference != "target" else None
        # Inside the tolerance a schedule stops stiffening, or its gain would grow without bound.
        self._nearest = context.track.goal.position_tolerance
        self._control, self._regulate = np.zeros(3), unchecked(_regulate)
        self._demand = Demand(self._control)
        self._gain = None if settings.r is None else self._checked_gain("r", vector(settings.r))
        if self._gain is not None:
            warn_of_runaway(context, self._gain)
        if settings.r_per_km is not None:
            count = max(4, math.ceil(math.log(_FARTHEST_RANGE / self._nearest, _RANGE_STEP)))
            weights = settings.r_per_km * self._nearest / 1e3 * _RANGE_STEP ** np.arange(count)
            self._gains = vector(
                [self._checked_gain("r_per_km", np.full(3, each)).ravel() for each in weights]
            )

    def _checked_gain(self, key: str, r: Vector) -> Matrix:
        rate = self.context.model.mean_motion
        try:
            gain = riccati_gain(vector(self.settings.q), r, rate)
        except (np.linalg.LinAlgError, ValueError):
            if min(self.settings.q[:3]) == 0.0:
                raise SettingError("q", "gives no stable gain. Weight each position above zero.") from None
            raise SettingError(
                key, "gives no stable gain with this q. Try a smaller ratio of r to q."
            ) from None
        if cause := instability(gain, rate, self.context.period):
            raise SettingError(key, f"{cause} Raise it, or raise the rate.")
        return gain

    def start(self, state: State) -> None:
        self._off_centre = state.track.moves or bool(state.goal.any())

    def step(self, state: State) -> Demand:
        gain, control = self._gain, self._control
        if gain is None:
            gain = self._scheduled_gain(state)
        if self._virtual is None:
            self._regulate(state.relative, state.goal, state.target, gain, control)
        else:
            to_virtual = self._virtual.hill_to_virtual
            error = to_virtual(state.goal, state.target) - to_virtual(state.relative, state.target)
            control[:] = self._virtual.turn_to_hill(gain @ error, state.target)
        if self._off_centre:
            control += holding_acceleration(self.context, state)
        return self._demand

    def _scheduled_gain(self, state: State) -> Matrix:
        distance = max(math.dist(state.relative[:3], state.goal[:3]), self._nearest)
        place = min(math.log(distance / self._nearest, _RANGE_STEP), len(self._gains) - 1.0)
        first = min(max(int(place) - 1, 0), len(self._gains) - 4)
        a, b, c, d = (place - first - node for node in range(4))
        cubic = np.array([-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0])
        return (cubic @ self._gains[first : first + 4]).reshape(3, 6)
