"""One chaser's tick: take the command, then fly. Fleet rows are its target, itself, then drifting zones."""

import math

import numpy as np

from gnc.messages import PLATE
from gnc.orbits.algebra import add, copy_span, norm, scale, store, subtract, triple
from gnc.orbits.arrays import Matrix, Vector
from gnc.orbits.environment import RADIUS
from gnc.orbits.frames import from_axes, hill_axes, write_hill
from gnc.orbits.kernels import helper, kernel
from gnc.orbits.plates import OPEN_ANGLE, slewed
from gnc.orbits.propagation import BALLISTIC, HILL_PUSH, INERTIAL_PUSH, longest_step, propagate
from sim import ledger as at
from sim.paths import closest_approach
from sim.thrusters import fire, kick, set_valves, steady_until


@kernel
def write_row(ledger: Vector, tick: int) -> None:
    ledger[at.TICK] = tick
    copy_span(ledger, at.HILL, ledger, at.LOGGED_STATE, 12)
    ledger[at.LOGGED_DELTA_V], ledger[at.LOGGED_MASS] = ledger[at.DELTA_V], ledger[at.MASS]
    ledger[at.LOGGED_PLATE] = ledger[at.PLATE_ANGLE]


@kernel
def begin_tick(
    fleet: Matrix, valves: Matrix, ledger: Vector, command: Vector, is_new: bool, tick: int
) -> None:
    """Log the state, take the command with any impulse, and note whether the goal is met."""
    write_row(ledger, tick)
    for index in (at.DELIVERED, at.KICKED, at.REPORTED_THRUST, at.REPORTED_IMPULSE):
        store(ledger, index, (0.0, 0.0, 0.0))
    set_valves(valves, command, is_new, ledger)
    if not ledger[at.PLATE_JAMMED]:
        ledger[at.PLATE_WANTED] = min(OPEN_ANGLE, max(0.0, command[PLATE]))
    axes = hill_axes(fleet[0])
    for axis in range(3):
        store(ledger, at.HELD_AXES + 3 * axis, axes[axis])
    if is_new:
        gained = kick(valves, command, ledger)
        store(ledger, at.KICKED, gained)
        store(ledger, at.HILL + 3, add(triple(ledger, at.HILL + 3), gained))
        store(fleet[1], 3, add(triple(fleet[1], 3), from_axes(axes, gained)))
    position_error = norm(subtract(triple(ledger, at.HILL), triple(ledger, at.GOAL)))
    velocity_error = norm(subtract(triple(ledger, at.HILL + 3), triple(ledger, at.GOAL + 3)))
    if not (
        position_error <= ledger[at.POSITION_TOLERANCE] and velocity_error <= ledger[at.VELOCITY_TOLERANCE]
    ):
        ledger[at.LAST_TICK_OUTSIDE] = tick


@helper
def _load_forces(chaser: Vector, valves: Matrix, ledger: Vector, time: float, span: float) -> None:
    gained = fire(valves, time, span, ledger)
    store(ledger, at.DELIVERED, add(triple(ledger, at.DELIVERED), scale(gained, 1.0 / ledger[at.PERIOD])))
    push, inertial_push = scale(gained, 1.0 / span), triple(ledger, at.DISTURBANCE)
    if ledger[at.INERTIAL_HOLD]:
        held = (
            triple(ledger, at.HELD_AXES),
            triple(ledger, at.HELD_AXES + 3),
            triple(ledger, at.HELD_AXES + 6),
        )
        push, inertial_push = (0.0, 0.0, 0.0), add(inertial_push, from_axes(held, push))
    store(chaser, HILL_PUSH, push)
    store(chaser, INERTIAL_PUSH, inertial_push)
    angle, mean_angle = slewed(ledger[at.PLATE_ANGLE], ledger[at.PLATE_WANTED], span, ledger[at.SLEW_TIME])
    ledger[at.PLATE_ANGLE] = angle
    area = ledger[at.MIN_AREA] + (ledger[at.MAX_AREA] - ledger[at.MIN_AREA]) * math.sin(mean_angle)
    chaser[BALLISTIC] = ledger[at.DENSITY_FACTOR] * ledger[at.DRAG_COEFFICIENT] * area / ledger[at.MASS]


@kernel
def fly(fleet: Matrix, valves: Matrix, ledger: Vector, earth: Vector, time: float, end: float) -> bool:
    """Fly from `time` to `end` (s, within the tick). Return False if the chaser or the target re-enters."""
    before, hill = np.empty(6), ledger[at.HILL : at.TARGET]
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
        copy_span(fleet[0], 0, ledger, at.TARGET, 6)
        ledger[at.MIN_RANGE] = closest_approach(before, hill, until - time, ledger[at.MIN_RANGE])
        altitude = norm(triple(fleet[1], 0)) - earth[RADIUS]
        ledger[at.MIN_ALTITUDE] = min(ledger[at.MIN_ALTITUDE], altitude)
        if not min(altitude, norm(triple(fleet[0], 0)) - earth[RADIUS]) >= ledger[at.REENTRY_ALTITUDE]:
            return False
        time = until
    return True


@kernel
def whole_tick(
    fleet: Matrix, valves: Matrix, ledger: Vector, earth: Vector, command: Vector, is_new: bool, tick: int
) -> bool:
    begin_tick(fleet, valves, ledger, command, is_new, tick)
    return fly(fleet, valves, ledger, earth, 0.0, ledger[at.PERIOD])
