"""A flight's status at one moment, as the monitor and PlotJuggler receive it. See docs/operating.md."""

import math
from collections import deque
from typing import Any

import msgpack

from gnc.config.flight import FlightConfig
from gnc.messages import (
    DEVICE_ARMED,
    DEVICE_STOPPED,
    DEVICE_TIMED_OUT,
    FELT_PLATE,
    FELT_THRUST,
    PLATE,
    PLATE_VALID,
    TARGET_ATTITUDE,
    THRUST_VALID,
    VALVES_VALID,
    WHEELS_VALID,
    Event,
    Layout,
    Measurement,
    Mode,
)
from gnc.orbits.constants import NS_PER_S
from hil.logs.flight_columns import ATTITUDE_NAMES
from hil.loop.flight import Flight
from hil.loop.timing import TimingStats
from hil.operator.requests import FORMAT, Message
from hil.system.pacing import now_ns

__all__ = ["StatusReader", "has_ended"]

_HILL = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
_THRUST = ("thrust_x_n", "thrust_y_n", "thrust_z_n")
_COMMANDED = (*_THRUST, "impulse_x_ns", "impulse_y_ns", "impulse_z_ns")
_EVENTS_KEPT, _LONGEST_TEXT, _LONGEST_NAME = 16, 300, 40
_FAULTS_KEPT, _MOST_BYTES = 8, 1500
_PERCENTILES_EVERY_NS = NS_PER_S // 2


def has_ended(flight: Flight) -> bool:
    return "ended" in flight.status or (flight.command is not None and flight.command.final)


class StatusReader:
    """Knows only what the flight side knows: the estimate, never the truth."""

    def __init__(self, scenario: str, chaser: str) -> None:
        self.chaser = chaser
        self._names: Message = {"format": FORMAT, "scenario": scenario, "chaser": chaser}
        self._events: deque[Message] = deque(maxlen=_EVENTS_KEPT)
        self._events_read: list[Event] = []
        self._event_count = 0
        self._config: FlightConfig | None = None
        self._moment: tuple[int, int, str | None] | None = None
        self._pack, self._packed = msgpack.Packer(unicode_errors="replace").pack, b""
        self._spreads: dict[str, dict[str, float]] = {}
        self._turns, self._percentiles_due_ns = deque(("lateness", "compute")), 0

    def packed(self, flight: Flight) -> bytes:
        """Return the status. It is made once for all who ask before the next tick or event."""
        self.note_events(flight)
        moment = (flight.ticks, self._event_count, flight.status.get("ended"))
        if moment != self._moment:
            self._moment, self._packed = moment, self._pack(self._read(flight))
        return self._packed

    def _read(self, flight: Flight) -> Message:
        executive, live = flight.executive, flight.status
        sequencer, config, measurement = executive.sequencer, executive.config, executive.measurement
        if self._config is not config:
            self._config, self._layout = config, config.layout
            self._thrusters = [_clipped(each.name, _LONGEST_NAME) for each in config.thrusters.fitted]
        status: Message = self._names | {
            "timestamp": executive.events.time_ns / NS_PER_S,
            "duration_s": config.timing.duration_ns / NS_PER_S,
            "tick": executive.tick,
            "mode": executive.mode.name.lower(),
            "mode_number": int(executive.mode),
            "cause": _clipped(live.get("ended") or executive.cause),
            "armed": executive.armed,
            "holding": sequencer.holding,
            "ended": has_ended(flight),
            "outcome": None,
            "phase": sequencer.index + 1,
            "phases": len(config.phases),
            "law": sequencer.phase.name,
            "link": {
                "round_trip_us": live.get("round_trip_ns", 0) / 1e3,
                "dropouts": executive.events.counts["dropout"],
                "dropped": live.get("link", {}),
            },
            "events": list(self._events),
            "detections": executive.detections[-_EVENTS_KEPT:],
        }
        if config.sensors:
            status["sensor_names"] = [_clipped(each.name) for each in config.sensors]
            status["sensors"] = executive.state.sensors.tolist()
        if measurement is not None:
            status |= _navigation(flight) | {"measured": _measured(flight, measurement, self._layout)}
        if flight.command is not None:
            values = flight.command.values.tolist()
            status["commanded"] = dict(zip(_COMMANDED, values, strict=False))
            if config.plates is not None:
                status["commanded"]["plate_rad"] = values[PLATE]
            status["commanded"] |= _numbered("wheel{}_nm", values[self._layout.wheel_torques_at :])
            isolated, names = flight.command.isolated, self._thrusters
            status["isolated"] = [name for bit, name in enumerate(names) if isolated >> bit & 1]
            status["retreating"] = flight.command.retreating
        if self._thrusters:
            status["thruster_names"] = self._thrusters
        if score := live.get("score"):
            # A plant may not have heard that the executive gave up, and take a collision for a docking.
            gave_up = executive.mode is Mode.SAFE or executive.findings()["retreating"]
            status |= {"outcome": "aborted" if gave_up else score["outcome"], "score": self._gist(score)}
        if "timing" in live:
            status["timing"] = self._timing(live["timing"])
        return status

    def note_events(self, flight: Flight) -> None:
        """Number the new events, so that a viewer can tell which it has seen and how many it missed."""
        if flight.recent_events is self._events_read:
            return
        seen = set(map(id, self._events_read))
        self._events_read = flight.recent_events
        for event in self._events_read:
            if id(event) not in seen:
                self._event_count += 1
                self._events.append(
                    {
                        "number": self._event_count,
                        "t_s": event.time_ns / NS_PER_S,
                        "kind": event.kind,
                        "message": _clipped(event.message),
                    }
                )

    def _gist(self, score: Message) -> Message:
        """Return as much of a plant's score as a status has room for."""
        faults = score.get("faults")
        gist = {
            "reason": _clipped(str(score.get("reason", ""))),
            "aftermath": score.get("aftermath"),
            "faults": faults[:_FAULTS_KEPT] if isinstance(faults, list) else None,
        }
        return {key: each for key, each in gist.items() if each and len(self._pack(each)) <= _MOST_BYTES}

    def _timing(self, timing: TimingStats) -> dict[str, Any]:
        # Percentiles cost more than all the rest, so the two histograms take turns, and seldom.
        if now_ns() >= self._percentiles_due_ns:
            self._percentiles_due_ns = now_ns() + _PERCENTILES_EVERY_NS
            self._spreads[f"{self._turns[0]}_us"] = getattr(timing, self._turns[0]).summary_us()
            self._turns.rotate()
        return {"overruns": timing.overruns, "skipped": timing.skipped, **self._spreads}


def _navigation(flight: Flight) -> Message:
    state = flight.executive.state
    x, y, z, vx, vy, vz = relative = state.relative.tolist()
    distance = math.hypot(x, y, z)
    status: Message = {
        "range_m": distance,
        "closing_rate_mps": -(x * vx + y * vy + z * vz) / distance if distance else 0.0,
        "estimate": dict(zip(_HILL, relative, strict=True)),
        "position_sigma_m": state.position_sigma,
        "velocity_sigma_mps": state.velocity_sigma,
    }
    if attitudes := state.attitudes.tolist():
        if flight.executive.config.body is not None:
            status["attitude"] = dict(zip(ATTITUDE_NAMES, attitudes, strict=False))
        status["target_attitude"] = dict(zip(ATTITUDE_NAMES, attitudes[TARGET_ATTITUDE:], strict=True))
    if flight.executive.sequencer.phase.name != "coast":
        goal = state.goal.tolist()
        status["goal"] = dict(zip(_HILL, goal, strict=True))
        status["position_error_m"] = math.dist(relative[:3], goal[:3])
    return status


def _measured(flight: Flight, measurement: Measurement, layout: Layout) -> Message:
    flags, values = measurement.flags, measurement.values.tolist()
    measured: Message = {
        "age_s": (flight.executive.events.time_ns - measurement.time_ns) / NS_PER_S,
        "device_armed": bool(flags & DEVICE_ARMED),
        "device_stopped": bool(flags & DEVICE_STOPPED),
        "device_timed_out": bool(flags & DEVICE_TIMED_OUT),
    }
    if flags & THRUST_VALID:
        measured.update(zip(_THRUST, values[FELT_THRUST:], strict=False))
    if flags & PLATE_VALID and flight.executive.config.plates is not None:
        measured["plate_rad"] = values[FELT_PLATE]
    if flags & WHEELS_VALID:
        measured |= _numbered("wheel{}_nms", values[layout.wheels_at :][: layout.wheels])
    if flags & VALVES_VALID:
        measured |= _numbered("valve{}", values[layout.valves_at :])
    return measured


def _numbered(name: str, values: list[float]) -> Message:
    return {name.format(number): value for number, value in enumerate(values, start=1)}


def _clipped(text: str, longest: int | None = None) -> str:
    longest = longest or _LONGEST_TEXT
    return text if len(text) <= longest else text[: longest - 3] + "..."
