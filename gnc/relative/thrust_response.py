"""What thrust and differential drag in each coming block of time do to the mean state at a later time."""

import itertools
import math

import numpy as np

from gnc.maths.algebra import copy_span, norm, triple
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import helper, kernel
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import RADIUS
from gnc.orbits.frames import hill_axes, hill_rate, onto_axes
from gnc.orbits.propagation import BALLISTIC, new_fleet, propagate
from gnc.relative.hill import hill_transition
from gnc.relative.mean import mean_state, write_mean_state
from gnc.relative.schweighart import SchweighartSedwick

# Blocks are sampled at least this often, as an angle of orbit (rad).
_SAMPLE_ANGLE = 0.08
# Below this altitude (m) an orbit has minutes left.
_DECAYED = 100e3
# The mean state is differenced by an impulse of this share of the orbital speed.
_NUDGE = 1e-7
# A row of the table: the target and the Hill frame's turn at an edge, then the block that ends there. That has
# the mean along-track drag, and a 6 x 4 response to acceleration on three axes and to differential drag.
_TURNED, _DRAG, _RESPONSE, _COLUMNS = 6, 7, 8, 32


@helper
def _carry(mean: Vector, span: float, turned: float, rates: Vector) -> None:
    """`rates` is n, then each oscillator's turn for a radian of the Hill frame's."""
    mean[0] += mean[1] * rates[0] * span
    for pair in (1, 2):
        cosine, sine = math.cos(turned * rates[pair]), math.sin(turned * rates[pair])
        first, second = mean[2 * pair], mean[2 * pair + 1]
        mean[2 * pair], mean[2 * pair + 1] = first * cosine + second * sine, second * cosine - first * sine


@kernel
def _transition(span: float, turned: float, rates: Vector) -> Matrix:
    """Return the transpose of the mean state's transition matrix."""
    columns = np.zeros((6, 6))
    for index in range(6):
        columns[index, index] = 1.0
        _carry(columns[index], span, turned, rates)
    return columns


@kernel
def _tabulate(fleet: Matrix, edges: Vector, rates: Vector, earth: Vector, table: Matrix) -> int:
    """Fly the target through the blocks, and return how many it lives. Responses are carried back to the start."""
    target, nudged, mean, turned = fleet[0], np.zeros(6), np.empty(6), 0.0
    nudge = _NUDGE * norm(triple(target, 3))
    copy_span(target, 0, table[0], 0, 6)
    for block in range(1, edges.size):
        row, length = table[block], edges[block] - edges[block - 1]
        samples = 1 + int(length * max(rates[0], hill_rate(target)) / _SAMPLE_ANGLE)
        span = length / samples
        for sample in range(samples):
            rate_before = hill_rate(target)
            propagate(fleet, span / 2.0, earth)
            rate, since = hill_rate(target), edges[block - 1] - edges[0] + (sample + 0.5) * span
            air = onto_axes(hill_axes(target), drag(triple(target, 0), triple(target, 3), 1.0, earth))
            row[_DRAG] -= air[1] / samples
            for axis in range(3):
                nudged[3 + axis] = nudge
                write_mean_state(nudged, target, earth, mean)
                nudged[3 + axis] = 0.0
                _carry(mean, -since, -turned - (rate_before + rate) * span / 4.0, rates)
                for index in range(6):
                    row[_RESPONSE + 4 * index + axis] += mean[index] * span / nudge
                    row[_RESPONSE + 4 * index + 3] += mean[index] * span / nudge * air[axis]
            propagate(fleet, span / 2.0, earth)
            if not norm(triple(target, 0)) > earth[RADIUS] + _DECAYED:
                return block - 1
            turned += (rate_before + 4.0 * rate + hill_rate(target)) * span / 6.0
        copy_span(target, 0, row, 0, 6)
        row[_TURNED] = turned
    return edges.size - 1


class Forecast:
    """The target is at the inertial state `target` at the first of the `edges` (s), which bound the blocks.

    The responses follow its real orbit, eccentric or not. J2 turns the oscillators at Schweighart and
    Sedwick's rates. `dynamic_pressure` (Pa) is each block's mean, in the model's air.

    If the target re-enters on the way it raises ArithmeticError, or with `until_decay` has fewer `blocks`.
    """

    def __init__(
        self, target: Vector, ballistic: float, earth: Vector, edges: Vector, until_decay: bool = False
    ) -> None:
        self.edges, self._earth = vector(edges), earth
        model = SchweighartSedwick.about(target, earth)
        rate, frame_rate = write_mean_state(np.zeros(6), target, earth, np.empty(6)), model.rate * model.c
        self._rates = vector([rate, model.d / frame_rate, model.q / frame_rate])
        fleet, self._table = new_fleet(target), np.zeros((len(edges), _COLUMNS))
        fleet[0, BALLISTIC] = ballistic
        self.blocks = _tabulate(fleet, self.edges, self._rates, earth, self._table)
        if self.blocks < (1 if until_decay else len(edges) - 1):
            raise ArithmeticError(
                f"the target re-enters after about {(edges[self.blocks] - edges[0]) / 3600:.3g} h"
            )
        self.dynamic_pressure = self._table[1:, _DRAG]

    def miss(self, relative: Vector, goal: Vector, blocks: int) -> Vector:
        """Return the mean state of a chaser that coasts from `relative` for so many blocks, less the goal's."""
        now = mean_state(relative, self._table[0], self._earth)
        return self._transition_to(blocks) @ now - mean_state(goal, self._table[blocks], self._earth)

    def by_thrust(self, blocks: int) -> Matrix:
        """Return the mean state after so many blocks for 1 m/s^2: a column for each block's x, y and z."""
        return self._transition_to(blocks) @ self._responses(blocks)[:, :, :3].reshape(6, -1)

    def by_drag(self, blocks: int) -> Matrix:
        """Return the same for 1 m^2/kg of differential drag in the model's air: a column a block."""
        return self._transition_to(blocks) @ self._responses(blocks)[:, :, 3]

    def _responses(self, blocks: int) -> np.ndarray:
        return self._table[1 : blocks + 1, _RESPONSE:].reshape(blocks, 6, 4).transpose(1, 0, 2)

    def _transition_to(self, blocks: int) -> Matrix:
        return _transition(self.edges[blocks] - self.edges[0], self._table[blocks, _TURNED], self._rates).T


class FlatForecast:
    """The same by Hill's equations, for a table. Its frame barely turns, so it has no elements to difference."""

    def __init__(self, rate: float, edges: Vector) -> None:
        self.edges, self._rate = edges, rate

    def miss(self, relative: Vector, goal: Vector, blocks: int) -> Vector:
        return self._transition(self.edges[blocks] - self.edges[0]) @ relative - goal

    def by_thrust(self, blocks: int) -> Matrix:
        arrival, spans = self.edges[blocks], itertools.pairwise(self.edges[: blocks + 1])
        return np.hstack([self._transition(arrival - (a + b) / 2.0)[:, 3:] * (b - a) for a, b in spans])

    def _transition(self, span: float) -> Matrix:
        return hill_transition(self._rate, self._rate, span)
