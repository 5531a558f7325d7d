"""`lqc`: least-energy arrival at a set time, as time-to-go feedback (Moon, Lee, Tahk and Shim, eq. 44)."""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.feedback.hold import Hold
from gnc.guidance.feedback.landing import GLIDE_STEPS, Landing
from gnc.guidance.feedback.tracking import Glide
from gnc.guidance.law import Context, Demand, Law
from gnc.maths.algebra import multiply, norm, solve_in_place, triple
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.relative.hill import hill_transition
from gnc.settings import Duration, Number, Positive, Settings, choice, one_or_each
from gnc.state import State

_LEAST_GLIDE_STEPS = 6
_GLIDE_SHARE, _LONGEST_GLIDE = 0.02, 60.0
# From this length (s) on, what happens within a step matters more than noise does.
_LONG_STEP = 10.0


class LqcSettings(Settings):
    time_of_flight: Annotated[Duration, Positive]
    transition: Annotated[str, choice("exact", "taylor")] = "exact"
    r: Annotated[tuple[Annotated[Number, Positive], ...], one_or_each(3)] = (1.0, 1.0, 1.0)
    terminal_time: Annotated[Duration, Positive] | None = None


@helper
def _tail(order: int, angle: float) -> float:
    """Return the series of sin or cos from the term angle^order / order! on, free of cancellation."""
    if angle < 4.0:
        term = 1.0
        for factor in range(1, order + 1):
            term *= angle / factor
        total, power = 0.0, order
        while abs(term) > 1e-18 * abs(total):
            total += term
            term *= -angle * angle / ((power + 1) * (power + 2))
            power += 2
        return total
    tail, term = (math.sin(angle), angle) if order % 2 else (math.cos(angle), 1.0)
    for power in range(order % 2, order, 2):
        tail = term - tail
        term *= angle * angle / ((power + 1) * (power + 2))
    return tail


# The response of [x, y, z, vx, vy, vz] to a unit impulse along each axis, in time units of 1/n, as multiples
# of the functions 1, t, 1 - cos t and t - sin t.
_RESPONSE = np.array(
    [
        [[0, 1, 0, -1], [0, 0, -2, 0], [0, 0, 0, 0], [1, 0, -1, 0], [0, -2, 0, 2], [0, 0, 0, 0]],
        [[0, 0, 2, 0], [0, 1, 0, -4], [0, 0, 0, 0], [0, 2, 0, -2], [1, 0, -4, 0], [0, 0, 0, 0]],
        [[0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 0, -1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, -1, 0]],
    ],
    dtype=np.float64,
)


@helper
def _gramian(angle: float, weights: Vector) -> Matrix:
    """Return the controllability Gramian of Hill's equations over `angle` (rad), in closed form."""
    tail3, tail4, tail5 = _tail(3, angle), _tail(4, angle), _tail(5, angle)
    g01, g11 = angle**2 / 2.0, angle**3 / 3.0
    g12, g13, g23 = angle * tail3 - tail4, angle * tail4 - tail5, tail3**2 / 2.0
    g22 = _tail(5, 2.0 * angle) / 4.0 - 2.0 * tail5
    g33 = 2.0 * _tail(7, angle) - 2.0 * angle * _tail(6, angle) + _tail(7, 2.0 * angle) / 4.0
    gramian = np.zeros((6, 6))
    for axis in range(3):
        for row in range(6):
            own, share = _RESPONSE[axis, row], 1.0 / weights[axis]
            by0 = share * (own[0] * angle + own[1] * g01 + own[2] * tail3 + own[3] * tail4)
            by1 = share * (own[0] * g01 + own[1] * g11 + own[2] * g12 + own[3] * g13)
            by2 = share * (own[0] * tail3 + own[1] * g12 + own[2] * g22 + own[3] * g23)
            by3 = share * (own[0] * tail4 + own[1] * g13 + own[2] * g23 + own[3] * g33)
            for column in range(6):
                other = _RESPONSE[axis, column]
                gramian[row, column] += by0 * other[0] + by1 * other[1] + by2 * other[2] + by3 * other[3]
    return gramian


@helper
def _miss(stm: Matrix, relative: Vector, goal: Vector) -> Vector:
    miss = goal.copy()
    for row in range(6):
        for column in range(6):
            miss[row] -= stm[row, column] * relative[column]
    return miss


@kernel
def exact_control(relative: Vector, goal: Vector, rate: float, time_to_go: float, weights: Vector) -> Vector:
    """Return u = R^-1 B' Phi' W^-1 (goal - Phi x) in m/s^2: eq. 44, with the exponential solved exactly."""
    stm = hill_transition(rate, rate, time_to_go)
    costate = _miss(stm, relative, goal)
    for axis in range(3):
        costate[axis] *= rate
    solve_in_place(_gramian(rate * time_to_go, weights), costate)
    control = np.zeros(3)
    for axis in range(3):
        for row in range(3):
            by_position = rate * stm[row, axis + 3] * costate[row]
            control[axis] += rate * (by_position + stm[row + 3, axis + 3] * costate[row + 3]) / weights[axis]
    return control


@kernel
def taylor_control(relative: Vector, goal: Vector, rate: float, time_to_go: float, weights: Vector) -> Vector:
    """Return eq. 44 with the exponential cut at third order (eq. 41), which needs a small rate x time_to_go."""
    system = np.zeros((12, 12))
    system[3, 0], system[3, 4], system[4, 3], system[5, 2] = (
        3.0 * rate**2,
        2.0 * rate,
        -2.0 * rate,
        -(rate**2),
    )
    for axis in range(3):
        system[axis, axis + 3], system[axis + 3, axis + 9] = 1.0, -1.0 / weights[axis]
    for row in range(6):
        for column in range(6):
            system[6 + column, 6 + row] = -system[row, column]
    top, product = np.zeros((6, 12)), np.empty((6, 12))
    for order in range(4, 0, -1):
        multiply(top, system, product)
        for row in range(6):
            for column in range(12):
                top[row, column] = product[row, column] * time_to_go / order + (row == column)
    costate = _miss(top, relative, goal)
    solve_in_place(top[:, 6:], costate)
    control = np.empty(3)
    for axis in range(3):
        control[axis] = -costate[axis + 3] / weights[axis]
    return control


@kernel
def _circular_rate(target: Vector, mu: float) -> float:
    return math.sqrt(mu / norm(triple(target, 0)) ** 3)


class Lqc(Law):
    """The gain grows without bound as time runs out, so the last `terminal_time` is flown as a glide."""

    Settings = LqcSettings
    arrival: float

    def __init__(self, settings: LqcSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.arrival = context.flight_time(settings.time_of_flight, least_steps=2)
        self._control = exact_control if settings.transition == "exact" else taylor_control
        self._weights = vector(settings.r)
        glide_time = settings.terminal_time or min(_GLIDE_SHARE * self.arrival, _LONGEST_GLIDE)
        self._glide_from = self.arrival - max(glide_time, _LEAST_GLIDE_STEPS * context.period)
        self._glide: Glide | Landing | None = None
        self._hold, self._headroom = Hold.after_arrival(context), None
        if self.thrust_is_limited:
            from gnc.guidance.feedback.headroom import Headroom  # its kernels are a cost to those who use it

            self._headroom = Headroom(context, self._weights)

    def start(self, state: State) -> None:
        self._goal, self._glide = state.goal_at(self.arrival), None
        self._hold.release()
        if self._headroom:
            self._headroom.restart()

    def step(self, state: State) -> Demand:
        if not state.reached(self._glide_from):
            if state.track.goal.frame == "target":  # the forecast of a tumble gets better on the way
                self._goal = state.goal_at(self.arrival)
            rate = _circular_rate(state.target, self.context.model.mu)
            time_to_go = self.arrival - state.phase_time
            control = self._control(state.relative, self._goal, rate, time_to_go, self._weights)
            return Demand(
                self._headroom.kept(control, state, self._goal, rate, time_to_go)
                if self._headroom
                else control
            )
        if state.reached(self.arrival):
            return self._hold.step(state)
        if self._glide is None:
            context = self.context
            is_coarse = (
                context.period >= _LONG_STEP
                and self.arrival - state.phase_time < GLIDE_STEPS * context.period
            )
            self._glide = Landing(context, self.arrival) if is_coarse else Glide(context, state, self.arrival)
        return self._glide.step(state)
