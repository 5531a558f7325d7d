"""One chaser's truth. It flies beside its own copy of the target, so no chaser's steps disturb another's."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from gnc.maths.arrays import Vector, vector
from gnc.maths.records import flat_view
from gnc.messages import DUTIES, IMPULSE, PLATE, Command, Event, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.frames import hill_to_eci
from gnc.orbits.propagation import BALLISTIC, new_fleet
from sim.actuators.thrusters import thruster_table
from sim.dynamics.tick import begin_tick, fly, whole_tick, write_row
from sim.faults import NEVER, FaultSchedule
from sim.ledger import LOG_COLUMNS, new_ledger
from sim.scoring.contact import ContactWatch
from sim.scoring.score import Score
from sim.sensors.state import Sensors
from sim.specs import ChaserSpec, World
from sim.streams import stream

_THRUSTING = (Mode.ACTIVE, Mode.DONE)


class Log(Protocol):
    def table(self, name: str, columns: tuple[str, ...]) -> Callable[[bytes | memoryview], None]: ...

    def event(self, event: Event) -> None: ...


class ChaserTruth:
    """`result` is its score, once its run has ended. `chasers` lists every chaser's live Hill state."""

    def __init__(self, spec: ChaserSpec, world: World, log: Log, chasers: list[Vector]) -> None:
        self.spec, self._world, self._log = spec, world, log
        self.tick = self.time_ns = 0
        self._earth = world.environment.packed()
        limits = spec.constraints
        drifting = [
            vector(zone.position + zone.velocity) for zone in limits.zones if zone.velocity is not None
        ]
        self.fleet = new_fleet(
            world.target, *(hill_to_eci(world.target, each) for each in (spec.start, *drifting))
        )
        self.fleet[:, BALLISTIC] = world.density_scale * world.target_body.ballistic
        self.ledger = new_ledger(spec, world, self.fleet[1])
        self.hill = flat_view(self.ledger, "hill")
        self._goal = flat_view(self.ledger, "goal")
        self._valves = thruster_table(spec.propulsion, stream(world.seed, spec.name, "misalignment"))
        self._faults = FaultSchedule(spec.faults, self._valves, self.ledger, log.event)
        self._faults_change_ns = self._faults.update(0)
        self._sensors = Sensors(spec, world.seed, self.ledger, self._faults.active, chasers)
        self._score = Score(spec, self.ledger, world.period_ns)
        self._row = flat_view(self.ledger, "tick", "kicked").data
        self._record = log.table("truth", LOG_COLUMNS)
        self._idle = np.zeros(DUTIES + len(self._valves))
        self._idle[PLATE] = self.ledger["plate_angle"][0]
        self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
        self._isolated = 0
        self._moving_goal = spec.goal.path if spec.goal and spec.goal.path.moves else None
        self._needs_preparing = bool(self._moving_goal or spec.plates)
        self.contact = self.constraints = None
        if spec.goal and spec.goal.contact_axis:
            self.contact = ContactWatch(spec.goal, self.ledger)
        if limits.zones or limits.corridor is not None or limits.max_speed is not None:
            from sim.scoring.constraints import (
                ConstraintScore,  # loading its kernels is a cost to those who use it
            )

            self.constraints = ConstraintScore(limits, self.hill, self.fleet, chasers, log.table)
        self.result: dict[str, Any] | None = None

    def measure(self) -> Measurement | None:
        sensors = self._sensors
        if sensors.is_perfect:
            return Measurement(self.time_ns, sensors.flags, sensors.exact.copy())
        return sensors.measure(self.tick, self.time_ns)

    def apply(self, command: Command) -> None:
        """Take a command for the present tick. The impulses of two that share a tick add up."""
        if self.result is not None:
            return
        values = command.values if command.mode in _THRUSTING else self._idle
        if self._is_new:
            values = values.copy()
            values[IMPULSE:PLATE] += self._values[IMPULSE:PLATE]
        self._values = values
        self._is_new = True
        self._expires_ns = command.expires_ns
        if command.isolated != self._isolated and self.spec.propulsion.isolation:
            self._isolated = command.isolated
            self._valves["isolated"] = [command.isolated >> bit & 1 for bit in range(len(self._valves))]
        if command.phase != self._score.phase:
            self._score.note_phase(command.phase, self.time_ns / NS_PER_S)
        if command.goal is not None:
            self._goal[:], self._moving_goal = command.goal, None
        if command.final:
            self._finish(None if command.mode is Mode.DONE else "the executive went safe")

    def abandon(self, reason: str) -> None:
        if self.result is None:
            self._finish(reason)

    def fly_whole_tick(self) -> None:
        """Do as `begin`, `fly` and `close_tick` do, in one kernel."""
        if self._needs_preparing or self.time_ns >= self._expires_ns:
            self._prepare_tick()
        aloft = whole_tick(
            self.fleet, self._valves, self.ledger, self._earth, self._values, self._is_new, self.tick
        )
        self.close_tick()
        if not aloft:
            self.end_early(None)

    def begin(self) -> None:
        self._prepare_tick()
        begin_tick(self.fleet, self._valves, self.ledger, self._values, self._is_new, self.tick)

    def fly(self, start: float, end: float) -> bool:
        """Fly from `start` to `end` (s, within the tick). Return False on re-entry."""
        return fly(self.fleet, self._valves, self.ledger, self._earth, start, end)

    def close_tick(self) -> None:
        self._is_new = False
        self.tick += 1
        self.time_ns += self._world.period_ns
        if self.result is None:
            self._record(self._row)
            if self.time_ns >= self._faults_change_ns:
                self._faults_change_ns = self._faults.update(self.time_ns)

    def watch(self, logged: bool) -> None:
        """Note where things are before a flight whose path will be checked."""
        if self.contact:
            self.contact.begin()
        if self.constraints:
            self.constraints.begin(self.tick if logged else None)

    def check_path(self, start: float, end: float) -> float | None:
        """Score the flight from `start` to `end`. Return the time (s) of contact, if it was made."""
        on_final = self._score.phase == len(self.spec.laws) - 1
        share = self.contact.crossing() if self.contact and on_final else None
        span = (end - start) * (1.0 if share is None else share)
        for name in self.constraints.score(span) if self.constraints else ():
            self._log.event(Event(self.time_ns, "violation", f"{name} was violated"))
        return None if share is None else self.time_ns / NS_PER_S + start + span

    def end_early(self, contact_time: float | None) -> None:
        """End the run on contact, or else on re-entry."""
        if contact_time is not None:
            self._finish(None, contact_time)
            return
        who = "target" if math.hypot(*self.fleet[0, :3]) < math.hypot(*self.fleet[1, :3]) else "chaser"
        self.abandon(f"re-entry: the {who} fell below {self._world.reentry_altitude / 1e3:g} km")

    def _prepare_tick(self) -> None:
        if self.time_ns >= self._expires_ns:
            self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
            self._log.event(
                Event(self.time_ns, "watchdog", "the command expired: thrust off, plates neutral")
            )
        if self._moving_goal is not None:
            self._goal[:] = self._moving_goal.state_at(self.time_ns / NS_PER_S)
        if self.spec.plates is not None and self.result is None:
            self._score.note_plate_command(self._values[PLATE])

    def _finish(self, abort: str | None, contact_time: float | None = None) -> None:
        """End the run at this tick, after its last impulse. `abort` is the reason, if it was cut short."""
        if abort:
            self._values = self._idle
        self.begin()
        write_row(self.ledger, self.tick)
        self._record(self._row)
        self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
        outcome, reason = ("aborted", abort) if abort else self._verdict(contact_time is not None)
        self._log.event(Event(self.time_ns, "end", f"{outcome}: {reason}"))
        self.result = self._score.summary(outcome, reason, contact_time or self.time_ns / NS_PER_S)
        self.result |= {"ticks": self.tick + 1, "target_final_eci": self.fleet[0, :6].tolist()}
        self.result |= self.constraints.summary() if self.constraints else {}
        if self.contact and contact_time is not None:
            self.result["contact"] = self.contact.summary()

    def _verdict(self, made_contact: bool) -> tuple[str, str]:
        is_there = self.ledger["last_tick_outside"][0] < self.tick
        if self.constraints and self.constraints.broken:
            return "missed", "it violated " + " and ".join(sorted(self.constraints.broken))
        if self.contact and not made_contact:
            return "missed", "it made no contact"
        if self.contact:
            return ("success", "it made contact") if is_there else ("missed", self.contact.fault())
        if not self._score.goal_was_held(self.tick):
            return (
                "missed",
                "it did not hold the goal for long enough" if is_there else "it ended off the goal",
            )
        if self.spec.goal:
            return "success", "it met the goal"
        if self._score.phase < len(self.spec.laws) - 1:
            return "missed", "its last phase never began"
        return "success", "it coasted to the end"
