"""The drift that follows an abort, flown in long steps once every chaser's run has ended."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

from gnc.maths.arrays import Matrix

# Steps are short at first, when a chaser that tumbles under thrust is still near (s).
_EARLY, _EARLY_STEP, _STEP = 600.0, 1.0, 20.0
# The path is flown and scored in blocks this long (s). Disturbances are held over the shorter one.
_BLOCK, _DISTURBED_BLOCK = 7200.0, 200.0
_ROUNDING = 1e-6


class Drifter(Protocol):
    @property
    def drift_until(self) -> float:
        """The time (s) to which its drift has still to be scored."""

    def next_fault(self, time: float) -> float:
        """Put its faults as they are at `time`, and return when they next change."""

    def coast(self, time: float, step: float, steps: int) -> Matrix:
        """Fly on, and return its Hill state after each step."""

    def score_drift(self, others: Sequence[Matrix]) -> None:
        """Score what it has just coasted, given every chaser's states."""


def follow_aftermath(
    chasers: Sequence[Drifter], start: float, disturb: Callable[[float, float], None] | None
) -> None:
    """All drift together, since one's zone may be around another. `disturb` takes a time and a span."""
    time = start
    while scored := [each for each in chasers if each.drift_until > time + _ROUNDING]:
        ends = [each.drift_until for each in scored]
        is_early = time < start + _EARLY - _ROUNDING
        longest = _DISTURBED_BLOCK if disturb else _EARLY if is_early else _BLOCK
        end = min(time + longest, *ends, *(each.next_fault(time) for each in chasers))
        steps = math.ceil((end - time) / (_EARLY_STEP if is_early else _STEP))
        if disturb:
            disturb(time, end - time)
        states = [each.coast(time, (end - time) / steps, steps) for each in chasers]
        for each in scored:
            each.score_drift(states)
        time = end
