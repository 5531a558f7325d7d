"""Schweighart and Sedwick's linear relative motion about a circular orbit, with J2 averaged over it.

The symbols are those of Bevilacqua, Hall and Romano 2009, eqs. 1 to 9.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.elements import eci_to_elements
from gnc.orbits.environment import J2, MU, RADIUS


class SchweighartSedwick(NamedTuple):
    """`rate` is the Keplerian rate and `q` the cross-track one (rad/s). The Hill frame turns at rate x `c`."""

    rate: float
    c: float
    q: float

    @classmethod
    def about(cls, target: Vector, earth: Vector) -> Self:
        """Return the model for the circle of an inertial state's semi-major axis and inclination."""
        radius, _, inclination, *_ = eci_to_elements(target, earth[MU])
        rate, oblateness = math.sqrt(earth[MU] / radius**3), float(earth[J2] * (earth[RADIUS] / radius) ** 2)
        c = math.sqrt(1.0 + 3.0 * oblateness * (1.0 + 3.0 * math.cos(2.0 * inclination)) / 8.0)
        return cls(rate, c, rate * (c + 1.5 * oblateness * math.cos(inclination) ** 2))

    @property
    def a(self) -> float:
        return 2.0 * self.rate * self.c

    @property
    def b(self) -> float:
        return (5.0 * self.c**2 - 2.0) * self.rate**2

    @property
    def d(self) -> float:
        """The rate (rad/s) of the in-plane oscillator."""
        return math.sqrt(self.a**2 - self.b)

    def dynamics(self) -> Matrix:
        """Return A in x' = A x + B u, for a Hill state (eqs. 1 and 2)."""
        dynamics = np.eye(6, k=3)
        dynamics[3, 0], dynamics[3, 4], dynamics[4, 3], dynamics[5, 2] = self.b, self.a, -self.a, -(self.q**2)
        return dynamics

    def decomposition(self) -> Matrix:
        """Return the matrix from a Hill state to a double integrator z1, z2 and an oscillator z3, z4 (eq. 8)."""
        a, b, d = self.a, self.b, self.d
        return np.array(
            [
                [0.0, 1.0, 0.0, -a / d**2, 0.0, 0.0],
                [-a * b / d**2, 0.0, 0.0, 0.0, -b / d**2, 0.0],
                [0.0, 0.0, 0.0, a**2 / (2.0 * d**3), 0.0, 0.0],
                [a**2 * b / (2.0 * d**3), 0.0, 0.0, 0.0, a**3 / (2.0 * d**3), 0.0],
            ]
        )
