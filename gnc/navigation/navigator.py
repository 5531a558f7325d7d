"""Judges each measurement, and keeps the estimate at the present tick however old the measurement is."""

from collections import deque
from collections.abc import Callable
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
    VELOCITY_VALID,
    Command,
    Measurement,
)
from gnc.model import NO_PUSH, OnboardModel
from gnc.navigation.direct import DirectFilter
from gnc.navigation.memory import FUSED, MEMORY, UNUSUAL, Memories
from gnc.navigation.screening import SensorScreen
from gnc.navigation.soundness import is_sound
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.plate_slew import slewed
from gnc.state import State

MAX_COMMANDS_REMEMBERED = 1024


class Predictor(Protocol):
    """Carries a memory between measurements. The estimate in it ends at `last_logged`."""

    last_logged: str

    def predict(self, memory: Memories, span: float, push: Vector, kick: Vector, ballistic: float) -> None:
        """Add `kick` (m/s), then fly `span` seconds under `push` (m/s^2)."""

    def widen(self, memory: Memories, velocity_sigma: float) -> None:
        """Allow for a velocity (m/s) that the model has missed."""

    def drift_sigma(self, memory: Memories, rate: float) -> float:
        """Return the uncertainty (m/s) of the drift along the track, for a mean motion `rate`."""


class Filter(Predictor, Protocol):
    """Takes the one `state` sensor's measurements, if they have all the flags in `needs`."""

    needs: int

    def start(self, memory: Memories, measurement: Measurement) -> None: ...

    def fuse(self, memory: Memories, measurement: Measurement, age: float) -> bool:
        """Return False, and change nothing, for an outlier. The last good measurement is `age` seconds old."""

    def step(self, memory: Memories, measurement: Measurement, mass: float) -> int:
        """Do the usual tick in one kernel, one period after the last. Return FUSED, OUTLIER or UNUSUAL."""


class Navigator:
    """`state` is a view of the filter's memory. `latest` is the last measurement that went into it.

    `commands` holds those sent, each with the mean mass on which it acts, and `mean_mass` is the last one's.
    """

    def __init__(
        self, config: FlightConfig, model: OnboardModel, events: EventLog, predictor: Predictor | None = None
    ) -> None:
        self._config, self._model, self._events = config, model, events
        self.screen = SensorScreen(config, events)
        if predictor is None:
            predictor = self._filter = _choose_filter(config, model, self.screen)
            self._step = self._filter.step
        self._predictor, self.screen.widen = predictor, self._widen_velocity
        memory = new_record(MEMORY, target=config.target, density_scale=1.0, plate_angle=config.neutral_plate)
        self._memory, self._whole = memory, flat_view(memory, "relative", "plate_angle")
        self._plate_angle, self.target = flat_view(memory, "plate_angle"), flat_view(memory, "target")
        estimate = flat_view(memory, "relative", predictor.last_logged)
        track = Track(config.phases[0].goal, model.mean_motion)
        self.state = State(
            estimate, flat_view(memory, "relative"), self.target, track.state_at(0.0), track, config.mass
        )
        self.attitudes = None
        if config.layout.attitudes:
            from gnc.navigation.attitudes.navigator import (
                AttitudeNavigator,  # its kernels are a cost to those who use it
            )

            self.attitudes = AttitudeNavigator(config, events)
            self.state.attitudes = self.attitudes.attitudes
        # The fault manager's ear: a kind, a part, a message, and whether the flight can go on.
        self.detect: Callable[[str, str, str, bool], None] = lambda *_: None
        self.latest: Measurement | None = None
        self.fused_ns = self._trusted_ns = -1
        self.is_stale, self._is_filtered = False, config.navigation.filter != "none"
        self.mean_mass = config.mass
        self._estimate_ns = 0
        self._as_fused = self._whole.copy()
        self._period_ns = config.timing.period_ns
        self.commands: deque[tuple[Command, float]] = deque(maxlen=MAX_COMMANDS_REMEMBERED)

    def update(self, now_ns: int, measurement: Measurement | None) -> bool:
        """Bring the estimate to `now_ns`. Return whether `measurement` was new and usable."""
        attitudes = self.attitudes
        if attitudes is None:
            return self._update_translation(now_ns, measurement)
        is_usable = self._update_translation(now_ns, measurement and attitudes.felt_in_hill(measurement))
        attitudes.update(now_ns, measurement, self.target)
        if self._is_filtered and (stray := attitudes.stray_speed(self.mean_mass)):
            self._widen_velocity(stray)
        return is_usable

    @property
    def ready(self) -> bool:
        """A filter that is given positions only must first learn the velocity."""
        if self.latest is None or (self.attitudes and not self.attitudes.ready):
            return False
        return (
            bool(self.latest.flags & VELOCITY_VALID)
            or self.state.velocity_sigma < self.state.track.goal.velocity_tolerance
        )

    def note_command(self, command: Command, mass: float, torque: Vector) -> None:
        """`mass` is the mean on which it acts, and `torque` (N m) what its thrusters should give."""
        self.commands.append((command, mass))
        self.mean_mass = mass
        if self.attitudes:
            self.attitudes.note_command(command, torque)

    def _update_translation(self, now_ns: int, measurement: Measurement | None) -> bool:
        screen = self.screen
        if measurement is not None:
            x = measurement.values.item(0)
            if x == screen.last_x or screen.alters:
                measurement = screen.corrected(measurement, self.state.relative[3:])
            screen.last_x = x
        if measurement is not None and measurement.time_ns == now_ns == self.fused_ns + self._period_ns:
            outcome = self._step(self._memory, measurement, self.mean_mass)
            if outcome != UNUSUAL:
                screen.before, self.latest = self.latest, measurement
                self.fused_ns = self._estimate_ns = now_ns
                if outcome == FUSED and not screen.outliers:
                    self._trusted_ns = now_ns
                    return True
                return self._judge(measurement, outcome == FUSED)
        is_usable = False
        if measurement is not None and self._accepts(measurement, now_ns):
            is_usable = self._fuse(measurement, min(measurement.time_ns, now_ns))
        if self._estimate_ns < now_ns and self.latest is not None:
            if self._estimate_ns == self.fused_ns:
                self._as_fused[:] = self._whole
            self._predict(now_ns, None)
        return is_usable

    def widen(self, velocity_sigma: float, rate_sigma: float) -> None:
        """Allow for a velocity (m/s) and a rate (rad/s) that a faulty thruster may have given."""
        if self.attitudes:
            self.attitudes.widen(rate_sigma)
        self._widen_velocity(velocity_sigma)

    def _widen_velocity(self, sigma: float) -> None:
        self._predictor.widen(self._memory, sigma)
        if self._estimate_ns > self.fused_ns:
            self._predictor.widen(self._as_fused.view(MEMORY), sigma)

    def drift_sigma(self) -> float:
        return self._predictor.drift_sigma(self._memory, self._model.mean_motion)

    def _fuse(self, measurement: Measurement, taken_ns: int) -> bool:
        flags, is_good = measurement.flags, True
        if self.latest is None:
            self._model.coast(np.zeros(6), self.target, taken_ns / NS_PER_S)
            self._filter.start(self._memory, measurement)
        else:
            # Beyond the commands that are remembered, the estimate as it stands is the better start.
            if taken_ns < self._estimate_ns and (
                not self.commands or self.commands[0][0].time_ns <= self.fused_ns
            ):
                self._whole[:], self._estimate_ns = self._as_fused, self.fused_ns
            self._predict(taken_ns, measurement)
            is_good = self._filter.fuse(self._memory, measurement, (taken_ns - self._trusted_ns) / NS_PER_S)
        if flags & TARGET_VALID:
            self.target[:] = measurement.values[TARGET:FELT_THRUST]
        if flags & PLATE_VALID:
            self._plate_angle[0] = measurement.values[FELT_PLATE]
        self.screen.before = self.latest
        self.latest, self.fused_ns, self._estimate_ns = measurement, taken_ns, taken_ns
        return self._judge(measurement, is_good)

    def _judge(self, measurement: Measurement, is_good: bool) -> bool:
        screen, state, age = self.screen, self.state, (self.fused_ns - self._trusted_ns) / NS_PER_S
        if not is_good and screen.set_aside(measurement, state.relative, state.position_sigma, age):
            self._filter.start(self._memory, measurement)
            is_good = True
        if is_good:
            screen.accept()
            self._trusted_ns = self.fused_ns
        return not screen.unusable

    def _mass_before(self, time_ns: int) -> float:
        return next(
            (mass for command, mass in reversed(self.commands) if command.time_ns < time_ns), self.mean_mass
        )

    def _accepts(self, measurement: Measurement, now_ns: int) -> bool:
        flags, needs = measurement.flags, self._filter.needs
        self.is_stale = measurement.time_ns <= self.fused_ns
        if self.is_stale:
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

    def _predict(self, end_ns: int, feedback: Measurement | None) -> None:
        """Fly to `end_ns` through the commands sent, trusting the actuators' feedback for the last period."""
        if feedback is None or not feedback.flags & THRUST_VALID or self._config.add_orbital_terms:
            self._follow_commands(end_ns)
            return
        self._follow_commands(end_ns - self._period_ns)
        felt = feedback.values[FELT_THRUST:FELT_PLATE] / self._mass_before(end_ns)
        wanted_plate = float(self.commands[-1][0].values[PLATE]) if self.commands else self._plate_angle[0]
        if feedback.flags & PLATE_VALID:
            wanted_plate = float(feedback.values[FELT_PLATE])
        self._fly(end_ns, felt[:3], felt[FELT_IMPULSE - FELT_THRUST :], wanted_plate)

    def _follow_commands(self, end_ns: int) -> None:
        if self._estimate_ns >= end_ns:
            return
        in_force: list[tuple[Command, float, int]] = []
        replaced_ns = end_ns
        for command, mass in reversed(self.commands):
            if command.time_ns < end_ns:
                in_force.append((command, mass, min(replaced_ns, command.expires_ns)))
                replaced_ns = command.time_ns
            if command.time_ns <= self._estimate_ns:
                break
        for command, mass, until_ns in reversed(in_force):
            self._fly(command.time_ns, NO_PUSH, NO_PUSH, self._config.neutral_plate)
            values = command.values
            kick = values[IMPULSE:PLATE] / mass if command.time_ns == self._estimate_ns else NO_PUSH
            push = values[THRUST:IMPULSE] / mass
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
        self._predictor.predict(self._memory, span, push, kick, ballistic)
        self._estimate_ns = end_ns


def _choose_filter(config: FlightConfig, model: OnboardModel, screen: SensorScreen) -> Filter:
    if config.navigation.filter == "none":
        return DirectFilter(config, model, screen.harmless)
    from gnc.navigation.ekf import KalmanFilter  # loading its kernels is a cost to those who use it

    return KalmanFilter(config, model)
