"""One chaser's truth. It flies beside its own copy of the target, so no chaser's steps disturb another's."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import kernel, unchecked
from gnc.maths.records import flat_view
from gnc.messages import DUTIES, IMPULSE, PLATE, Command, Event, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.frames import hill_to_eci
from gnc.orbits.propagation import BALLISTIC, new_fleet
from sim.actuators.plates import PlateMoves
from sim.actuators.thrusters import Thrusters, thruster_table
from sim.dynamics.tick import begin_tick, coast, fly, write_row
from sim.faults import NEVER, FaultSchedule, injected
from sim.ledger import LOG_COLUMNS, SAMPLE, Ledgers, new_ledger
from sim.scoring.centres import Centres
from sim.scoring.goal import Arrivals, check_goal
from sim.scoring.scorer import WENT_SAFE, Scorer
from sim.sensors.fitting import fit_sensors
from sim.specs import ChaserSpec, World
from sim.streams import stream

_THRUSTING = (Mode.ACTIVE, Mode.DONE)
_ROUNDING_NS = 100
_OTHERS_FLY_ON = "others fly on, so the simulator's summary has the last word"


class Log(Protocol):
    def table(self, name: str, columns: tuple[str, ...]) -> Callable[[bytes | memoryview], None]: ...

    def event(self, event: Event) -> None: ...


@kernel
def _begin_at_goal(
    fleet: Matrix,
    valves: Thrusters,
    ledgers: Ledgers,
    arrivals: Arrivals,
    command: Vector,
    is_new: bool,
    tick: int,
) -> None:
    begin_tick(fleet, valves, ledgers, command, is_new, tick)
    check_goal(arrivals[0], ledgers[0])


class ChaserTruth:
    """`result` is its score, once its run has ended, and final after `settle`. `on_end` is called in between.

    `chasers` lists every chaser's live Hill state.
    """

    def __init__(self, spec: ChaserSpec, world: World, log: Log, chasers: list[Vector]) -> None:
        self.spec, self._world, self._log = spec, world, log
        self.tick = self.time_ns = 0
        self._earth, zones = world.environment.packed(), spec.rules.zones
        drifting = [vector(zone.position + zone.velocity) for zone in zones if zone.velocity is not None]
        self.fleet = new_fleet(
            world.target, *(hill_to_eci(world.target, each) for each in (spec.start, *drifting))
        )
        self.fleet[:, BALLISTIC] = world.density_scale * world.target_body.ballistic
        self.ledger = new_ledger(spec, world, self.fleet[1])
        self.hill, self._goal = flat_view(self.ledger, "hill"), flat_view(self.ledger, "goal")
        self._target = flat_view(self.ledger, "target")
        self._present = flat_view(self.ledger, "time", "target")
        self._sample = self._present.view(SAMPLE)
        self.valves = thruster_table(spec.propulsion, stream(world.seed, spec.name, "misalignment"))
        self._parts = (self.fleet, self.valves, self.ledger, self._earth)
        self._faults = FaultSchedule(spec.faults, self.valves, self.ledger, log.event)
        self._faults_change_ns = self._faults.update(0)
        self._sensors = fit_sensors(spec, world, self.ledger, self._faults.active, chasers)
        self.scorer = Scorer(spec.rules, log.event)
        self._goal[:] = self.scorer.goal_at(0.0, world.target)
        self._plate_moves = PlateMoves(self.ledger)
        self._row = flat_view(self.ledger, "tick", "kicked").data
        self._record = log.table("truth", LOG_COLUMNS)
        self._record_drift = log.table("drift", ("t_s", *LOG_COLUMNS[1:7]))
        self._centres = Centres(zones, self.fleet, chasers, log.table)
        self._idle = np.zeros(DUTIES + len(self.valves))
        self._idle[PLATE] = self.ledger["plate_angle"][0]
        self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
        self._isolated, self._mode, self._retreating = 0, Mode.ACTIVE, False
        self._needs_preparing = bool(self.scorer.moving_goal or spec.plates)
        self._can_jump = self._centres.move or not spec.propulsion.fitted
        self._period, self._fly, self._begin_at_goal = (
            world.period_ns / NS_PER_S,
            unchecked(fly),
            unchecked(_begin_at_goal),
        )
        self._turning = None
        if spec.sensor.measures_attitudes or spec.rules.frames:
            from sim.dynamics.turning import Turning  # loading its kernels is a cost to those who use it

            self._turning = Turning(spec, world, self._parts, log.table)
        self.is_aloft, self._has_aftermath = True, False
        self.on_end: Callable[[], None] = self.settle
        self._facts: dict[str, Any] = {}
        self._min_range, self._min_range_before = flat_view(self.ledger, "min_range").data, math.inf
        self._lowest_outside = math.inf
        self._coasted = (self._sample[:0], np.zeros((0, 0)))
        self.result: dict[str, Any] | None = None

    @property
    def commanded(self) -> tuple[Vector, bool]:
        """The values of the command in force, and whether it came at this tick."""
        return self._values, self._is_new

    def measure(self) -> Measurement | None:
        sensors = self._sensors
        if sensors.is_perfect:
            return Measurement(self.time_ns, sensors.flags, sensors.exact.copy())
        return sensors.measure(self.tick, self.time_ns)

    def apply(self, command: Command) -> None:
        """Take a command for the present tick. The impulses of two that share a tick add up."""
        if self.result is not None:
            return
        mode, scorer = command.mode, self.scorer
        values = command.values if mode in _THRUSTING else self._idle
        if self._is_new:
            values = values.copy()
            values[IMPULSE:PLATE] += self._values[IMPULSE:PLATE]
        self._values = values
        self._is_new = True
        self._expires_ns = command.expires_ns
        if command.isolated != self._isolated and self.spec.propulsion.isolation:
            self._isolated = command.isolated
            self.valves["isolated"] = [command.isolated >> bit & 1 for bit in range(len(self.valves))]
        if mode is not self._mode or command.retreating != self._retreating:
            self._mode, self._retreating = mode, command.retreating
            scorer.note_mode(mode, command.retreating)
        if command.phase != scorer.phase:
            scorer.note_phase(command.phase, self.time_ns / NS_PER_S, float(self.ledger["delta_v"][0]))
        if command.goal is not None:
            self._goal[:] = command.goal
            scorer.move_goal(command.goal)
        if command.final:
            self._finish(None if mode is Mode.DONE else WENT_SAFE)

    def abandon(self, reason: str) -> None:
        if self.result is None:
            self._finish(reason)

    def fly_whole_tick(self) -> None:
        """Do as `begin`, `mark`, `fly`, `score` and `close_tick` do."""
        scorer = self.scorer
        if scorer.is_watching and (self._can_jump or not scorer.is_joined):
            self.begin()
            self.mark()
        else:  # the last tick ended where this one starts, so only the goal is left to check
            if self._needs_preparing or self.time_ns >= self._expires_ns:
                self._prepare_tick()
            self._begin_at_goal(
                self.fleet, self.valves, self.ledger, scorer.arrival, self._values, self._is_new, self.tick
            )
            if self._turning:
                self._turning.begin_row(self.tick)
        self.fly(0.0, self._period)
        if scorer.is_watching:
            self.score()
        self.close_tick()
        if scorer.has_struck or not self.is_aloft:
            self.end_early()

    def begin(self) -> None:
        if self._needs_preparing or self.time_ns >= self._expires_ns:
            self._prepare_tick()
        begin_tick(self.fleet, self.valves, self.ledger, self._values, self._is_new, self.tick)
        if self._turning:
            self._turning.begin_row(self.tick)

    def mark(self) -> None:
        """Score the start of a tick, once every chaser has had its impulse."""
        centres, is_running = self._centres, self.result is None
        if centres.move:
            centres.observe()
            if is_running:
                centres.log(self.tick)
        if is_running or self.scorer.is_watching:
            self.scorer.follow(self._sample, centres.now, False, is_running)

    def fly(self, start: float, end: float) -> None:
        """Fly from `start` to `end` (s, within the tick)."""
        self._min_range_before = self._min_range[0]
        if self._turning:
            self.is_aloft = self._turning.fly(self._values, start, end)
        else:
            self.is_aloft = self._fly(self.fleet, self.valves, self.ledger, self._earth, start, end)

    def replace_state(
        self, hill: Vector, target: Vector, attitudes: Vector | None = None, momenta: Vector | None = None
    ) -> None:
        """Put another simulator's state in place of what it has just flown, or of its start."""
        self.hill[:], self._target[:] = hill, target
        self.fleet[0, :6], self.fleet[1, :6] = target, hill_to_eci(vector(target), self.hill)
        self.ledger["min_range"] = min(self._min_range_before, math.hypot(*hill[:3]))
        radius = self._world.environment.radius
        altitude = math.hypot(*self.fleet[1, :3]) - radius
        self.ledger["min_altitude"] = self._lowest_outside = min(self._lowest_outside, altitude)
        self.is_aloft = min(altitude, math.hypot(*target[:3]) - radius) >= self._world.reentry_altitude
        if self._turning:
            self._turning.replace_state(attitudes, momenta)

    def take_over(self, scorer: Scorer) -> None:
        """Carry on a run that was scored elsewhere, and has ended, into its aftermath."""
        self.scorer, self._goal[:] = scorer, scorer.last["goal"][0]

    def score(self) -> None:
        """Score what it has just flown. On contact its state is moved back to that instant."""
        if self.scorer.is_watching:
            if self._centres.move:
                self._centres.observe()
            self.scorer.follow(self._sample, self._centres.now, True, False)

    def close_tick(self) -> None:
        self._is_new = False
        self.tick += 1
        self.time_ns += self._world.period_ns
        if self.result is None:
            self._record(self._row)
            if self._turning:
                self._turning.end_row()
        if self.time_ns >= self._faults_change_ns:
            self._faults_change_ns = self._faults.update(self.time_ns, quietly=self.result is not None)

    def end_early(self) -> None:
        """End the run on contact, or else on re-entry."""
        who = "target" if math.hypot(*self.fleet[0, :3]) < math.hypot(*self.fleet[1, :3]) else "chaser"
        fell = f"re-entry: the {who} fell below {self._world.reentry_altitude / 1e3:g} km"
        if self.result is None:
            self._finish(None if self.scorer.has_struck else fell)

    def settle(self) -> None:
        """Give its final score, now that no more of its path will be flown."""
        self.result = self._score(is_final=True)
        said = f"{self.result['outcome']}: {self.result['reason']}"
        self._log.event(Event((self.result["ticks"] - 1) * self._world.period_ns, "end", said))

    @property
    def drift_until(self) -> float:
        scorer = self.scorer
        is_adrift = scorer.drifts and self.is_aloft and not scorer.has_struck
        return (
            scorer.ended["time_s"] + scorer.constraints.horizon if scorer.ended and is_adrift else -math.inf
        )

    def next_fault(self, time: float) -> float:
        return self._faults.update(round(time * NS_PER_S) + _ROUNDING_NS, quietly=True) / NS_PER_S

    def coast(self, time: float, step: float, steps: int) -> Matrix:
        """One that has docked, or come down, stays where it is."""
        states = np.tile([*self.hill[:3], 0.0, 0.0, 0.0], (steps, 1))
        if self.is_aloft and not self.scorer.has_struck:
            self.ledger["time"], self.ledger["period"] = time, step
            size = self._present.size
            path = np.empty((steps, size + 6 * (len(self.fleet) - 2)))
            inputs = (self._idle, self._present, path)
            flown = self._turning.coast(*inputs) if self._turning else coast(*self._parts, *inputs)
            samples = np.ascontiguousarray(path[:flown, :size]).view(SAMPLE).ravel()
            self._coasted, self.is_aloft = (samples, path[:flown, size:]), flown == steps
            states[:flown] = samples["hill"]
        return states

    def score_drift(self, others: Sequence[Matrix]) -> None:
        samples, drifting = self._coasted
        self._record_drift(np.column_stack((samples["time"], samples["hill"])).tobytes())
        self.scorer.follow(samples, self._centres.along(drifting, others), True, False)

    def _prepare_tick(self) -> None:
        if self.time_ns >= self._expires_ns:
            self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
            self._log.event(
                Event(self.time_ns, "watchdog", "the command expired: thrust off, plates neutral")
            )
        if self.scorer.moving_goal is not None:
            self._goal[:] = self.scorer.goal_at(self.time_ns / NS_PER_S, self._target)
        if self.spec.plates is not None and self.result is None:
            self._plate_moves.note_command(self._values[PLATE])

    def _finish(self, abort: str | None) -> None:
        """End the run at this tick, after its last impulse. `abort` is the reason, if it was cut short."""
        if abort:
            self._values = self._idle
        self.begin()
        write_row(self.ledger, self.tick)
        self._record(self._row)
        if self._turning:
            self._turning.end_row()
        self._values, self._is_new, self._expires_ns = self._idle, False, NEVER
        ledger, scorer = self.ledger[0], self.scorer
        if not scorer.has_struck:
            self._centres.observe()
            scorer.follow(self._sample, self._centres.now, False, True)
        least = self._min_range_before if scorer.has_struck else ledger["min_range"]
        separation = float(ledger["min_separation"])
        self._facts = {
            "min_altitude_m": float(ledger["min_altitude"]),
            "min_range_m": min(float(least), scorer.min_range),
            **({"min_separation_m": separation} if math.isfinite(separation) else {}),
            "plate_moves": self._plate_moves.count,
            "propellant_kg": self.spec.body.mass - float(ledger["mass"])
            if self.spec.propulsion.isp
            else None,
            "ticks": self.tick + 1,
            "target_final_eci": self.fleet[0, :6].tolist(),
            "scored_from": "truth",
        }
        scorer.end_run(abort, float(ledger["delta_v"]))
        self._has_aftermath = scorer.drifts and self.is_aloft
        self.result = self._score(is_final=False)
        self.on_end()

    def _score(self, is_final: bool) -> dict[str, Any]:
        scorer = self.scorer
        score = scorer.summary(has_aftermath=is_final and self._has_aftermath) | self._facts
        if "aftermath" in score:
            score["aftermath"]["reentered"] = not self.is_aloft
        if scorer.is_watching and not is_final:
            score["reason"] += f"; {_OTHERS_FLY_ON}"
        return score | {"faults": injected(self.spec, score["time_s"], float(scorer.last["time"][0]))}
