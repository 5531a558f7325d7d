"""What `cw` and `multi-impulse` share: burns at set times, each aimed from the state at its time."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gnc.guidance.feedback.hold import Hold
from gnc.guidance.foresight import Foresight
from gnc.guidance.impulsive.transfer_models import EllipticModel, NonlinearModel, Thrusts, change_in_hill
from gnc.guidance.law import Burn, Context, Demand, Law
from gnc.maths.arrays import Matrix, Vector
from gnc.relative.curvilinear import hill_to_curvilinear
from gnc.relative.targeting import SINGULAR_BELOW, Matrices, SingularTransfer, burn_response, response_scale
from gnc.settings import SettingError
from gnc.state import State

if TYPE_CHECKING:
    from gnc.guidance.impulsive.finite_burns import FiniteBurns

# A burn may fly the rest of the transfer through the on-board model, within its tick.
MAX_ORBITS = 200
# Stands for a start that cannot be foreseen, which may need correcting in any direction.
_ANY_START = np.array([1e3, 1e3, 1e3, 1.0, 1.0, 1.0])


class ImpulsiveLaw(Law):
    """Plans `planned` evenly spaced burns for the components of the goal that are `counted` (1, or else 0).

    `corrections` more burns aim again on the way. With `stops`, one at arrival matches the goal's velocity.
    """

    arrival: float

    def __init__(
        self,
        settings: Any,
        context: Context,
        model: EllipticModel,
        counted: Vector,
        planned: int = 1,
        corrections: int = 0,
        stops: bool = False,
    ) -> None:
        super().__init__(settings, context)
        if settings.time_of_flight * context.model.mean_motion > MAX_ORBITS * math.tau:
            raise SettingError("time_of_flight", f"is over the limit of {MAX_ORBITS} orbits.")
        # Finite burns are steered, and steering by a linear model would spend fuel on that model's own errors.
        self._model: EllipticModel = NonlinearModel(context) if self.thrust_is_limited else model
        self._counted, self._planned, self._stops = counted, planned, stops
        count = planned + corrections
        self.arrival = context.flight_time(
            settings.time_of_flight, count + (stops and self.thrust_is_limited)
        )
        steps = round(self.arrival / context.period)
        self._times = [round(steps * index / count) * context.period for index in range(count)]
        self._hold = Hold.after_arrival(context)
        if self.thrust_is_limited:
            from gnc.guidance.impulsive import finite_burns  # its kernels are a cost to those who use it

            self._new_finite_burns = finite_burns.FiniteBurns
        self._check_transfer()
        self._foresight = Foresight(context, self.arrival)
        self._first_changes: Matrix | None = None
        self._first_finite: FiniteBurns | None = None
        self._reaches_goal = False
        if self._foresight.start is not None and isinstance(self._model, NonlinearModel):
            with suppress(ArithmeticError, ValueError):  # the flight will meet that too, and say so
                self._plan_before_flight(self._foresight.start)

    def _plan_before_flight(self, state: State) -> None:
        """The first plan takes many trial flights. With it in hand, each burn only corrects the last plan."""
        self._goal = hill_to_curvilinear(state.goal_at(self.arrival), state.target)
        thrusts = self._aim(state, self._goal, self._times[1 : self._planned])
        self._first_changes = thrusts.changes
        if self.thrust_is_limited:
            finite = self._finite_burns(self._goal if self._stops else thrusts.end)
            finite.plan(state, 0)
            self._first_finite = finite
            weakest = min(self.weakest_responses(state.target, self.arrival))
            self._reaches_goal = self._planned > 1 and weakest > 2.0 * SINGULAR_BELOW

    def _impulses(self, own: Vector, goal: Vector, stms: Matrices, span: float, strict: bool) -> Matrix:
        """Return a velocity change for each of `stms`. If `strict`, raise SingularTransfer rather than miss."""
        raise NotImplementedError

    def start(self, state: State) -> None:
        self._goal = hill_to_curvilinear(state.goal_at(self.arrival), state.target)
        self._burns_made, self._arrived = 0, False
        self._hold.release()
        is_foreseen = self._foresight.came_true(state)
        self._changes, self._finite = self._first_changes if is_foreseen else None, None
        if self.thrust_is_limited:
            # Where the goal is out of reach, finite burns end where the impulses would.
            is_in_reach = self._stops or (is_foreseen and self._reaches_goal)
            end = self._goal if is_in_reach else self._aim_again(state, 1).end
            self._finite = (self._first_finite if is_foreseen else None) or self._finite_burns(end)
            self._finite.goal, self._first_finite = end, None

    def _finite_burns(self, goal: Vector) -> "FiniteBurns":
        context, model, counted = self.context, self._model, np.ones(6) if self._stops else self._counted
        times, corrections = self._times[: self._planned], self._times[self._planned :]
        assert isinstance(model, NonlinearModel)
        return self._new_finite_burns(
            context, model, goal, counted, self.arrival, times, corrections, self._stops
        )

    def step(self, state: State) -> Demand:
        if state.reached(self.arrival):
            must_stop, self._arrived = self._owes_a_stop, True
            return (
                Demand(impulse=state.goal[3:] - state.relative[3:]) if must_stop else self._hold.step(state)
            )
        if state.track.goal.frame == "target":  # the forecast of a tumble gets better on the way
            self._goal[:] = hill_to_curvilinear(state.goal_at(self.arrival), state.target)
        if self._finite:
            return self._finite.step(state)
        if self._burns_made == len(self._times) or not state.reached(self._times[self._burns_made]):
            return Demand()
        self._burns_made = sum(map(state.reached, self._times))
        thrusts = self._aim_again(state, self._burns_made)
        return Demand(impulse=self._model.impulse(state, thrusts.changes[0]))

    def finished(self, state: State, goal_held: bool) -> bool:
        return super().finished(state, goal_held) and not self._owes_a_stop

    def burns(self, state: State) -> list[Burn]:
        goal, target = hill_to_curvilinear(state.goal_at(self.arrival), state.target), state.target
        thrusts = self._aim(state, goal, self._times[1 : self._planned])
        burns: list[Burn] = []
        then = state.copy()
        for time, change in zip(thrusts.burns[:, 0].tolist(), thrusts.changes, strict=True):
            self.context.model.coast(then.relative, then.target, time - (burns[-1].time if burns else 0.0))
            burns.append(Burn(time, self._model.impulse(then, change)))
            then.relative[3:] += burns[-1].impulse
        if self._stops:
            burns.append(Burn(self.arrival, change_in_hill(goal, target, goal[3:] - thrusts.end[3:])))
        return burns

    def weakest_responses(self, target: Vector, span: float) -> tuple[float, float]:
        """Return the least effect of the burns on the end, in plane and across it. Zero marks a singular time."""
        scale = response_scale(self.context.model.mean_motion, span)
        response = np.stack(
            [scale[:, None] * stm[:, 3:] for stm in self._even_transitions(target, span)], axis=1
        )
        is_across, is_counted = np.arange(6) % 3 == 2, self._counted > 0.0
        blocks = response[is_counted & ~is_across][..., :2], response[is_counted & is_across][..., 2:]
        in_plane, across = (
            np.linalg.svd(block.reshape(len(block), -1), compute_uv=False)[-1] if len(block) else math.inf
            for block in blocks
        )
        return in_plane, across

    @property
    def _owes_a_stop(self) -> bool:
        return self._stops and not (self._arrived or self._finite)

    def _aim_again(self, state: State, next_burn: int) -> Thrusts:
        later_times = self._times[next_burn : self._planned]
        thrusts = self._aim(state, self._goal, later_times, self._changes)
        # A correction that no plan had foreseen is guessed to be nothing.
        self._changes = thrusts.changes[1:] if later_times else np.zeros((1, 3))
        return thrusts

    def _aim(
        self, state: State, goal: Vector, later_times: Sequence[float], guess: Matrix | None = None
    ) -> Thrusts:
        """Plan an impulse now, and one at each of these times of the phase. `guess` ends with those burns."""
        span = self.arrival - state.phase_time
        starts = [0.0, *(time - state.phase_time for time in later_times)]
        stms, own = self._model.transitions(state.target, span, starts), self._model.coordinates(state)

        def impulses(changes: Matrix) -> Thrusts:
            burns = np.zeros((len(starts), 5))
            burns[:, 0], burns[:, 2:] = starts, changes
            return Thrusts(burns, end_state(own, stms, changes))

        def solve(aimed: Vector) -> Thrusts:
            return impulses(self._impulses(own, aimed, stms, span, strict=False))

        return self._model.aim(
            state, goal, span, solve, None if guess is None else impulses(guess[-len(starts) :])
        )

    def _even_transitions(self, target: Vector, span: float, delay: float = 0.0) -> Matrices:
        starts = [delay + span * index / self._planned for index in range(self._planned)]
        return self._model.transitions(target, delay + span, starts)

    def _check_transfer(self) -> None:
        """Refuse a singular time, unless the singular direction is known to have nothing to correct."""
        asked = self.settings.time_of_flight
        singularity = self._singularity(asked) or self._singularity(self.arrival)
        if singularity is None:
            return
        orbit = math.tau / self.context.model.mean_motion
        orbits = round(asked / orbit, 2)
        length = {0.5: "half an orbit", 1.0: "one whole orbit"}.get(orbits, f"{orbits:g} orbits")
        others = [round((asked + side * self._planned * orbit / 12.0) / 60.0) for side in (-1, 1)]
        cure = " or ".join(
            f"{each} min" for each in others if each > 0 and not self._singularity(60.0 * each)
        )
        raise SettingError(
            "time_of_flight", f"is {length}, where {singularity}. Try {cure or 'another time'}."
        )

    def _singularity(self, span: float) -> SingularTransfer | None:
        context, target = self.context, self.context.config.target
        own = hill_to_curvilinear(_ANY_START if context.start is None else context.start, target)
        # Nor can it be foreseen where in its orbit a later phase finds the target or a moving goal. Only a time
        # that is singular wherever they are is refused.
        found = None
        for delay in (0.0,) if context.first else (0.0, 2.0 / context.model.mean_motion):
            goal = hill_to_curvilinear(context.track.state_at(delay + span), target)
            try:
                self._impulses(own, goal, self._even_transitions(target, span, delay), span, strict=True)
            except SingularTransfer as singularity:
                found = singularity
            else:
                return None
        return found


def end_state(own: Vector, stms: Matrices, changes: Matrix) -> Vector:
    """Return where these velocity changes lead, the first of which is made now."""
    return stms[0] @ own + burn_response(stms) @ changes.ravel()
