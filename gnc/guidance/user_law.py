"""Stands between the executive and a user's own law."""

import numpy as np

from gnc.guidance.law import Burn, Demand, Law
from gnc.maths.arrays import Vector, vector
from gnc.state import State


class UserLaw(Law):
    """Gives the law copies that it cannot harm, and checks the form of what it returns."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def arrival(self) -> float | None:  # type: ignore[override]
        return self._law.arrival

    def start(self, state: State) -> None:
        self._law.start(state.copy())

    def step(self, state: State) -> Demand:
        demand = self._law.step(state.copy())
        if not isinstance(demand, Demand):
            raise TypeError(f"step should return a Demand, not {type(demand).__name__}")
        drag = None if demand.differential_drag is None else float(demand.differential_drag)
        if (
            demand.attitude is not None or demand.torque is not None
        ) and self._law.context.config.body is None:
            raise ValueError("an attitude or a torque needs a rigid body. Give the chaser its inertia")
        return Demand(
            _values("acceleration", demand.acceleration),
            _values("impulse", demand.impulse),
            drag,
            _values("attitude", demand.attitude, "four"),
            _values("torque", demand.torque),
        )

    def finished(self, state: State, goal_held: bool) -> bool:
        return bool(self._law.finished(state.copy(), goal_held))

    def burns(self, state: State) -> list[Burn] | None:
        return self._law.burns(state.copy())


def _values(name: str, values: Vector | None, count: str = "three") -> Vector | None:
    if values is not None and np.shape(values) != (3 if count == "three" else 4,):
        raise ValueError(f"{name} should have {count} values, not shape {np.shape(values)}")
    return None if values is None else vector(values)
