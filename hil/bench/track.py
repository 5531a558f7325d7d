"""The poses that a craft was seen in, and what it was told to fire."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.messages import ATTITUDE_VALID, POSITION_VALID, VALVES_VALID, Layout, Measurement
from gnc.orbits.constants import NS_PER_S

__all__ = ["Stretch", "Track"]

_UNTURNED = np.array([1.0, 0.0, 0.0, 0.0])


@dataclass(frozen=True)
class Stretch:
    """A run of poses. `outputs` has a row for each tick from `first_time`, and a column for each actuator."""

    times: Vector
    positions: Matrix
    quaternions: Matrix
    first_time: float
    period: float
    outputs: Matrix


class Track:
    """Times are seconds on the device's clock. `fired` gives each actuator's output, by tick."""

    def __init__(self, layout: Layout, period: float) -> None:
        self._attitude_at, self._period = layout.attitudes_at if layout.attitudes else None, period
        self._needs = POSITION_VALID | ATTITUDE_VALID * layout.attitudes
        self._actuators = layout.thrusters + layout.wheels
        self.times: list[float] = []
        self.positions: list[Vector] = []
        self._quaternions: list[Vector] = []
        self.fired: dict[int, Vector] = {}
        self._valves_at, self._valve_states = layout.valves_at, dict[int, Vector]()

    def add(self, tick: int, reading: Measurement) -> None:
        """A reading that has no whole pose, or repeats a camera's frame, adds no pose."""
        if reading.flags & VALVES_VALID:
            self._valve_states[tick] = reading.values[self._valves_at :]
        time, at = reading.time_ns / NS_PER_S, self._attitude_at
        position, turn = reading.values[:3], _UNTURNED if at is None else reading.values[at : at + 4]
        is_sound = np.abs(position).max() < 1e9 and 0.5 < np.abs(turn).sum() < 4.0
        if (
            reading.flags & self._needs == self._needs
            and is_sound
            and (not self.times or time > self.times[-1])
        ):
            self.times.append(time)
            self.positions.append(position)
            # q and -q are one attitude, but only neighbours of one sign can be interpolated.
            self._quaternions.append(
                -turn if self._quaternions and turn @ self._quaternions[-1] < 0.0 else turn
            )

    def states_under(self, index: int) -> Vector:
        """Return the highest state of each valve just after this thruster was fired alone."""
        alone = [tick for tick, row in self.fired.items() if row[index] and np.count_nonzero(row) == 1]
        states = [
            self._valve_states[tick + later]
            for tick in alone
            for later in (1, 2)
            if tick + later in self._valve_states
        ]
        highest: Vector = np.max(states, axis=0) if states else np.zeros(0)
        return highest

    def stretch(self, first_tick: int, last_tick: int, steady: Vector | None = None) -> Stretch:
        """Return what lies between two ticks. `steady` outputs stand in for those that were fired."""
        first_time, nothing = first_tick * self._period, np.zeros(self._actuators)
        seen = slice(bisect_left(self.times, first_time), bisect_right(self.times, last_tick * self._period))
        ticks = range(first_tick, max(last_tick, first_tick + 1))
        return Stretch(
            np.array(self.times[seen]),
            np.reshape(self.positions[seen], (-1, 3)),
            np.reshape(self._quaternions[seen], (-1, 4)),
            first_time,
            self._period,
            np.array([self.fired.get(tick, nothing) if steady is None else steady for tick in ticks]),
        )
