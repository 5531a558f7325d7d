"""Runs the monitors that a vehicle has, and answers what they find by the table of responses."""

from typing import Any

from gnc.config.docking import ApproachSettings
from gnc.guidance.law import Context
from gnc.guidance.sequencer import Sequencer
from gnc.health.dropout import DropoutWatch
from gnc.health.plates import PlateWatch
from gnc.health.progress import ProgressWatch
from gnc.health.propellant import PropellantWatch
from gnc.health.responses import RETREAT, SAFE, response_to
from gnc.health.unlimited import UnlimitedThrustWatch
from gnc.messages import Command, Measurement, Mode
from gnc.modes import Modes
from gnc.navigation.navigator import Navigator
from gnc.safety.supervisor import Supervisor

# The slow monitors look once a second, or at every tick that is longer; or more seldom, where none is urgent.
_LOOK_INTERVAL, _IDLE_TICKS = 1.0, 32
# Progress is judged over tens of ticks, so it needs a look no more often than this.
_PROGRESS_TICKS = 4
_MOST_DETECTIONS = 64
_LOST_ATTITUDE = 0.35
# A retreat is tried for this long (s) on a link that applies nothing.
_LONGEST_UNAPPLIED = 600.0


class FaultManager:
    """Call `update` at each tick from `due` on. `isolated` has a bit for each latch valve to close."""

    def __init__(
        self,
        context: Context,
        navigator: Navigator,
        modes: Modes,
        sequencer: Sequencer,
        supervisor: Supervisor,
    ) -> None:
        config, state = context.config, navigator.state
        self._events, self._state, self._modes, self._navigator = context.events, state, modes, navigator
        self._sequencer, self._supervisor, self._chosen = sequencer, supervisor, config.safety.on_fault
        self.policy = self._chosen or ("safe" if config.on_table else "auto")
        self._why = (
            "the scenario says so"
            if self._chosen
            else "the default on a table"
            if config.on_table
            else "the default"
        )
        self.detections: list[dict[str, Any]] = []
        self.due = self.isolated = self._slow_due = 0
        last = config.phases[-1].settings
        docks = isinstance(last, ApproachSettings) and last.contact_speed > 0.0
        self._is_hazardous = bool(config.keep_out or config.corridor or docks)
        is_urgent = self._is_hazardous or config.has_constraints or config.plates or config.dry_mass
        self._interval = max(1, round(_LOOK_INTERVAL / config.timing.period), 0 if is_urgent else _IDLE_TICKS)
        if not (config.plates or config.dry_mass):
            self._interval = max(self._interval, _PROGRESS_TICKS)
        navigator.screen.report, navigator.detect = self._note_sensor_fault, self.detect
        self.dropout = DropoutWatch(config, navigator, supervisor, context.events, self.detect)
        self._progress = ProgressWatch(context, state, sequencer, supervisor, self.detect)
        self._plates = PlateWatch(context, self.detect) if config.plates else None
        self._propellant = (
            PropellantWatch(context, supervisor, self._is_hazardous, self.detect) if config.dry_mass else None
        )
        self._unlimited = UnlimitedThrustWatch(config.timing.period_ns, self.detect)
        self.thrusters = None
        if context.thrust.limited:
            # Loading their kernels is a cost only to those who use them.
            from gnc.health.redundancy import redundancy_warning
            from gnc.health.thrusters import ThrusterWatch

            self.thrusters = supervisor.retreat.thrusters = ThrusterWatch(
                context, state, modes, self.detect, navigator.widen
            )
            if (self._is_hazardous or config.thrusters.isolation) and (warning := redundancy_warning(config)):
                context.events.report("warning", warning)

    def note_hardware(self) -> None:
        if self._chosen is None:
            self.policy, self._why = "safe", "the default with hardware"

    def update(self, tick: int, measurement: Measurement | None, command: Command | None) -> None:
        """Take this tick's measurement, and the command before it."""
        thrusters = self.thrusters
        if command is None:
            self._events.report("policy", f'on_fault is "{self.policy}": {self._why}')
            if thrusters and self.policy == "safe":
                thrusters.forbid_trials()
        if thrusters:
            thrusters.update(measurement, command)
            self.isolated = thrusters.isolated
        else:
            self._unlimited.update(measurement, command)
        if tick >= self._slow_due:
            self._slow_due = tick + self._interval
            self._look(measurement, command)
        self.due = tick + 1 if thrusters or self._unlimited.is_suspicious else self._slow_due

    def detect(self, kind: str, part: str, message: str, can_go_on: bool, isolated: bool = False) -> None:
        modes, supervisor, time = self._modes, self._supervisor, self._events.time_ns / 1e9
        law = self._sequencer.laws[self._sequencer.flown]
        is_empty = self._propellant is not None and self._propellant.is_empty
        if modes.mode is not Mode.ACTIVE or is_empty:
            response = SAFE
        else:
            is_flying = not supervisor.retreating
            response = response_to(
                self.policy, can_go_on and is_flying, is_flying and law.is_committed(self._state)
            )
        done = f"isolate and {response}" if isolated else response
        if len(self.detections) < _MOST_DETECTIONS:
            self.detections.append(
                {"time_s": time, "kind": kind, "part": part, "response": done, "message": message}
            )
        self._events.report("detection", f"{message}: {done}")
        cause = f"at {time:g} s, {message}" + ", and was isolated" * isolated
        if response == SAFE:
            modes.go_safe(cause)
        elif response == RETREAT and not (supervisor.retreating and can_go_on):
            supervisor.begin_retreat(modes.cause if supervisor.retreating else cause, must_leave=False)

    def _note_sensor_fault(self, kind: str, message: str) -> None:
        if self.thrusters:
            self.thrusters.doubt_the_sensor()
        self.detect(kind, "sensor", message, kind == "filter-resets" and not self._is_hazardous)

    def _look(self, measurement: Measurement | None, command: Command | None) -> None:
        modes, since = self._modes, self.thrusters and self.thrusters.unapplied_since
        if self._plates and not since:
            self._plates.update(measurement, command)
        if modes.mode is not Mode.ACTIVE:
            return
        if self._propellant:
            self._propellant.update()
        attitudes = self._navigator.attitudes
        if self.dropout.is_blind and attitudes and attitudes.sigmas[0] > _LOST_ATTITUDE:
            modes.go_safe(f"{modes.cause}; its attitude is lost, so no burn could be aimed")
        elif since and self._state.time - since > _LONGEST_UNAPPLIED:
            modes.go_safe(f"{modes.cause}; no retreat could be made")
        elif not self._supervisor.retreating:
            self._progress.update()
