"""`cw`: one burn onto a path that meets the goal, and one to stay there (Tschirhart 2003, eqs. 77 to 82)."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gnc.guidance.law import Burn, Context, Demand, Law
from gnc.guidance.tracking import Glide, Tracker
from gnc.orbits.arrays import Matrix, Vector
from gnc.orbits.elements import eci_to_elements, mean_motion
from gnc.orbits.frames import eci_to_hill_rotation, hill_to_eci
from gnc.relative.curvilinear import curvilinear_to_hill, hill_to_curvilinear
from gnc.relative.elliptic import elliptic_transition
from gnc.relative.hill import hill_transition
from gnc.relative.targeting import SingularTransfer, position_burn, weakest_response
from gnc.relative.virtual import VirtualReference
from gnc.settings import Count, Duration, Positive, SettingError, Settings, choice
from gnc.state import State

# A finite last burn is planned at this share of full thrust, which leaves the rest for steering.
_BRAKING_SHARE = 0.7
_LEAST_BRAKING_STEPS = 3


class CwSettings(Settings):
    time_of_flight: Annotated[Duration, Positive]
    reference: Annotated[str, choice("target", "virtual-circular")] = "target"
    model: Annotated[str, choice("elliptic", "circular")] | None = None
    j2_correction: bool = False
    corrections: Annotated[Count, Field(ge=0, le=1000)] = 0

    @model_validator(mode="after")
    def _model_suits_the_rest(self) -> Self:
        if self.model == "elliptic" and self.needs_circle:
            raise SettingError("model", 'goes with neither j2_correction nor reference = "virtual-circular".')
        return self

    @property
    def needs_circle(self) -> bool:
        return self.j2_correction or self.reference != "target"


class TwoBurnTargeting(Law):
    """With limited thrust, each burn steers out the velocity still to be gained, and the last is a glide."""

    Settings = CwSettings
    arrival: float

    def __init__(self, settings: CwSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.arrival = context.flight_time(settings.time_of_flight, least_steps=1)
        self._elliptic = settings.model != "circular" and not settings.needs_circle
        self._virtual = context.companion(VirtualReference) if settings.reference != "target" else None
        self._keeper = Tracker(context)
        self._check_transfer()

    def start(self, state: State) -> None:
        self._goal = state.goal_at(self.arrival)
        self._burns_begun, self._burning, self._stopped = 0, False, False
        self._glide: Glide | None = None
        self._braking_time = 0.0
        if self.thrust_is_limited:
            for _ in range(4):  # a longer braking makes a shorter transfer, which takes longer to brake
                self._braking_time = self._braking_time_for(self._transfer(state, self._meeting_time)[1])

    def step(self, state: State) -> Demand:
        if self.thrust_is_limited and state.reached(self.arrival - self._braking_time):
            self._glide = self._glide or Glide(self.context, state, self.arrival)
            self._stopped = True
            return self._glide.step(state)
        if state.reached(self.arrival):
            if self._stopped:
                return self._keeper.keep_station(state)
            self._stopped = True
            return Demand(impulse=state.goal[3:] - state.relative[3:])
        if state.reached(self._burns_begun * self.arrival / (self.settings.corrections + 1)):
            self._burns_begun, self._burning = self._burns_begun + 1, True
        if not self._burning:
            return Demand()
        impulse = self._transfer(state, self._meeting_time - state.phase_time)[0]
        if not self.thrust_is_limited:
            self._burning = False
            return Demand(impulse=impulse)
        self._burning = self.context.thrust.burn_time(impulse) > self.context.period
        return Demand(impulse / self.context.period)

    def finished(self, state: State, goal_held: bool) -> bool:
        return self._stopped and super().finished(state, goal_held)

    def burns(self, state: State) -> list[Burn]:
        self._goal, self._braking_time = state.goal_at(self.arrival), 0.0
        first, last = self._transfer(state, self.arrival, state.track.goal.position_tolerance)
        return [Burn(0.0, first), Burn(self.arrival, last)]

    @property
    def _meeting_time(self) -> float:
        """A steady braking ends where a coast would have been at its midpoint."""
        return self.arrival - self._braking_time / 2.0

    def _braking_time_for(self, impulse: Vector) -> float:
        period = self.context.period
        steps = math.ceil(self.context.thrust.burn_time(impulse) / _BRAKING_SHARE / period)
        return min(max(steps, _LEAST_BRAKING_STEPS) * period, self.context.whole_steps(self.arrival / 2.0))

    def _transfer(self, state: State, span: float, tolerance: float = math.inf) -> tuple[Vector, Vector]:
        """Return the impulses (m/s) that leave now and that stop at the goal `span` seconds later."""
        target, stm = state.target, self._transition(state.target, span)
        weakest = weakest_response(self.context.model.mean_motion, span)
        goal = self._goal.copy()
        goal[:3] -= goal[3:] * self._braking_time / 2.0
        goal = hill_to_curvilinear(goal, target)
        if self._virtual is None:
            own = hill_to_curvilinear(state.relative, target)
            own[3:] += position_burn(own, goal, stm, weakest, tolerance)
            leaving = curvilinear_to_hill(own, target)[3:] - state.relative[3:]
        else:
            goal += stm @ self._virtual.hill_to_virtual(np.zeros(6), target)
            own = self._virtual.hill_to_virtual(state.relative, target)
            own[3:] += position_burn(own, goal, stm, weakest, tolerance)
            gain = self._virtual.inertial_velocity(own) - hill_to_eci(target, state.relative)[3:]
            leaving = eci_to_hill_rotation(target) @ gain
        return leaving, goal[3:] - stm[3:] @ own

    def _transition(self, target: Vector, span: float) -> Matrix:
        earth = self.context.config.environment
        if self._elliptic:
            return elliptic_transition(target, earth.mu, span)
        rate = cross_rate = mean_motion(target, earth.mu)
        if self.settings.j2_correction:
            a, e, i, *_ = eci_to_elements(target, earth.mu)
            strength = 0.75 * rate * earth.j2 * (earth.radius / (a * (1.0 - e * e))) ** 2
            rate += strength * math.sqrt(1.0 - e * e) * (2.0 - 3.0 * math.sin(i) ** 2)
            cross_rate = rate + strength * (4.0 - 5.0 * math.sin(i) ** 2)
        return hill_transition(rate, cross_rate, span)

    def _check_transfer(self) -> None:
        """Refuse a singular time, unless the singular direction is known to have nothing to correct."""
        asked = self.settings.time_of_flight
        singularity = self._singularity(asked) or self._singularity(self.arrival)
        if singularity is None:
            return
        orbit = math.tau / self.context.model.mean_motion
        orbits = round(asked / orbit, 2)
        length = {0.5: "half an orbit", 1.0: "one whole orbit"}.get(orbits, f"{orbits:g} orbits")
        others = [round((asked + side * orbit / 12.0) / 60.0) for side in (-1, 1)]
        cure = " or ".join(f"{other} min" for other in others if not self._singularity(60.0 * other))
        raise SettingError(
            "time_of_flight", f"is {length}, where {singularity}. Try {cure or 'another time'}."
        )

    def _singularity(self, span: float) -> SingularTransfer | None:
        context = self.context
        target, track = context.config.target, context.track
        # An unknown start may need correcting in any direction.
        start = np.array([1e3, 1e3, 1e3, 1.0, 1.0, 1.0]) if context.start is None else context.start
        own, goal = hill_to_curvilinear(start, target), hill_to_curvilinear(track.state_at(span), target)
        weakest = weakest_response(context.model.mean_motion, span)
        try:
            position_burn(own, goal, self._transition(target, span), weakest, track.goal.position_tolerance)
        except SingularTransfer as singularity:
            return singularity
        return None
