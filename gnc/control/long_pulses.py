"""On-off valves whose shortest pulse is longer than a tick."""

import numpy as np

from gnc.control.allocation import Allocator
from gnc.maths.arrays import Vector
from gnc.messages import DUTIES, IMPULSE, THRUST

# Force is owed up to this many pulses, so that one valve's turn never holds up another's.
_MOST_PULSES_OWED = 4.0


class LongPulses:
    """Force is owed until it adds up to a pulse. The valve is then held open for that many whole `ticks`."""

    def __init__(self, allocator: Allocator, ticks: int) -> None:
        self._allocator, self._ticks = allocator, ticks
        self._owed = np.zeros(3)
        self._open_for = np.zeros(allocator.forces.shape[1])

    def rest(self) -> None:
        self._owed[:] = self._open_for[:] = 0.0

    def write(self, values: Vector, force: Vector) -> None:
        """Fill a command's thrust and duties, for this `force` (N) on average."""
        forces, most = self._allocator.forces, _MOST_PULSES_OWED * self._ticks
        shares = self._allocator.duties((self._owed + force) / most)
        opens = (shares * _MOST_PULSES_OWED >= 1.0 - 1e-9) & (self._open_for == 0.0)
        self._owed = forces @ (most * shares - self._ticks * opens)
        self._open_for[opens] = self._ticks
        values[DUTIES:] = self._open_for > 0.0
        values[THRUST:IMPULSE] = forces @ values[DUTIES:]
        self._open_for -= values[DUTIES:]
