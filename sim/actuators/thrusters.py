"""Thrusters as they really behave: lag, shortest pulse, scale error, misalignment and propellant."""

import math
from typing import Annotated

import numpy as np

from gnc.maths.algebra import add, dot, norm, scale, store, triple
from gnc.maths.arrays import Triple, Vector
from gnc.maths.kernels import helper
from gnc.maths.records import Record, Records, record_type
from gnc.messages import DUTIES, IMPULSE, THRUST
from sim.specs import Propulsion

# `nominal` and `actual` are the force per newton asked, as designed and as built.
THRUSTER = record_type(nominal=3, actual=3, full_force=1, health=1, stuck=1, level=1, open_for=1, output=1)
Thrusters = Annotated[Records, THRUSTER]

# A lag is followed in steps of this share of its time constant, until it has all but settled. The impulse is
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
        row["full_force"], row["health"] = thruster.force, 1.0
    return table


@helper
def set_valves(table: Thrusters, command: Vector, is_new: bool, ledger: Record) -> None:
    """Take a command's duties, or its thrust where that is unlimited. A held command repeats no pulse."""
    period = ledger.period
    for index in range(table.shape[0]):
        row = table[index]
        row.open_for = period
        if row.full_force == math.inf:
            row.level = max(0.0, dot(triple(row.nominal, 0), triple(command, THRUST)))
            continue
        duty = min(1.0, max(0.0, command[DUTIES + index]))
        if row.stuck:
            row.level = row.full_force
        elif ledger.on_off:
            # A full duty holds the valve open, as part of a pulse that may span ticks.
            opens = is_new and duty * period >= min(period, ledger.min_on_time) * (1.0 - _PULSE_ROUNDING)
            row.level, row.open_for = row.full_force, duty * period if opens else 0.0
        else:
            row.level = duty * row.full_force


@helper
def _burn(net: Triple, spent: float, ledger: Record) -> Triple:
    """Turn a net impulse (N s) into velocity (m/s), for the propellant that `spent` (N s) costs."""
    mass = mean_mass = ledger.mass
    used = spent / ledger.exhaust_speed
    if used >= mass:  # there is nothing left to throw
        return 0.0, 0.0, 0.0
    if used > 0.0:
        mean_mass = -used / math.log1p(-used / mass)
        ledger.mass = mass - used
    gained = scale((net[0], net[1], 0.0 if ledger.planar else net[2]), 1.0 / mean_mass)
    ledger.delta_v += norm(gained)
    return gained


@helper
def kick(table: Thrusters, command: Vector, ledger: Record) -> Triple:
    """Return the velocity (m/s) that a command's instant impulse gives. Only unlimited thrusters have one."""
    net, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for index in range(table.shape[0]):
        row = table[index]
        if row.full_force == math.inf:
            share = row.health * max(0.0, dot(triple(row.nominal, 0), triple(command, IMPULSE)))
            net = add(net, scale(triple(row.actual, 0), share))
            reported = add(reported, scale(triple(row.nominal, 0), share))
            spent += share * norm(triple(row.actual, 0))
    store(ledger.reported_impulse, 0, reported)
    return _burn(net, spent, ledger)


@helper
def _driven(row: Record, time: float) -> float:
    return row.level * row.health if time < row.open_for else 0.0


@helper
def steady_until(table: Thrusters, time: float, ledger: Record) -> float:
    """Return the time in this tick up to which the thrust may be taken as constant."""
    until = math.inf
    for index in range(table.shape[0]):
        row = table[index]
        if time < row.open_for:
            until = min(until, row.open_for)
        if ledger.lag > 0.0 and abs(row.output - _driven(row, time)) > _SETTLED * (row.level + 1e-9):
            step = min(_LAG_STEP * ledger.lag, ledger.period / _FEWEST_LAG_STEPS)
            until = min(until, time + max(step, ledger.period / _MOST_LAG_STEPS))
    return until


@helper
def fire(table: Thrusters, time: float, span: float, ledger: Record) -> Triple:
    """Return the velocity (m/s, thruster axes) gained from `time` in this tick over `span` seconds.

    Feedback is what the valves would report: it shows their faults, but no scale error or misalignment.
    """
    net, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    settling = -math.expm1(-span / ledger.lag) if ledger.lag > 0.0 else 1.0
    for index in range(table.shape[0]):
        row = table[index]
        driven = _driven(row, time)
        if driven or row.output:
            shortfall = driven - row.output
            impulse = driven * span - shortfall * ledger.lag * settling
            row.output = driven - shortfall * (1.0 - settling)
            net = add(net, scale(triple(row.actual, 0), impulse))
            reported = add(reported, scale(triple(row.nominal, 0), impulse / ledger.period))
            spent += impulse * norm(triple(row.actual, 0))
    store(ledger.reported_thrust, 0, add(triple(ledger.reported_thrust, 0), reported))
    return _burn(net, spent, ledger)
