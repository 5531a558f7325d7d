"""A tracker and a valve process as the plant and the hardware of a testbed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc import messages
from gnc.messages import DUTIES, Command, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.link.protocol import DISARMING_SILENCE, Hello
from hil.rigs.tracker import Sighting, Tracker
from hil.rigs.valve_process import Board, ValveProcess
from hil.system.pacing import now_ns

__all__ = ["Rig"]

FASTEST_RATE, SLOWEST_RATE = 100, 1.0 / DISARMING_SILENCE
# Where each body's attitude and rate go among a measurement's attitudes, and their flags.
_TURNING = (
    (messages.ATTITUDE, messages.RATE, messages.ATTITUDE_VALID, messages.RATE_VALID),
    (
        messages.TARGET_ATTITUDE,
        messages.TARGET_RATE,
        messages.TARGET_ATTITUDE_VALID,
        messages.TARGET_RATE_VALID,
    ),
)


def _nothing() -> None:
    """Nobody is listening."""


@dataclass
class Rig:
    """It will not arm, or stay armed, without tracking. A stand-in may ask to be told `on_start` and `on_end`."""

    tracker: Tracker
    valves: ValveProcess
    board: Board
    on_start: Callable[[], None] = _nothing
    on_end: Callable[[], None] = _nothing
    _terms: Hello = field(default_factory=Hello)

    @property
    def stopped(self) -> bool:
        return self.valves.stopped

    def session(self, terms: Hello) -> "_Session":
        self._terms = terms
        self.on_start()
        return _Session(self, terms)

    def refusal(self, offered: Hello) -> str | None:
        period, pwm_period = offered.period_ns / NS_PER_S, self.board.pwm_period
        if offered.pace != "realtime" or offered.speed != 1.0:
            return "a real float keeps real time. Fly with --pace realtime, at a speed of 1."
        if not SLOWEST_RATE <= 1.0 / period <= FASTEST_RATE:
            return f"a rig's rate should be from {SLOWEST_RATE:g} to {FASTEST_RATE} Hz."
        if pwm_period and offered.on_off and abs(period - pwm_period) > 0.01 * pwm_period:
            return (
                f"the board makes one pulse each {pwm_period:g} s, so on-off valves need executive.rate = "
                f'"{1.0 / pwm_period:g} Hz". At any other rate, use valves = "proportional".'
            )
        return None

    def arm(self) -> str:
        self._forget_pushes()
        if cause := self.tracker.watch():
            return f"there is no tracking: {cause}"
        cause = self.valves.arm(self._terms.period_ns, self._terms.on_off)
        return cause and f"the valve driver refused: {cause}"

    def disarm(self) -> None:
        self.valves.disarm()
        self._forget_pushes()

    def stop(self) -> None:
        self.valves.stop()

    def fault(self) -> str:
        if cause := self.valves.fault():
            return f"the valve driver failed: {cause}"
        cause = self.tracker.watch()
        return cause and f"tracking was lost: {cause}"

    def _forget_pushes(self) -> None:
        for track in self.tracker.tracks.values():
            track.forget_push()


class _Session:
    """One host's plant, and its only craft. The float moves by itself, so to advance is only to count."""

    def __init__(self, rig: Rig, terms: Hello) -> None:
        self._rig, self._terms, self._layout, self.chasers = rig, terms, terms.layout, [self]
        self._tracks = list(rig.tracker.tracks.values())
        self._time_ns, self._reported_ns = 0, -1
        self._reported: Sighting | None = None
        self._origin_ns: int | None = None
        self.result: dict[str, Any] | None = None

    def measure(self) -> Measurement | None:
        """The measurement is dated when the cameras saw it, and the host makes up the difference."""
        origin_ns, chaser = self._origin(), self._tracks[0].newest
        if chaser is None or chaser is self._reported or self._rig.tracker.why_lost():
            return None
        time_ns = min(chaser.seen_ns - origin_ns, self._time_ns)
        if time_ns <= self._reported_ns:
            return None
        self._reported, self._reported_ns = chaser, time_ns
        bodies = [chaser.state, *(track.newest.state for track in self._tracks[1:] if track.newest)]
        values, flags = np.zeros(self._layout.valves_at), messages.POSITION_VALID
        values[:3] = bodies[0].position - sum(target.position for target in bodies[1:])
        if len(velocities := [body.velocity for body in bodies if body.velocity is not None]) == len(bodies):
            values[3:6], flags = velocities[0] - sum(velocities[1:]), flags | messages.VELOCITY_VALID
        if self._layout.attitudes:
            turning = values[self._layout.attitudes_at :]
            for body, (attitude, rate, has_attitude, has_rate) in zip(bodies, _TURNING, strict=False):
                turning[attitude : attitude + 4], flags = body.attitude, flags | has_attitude
                if body.rate is not None:
                    turning[rate : rate + 3], flags = body.rate, flags | has_rate
        return Measurement(time_ns, flags, values)

    def apply(self, command: Command) -> None:
        if self.result is not None:
            return
        duties = command.values[DUTIES : DUTIES + self._terms.thrusters]
        if command.mode is not Mode.ACTIVE or command.final:
            duties = np.zeros_like(duties)
        self._rig.valves.fire(duties.tolist(), self._origin() + command.expires_ns)
        if duties.any():
            self._tracks[0].note_push(now_ns())
        if command.final:
            self.abandon("the host ended the run")

    def abandon(self, reason: str) -> None:
        if self.result is None:
            self.result = {"reason": reason}
            self._rig.disarm()
            if self._origin_ns is not None:
                self._rig.on_end()

    def advance(self) -> None:
        self._time_ns += self._terms.period_ns

    def _origin(self) -> int:
        """Return when tick 0 was, on this computer's clock. A tick can begin late, but never early."""
        latest_ns = now_ns() - self._time_ns
        self._origin_ns = latest_ns if self._origin_ns is None else min(self._origin_ns, latest_ns)
        return self._origin_ns
