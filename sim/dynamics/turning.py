"""A tick in which anything turns: a rigid chaser, the target, or a frame. Other runs never load it."""

import math
import struct
from collections.abc import Callable
from typing import Annotated

import numpy as np

from gnc.maths.algebra import add, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel, unchecked
from gnc.maths.records import Record, Records, flat_view, new_record, record_type
from gnc.maths.scratch import scratch_vector
from gnc.messages import ATTITUDE, DUTIES, RATE, TARGET_ATTITUDE
from gnc.orbits.frames import hill_axes, onto_axes
from gnc.orbits.gravity import gravity
from gnc.orbits.propagation import INERTIAL_PUSH, propagate
from sim.actuators.thrusters import Thrusters, fire, greatest_torque
from sim.actuators.wheels import Wheels, drive_wheels, spin_wheels, wheel_table, wheel_totals
from sim.dynamics.bodies import (
    FREE,
    IN_HILL,
    STEADY,
    Bodies,
    new_body,
    release,
    to_inertial,
    turn,
    write_attitude,
)
from sim.dynamics.frames import place_frames, wanted_frames
from sim.dynamics.tick import (
    begin_idle,
    load_drag,
    load_thrust,
    note_delivered,
    note_step,
    step_end,
    write_sample,
)
from sim.ledger import ATTITUDE_COLUMNS, Ledgers
from sim.specs import ChaserSpec, World

__all__ = ["Turning"]

_CHASER, _TARGET = 0, 1
_NONE = (0.0, 0.0, 0.0)
# The most that a thrusting body turns in one step (rad). Its gain of velocity then errs by 3e-8 of itself.
_THRUST_ANGLE = 0.1
# Bounds the work of a body that spins absurdly fast (s).
_SHORTEST_STEP = 1e-3
# How far the aftermath follows a body's rotation exactly (rad): fifty turns.
_AFTERMATH_ANGLE = 100.0 * math.pi
_TERMS = record_type(frames=1, epoch_days=1, wheels_at=1, least_moment=1)
_Terms = Annotated[Records, _TERMS]
_pack_tick = struct.Struct("d").pack


@helper
def _longest_burn(body: Record, torque: float, least_moment: float) -> float:
    """Return the time (s) in which the body can turn by `_THRUST_ANGLE`, under at most this torque."""
    rate = norm(triple(body.rate, 0))
    longest = (
        2.0 * _THRUST_ANGLE / (rate + math.sqrt(rate * rate + 4.0 * _THRUST_ANGLE * torque / least_moment))
    )
    return max(longest, _SHORTEST_STEP)


@helper
def _push_and_turn(
    fleet: Matrix,
    ledger: Record,
    body: Record,
    wheels: Wheels,
    gained: Triple,
    span: float,
    earth: Vector,
    midway: Vector,
) -> Triple:
    """Turn the chaser, and load its mean thrust. Return what the thrust's turning adds to its position (m)."""
    chaser, torque = fleet[1], scale(triple(ledger.twist, 0), 1.0 / span)
    momentum, wheel_torque = wheel_totals(wheels, ledger.wheel_momenta)
    spin_wheels(wheels, ledger.wheel_momenta, span)
    if body.motion == STEADY:  # only the thrust along its spin adds up
        rate = triple(body.rate, 0)
        gained = scale(rate, dot(gained, rate) / dot(rate, rate))
    first, halves = to_inertial(body, gained), 2 if dot(gained, gained) > 0.0 else 1
    middle = first
    for half in range(halves):
        before = half * span / 2.0
        pull = scale(gravity(triple(chaser, 0), earth), before)
        store(midway, 0, add(triple(chaser, 0), scale(add(triple(chaser, 3), scale(pull, 0.5)), before)))
        store(midway, 3, add(triple(chaser, 3), pull))
        middle = to_inertial(body, gained)
        turn(body, torque, add(momentum, scale(wheel_torque, before)), wheel_torque, midway, span / halves)
    last = to_inertial(body, gained)
    mean = scale(add(add(first, last), scale(middle, 4.0)), 1.0 / 6.0)  # Simpson's rule
    note_delivered(ledger, onto_axes(hill_axes(fleet[0]), mean))
    store(chaser, INERTIAL_PUSH, add(triple(ledger.disturbance, 0), scale(mean, 1.0 / span)))
    return scale(subtract(first, last), span / 12.0)


@kernel
def _fly(
    fleet: Matrix,
    valves: Thrusters,
    ledgers: Ledgers,
    earth: Vector,
    bodies: Bodies,
    wheels: Wheels,
    all_terms: _Terms,
    command: Vector,
    time: float,
    end: float,
) -> bool:
    """Do as `sim.dynamics.tick.fly` does, and turn both bodies. A flight of no length sets them up."""
    ledger, terms, body, scratch, aloft = ledgers[0], all_terms[0], bodies[_CHASER], scratch_vector(6), True
    if end == 0.0:
        for index in range(2):
            release(bodies[index], fleet[0])
    while aloft and time < end:
        longest = drive_wheels(wheels, ledger.wheel_momenta, command[int(terms.wheels_at) :])
        torque = greatest_torque(valves, time, ledger) if body.motion == FREE else -1.0
        if torque >= 0.0:
            torque += norm(wheel_totals(wheels, ledger.wheel_momenta)[1])
            longest = min(longest, _longest_burn(body, torque, terms.least_moment))
        until = step_end(fleet, valves, ledger, earth, time, min(end, time + max(longest, 1e-9 * end)))
        span, bend = until - time, _NONE
        gained = fire(valves, time, span, ledger)
        if body.motion == IN_HILL:
            load_thrust(fleet[1], ledger, gained, span)
        else:
            bend = _push_and_turn(fleet, ledger, body, wheels, gained, span, earth, scratch)
        turn(bodies[_TARGET], _NONE, _NONE, _NONE, fleet[0], span)
        load_drag(fleet[1], ledger, span)
        propagate(fleet, span, earth)
        store(fleet[1], 0, add(triple(fleet[1], 0), bend))
        aloft, time = note_step(fleet, ledger, earth, span, scratch), until
    write_attitude(body, fleet[0], ledger.attitudes[ATTITUDE:])
    write_attitude(bodies[_TARGET], fleet[0], ledger.attitudes[TARGET_ATTITUDE:])
    place_frames(ledger, int(terms.frames), terms.epoch_days)
    return aloft


@kernel
def _coast(
    fleet: Matrix,
    valves: Thrusters,
    ledgers: Ledgers,
    earth: Vector,
    bodies: Bodies,
    wheels: Wheels,
    terms: _Terms,
    idle: Vector,
    present: Vector,
    path: Matrix,
) -> int:
    for index in range(path.shape[0]):
        begin_idle(fleet, valves, ledgers, idle)
        if not _fly(fleet, valves, ledgers, earth, bodies, wheels, terms, idle, 0.0, ledgers[0].period):
            return index
        write_sample(fleet, present, path[index])
    return path.shape[0]


class Turning:
    """Flies one chaser in place of `sim.dynamics.tick`, and logs the attitudes of a run that has any."""

    def __init__(
        self,
        spec: ChaserSpec,
        world: World,
        parts: tuple[Matrix, Thrusters, Ledgers, Vector],
        new_table: Callable[[str, tuple[str, ...]], Callable[[bytes], None]],
    ) -> None:
        (chaser, upright), (target, _) = (
            new_body(spec.attitude, world),
            new_body(world.target_attitude, world),
        )
        self._bodies, ledger, inertia = np.concatenate((chaser, target)), parts[2], spec.attitude.inertia
        wheels, valves = len(spec.attitude.wheels), spec.propulsion.fitted
        ledger["upright"] = upright * world.table
        terms = new_record(
            _TERMS,
            frames=wanted_frames(spec.rules),
            epoch_days=world.epoch_days,
            wheels_at=DUTIES + valves,
            least_moment=1.0 if inertia is None else np.linalg.eigvalsh(inertia)[0],
        )
        self._parts = (*parts, self._bodies, wheel_table(spec.attitude.wheels), terms)
        self._fly = unchecked(_fly)
        self.fly(np.zeros(0), 0.0, 0.0)
        self._attitudes, self._momenta = (
            flat_view(ledger, "attitudes"),
            flat_view(ledger, "wheel_momenta")[:wheels],
        )
        self._valves, self._row = flat_view(ledger, "valve_states")[:valves], b""
        columns = (
            *("tick", *ATTITUDE_COLUMNS),
            *(f"wheel{number}_nms" for number in range(1, wheels + 1)),
            *(f"valve{number}" for number in range(1, valves + 1)),
        )
        self._record = new_table("attitudes", columns) if spec.sensor.measures_attitudes else lambda row: None

    def begin_row(self, tick: int) -> None:
        self._row = _pack_tick(tick) + self._attitudes.tobytes() + self._momenta.tobytes()

    def end_row(self) -> None:
        """The row ends with what each valve gave from its tick to the next."""
        self._record(self._row + self._valves.tobytes())

    def fly(self, command: Vector, start: float, end: float) -> bool:
        return self._fly(*self._parts, command, start, end)

    def replace_state(self, attitudes: Vector | None, momenta: Vector | None) -> None:
        if attitudes is not None:
            self._bodies["in_hill"], self._bodies["rate"] = np.hsplit(np.reshape(attitudes, (2, -1)), [RATE])
        if momenta is not None:
            self._momenta[:] = momenta
        self.fly(np.zeros(0), 0.0, 0.0)

    def coast(self, idle: Vector, present: Vector, path: Matrix) -> int:
        """Do as `sim.dynamics.tick.coast` does. A valve that is stuck would spin a body up without end."""
        self._bodies["angle_left"] = np.minimum(self._bodies["angle_left"], _AFTERMATH_ANGLE)
        return _coast(*self._parts, idle, present, path)
