"""On-off valves whose limits span ticks: a shortest pulse longer than a tick, a least rest, or a longest pulse."""

import math

import numpy as np

from gnc.config.vehicle import Thrusters
from gnc.control.allocation import Allocator, note_duties
from gnc.maths.arrays import Vector
from gnc.messages import DUTIES

# A wrench is owed up to this many pulses, so that one valve's turn never holds up another's.
_MOST_PULSES_OWED = 4.0
_ROUNDING = 1e-9


def pulse_limits(thrusters: Thrusters, period: float) -> tuple[float, float, float]:
    """Return a valve's shortest pulse, longest pulse and least rest, in ticks. One over a tick takes whole
    ticks.
    """
    shortest, longest = thrusters.min_on_time / period, (thrusters.max_on_time or math.inf) / period
    if shortest > 1.0 + _ROUNDING:
        shortest = min(math.ceil(shortest - _ROUNDING), longest)
    return shortest, longest, thrusters.min_off_time / period


def spans_ticks(thrusters: Thrusters, period: float) -> bool:
    shortest, longest, rest = pulse_limits(thrusters, period)
    return shortest > 1.0 + _ROUNDING or longest < math.inf or rest > 0.0


def most_duty(thrusters: Thrusters, period: float) -> float:
    """Return the share of the time for which a valve can be open. A pulse starts with a tick."""
    _, longest, rest = pulse_limits(thrusters, period)
    return (
        longest / math.ceil(longest + max(rest, 2.0 * _ROUNDING) - _ROUNDING) if longest < math.inf else 1.0
    )


class TimedPulses:
    """A wrench is owed until it adds up to a pulse, and its valve has rested."""

    def __init__(self, allocator: Allocator, thrusters: Thrusters, period: float) -> None:
        self._allocator = allocator
        self._shortest, self._longest, self._rest = pulse_limits(thrusters, period)
        self._most = _MOST_PULSES_OWED * max(1.0, self._shortest + self._rest)
        self._wrenches, self._forced = (
            allocator.record[name][0, : len(thrusters.fitted)] for name in ("wrenches", "forced")
        )
        # In ticks of each valve: what it owes, what its pulse has left, how long it has been open, and its rest.
        self._owed, self._left, self._open_for, self._resting = np.zeros((4, len(thrusters.fitted)))

    def rest(self) -> None:
        self._owed[:] = self._left[:] = 0.0

    def write(self, values: Vector, force: Vector) -> None:
        """Fill a command's thrust and duties, for this `force` (N, Hill axes) and the wanted torque on average."""
        allocator, most = self._allocator, self._most
        # Over `most` ticks, the usual duties would give what is wanted now and all that is owed.
        torque, forced = allocator.torque.copy(), self._forced.copy()
        allocator.torque /= most
        self._forced /= most
        allocator.carried[:] = (self._owed * (forced == 0.0)) @ self._wrenches / most
        owed = most * allocator.duties(force / most) + self._owed * (forced > 0.0)
        allocator.torque[:], self._forced[:] = torque, forced
        goes_on = self._open_for > 0.0
        room = self._longest - self._open_for
        opens = (self._left <= 0.0) & (self._resting <= _ROUNDING) & (room > _ROUNDING)
        opens &= owed >= max(self._shortest, _ROUNDING) * (1.0 - _ROUNDING)
        lengths = np.minimum(self._shortest if self._shortest > 1.0 else np.minimum(owed, 1.0), room) * opens
        self._owed, self._left = owed - lengths, self._left + lengths
        duties = values[DUTIES : DUTIES + owed.size] = np.minimum(self._left, 1.0)
        self._left -= duties
        stays_open = (duties >= 1.0) & (self._open_for + 1.0 < self._longest - _ROUNDING)
        shuts = ~stays_open & (goes_on | (duties > 0.0))
        self._resting = (
            np.where(
                shuts, duties + max(self._rest, 2.0 * _ROUNDING * (self._longest < math.inf)), self._resting
            )
            - 1.0
        )
        self._open_for = (self._open_for + 1.0) * stays_open
        note_duties(values, allocator.record)
