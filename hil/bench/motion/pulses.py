"""Turns times of firing into each tick's outputs, within the valves' limits."""

import math

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from hil.link.protocol import Description

__all__ = ["doublet", "pulses"]

# Some boards switch on a clock of their own, at 5 or 10 Hz. A multiple of this (s) keeps its length there.
_BOARD_PERIOD = 0.2
_SLACK = 1e-6


def pulses(seconds: Vector, fitted: Description, period: float) -> Matrix:
    """Open each thruster for about its time, in whole ticks. One too long for its valve becomes a train."""
    shortest = max(1, math.ceil(fitted.min_on_time / period - _SLACK))
    longest = fitted.max_on_time / period + _SLACK if fitted.max_on_time else math.inf
    gap = [0.0] * (math.ceil(fitted.min_off_time / period - _SLACK) + 1)
    trains = []
    for time in seconds.tolist():
        left = round((_BOARD_PERIOD * round(time / _BOARD_PERIOD) if time > _BOARD_PERIOD else time) / period)
        train: list[float] = []
        while time > 0.0 and (left >= shortest or (not train and 2.0 * time >= shortest * period)):
            length = int(max(shortest, min(left, longest)))
            train += [*(gap if train else ()), *[min(1.0, longest / length)] * length]
            left -= length
        trains.append(train)
    outputs = np.zeros((max(map(len, trains), default=0), len(seconds)))
    for index, train in enumerate(trains):
        outputs[: len(train), index] = train
    return outputs


def doublet(index: int, count: int, share: float, ticks: int) -> Matrix:
    """Spin a wheel up at `share` of its full torque, wait, and spin it down again, for `ticks` each."""
    outputs = np.zeros((3 * ticks, count))
    outputs[:ticks, index], outputs[-ticks:, index] = share, -share
    return outputs
