"""One chaser's running values, in one flat array that kernels update. Its start is the truth log's row."""

import math

import numpy as np

from gnc.orbits.arrays import Vector
from gnc.orbits.constants import NS_PER_S, STANDARD_GRAVITY
from sim.specs import ChaserSpec, World

LOG_COLUMNS = (
    *("tick", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    *("target_x_m", "target_y_m", "target_z_m", "target_vx_mps", "target_vy_mps", "target_vz_mps"),
    *("delta_v_mps", "plate_rad", "mass_kg"),
    *("ax_mps2", "ay_mps2", "az_mps2", "dvx_mps", "dvy_mps", "dvz_mps"),
)
# The state at the tick, then the mean acceleration and the impulse delivered from it to the next.
TICK, LOGGED_STATE, LOGGED_DELTA_V, LOGGED_PLATE, LOGGED_MASS, DELIVERED, KICKED = 0, 1, 13, 14, 15, 16, 19

# The present, laid out as a perfect measurement would be.
HILL, TARGET, REPORTED_THRUST, REPORTED_IMPULSE, PLATE_ANGLE = 22, 28, 34, 37, 40

(
    PLATE_WANTED,
    PLATE_JAMMED,
    MASS,
    DELTA_V,
    MIN_RANGE,
    MIN_ALTITUDE,
    MIN_SEPARATION,
    LAST_TICK_OUTSIDE,
    # Constants of the run.
    PERIOD,
    DRAG_COEFFICIENT,
    MIN_AREA,
    MAX_AREA,
    SLEW_TIME,
    LAG,
    ON_OFF,
    MIN_ON_TIME,
    EXHAUST_SPEED,
    INERTIAL_HOLD,
    PLANAR,
    POSITION_TOLERANCE,
    VELOCITY_TOLERANCE,
    REENTRY_ALTITUDE,
    # Set from outside, between kernels: the true density over the model's, and other inertial forces.
    DENSITY_FACTOR,
    DISTURBANCE,
) = range(41, 65)
HELD_AXES = DISTURBANCE + 3
GOAL = HELD_AXES + 9
LEDGER_SIZE = GOAL + 6


def new_ledger(spec: ChaserSpec, world: World, inertial: Vector) -> Vector:
    ledger, body, propulsion, plates = np.zeros(LEDGER_SIZE), spec.body, spec.propulsion, spec.plates
    ledger[HILL:TARGET], ledger[TARGET:REPORTED_THRUST] = spec.start, world.target
    ledger[MASS], ledger[DRAG_COEFFICIENT] = body.mass, body.cd
    ledger[MIN_RANGE], ledger[MIN_SEPARATION] = math.hypot(*spec.start[:3]), math.inf
    ledger[MIN_ALTITUDE] = math.hypot(*inertial[:3]) - world.environment.radius
    ledger[LAST_TICK_OUTSIDE], ledger[PERIOD] = -1, world.period_ns / NS_PER_S
    ledger[MIN_AREA] = ledger[MAX_AREA] = body.area
    if plates is not None:
        ledger[MIN_AREA], ledger[MAX_AREA] = plates.min_area, plates.max_area
        ledger[PLATE_ANGLE] = ledger[PLATE_WANTED] = plates.neutral
        ledger[SLEW_TIME] = plates.slew_time
    ledger[LAG], ledger[ON_OFF] = propulsion.lag, propulsion.on_off
    ledger[MIN_ON_TIME], ledger[INERTIAL_HOLD] = propulsion.min_on_time, propulsion.inertial_hold
    ledger[EXHAUST_SPEED] = (propulsion.isp or math.inf) * STANDARD_GRAVITY
    ledger[PLANAR], ledger[REENTRY_ALTITUDE] = world.table, world.reentry_altitude
    ledger[DENSITY_FACTOR] = world.density_scale
    if spec.goal is not None:
        ledger[GOAL:] = spec.goal.path.state_at(0.0)
        ledger[POSITION_TOLERANCE] = spec.goal.position_tolerance
        ledger[VELOCITY_TOLERANCE] = spec.goal.velocity_tolerance
    return ledger
