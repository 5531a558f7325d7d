"""Judges each measurement, and keeps the estimate at the present tick however old the measurement is."""

from collections import deque
from typing import Protocol

import numpy as np

from gnc.config import FlightConfig
from gnc.events import EventLog
from gnc.goal import Track
from gnc.messages import (
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    IMPULSE,
    NEIGHBOURS,
    PLATE,
    PLATE_VALID,
    POSITION_VALID,
    TARGET,
    TARGET_VALID,
    THRUST,
    THRUST_VALID,
    VELOCITY_VALID,
    Command,
    Measurement,
)
from gnc.model import NO_PUSH, OnboardModel
from gnc.navigation.direct import DirectFilter
from gnc.orbits.algebra import copy_span, cross, dot, triple
from gnc.orbits.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.kernels import helper, kernel
from gnc.orbits.plates import slewed
from gnc.state import DENSITY_SCALE, POSITION_SIGMA, TARGET_STATE, VELOCITY_SIGMA, State

# No state near the Earth is this large (m, m/s), so such a value is as invalid as NaN.
LARGEST_VALUE = 1e12
MAX_COMMANDS_REMEMBERED = 4096
_WHOLE = POSITION_VALID | VELOCITY_VALID | TARGET_VALID


class Filter(Protocol):
    """Works on an estimate of `size` values, given measurements with all the flags in `needs`."""

    size: int
    needs: int
    has_memory: bool

    def start(self, estimate: Vector, measurement: Measurement) -> None: ...

    def fuse(self, estimate: Vector, measurement: Measurement) -> None: ...

    def predict(self, estimate: Vector, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        """Add `kick` (m/s), then fly `span` seconds under `push` (m/s^2)."""


@helper
def _in_range(values: Vector, start: int, end: int) -> bool:
    inside = True
    for index in range(start, end):
        inside &= abs(values[index]) < LARGEST_VALUE
    return inside


@kernel
def _is_sound(values: Vector, flags: int) -> bool:
    """Say whether every value that claims to be valid could be."""
    momentum = cross(triple(values, TARGET), triple(values, TARGET + 3))
    target_is_sound = _in_range(values, TARGET, FELT_THRUST) and dot(momentum, momentum) > 0.0
    return (
        (not flags & POSITION_VALID or _in_range(values, 0, 3))
        and (not flags & VELOCITY_VALID or _in_range(values, 3, TARGET))
        and (not flags & TARGET_VALID or target_is_sound)
        and (not flags & THRUST_VALID or _in_range(values, FELT_THRUST, FELT_PLATE))
        and (not flags & PLATE_VALID or _in_range(values, FELT_PLATE, NEIGHBOURS))
        and _in_range(values, NEIGHBOURS, values.size)
    )


@kernel
def _adopt(
    values: Vector, flags: int, estimate: Vector, position_sigma: float, velocity_sigma: float
) -> bool:
    """Make a whole and sound measurement the estimate. Return False if it is not one."""
    if flags & _WHOLE != _WHOLE or not _is_sound(values, flags):
        return False
    copy_span(values, 0, estimate, 0, FELT_THRUST)
    estimate[POSITION_SIGMA], estimate[VELOCITY_SIGMA] = position_sigma, velocity_sigma
    return True


class Navigator:
    """`state` is a view of `estimate`. `latest` is the last measurement that went into it."""

    def __init__(self, config: FlightConfig, model: OnboardModel, events: EventLog) -> None:
        self._config, self._model, self._events = config, model, events
        self._filter = _choose_filter(config, model, events)
        self.estimate = np.zeros(self._filter.size)
        self.target = self.estimate[TARGET_STATE:DENSITY_SCALE]
        self.target[:] = config.target
        self.estimate[DENSITY_SCALE] = 1.0
        track = Track(config.phases[0].goal, model.mean_motion)
        self.state = State(
            self.estimate, self.estimate[:TARGET_STATE], self.target, track.state_at(0.0), track, config.mass
        )
        self.latest: Measurement | None = None
        self.fused_ns = -1
        self._estimate_ns = 0
        self._as_fused = self.estimate.copy()
        self._period_ns = config.timing.period_ns
        self._is_direct = not self._filter.has_memory and config.plates is None
        self._position_sigma, self._velocity_sigma = (
            config.sensor.position_sigma,
            config.sensor.velocity_sigma,
        )
        self._plate = self._plate_as_fused = config.neutral_plate
        reach = config.timing.max_dropout_ns // self._period_ns + config.timing.navigation_every + 2
        self.commands: deque[Command] = deque(maxlen=min(reach, MAX_COMMANDS_REMEMBERED))

    def update(self, now_ns: int, measurement: Measurement | None) -> bool:
        """Bring the estimate to `now_ns`. Return whether `measurement` was new and sound."""
        if (
            self._is_direct
            and measurement is not None
            and measurement.time_ns == now_ns
            and _adopt(
                measurement.values,
                measurement.flags,
                self.estimate,
                self._position_sigma,
                self._velocity_sigma,
            )
        ):
            self.latest = measurement
            self.fused_ns = self._estimate_ns = now_ns
            return True
        fresh = measurement is not None and self._accepts(measurement, now_ns)
        if fresh:
            assert measurement is not None
            self._fuse(measurement, min(measurement.time_ns, now_ns))
        if self._estimate_ns < now_ns and self.latest is not None:
            if self._estimate_ns == self.fused_ns:
                self._as_fused[:], self._plate_as_fused = self.estimate, self._plate
            self._predict(now_ns, None)
        return fresh

    def _accepts(self, measurement: Measurement, now_ns: int) -> bool:
        flags, needs = measurement.flags, self._filter.needs
        if measurement.time_ns <= self.fused_ns:
            self._events.anomaly("stale-measurement", "a measurement was no newer than the one before")
        elif measurement.time_ns > now_ns + self._period_ns:
            self._events.anomaly("invalid-measurement", "a measurement was dated in the future")
        elif flags & needs != needs:
            self._events.anomaly("invalid-measurement", "a measurement lacked a valid relative state")
        elif not _is_sound(measurement.values, flags):
            self._events.anomaly("invalid-measurement", "a measurement held a non-finite or absurd value")
        else:
            return True
        return False

    def _fuse(self, measurement: Measurement, taken_ns: int) -> None:
        flags = measurement.flags
        if self.latest is None:
            self._model.coast(np.zeros(6), self.target, taken_ns / NS_PER_S)
            self._filter.start(self.estimate, measurement)
        else:
            if self._filter.has_memory or not flags & TARGET_VALID:
                if taken_ns < self._estimate_ns:
                    self.estimate[:], self._plate = self._as_fused, self._plate_as_fused
                    self._estimate_ns = self.fused_ns
                self._predict(taken_ns, measurement)
            self._filter.fuse(self.estimate, measurement)
        if flags & TARGET_VALID:
            self.target[:] = measurement.values[TARGET:FELT_THRUST]
        if flags & PLATE_VALID:
            self._plate = float(measurement.values[FELT_PLATE])
        self.latest, self.fused_ns, self._estimate_ns = measurement, taken_ns, taken_ns

    def _predict(self, end_ns: int, feedback: Measurement | None) -> None:
        """Fly to `end_ns` through the commands sent, trusting the actuators' feedback for the last period."""
        if feedback is None or not feedback.flags & THRUST_VALID or self._config.add_orbital_terms:
            self._follow_commands(end_ns)
            return
        self._follow_commands(end_ns - self._period_ns)
        felt = feedback.values[FELT_THRUST:FELT_PLATE] / self.state.mass
        wanted_plate = float(self.commands[-1].values[PLATE]) if self.commands else self._plate
        if feedback.flags & PLATE_VALID:
            wanted_plate = float(feedback.values[FELT_PLATE])
        self._fly(end_ns, felt[:3], felt[FELT_IMPULSE - FELT_THRUST :], wanted_plate)

    def _follow_commands(self, end_ns: int) -> None:
        if self._estimate_ns >= end_ns:
            return
        in_force: list[tuple[Command, int]] = []
        replaced_ns = end_ns
        for command in reversed(self.commands):
            if command.time_ns < end_ns:
                in_force.append((command, min(replaced_ns, command.expires_ns)))
                replaced_ns = command.time_ns
            if command.time_ns <= self._estimate_ns:
                break
        for command, until_ns in reversed(in_force):
            self._fly(command.time_ns, NO_PUSH, NO_PUSH, self._config.neutral_plate)
            values = command.values
            kick = (
                values[IMPULSE:PLATE] / self.state.mass if command.time_ns == self._estimate_ns else NO_PUSH
            )
            push = values[THRUST:IMPULSE] / self.state.mass
            if self._config.add_orbital_terms:  # that share of the thrust is the model's own drift
                push -= self._model.drift_about(self.estimate[:TARGET_STATE], self.target)
            self._fly(until_ns, push, kick, float(values[PLATE]))
        self._fly(end_ns, NO_PUSH, NO_PUSH, self._config.neutral_plate)

    def _fly(self, end_ns: int, push: Vector, kick: Vector, wanted_plate: float) -> None:
        if end_ns <= self._estimate_ns:
            return
        span, ballistic = (end_ns - self._estimate_ns) / NS_PER_S, self._model.neutral_ballistic
        if self._config.plates is not None:
            self._plate, mean_angle = slewed(self._plate, wanted_plate, span, self._config.plates.slew_time)
            ballistic = self._model.ballistic_at(mean_angle)
        self._filter.predict(self.estimate, span, push, kick, ballistic)
        self._estimate_ns = end_ns


def _choose_filter(config: FlightConfig, model: OnboardModel, events: EventLog) -> Filter:
    if config.navigation.filter == "none":
        return DirectFilter(config, model)
    from gnc.navigation.ekf import KalmanFilter  # loading its kernels is a cost to those who use it

    return KalmanFilter(config, model, events)
