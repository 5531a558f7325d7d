"""Notices thrust that the actuators report while none is commanded."""

import math

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.messages import FELT_IMPULSE, FELT_THRUST, THRUST_VALID, Measurement
from gnc.orbits.constants import NS_PER_S

# A leak is this share of the weakest thruster, long enough after the last burn for a slow valve to have closed.
_LEAK_SHARE, _SETTLING_NS, _SETTLING_TICKS = 0.25, 2 * NS_PER_S, 3


class LeakWatch:
    def __init__(self, config: FlightConfig, events: EventLog) -> None:
        self._events = events
        self._least = _LEAK_SHARE * min((each.force for each in config.thrusters.fitted), default=math.inf)
        self._settling_ns = max(_SETTLING_NS, _SETTLING_TICKS * config.timing.period_ns)
        self._quiet_ns: int | None = None
        self._has_reported = False

    def restart(self) -> None:
        self._quiet_ns, self._has_reported = None, False

    def watch(self, latest: Measurement | None) -> None:
        """Call on each tick that commands no thrust."""
        if latest is None or not latest.flags & THRUST_VALID:
            return
        force = math.hypot(*latest.values[FELT_THRUST:FELT_IMPULSE].tolist())
        if self._quiet_ns is None or force < self._least:
            self._quiet_ns, self._has_reported = latest.time_ns, False
        elif latest.time_ns - self._quiet_ns >= self._settling_ns and not self._has_reported:
            self._has_reported = True
            self._events.report("uncommanded-thrust", f"{force:.3g} N is measured: a valve may be stuck open")
