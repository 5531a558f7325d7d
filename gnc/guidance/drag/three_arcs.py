"""The open-loop sequence that shrinks the relative orbit and leaves its centre and drift as they were.

Bevilacqua, Hall and Romano 2009, eqs. 9 to 13, for plates that push harder one way than the other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gnc.relative.schweighart import SchweighartSedwick

# The share of its greatest effect that one sequence is asked for.
_MOST_OF_BOUND = 0.99


class Arcs(NamedTuple):
    """After `wait`, push at `first` for `outer` seconds, at `second` for `inner`, and at `first` for `outer`."""

    wait: float
    outer: float
    inner: float
    first: float
    second: float

    @property
    def duration(self) -> float:
        return self.wait + 2.0 * self.outer + self.inner


def three_arcs(model: SchweighartSedwick, oscillator: tuple[float, float], ahead: float, back: float) -> Arcs:
    """Return the sooner to end of the two sequences that shrink `oscillator`, which is z3 and z4 / d (m).

    `ahead` is the positive along-track acceleration (m/s^2) that the plates give, and `back` the negative.
    """
    choices = (_arcs(model, oscillator, ahead, back), _arcs(model, oscillator, back, ahead))
    return min(choices, key=lambda arcs: arcs.duration)


def _arcs(model: SchweighartSedwick, oscillator: tuple[float, float], first: float, second: float) -> Arcs:
    d, ratio = model.d, -first / second
    gain = 2.0 * model.decomposition()[3, 4] / d**2  # a^3 / d^5

    def effect(angle: np.ndarray | float) -> np.ndarray:
        return gain * np.abs(first * np.sin((1.0 + ratio) * angle) + (second - first) * np.sin(ratio * angle))

    angles = np.linspace(0.0, math.tau / (1.0 + 2.0 * ratio), 65)
    best = angles[np.argmax(effect(angles))]
    wanted = min(math.hypot(*oscillator), _MOST_OF_BOUND * float(effect(best)))
    angle = brentq(lambda angle: effect(angle) - wanted, 0.0, best)
    phase = math.atan2(oscillator[1], oscillator[0]) - math.copysign(math.pi / 2.0, first)
    return Arcs(
        (phase - angle * (1.0 + ratio)) % math.tau / d, angle / d, 2.0 * ratio * angle / d, first, second
    )
