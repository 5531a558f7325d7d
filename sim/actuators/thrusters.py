"""Thrusters as they really behave: lag, pulse limits, scale error, misalignment and propellant."""

import math
from typing import Annotated

import numpy as np

from gnc.maths.algebra import add, cross, dot, norm, scale, store, subtract, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.messages import DUTIES, IMPULSE, THRUST
from sim.specs import Propulsion

THRUSTER = record_type(
    # The force per newton asked, as designed and as built, and where it acts.
    nominal=3,
    actual=3,
    position=3,
    full_force=1,
    # Faults, and the latch valve.
    health=1,
    stuck=1,
    isolated=1,
    # This tick's pulse (N, and s from its start), and the force that has built up.
    level=1,
    opens_at=1,
    shuts_at=1,
    output=1,
    # As the next tick starts: how long the valve will have been open, and how long it must still rest.
    open_time=1,
    rest=1,
)
Thrusters = Annotated[Records, THRUSTER]

# A lag is followed in steps from this share of its time constant, which lengthen as it settles. The impulse is
# exact at any step, and the steps place it within the tick.
_LAG_STEP, _SETTLED = 0.5, 1e-4
_FEWEST_LAG_STEPS, _MOST_LAG_STEPS = 4, 200
_PULSE_ROUNDING = 1e-9


def thruster_table(propulsion: Propulsion, random: np.random.Generator) -> Thrusters:
    table = np.zeros(len(propulsion.thrusters), THRUSTER)
    for row, thruster in zip(table, propulsion.thrusters, strict=True):
        direction = np.array(thruster.direction)
        sideways = random.normal(size=3)
        sideways -= direction * (sideways @ direction)
        sideways /= np.linalg.norm(sideways)
        built = math.cos(propulsion.misalignment) * direction + math.sin(propulsion.misalignment) * sideways
        row["nominal"], row["actual"] = direction, built * (1.0 + thruster.scale_error)
        row["position"], row["full_force"], row["health"] = thruster.position, thruster.force, 1.0
    return table


@helper
def _time_pulse(row: Record, width: float, ledger: Record) -> None:
    """Fit a pulse of `width` (s) from the tick's start to the valve's limits. It opens once a tick at most."""
    period, slack = ledger.period, _PULSE_ROUNDING * ledger.period
    opens_at = row.rest if row.rest > slack else 0.0
    # A full duty holds the valve open, as part of a pulse that may span ticks.
    is_long_enough = width - opens_at >= min(period - opens_at, ledger.min_on_time) * (1.0 - _PULSE_ROUNDING)
    longest = opens_at + ledger.max_on_time - row.open_time
    shuts_at = width if width <= longest + slack else longest
    if not (is_long_enough and shuts_at > opens_at + slack * (shuts_at < width)):
        opens_at = shuts_at = 0.0
    row.opens_at, row.shuts_at = opens_at, shuts_at
    if shuts_at >= period - slack:
        row.open_time, row.rest = row.open_time + period - opens_at, 0.0
    elif shuts_at > 0.0 or row.open_time > 0.0:
        row.open_time, row.rest = 0.0, shuts_at + ledger.min_off_time - period
    else:
        row.rest -= period


@helper
def set_valves(table: Thrusters, command: Vector, is_new: bool, ledger: Record) -> None:
    """Take a command's duties, or its thrust where that is unlimited. A held command repeats no pulse."""
    period = ledger.period
    for index in range(table.shape[0]):
        row = table[index]
        row.opens_at, row.shuts_at = 0.0, period
        if row.full_force == math.inf:
            row.level = max(0.0, dot(triple(row.nominal, 0), triple(command, THRUST)))
            continue
        duty = min(1.0, max(0.0, command[DUTIES + index]))
        ledger.valve_states[index] = 0.0
        if row.stuck:
            row.level = row.full_force
        elif ledger.on_off:
            row.level = row.full_force
            _time_pulse(row, duty * period if is_new else 0.0, ledger)
        else:
            row.level = duty * row.full_force
        if row.isolated:
            row.level = 0.0


@helper
def _burn(net: Triple, spent: float, ledger: Record) -> Triple:
    """Turn a net impulse (N s) into velocity (m/s), for the propellant that `spent` (N s) costs."""
    mass = mean_mass = ledger.mass
    used, left = spent / ledger.exhaust_speed, mass - ledger.dry_mass
    if used >= left:
        if not ledger.dry_mass:  # there would be nothing left to push
            return 0.0, 0.0, 0.0
        net, used = scale(net, left / used if left else 0.0), left
    if used > 0.0:
        mean_mass = -used / math.log1p(-used / mass)
        ledger.mass = mass - used if used < left else ledger.dry_mass
    upright = triple(ledger.upright, 0)
    gained = scale(subtract(net, scale(upright, dot(net, upright))), 1.0 / mean_mass)
    ledger.delta_v += norm(gained)
    return gained


@helper
def kick(table: Thrusters, command: Vector, ledger: Record) -> Triple:
    """Return the velocity (m/s) that a command's instant impulse gives. Only unlimited thrusters have one."""
    net, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for index in range(table.shape[0]):
        row = table[index]
        if row.full_force == math.inf and ledger.mass > ledger.dry_mass:
            share = row.health * max(0.0, dot(triple(row.nominal, 0), triple(command, IMPULSE)))
            net = add(net, scale(triple(row.actual, 0), share))
            reported = add(reported, scale(triple(row.nominal, 0), share))
            spent += share * norm(triple(row.actual, 0))
    store(ledger.reported_impulse, 0, reported)
    return _burn(net, spent, ledger)


@helper
def _driven(row: Record, time: float, ledger: Record) -> float:
    is_fed = row.opens_at <= time < row.shuts_at and ledger.mass > ledger.dry_mass
    return row.level * row.health if is_fed else 0.0


@helper
def greatest_torque(table: Thrusters, time: float, ledger: Record) -> float:
    """Return a bound (N m) on the torque from `time` on, while no valve moves. It is negative if nothing fires."""
    torque, fires = 0.0, False
    for index in range(table.shape[0]):
        row = table[index]
        force = max(_driven(row, time, ledger), row.output)
        if force > _SETTLED * (row.level + 1e-9):
            torque, fires = torque + force * norm(cross(triple(row.position, 0), triple(row.actual, 0))), True
    return torque if fires else -1.0


@helper
def steady_until(table: Thrusters, time: float, ledger: Record) -> float:
    """Return the time in this tick up to which the thrust may be taken as constant."""
    until = math.inf
    for index in range(table.shape[0]):
        row = table[index]
        if time < row.shuts_at:
            until = min(until, row.opens_at if time < row.opens_at else row.shuts_at)
        unsettled = abs(row.output - _driven(row, time, ledger)) / (row.level + 1e-9) if ledger.lag else 0.0
        if unsettled > _SETTLED:
            step = _LAG_STEP * ledger.lag / math.sqrt(min(1.0, unsettled))
            step = min(step, ledger.period / _FEWEST_LAG_STEPS)
            until = min(until, time + max(step, ledger.period / _MOST_LAG_STEPS))
    return until


@helper
def fire(table: Thrusters, time: float, span: float, ledger: Record) -> Triple:
    """Return the velocity (m/s, thruster axes) gained from `time` in this tick over `span` seconds.

    Feedback is what the valves would report: it shows their faults, but no scale error, misalignment or reversal.
    The ledger's `twist` becomes the angular impulse (N m s).
    """
    net, twist, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    settling = -math.expm1(-span / ledger.lag) if ledger.lag > 0.0 else 1.0
    for index in range(table.shape[0]):
        row = table[index]
        driven = _driven(row, time, ledger)
        if driven or row.output:
            shortfall = driven - row.output
            impulse = driven * span - shortfall * ledger.lag * settling
            row.output = driven - shortfall * (1.0 - settling)
            push = scale(triple(row.actual, 0), impulse)
            net, twist = add(net, push), add(twist, cross(triple(row.position, 0), push))
            ledger.valve_states[index] += impulse / (row.full_force * ledger.period)
            reported = add(reported, scale(triple(row.nominal, 0), impulse / ledger.period))
            spent += impulse * norm(triple(row.actual, 0))
    store(ledger.reported_thrust, 0, add(triple(ledger.reported_thrust, 0), reported))
    if ledger.dry_mass and spent > 0.0:
        twist = scale(twist, min(1.0, (ledger.mass - ledger.dry_mass) * ledger.exhaust_speed / spent))
    store(ledger.twist, 0, twist)
    return _burn(net, spent, ledger)
