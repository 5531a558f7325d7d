"""Thrusters as they really behave: lag, shortest pulse, scale error, misalignment and propellant."""

import math

import numpy as np

from gnc.messages import DUTIES, IMPULSE, THRUST
from gnc.orbits.algebra import add, dot, norm, scale, store, triple
from gnc.orbits.arrays import Matrix, Triple, Vector
from gnc.orbits.kernels import helper
from sim.ledger import (
    DELTA_V,
    EXHAUST_SPEED,
    LAG,
    MASS,
    MIN_ON_TIME,
    ON_OFF,
    PERIOD,
    PLANAR,
    REPORTED_IMPULSE,
    REPORTED_THRUST,
)
from sim.specs import Propulsion

# One row a thruster: force per newton asked, as designed and as built; the full force; faults; then state.
NOMINAL, ACTUAL, FULL_FORCE, HEALTH, STUCK, LEVEL, OPEN_FOR, OUTPUT, COLUMNS = 0, 3, 6, 7, 8, 9, 10, 11, 12

# A lag is followed in steps of this share of its time constant, until it has all but settled. The impulse is
# exact at any step, and the steps place it within the tick.
_LAG_STEP, _SETTLED = 0.5, 1e-4
_FEWEST_LAG_STEPS, _MOST_LAG_STEPS = 4, 200
_PULSE_ROUNDING = 1e-9


def thruster_table(propulsion: Propulsion, random: np.random.Generator) -> Matrix:
    table = np.zeros((len(propulsion.thrusters), COLUMNS))
    for row, thruster in zip(table, propulsion.thrusters, strict=True):
        direction = np.array(thruster.direction)
        sideways = random.normal(size=3)
        sideways -= direction * (sideways @ direction)
        sideways /= np.linalg.norm(sideways)
        built = math.cos(propulsion.misalignment) * direction + math.sin(propulsion.misalignment) * sideways
        row[NOMINAL:ACTUAL], row[ACTUAL:FULL_FORCE] = direction, built * (1.0 + thruster.scale_error)
        row[FULL_FORCE], row[HEALTH] = thruster.force, 1.0
    return table


@helper
def set_valves(table: Matrix, command: Vector, is_new: bool, ledger: Vector) -> None:
    """Take a command's duties, or its thrust where that is unlimited. A held command repeats no pulse."""
    period = ledger[PERIOD]
    for index in range(table.shape[0]):
        row = table[index]
        row[OPEN_FOR] = period
        if row[FULL_FORCE] == math.inf:
            row[LEVEL] = max(0.0, dot(triple(row, NOMINAL), triple(command, THRUST)))
            continue
        duty = min(1.0, max(0.0, command[DUTIES + index]))
        if row[STUCK]:
            row[LEVEL] = row[FULL_FORCE]
        elif ledger[ON_OFF]:
            # A full duty holds the valve open, as part of a pulse that may span ticks.
            opens = is_new and duty * period >= min(period, ledger[MIN_ON_TIME]) * (1.0 - _PULSE_ROUNDING)
            row[LEVEL], row[OPEN_FOR] = row[FULL_FORCE], duty * period if opens else 0.0
        else:
            row[LEVEL] = duty * row[FULL_FORCE]


@helper
def _burn(net: Triple, spent: float, ledger: Vector) -> Triple:
    """Turn a net impulse (N s) into velocity (m/s), for the propellant that `spent` (N s) costs."""
    mass = mean_mass = ledger[MASS]
    used = spent / ledger[EXHAUST_SPEED]
    if used >= mass:  # there is nothing left to throw
        return 0.0, 0.0, 0.0
    if used > 0.0:
        mean_mass = -used / math.log1p(-used / mass)
        ledger[MASS] = mass - used
    gained = scale((net[0], net[1], 0.0 if ledger[PLANAR] else net[2]), 1.0 / mean_mass)
    ledger[DELTA_V] += norm(gained)
    return gained


@helper
def kick(table: Matrix, command: Vector, ledger: Vector) -> Triple:
    """Return the velocity (m/s) that a command's instant impulse gives. Only unlimited thrusters have one."""
    net, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for index in range(table.shape[0]):
        row = table[index]
        if row[FULL_FORCE] == math.inf:
            share = row[HEALTH] * max(0.0, dot(triple(row, NOMINAL), triple(command, IMPULSE)))
            net = add(net, scale(triple(row, ACTUAL), share))
            reported = add(reported, scale(triple(row, NOMINAL), share))
            spent += share * norm(triple(row, ACTUAL))
    store(ledger, REPORTED_IMPULSE, reported)
    return _burn(net, spent, ledger)


@helper
def _driven(row: Vector, time: float) -> float:
    return row[LEVEL] * row[HEALTH] if time < row[OPEN_FOR] else 0.0


@helper
def steady_until(table: Matrix, time: float, ledger: Vector) -> float:
    """Return the time in this tick up to which the thrust may be taken as constant."""
    until = math.inf
    for index in range(table.shape[0]):
        row = table[index]
        if time < row[OPEN_FOR]:
            until = min(until, row[OPEN_FOR])
        if ledger[LAG] > 0.0 and abs(row[OUTPUT] - _driven(row, time)) > _SETTLED * (row[LEVEL] + 1e-9):
            step = min(_LAG_STEP * ledger[LAG], ledger[PERIOD] / _FEWEST_LAG_STEPS)
            until = min(until, time + max(step, ledger[PERIOD] / _MOST_LAG_STEPS))
    return until


@helper
def fire(table: Matrix, time: float, span: float, ledger: Vector) -> Triple:
    """Return the velocity (m/s, thruster axes) gained from `time` in this tick over `span` seconds.

    Feedback is what the valves would report: it shows their faults, but no scale error or misalignment.
    """
    net, reported, spent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    settling = -math.expm1(-span / ledger[LAG]) if ledger[LAG] > 0.0 else 1.0
    for index in range(table.shape[0]):
        row = table[index]
        driven = _driven(row, time)
        if driven or row[OUTPUT]:
            shortfall = driven - row[OUTPUT]
            impulse = driven * span - shortfall * ledger[LAG] * settling
            row[OUTPUT] = driven - shortfall * (1.0 - settling)
            net = add(net, scale(triple(row, ACTUAL), impulse))
            reported = add(reported, scale(triple(row, NOMINAL), impulse / ledger[PERIOD]))
            spent += impulse * norm(triple(row, ACTUAL))
    store(ledger, REPORTED_THRUST, add(triple(ledger, REPORTED_THRUST), reported))
    return _burn(net, spent, ledger)
