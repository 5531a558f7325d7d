"""A plant of your own: Hill's linear equations. Fly it with `proxops run docking --plant hill_plant:Hill`."""

import numpy as np
from scipy.linalg import expm

from proxops.plant import Command, Plant, Setup, State


class Hill(Plant):
    def __init__(self, setup: Setup) -> None:
        n, rates = setup.mean_motion, np.eye(9, k=3)  # of position, velocity, and a held acceleration
        rates[3, 0], rates[3, 4], rates[4, 3], rates[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
        self.transition = expm(rates * setup.period)
        self.state = np.concatenate([setup.start.position, setup.start.velocity, np.zeros(3)])

    def measure(self) -> State:
        return State(position=self.state[:3], velocity=self.state[3:6])

    def apply(self, command: Command) -> None:
        self.state[3:6] += command.impulse / command.mass
        self.state[6:] = command.thrust / command.mass

    def advance(self, period: float) -> None:
        self.state = self.transition @ self.state
