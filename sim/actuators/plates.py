"""Counts the moves of a chaser's drag plates."""

import math

from sim.ledger import Ledgers


class PlateMoves:
    """A move starts from rest, or with a reversal."""

    def __init__(self, ledger: Ledgers) -> None:
        self._ledger, self._direction, self.count = ledger[0], 0.0, 0

    def note_command(self, wanted: float) -> None:
        angle, previous = self._ledger["plate_angle"], self._ledger["plate_wanted"]
        if self._ledger["plate_jammed"] or wanted == previous or abs(wanted - angle) < 1e-9:
            return
        direction = math.copysign(1.0, wanted - angle)
        self.count += bool(angle == previous or direction != self._direction)
        self._direction = direction
