"""One chaser's tick: take the command, then fly. Fleet rows are its target, itself, then drifting zones."""

import math

import numpy as np

from gnc.maths.algebra import add, copy_span, norm, scale, store, triple
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.records import Record
from gnc.maths.scratch import scratch_vector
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
    """Log the state, and take the command with any impulse."""
    write_row(ledgers, tick)
    ledger = ledgers[0]
    ledger.time = tick * ledger.period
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


@helper
def step_end(
    fleet: Matrix, valves: Thrusters, ledger: Record, earth: Vector, time: float, end: float
) -> float:
    """Return the time up to which one step may go: the thrust is steady, and the orbit turns little."""
    steady = min(end, steady_until(valves, time, ledger))
    if steady <= time:
        steady = end
    steps = np.ceil((steady - time) / longest_step(fleet, earth))
    return time + (steady - time) / steps if steps > 1.0 else steady


@helper
def load_drag(chaser: Vector, ledger: Record, span: float) -> None:
    angle, mean_angle = slewed(ledger.plate_angle, ledger.plate_wanted, span, ledger.slew_time)
    ledger.plate_angle = angle
    area = ledger.min_area + (ledger.max_area - ledger.min_area) * math.sin(mean_angle)
    chaser[BALLISTIC] = ledger.density_factor * ledger.drag_coefficient * area / ledger.mass


@helper
def note_delivered(ledger: Record, gained: Triple) -> None:
    store(ledger.delivered, 0, add(triple(ledger.delivered, 0), scale(gained, 1.0 / ledger.period)))


@helper
def load_thrust(chaser: Vector, ledger: Record, gained: Triple, span: float) -> None:
    """Spread a point mass's gain of velocity (m/s) over `span` seconds."""
    note_delivered(ledger, gained)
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


@helper
def note_step(fleet: Matrix, ledger: Record, earth: Vector, span: float, before: Vector) -> bool:
    """Bring the ledger up to a fleet that has moved. Return False on re-entry. `before` is scratch."""
    copy_span(ledger.hill, 0, before, 0, 6)
    write_hill(fleet[0], fleet[1], ledger.hill)
    copy_span(fleet[0], 0, ledger.target, 0, 6)
    ledger.time += span
    ledger.min_range = closest_approach(before, ledger.hill, span, ledger.min_range)
    altitude = norm(triple(fleet[1], 0)) - earth[RADIUS]
    ledger.min_altitude = min(ledger.min_altitude, altitude)
    return min(altitude, norm(triple(fleet[0], 0)) - earth[RADIUS]) >= ledger.reentry_altitude


@kernel
def fly(fleet: Matrix, valves: Thrusters, ledgers: Ledgers, earth: Vector, time: float, end: float) -> bool:
    """Fly from `time` to `end` (s, within the tick). Return False if the chaser or the target re-enters."""
    ledger, scratch = ledgers[0], scratch_vector(6)
    while time < end:
        until = step_end(fleet, valves, ledger, earth, time, end)
        span = until - time
        load_thrust(fleet[1], ledger, fire(valves, time, span, ledger), span)
        load_drag(fleet[1], ledger, span)
        propagate(fleet, span, earth)
        if not note_step(fleet, ledger, earth, span, scratch):
            return False
        time = until
    return True


@helper
def begin_idle(fleet: Matrix, valves: Thrusters, ledgers: Ledgers, idle: Vector) -> None:
    time = ledgers[0].time
    begin_tick(fleet, valves, ledgers, idle, False, 0)
    ledgers[0].time = time


@helper
def write_sample(fleet: Matrix, present: Vector, row: Vector) -> None:
    copy_span(present, 0, row, 0, present.size)
    for craft in range(2, fleet.shape[0]):
        write_hill(fleet[0], fleet[craft], row[present.size + 6 * (craft - 2) :])


@kernel
def coast(
    fleet: Matrix,
    valves: Thrusters,
    ledgers: Ledgers,
    earth: Vector,
    idle: Vector,
    present: Vector,
    path: Matrix,
) -> int:
    """Fly one uncommanded period for each row of `path`, and return how many ended before any re-entry.

    A row gets the ledger's `present` sample, then the Hill state of each drifting zone.
    """
    for index in range(path.shape[0]):
        begin_idle(fleet, valves, ledgers, idle)
        if not fly(fleet, valves, ledgers, earth, 0.0, ledgers[0].period):
            return index
        write_sample(fleet, present, path[index])
    return path.shape[0]
