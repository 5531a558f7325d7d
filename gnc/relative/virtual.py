"""Tschirhart's (2003) virtual reference: the target's initial orbit made circular, and flown on board."""

import math

import numpy as np

from gnc.maths.algebra import norm, store, triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.model import OnboardModel
from gnc.orbits.elements import eci_to_elements, elements_to_eci, mean_motion, semi_major_axis
from gnc.orbits.frames import eci_to_hill_rotation, hill_axes, hill_to_eci, onto_axes
from gnc.orbits.propagation import BALLISTIC, new_fleet, propagate
from gnc.state import State


@kernel
def _eci_to_virtual(craft: Vector, reference: Vector, arc_radius: float, rate: float) -> Vector:
    axes = hill_axes(reference)
    p, v = onto_axes(axes, triple(craft, 0)), onto_axes(axes, triple(craft, 3))
    angle = math.atan2(p[1], p[0])
    cosine, sine = math.cos(angle), math.sin(angle)
    turn_rate = (v[1] * cosine - v[0] * sine) / norm(p)
    virtual = np.empty(6)
    store(virtual, 0, (math.hypot(p[0], p[1]) - norm(triple(reference, 0)), arc_radius * angle, p[2]))
    store(virtual, 3, (v[0] * cosine + v[1] * sine, arc_radius * (turn_rate - rate), v[2]))
    return virtual


class VirtualReference:
    """Follows the run from its first tick, so that every phase measures from the same reference."""

    def __init__(self, model: OnboardModel) -> None:
        self._model = model
        self._fleet = new_fleet(np.zeros(6))
        self._fleet[0, BALLISTIC] = model.target_ballistic
        self.state = self._fleet[0, :6]
        self.rate = model.mean_motion
        self._time: float | None = None

    def update(self, state: State) -> None:
        mu = self._model.mu
        if self._time is None:
            self.state[:] = elements_to_eci(eci_to_elements(state.target, mu)._replace(e=0.0), mu)
            self.rate = mean_motion(self.state, mu)
        else:
            propagate(self._fleet, state.time - self._time, self._model.earth)
        self._time = state.time

    def hill_to_virtual(self, relative: Vector, target: Vector) -> Vector:
        """Return the thesis' curvilinear state of a craft at a Hill state (its eqs. 69 to 76)."""
        arc_radius = semi_major_axis(self.state, self._model.mu)
        return _eci_to_virtual(hill_to_eci(target, relative), self.state, arc_radius, self.rate)

    def inertial_velocity(self, virtual: Vector) -> Vector:
        """Return the inertial velocity (m/s) of a curvilinear state (eq. 52)."""
        arc_radius = semi_major_axis(self.state, self._model.mu)
        cosine, sine = math.cos(virtual[1] / arc_radius), math.sin(virtual[1] / arc_radius)
        # The thesis has arc_radius + x here, which is the same only while the reference is still circular.
        distance = math.hypot(math.hypot(*self.state[:3]) + virtual[0], virtual[2])
        sweep = (virtual[4] / arc_radius + self.rate) * distance
        local = [virtual[3] * cosine - sweep * sine, sweep * cosine + virtual[3] * sine, virtual[5]]
        return local @ eci_to_hill_rotation(self.state)

    def turn_to_hill(self, local: Vector, target: Vector) -> Vector:
        """Turn a vector from the reference's axes into the target's."""
        return eci_to_hill_rotation(target) @ (local @ eci_to_hill_rotation(self.state))
