"""One chaser's tick: take the command, then fly. Fleet rows are its target, itself, then drifting zones."""

import math

import numpy as np

from gnc.maths.algebra import add, copy_span, norm, scale, store, subtract, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.messages import PLATE
from gnc.orbits.environment import RADIUS
from gnc.orbits.frames import from_axes, hill_axes, write_hill
from gnc.orbits.plate_slew import OPEN_ANGLE, slewed
from gnc.orbits.propagation import BALLISTIC, HILL_PUSH, INERTIAL_PUSH, longest_step, propagate
from sim.actuators.thrusters import Thrusters, fire, kick, set_valves, steady_until
from sim.interpolation import closest_approach
from sim.ledger import Ledgers


@kernel
def write_row(ledgers: Ledgers, tick: int) -> None:
    ledger = ledgers[0]
    ledger.tick = tick
    copy_span(ledger.hill, 0, ledger.logged_hill, 0, 6)
    copy_span(ledger.target, 0, ledger.logged_target, 0, 6)
    ledger.logged_delta_v, ledger.logged_mass = ledger.delta_v, ledger.mass
    ledger.logged_plate = ledger.plate_angle


@kernel
def begin_tick(
    fleet: Matrix, valves: Thrusters, ledgers: Ledgers, command: Vector, is_new: bool, tick: int
) -> None:
    """Log the state, take the command with any impulse, and note whether the goal is met."""
    write_row(ledgers, tick)
    ledger = ledgers[0]
    for total in (ledger.delivered, ledger.kicked, ledger.reported_thrust, ledger.reported_impulse):
        store(total, 0, (0.0, 0.0, 0.0))
    set_valves(valves, command, is_new, ledger)
    if not ledger.plate_jammed:
        ledger.plate_wanted = min(OPEN_ANGLE, max(0.0, command[PLATE]))
    axes = hill_axes(fleet[0])
    for axis in range(3):
        store(ledger.held_axes[axis], 0, axes[axis])
    if is_new:
        gained = kick(valves, command, ledger)
        store(ledger.kicked, 0, gained)
        store(ledger.hill, 3, add(triple(ledger.hill, 3), gained))
        store(fleet[1], 3, add(triple(fleet[1], 3), from_axes(axes, gained)))
    position_error = norm(subtract(triple(ledger.hill, 0), triple(ledger.goal, 0)))
    velocity_error = norm(subtract(triple(ledger.hill, 3), triple(ledger.goal, 3)))
    if not (position_error <= ledger.position_tolerance and velocity_error <= ledger.velocity_tolerance):
        ledger.last_tick_outside = tick


@helper
def _load_forces(chaser: Vector, valves: Thrusters, ledger: Record, time: float, span: float) -> None:
    gained = fire(valves, time, span, ledger)
    store(ledger.delivered, 0, add(triple(ledger.delivered, 0), scale(gained, 1.0 / ledger.period)))
    push, inertial_push = scale(gained, 1.0 / span), triple(ledger.disturbance, 0)
    if ledger.inertial_hold:
        held = (
            triple(ledger.held_axes[0], 0),
            triple(ledger.held_axes[1], 0),
            triple(ledger.held_axes[2], 0),
        )
        push, inertial_push = (0.0, 0.0, 0.0), add(inertial_push, from_axes(held, push))
    store(chaser, HILL_PUSH, push)
    store(chaser, INERTIAL_PUSH, inertial_push)
    angle, mean_angle = slewed(ledger.plate_angle, ledger.plate_wanted, span, ledger.slew_time)
    ledger.plate_angle = angle
    area = ledger.min_area + (ledger.max_area - ledger.min_area) * math.sin(mean_angle)
    chaser[BALLISTIC] = ledger.density_factor * ledger.drag_coefficient * area / ledger.mass


@kernel
def fly(fleet: Matrix, valves: Thrusters, ledgers: Ledgers, earth: Vector, time: float, end: float) -> bool:
    """Fly from `time` to `end` (s, within the tick). Return False if the chaser or the target re-enters."""
    ledger = ledgers[0]
    before, hill = np.empty(6), ledger.hill
    while time < end:
        steady = min(end, steady_until(valves, time, ledger))
        if steady <= time:
            steady = end
        steps = np.ceil((steady - time) / longest_step(fleet, earth))
        until = time + (steady - time) / steps if steps > 1.0 else steady
        _load_forces(fleet[1], valves, ledger, time, until - time)
        copy_span(hill, 0, before, 0, 6)
        propagate(fleet, until - time, earth)
        write_hill(fleet[0], fleet[1], hill)
        copy_span(fleet[0], 0, ledger.target, 0, 6)
        ledger.min_range = closest_approach(before, hill, until - time, ledger.min_range)
        altitude = norm(triple(fleet[1], 0)) - earth[RADIUS]
        ledger.min_altitude = min(ledger.min_altitude, altitude)
        if not min(altitude, norm(triple(fleet[0], 0)) - earth[RADIUS]) >= ledger.reentry_altitude:
            return False
        time = until
    return True


@kernel
def whole_tick(
    fleet: Matrix,
    valves: Thrusters,
    ledgers: Ledgers,
    earth: Vector,
    command: Vector,
    is_new: bool,
    tick: int,
) -> bool:
    begin_tick(fleet, valves, ledgers, command, is_new, tick)
    return fly(fleet, valves, ledgers, earth, 0.0, ledgers[0].period)
