"""Notices that measurements have stopped, and judges for how long the estimate can do without them."""

import math

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.health.detection import Detect
from gnc.navigation.navigator import Navigator
from gnc.orbits.constants import NS_PER_S
from gnc.safety.supervisor import Supervisor

# A stall of this computer looks like a long dropout for a tick or two, and is none.
LEAST_SILENT_TICKS = 3
_SIGMAS = 4.0
# The estimate's error may take this share of the way to a boundary, and to the goal.
_ROOM_SHARE = 0.1
_GOOD_ATTITUDE = math.radians(0.5)


class DropoutWatch:
    """`silent_ticks` counts those in a row whose measurement did not come."""

    def __init__(
        self,
        config: FlightConfig,
        navigator: Navigator,
        supervisor: Supervisor,
        events: EventLog,
        detect: Detect,
    ) -> None:
        self._timing, self._navigator, self._events = config.timing, navigator, events
        self._supervisor, self._detect = supervisor, detect
        self.silent_ticks = self._due_ns = 0
        self.is_blind = self._has_given_up = False

    @property
    def silence(self) -> float:
        """Seconds since the first missing measurement was due."""
        return (self._events.time_ns - self._due_ns) / NS_PER_S if self.silent_ticks else 0.0

    @property
    def data_is_fresh(self) -> bool:
        return self._navigator.latest is not None and self.silence * NS_PER_S < self._timing.max_dropout_ns

    def note_measurement(self) -> None:
        """Call when one comes after a silence."""
        if self.is_blind:
            self._events.report("dropout", f"measurements are back after {self.silence:g} s")
            self._supervisor.note_blindness(False)
        self.silent_ticks, self.is_blind, self._has_given_up = 0, False, False

    def note_silence(self) -> None:
        self.silent_ticks += 1
        if self.silent_ticks == 1:
            self._due_ns = self._events.time_ns
            self._events.anomaly("dropout", "no new measurement, so the estimate coasts on the model")
        is_long = self._events.time_ns - self._due_ns >= self._timing.max_dropout_ns
        if self._has_given_up or not is_long or self.silent_ticks < LEAST_SILENT_TICKS:
            return
        navigator = self._navigator
        is_good = (
            navigator.latest is not None and not self._timing.limits_dropout and self._estimate_is_good()
        )
        if self.is_blind and is_good:
            return
        self._supervisor.note_blindness(True)
        is_frozen = navigator.screen.is_frozen or navigator.is_stale
        message = f"no usable measurement for {self.silence:g} s" + ": the sensor is frozen" * is_frozen
        if self.is_blind:
            message += f", and the estimate is uncertain by {navigator.state.position_sigma:.2g} m"
        self.is_blind, self._has_given_up = True, not is_good
        self._detect("sensor-frozen" if is_frozen else "sensor-dropout", "sensor", message, is_good)

    def _estimate_is_good(self) -> bool:
        state = self._navigator.state
        room = min(self._supervisor.clearance(), math.dist(state.relative[:3], state.goal[:3]))
        if self._navigator.attitudes and self._navigator.attitudes.sigmas[0] > _GOOD_ATTITUDE:
            return False
        return _SIGMAS * state.position_sigma < max(state.track.goal.position_tolerance, _ROOM_SHARE * room)
