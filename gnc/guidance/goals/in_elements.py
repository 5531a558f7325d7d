"""A goal in mean relative orbital elements, as the Hill frame sees it."""

import copy
from typing import Self

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal, RelativeElements, Track
from gnc.guidance.goals.forecasts import LastForecast
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.model import drift_of
from gnc.orbits.elements import mean_motion
from gnc.orbits.propagation import carry_in_vacuum
from gnc.orbits.relative_elements import datum_of, elements_to_hill
from gnc.settings import SettingError


class ElementsTrack(Track):
    """The elements stay as given, so the goal is a natural orbit but for what J2 and `da` would make drift."""

    def __init__(self, goal: Goal, elements: RelativeElements, config: FlightConfig) -> None:
        super().__init__(goal, mean_motion(config.target, config.environment.mu))
        self.moves = True
        if (drift := 1.5 * self._rate * abs(elements.da) * goal.hold) > goal.position_tolerance:
            raise SettingError(
                "goal.elements.da",
                f"drifts {drift:.3g} m along the track during the hold, which is over the position_tolerance. "
                "Leave out the hold, and coast in the next phase.",
            )
        self._elements, self._earth = vector(elements.values), config.environment.packed()
        self._datum = datum_of(config.target, config.environment.mu)
        self._time, self._target = 0.0, config.target.copy()
        self._forecast = LastForecast(config.timing.period)

    def follow(self, time: float, target: Vector, attitudes: Vector) -> None:
        self._time, self._target = time, target.copy()

    def frozen(self) -> Self:
        twin = copy.copy(self)
        twin._forecast = copy.copy(self._forecast)
        return twin

    def state_at(self, time: float) -> Vector:
        return self._about(self._target_at(time))

    def acceleration_at(self, time: float) -> Vector:
        target = self._target_at(time)
        return np.array(drift_of(self._about(target), target, 0.0, 0.0, self._earth))

    def states_along(self, times: Vector, targets: Matrix) -> Matrix:
        states = np.empty((len(times), 6))
        for target, state in zip(targets, states, strict=True):
            elements_to_hill(target, self._elements, self._datum, self._earth, state)
        return states

    def _about(self, target: Vector) -> Vector:
        state = np.empty(6)
        elements_to_hill(target, self._elements, self._datum, self._earth, state)
        return state

    def _target_at(self, time: float) -> Vector:
        if time == self._time:
            return self._target
        target = self._forecast.of(time, self._time)
        if target is None:
            target = self._target.copy()
            carry_in_vacuum(target, time - self._time, self._earth)
            self._forecast.keep(time, self._time, target)
        return target
