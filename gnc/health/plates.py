"""Notices plates that stand still, away from the angle that they were told."""

import math

from gnc.guidance.law import Context
from gnc.health.detection import Detect
from gnc.messages import FELT_PLATE, PLATE, PLATE_VALID, Command, Measurement
from gnc.orbits.constants import NS_PER_S

# Further off than this (rad) it should be turning, and nearer than this to where it stood it is not.
_AWAY, _STILL = 0.05, 0.01
_LEAST_LOOKS, _LEAST_TIME = 3, 3.0


class PlateWatch:
    """While they are jammed, the on-board model drifts with the drag that they give."""

    def __init__(self, context: Context, detect: Detect) -> None:
        config, self._model, self._detect = context.config, context.model, detect
        slew_time = config.plates.slew_time if config.plates else 0.0
        self._patience = _LEAST_TIME + 0.1 * slew_time + config.timing.command_timeout_ns / NS_PER_S
        self._neutral = self._model.neutral_ballistic
        self._angle, self._since, self._looks, self._is_jammed = math.nan, 0.0, 0, False

    def update(self, measurement: Measurement | None, command: Command | None) -> None:
        if measurement is None or command is None or not measurement.flags & PLATE_VALID:
            return
        angle, time = measurement.values.item(FELT_PLATE), measurement.time_ns / NS_PER_S
        has_turned = not abs(angle - self._angle) <= _STILL
        if has_turned and self._is_jammed:
            self._is_jammed, self._model.neutral_ballistic = False, self._neutral
        if has_turned or abs(angle - command.values.item(PLATE)) <= _AWAY:
            self._angle, self._looks = angle, 0
            return
        self._since, self._looks = self._since if self._looks else time, self._looks + 1
        if self._looks >= _LEAST_LOOKS and time - self._since >= self._patience and not self._is_jammed:
            self._is_jammed, self._model.neutral_ballistic = True, self._model.ballistic_at(angle)
            self._detect(
                "plate-jam", "plates", f"the plates are jammed at {math.degrees(angle):.0f} deg", True
            )
