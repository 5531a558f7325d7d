"""Judges each measurement, and keeps the estimate at the present tick however old the measurement is."""

from collections import deque
from typing import Protocol

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.config.goal import Track
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.maths.records import flat_view, new_record
from gnc.messages import (
    FELT_IMPULSE,
    FELT_PLATE,
    FELT_THRUST,
    IMPULSE,
    PLATE,
    PLATE_VALID,
    TARGET,
    TARGET_VALID,
    THRUST,
    THRUST_VALID,
    Command,
    Measurement,
)
from gnc.model import NO_PUSH, OnboardModel
from gnc.navigation.direct import DirectFilter
from gnc.navigation.memory import MEMORY, Memories
from gnc.navigation.soundness import is_sound
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.plate_slew import slewed
from gnc.state import State

MAX_COMMANDS_REMEMBERED = 4096


class Filter(Protocol):
    """Works on a memory, given measurements with all the flags in `needs`. The estimate ends at `last_logged`."""

    last_logged: str
    needs: int
    has_memory: bool

    def start(self, memory: Memories, measurement: Measurement) -> None: ...

    def fuse(self, memory: Memories, measurement: Measurement) -> None: ...

    def step(self, memory: Memories, measurement: Measurement, mass: float) -> bool:
        """Do the usual tick in one kernel, one period after the last. Return False if this is not one."""

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        """Add `kick` (m/s), then fly `span` seconds under `push` (m/s^2)."""


class Navigator:
    """`state` is a view of the filter's memory. `latest` is the last measurement that went into it."""

    def __init__(self, config: FlightConfig, model: OnboardModel, events: EventLog) -> None:
        self._config, self._model, self._events = config, model, events
        self._filter = _choose_filter(config, model, events)
        memory = new_record(MEMORY, target=config.target, density_scale=1.0, plate_angle=config.neutral_plate)
        self._memory, self._whole = memory, flat_view(memory, "relative", "plate_angle")
        self._plate_angle, self.target = flat_view(memory, "plate_angle"), flat_view(memory, "target")
        estimate = flat_view(memory, "relative", self._filter.last_logged)
        track = Track(config.phases[0].goal, model.mean_motion)
        self.state = State(
            estimate, flat_view(memory, "relative"), self.target, track.state_at(0.0), track, config.mass
        )
        self.latest: Measurement | None = None
        self.fused_ns = -1
        self._estimate_ns = 0
        self._as_fused = self._whole.copy()
        self._period_ns = config.timing.period_ns
        self._step = self._filter.step
        reach = config.timing.max_dropout_ns // self._period_ns + config.timing.navigation_every + 2
        self.commands: deque[Command] = deque(maxlen=min(reach, MAX_COMMANDS_REMEMBERED))

    def update(self, now_ns: int, measurement: Measurement | None) -> bool:
        """Bring the estimate to `now_ns`. Return whether `measurement` was new and sound."""
        if (
            measurement is not None
            and measurement.time_ns == now_ns == self.fused_ns + self._period_ns
            and self._step(self._memory, measurement, self.state.mass)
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
                self._as_fused[:] = self._whole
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
        elif not is_sound(measurement.values, flags):
            self._events.anomaly("invalid-measurement", "a measurement held a non-finite or absurd value")
        else:
            return True
        return False

    def _fuse(self, measurement: Measurement, taken_ns: int) -> None:
        flags = measurement.flags
        if self.latest is None:
            self._model.coast(np.zeros(6), self.target, taken_ns / NS_PER_S)
            self._filter.start(self._memory, measurement)
        else:
            if self._filter.has_memory or not flags & TARGET_VALID:
                if taken_ns < self._estimate_ns:
                    self._whole[:], self._estimate_ns = self._as_fused, self.fused_ns
                self._predict(taken_ns, measurement)
            self._filter.fuse(self._memory, measurement)
        if flags & TARGET_VALID:
            self.target[:] = measurement.values[TARGET:FELT_THRUST]
        if flags & PLATE_VALID:
            self._plate_angle[0] = measurement.values[FELT_PLATE]
        self.latest, self.fused_ns, self._estimate_ns = measurement, taken_ns, taken_ns

    def _predict(self, end_ns: int, feedback: Measurement | None) -> None:
        """Fly to `end_ns` through the commands sent, trusting the actuators' feedback for the last period."""
        if feedback is None or not feedback.flags & THRUST_VALID or self._config.add_orbital_terms:
            self._follow_commands(end_ns)
            return
        self._follow_commands(end_ns - self._period_ns)
        felt = feedback.values[FELT_THRUST:FELT_PLATE] / self.state.mass
        wanted_plate = float(self.commands[-1].values[PLATE]) if self.commands else self._plate_angle[0]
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
                push -= self._model.drift_about(self.state.relative, self.target)
            self._fly(until_ns, push, kick, float(values[PLATE]))
        self._fly(end_ns, NO_PUSH, NO_PUSH, self._config.neutral_plate)

    def _fly(self, end_ns: int, push: Vector, kick: Vector, wanted_plate: float) -> None:
        if end_ns <= self._estimate_ns:
            return
        span, ballistic = (end_ns - self._estimate_ns) / NS_PER_S, self._model.neutral_ballistic
        if self._config.plates is not None:
            slew_time = self._config.plates.slew_time
            self._plate_angle[0], mean_angle = slewed(self._plate_angle[0], wanted_plate, span, slew_time)
            ballistic = self._model.ballistic_at(mean_angle)
        self._filter.predict(self._memory, span, push, kick, ballistic)
        self._estimate_ns = end_ns


def _choose_filter(config: FlightConfig, model: OnboardModel, events: EventLog) -> Filter:
    if config.navigation.filter == "none":
        return DirectFilter(config, model)
    from gnc.navigation.ekf import KalmanFilter  # loading its kernels is a cost to those who use it

    return KalmanFilter(config, model, events)
