"""Takes whichever readings come, each at its own time, and keeps the estimate at the present tick."""

import math
from typing import cast

import numpy as np

from gnc.attitude.named_frames import DAY
from gnc.attitude.sighting import BLINDNESS
from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.maths.arrays import Vector
from gnc.messages import (
    DUTIES,
    FELT_PLATE,
    FELT_THRUST,
    IMPULSE,
    PLATE_VALID,
    READING_AGE,
    THRUST,
    THRUST_VALID,
    VALVES_VALID,
    Command,
    Measurement,
)
from gnc.model import OnboardModel
from gnc.navigation.navigator import Navigator
from gnc.navigation.soundness import feedback_is_sound
from gnc.navigation.standing import DOUBTED, IN_USE, ISOLATED, SILENT, WAITING
from gnc.navigation.suite.coverage import check_suite, oldest_reading
from gnc.navigation.suite.filter import SuiteFilter
from gnc.navigation.suite.sheets import data_sheets
from gnc.navigation.suite.sources import KINDS, Parts, RelativeState, Source
from gnc.navigation.suite.voting import Referee
from gnc.navigation.suite.watch import changed_blocks, expected_blindness
from gnc.orbits.constants import NS_PER_S

_MOST_HAND_OVERS = 200
# The sigma, as a share of its thrust, of a command that is as likely lost as not.
_LOST_SIGMA = 0.5


class SuiteNavigator(Navigator):
    """`state.sensors` holds each sensor's status, then how many sigmas its last reading was from the estimate."""

    def __init__(self, config: FlightConfig, model: OnboardModel, events: EventLog) -> None:
        own = self._suite = SuiteFilter(config, model)
        super().__init__(config, model, events, own)
        check_suite(config, events)
        if self.attitudes and config.body:
            own.attitudes, own.attitude_sigmas = self.attitudes.attitudes, self.attitudes.sigmas
        referee = Referee(
            events, lambda *finding: self.detect(*finding), self._note_standings, config.body is not None
        )
        referee.on_resets = lambda message: self.screen.report("filter-resets", message)
        parts = self._parts = Parts(config, model, own, self.attitudes, referee, self.target)
        sheets = self._sheets = data_sheets(
            config.sensors, config.layout, config.timing.period, config.on_table
        )
        self._sources = [
            KINDS[each.kind](k, sheets[k : k + 1], parts) for k, each in enumerate(config.sensors)
        ]
        referee.sources += self._sources
        # Attitudes come first, since the sensors of the target are read through them.
        self._in_order = sorted(
            self._sources, key=lambda each: (each.moves_estimate, each.sensor.kind != "gyro")
        )
        self._readout = self.state.sensors = np.zeros(2 * len(self._sources))
        own.start(config.start, config.target, may_split="camera" in config.layout.sensors)
        own.publish(self._memory)
        self._attitude = own.attitudes if config.body else np.zeros(0)
        self._causes, self._last_times = np.zeros(sheets.size), np.full(sheets.size, -np.inf)
        causes = self._blindness(0, np.zeros(1))
        self._awaits_state = any(
            isinstance(each, RelativeState) and not causes[each.index] for each in self._sources
        )
        parts.is_started = not self._awaits_state
        self._size, self._oldest = config.layout.valves_at, oldest_reading(config.timing.period)
        self._feels_thrust = not (config.plates or config.add_orbital_terms)
        self._next_look_ns, self._is_lost, self._frame_ns = 0, False, -1
        self._look_ns = min(source.look_ns for source in self._sources)
        self._in_use: list[Source] = []

    @property
    def ready(self) -> bool:
        """Without a `state` sensor it starts at once, from the scenario's state."""
        if self.latest is None or not self._awaits_state:
            return self.latest is not None
        state, knows_attitude = self.state, self.attitudes is None or self.attitudes.ready
        knows_speed = (
            self._config.sensor.measures == "state"
            or state.velocity_sigma < state.track.goal.velocity_tolerance
        )
        return self._parts.is_started and knows_attitude and knows_speed

    def note_command(self, command: Command, mass: float, torque: Vector) -> None:
        super().note_command(command, mass, torque)
        self._suite.command, self._suite.mass = command.values, mass

    def update(self, now_ns: int, measurement: Measurement | None) -> bool:
        """Return False if nothing came, or if no sensor that should see the target does."""
        if measurement is not None and not self._is_usable(measurement, now_ns):
            measurement = None
        self._advance(now_ns, measurement)
        own = self._suite
        own.publish(self._memory)
        if self.attitudes:
            self.attitudes.update(now_ns, measurement, self.target)
        if measurement is None:
            return False
        if self._take_readings(now_ns, measurement):
            own.publish(self._memory)
        self.latest, self._frame_ns = measurement, measurement.time_ns
        if now_ns >= self._next_look_ns:
            self._look(now_ns)
        if not self._is_lost:
            self.fused_ns = min(measurement.time_ns, now_ns)
        return not self._is_lost

    def _widen_velocity(self, sigma: float) -> None:
        self._suite.widen(self._memory, sigma)

    def _is_usable(self, measurement: Measurement, now_ns: int) -> bool:
        self.is_stale = measurement.time_ns <= self._frame_ns
        if self.is_stale:
            self._events.anomaly("stale-measurement", "a measurement was no newer than the one before")
        elif measurement.time_ns > now_ns + self._period_ns:
            self._events.anomaly("invalid-measurement", "a measurement was dated in the future")
        elif measurement.values.size < self._size:
            self._events.anomaly("invalid-measurement", "a measurement lacked its sensors' blocks")
        else:
            return True
        return False

    def _advance(self, now_ns: int, measurement: Measurement | None) -> None:
        is_felt = (
            measurement is not None
            and measurement.time_ns == now_ns == self._estimate_ns + self._period_ns
            and feedback_is_sound(measurement.values, measurement.flags)
        )
        if measurement is None or not is_felt:
            self._predict(now_ns, None)
            if measurement is None or measurement.time_ns <= now_ns - self._period_ns:
                self._doubt_the_link(is_lost=measurement is None)
        elif self._feels_thrust and measurement.flags & THRUST_VALID:
            thrust, ballistic = measurement.values[FELT_THRUST:FELT_PLATE], self._model.neutral_ballistic
            has_valves = measurement.flags & VALVES_VALID
            duties = measurement.values[self._size :] if has_valves else self._suite.command[DUTIES:]
            self._suite.fly(self._period_ns / NS_PER_S, thrust, 1.0 / self.mean_mass, True, ballistic, duties)
            self._estimate_ns = now_ns
        else:
            self._predict(now_ns, self.attitudes.felt_in_hill(measurement) if self.attitudes else measurement)
            if measurement.flags & PLATE_VALID:
                self._plate_angle[0] = measurement.values[FELT_PLATE]

    def _doubt_the_link(self, is_lost: bool) -> None:
        """A link that loses or delays measurements may have done the same to the last command."""
        if len(self.commands) > 1 and self._config.timing.navigation_every == 1:
            (last, mass), (before, _) = self.commands[-1], self.commands[-2]
            thrust = last.values[THRUST:IMPULSE].tolist()
            doubt = (
                _LOST_SIGMA * math.hypot(*thrust)
                if is_lost
                else math.dist(thrust, before.values[THRUST:IMPULSE])
            )
            if doubt:
                self._widen_velocity(doubt / mass * self._period_ns / NS_PER_S)

    def _take_readings(self, now_ns: int, measurement: Measurement) -> bool:
        """Return whether the estimate of position may have moved."""
        values, has_moved, readout, parts = measurement.values, False, self._readout, self._parts
        changed = changed_blocks(self._sheets, values, measurement.time_ns / NS_PER_S, self._last_times)
        for source in self._in_order:
            if not changed >> source.index & 1:
                continue
            age = values.item(source.at + READING_AGE)
            if not 0.0 <= age < 1e9:
                self._events.anomaly("invalid-measurement", f'a reading of "{source.name}" had an absurd age')
                continue
            taken_ns = measurement.time_ns - round(age * NS_PER_S)
            if not source.is_new(taken_ns) or not (parts.is_started or isinstance(source, RelativeState)):
                continue
            age = max(now_ns - taken_ns, 0) / NS_PER_S
            if age > self._oldest or taken_ns < 0:
                self._events.anomaly("stale-measurement", f'a reading of "{source.name}" was too old to use')
            elif source.take(values[source.reading], age):
                source.heard_ns, has_moved = (
                    max(source.heard_ns, taken_ns),
                    has_moved or source.moves_estimate,
                )
                readout[2 * source.index + 1] = source.sigmas_off
            else:
                self._events.anomaly(
                    "invalid-measurement", f'a reading of "{source.name}" was non-finite or absurd'
                )
        return has_moved

    def _blindness(self, now_ns: int, attitude_sigmas: Vector) -> list[float]:
        days, radius = self._config.epoch_days + now_ns / NS_PER_S / DAY, self._config.environment.radius
        expected_blindness(
            self._memory, self._sheets, self._attitude, attitude_sigmas, days, radius, self._causes
        )
        return cast(list[float], self._causes.tolist())

    def _look(self, now_ns: int) -> None:
        """Find the sensors that have stopped, and whether they should have."""
        self._next_look_ns = now_ns + self._look_ns
        for source, cause in zip(
            self._sources, self._blindness(now_ns, self._suite.attitude_sigmas), strict=True
        ):
            before, source.blindness = (source.status, source.blindness), int(cause)
            if source.blindness or not self._parts.is_started:
                source.blind_ns = now_ns
            if source.status != ISOLATED and now_ns > source.heard_ns + source.patience_ns:
                is_overdue = now_ns > source.blind_ns + source.patience_ns
                source.status = SILENT if is_overdue else WAITING
            elif source.status == IN_USE:
                source.is_reported = False
            if (source.status, source.blindness) != before:
                self._note_standings()
            if source.status == SILENT and not source.is_reported:
                self._report_silence(source, now_ns)

    def _report_silence(self, source: Source, now_ns: int) -> None:
        """Where the target is lost altogether, that is the dropout monitor's to judge."""
        silence_ns = now_ns - max(source.heard_ns, source.blind_ns)
        if silence_ns < source.patience_ns + self._config.timing.max_dropout_ns or self.latest is None:
            return
        values, source.is_reported = self.latest.values, True
        is_frozen = (
            values[source.at] == 1.0 and values[source.at + READING_AGE] * NS_PER_S > source.patience_ns
        )
        what = "nothing new" if is_frozen else "nothing"
        message = f'sensor "{source.name}" has given {what} for {silence_ns / NS_PER_S:g} s'
        self.detect(
            "sensor-frozen" if is_frozen else "sensor-dropout",
            source.name,
            message,
            self._parts.referee.knows_attitude,
        )

    def _note_standings(self) -> None:
        self._readout[::2] = [source.status for source in self._sources]
        watching = [source for source in self._sources if source.sees_target]
        in_use = [source for source in watching if source.status in (IN_USE, DOUBTED)]
        has_failed = any(source.status in (SILENT, ISOLATED) and not source.blindness for source in watching)
        self._is_lost = has_failed and not in_use
        if in_use == self._in_use or self._events.counts["hand-over"] >= _MOST_HAND_OVERS:
            return
        news = [f'"{source.name}" has the target' for source in in_use if source not in self._in_use]
        for source in (source for source in self._in_use if source not in in_use):
            why = {ISOLATED: "it is isolated", SILENT: "it is silent"}.get(source.status) or BLINDNESS[
                source.blindness
            ]
            news.append(f'"{source.name}" has lost the target' + f" ({why})" * bool(why))
        now = " and ".join(source.name for source in in_use) or "the model alone"
        self._events.report("hand-over", f"{', '.join(news)}: navigating on {now}")
        self._in_use = in_use
