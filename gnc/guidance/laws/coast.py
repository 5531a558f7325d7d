"""`coast`: no thrust, neutral plates. It lasts until `until` or the end of the run."""

from gnc.guidance.law import Demand, Law
from gnc.state import State


class Coast(Law):
    has_goal = False

    def step(self, state: State) -> Demand:
        return Demand()

    def finished(self, state: State, goal_held: bool) -> bool:
        return False
