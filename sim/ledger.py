"""One chaser's running values, in one record that kernels update. Its start is the truth log's row."""

import math
from typing import Annotated

from gnc.maths.arrays import Vector
from gnc.maths.records import Records, new_record, record_type
from gnc.orbits.constants import NS_PER_S, STANDARD_GRAVITY
from sim.specs import ChaserSpec, PlateSpec, World

MOST_THRUSTERS = 24
LOG_COLUMNS = (
    *("tick", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    *("target_x_m", "target_y_m", "target_z_m", "target_vx_mps", "target_vy_mps", "target_vz_mps"),
    *("delta_v_mps", "plate_rad", "mass_kg"),
    *("ax_mps2", "ay_mps2", "az_mps2", "dvx_mps", "dvy_mps", "dvz_mps"),
)
LEDGER = record_type(
    # The log's row: the state at the tick, then the mean acceleration and the impulse delivered from it on.
    tick=1,
    logged_hill=6,
    logged_target=6,
    logged_delta_v=1,
    logged_plate=1,
    logged_mass=1,
    delivered=3,
    kicked=3,
    # The present, laid out as a perfect measurement would be.
    hill=6,
    target=6,
    reported_thrust=3,
    reported_impulse=3,
    plate_angle=1,
    valve_states=MOST_THRUSTERS,
    # The rest of the present.
    twist=3,
    plate_wanted=1,
    plate_jammed=1,
    mass=1,
    delta_v=1,
    held_axes=(3, 3),
    goal=6,
    min_range=1,
    min_altitude=1,
    min_separation=1,
    last_tick_outside=1,
    # Constants of the run.
    period=1,
    drag_coefficient=1,
    min_area=1,
    max_area=1,
    slew_time=1,
    lag=1,
    on_off=1,
    min_on_time=1,
    min_off_time=1,
    max_on_time=1,
    dry_mass=1,
    exhaust_speed=1,
    inertial_hold=1,
    planar=1,
    position_tolerance=1,
    velocity_tolerance=1,
    reentry_altitude=1,
    # Set from outside, between kernels: the true density over the model's, and other inertial forces.
    density_factor=1,
    disturbance=3,
)
Ledgers = Annotated[Records, LEDGER]


def new_ledger(spec: ChaserSpec, world: World, inertial: Vector) -> Ledgers:
    body, propulsion, goal = spec.body, spec.propulsion, spec.goal
    plates = spec.plates or PlateSpec(body.area, body.area, slew_time=0.0, neutral=0.0)
    return new_record(
        LEDGER,
        hill=spec.start,
        target=world.target,
        plate_angle=plates.neutral,
        plate_wanted=plates.neutral,
        mass=body.mass,
        goal=goal.path.state_at(0.0) if goal else 0.0,
        min_range=math.hypot(*spec.start[:3]),
        min_altitude=math.hypot(*inertial[:3]) - world.environment.radius,
        min_separation=math.inf,
        last_tick_outside=-1,
        period=world.period_ns / NS_PER_S,
        drag_coefficient=body.cd,
        min_area=plates.min_area,
        max_area=plates.max_area,
        slew_time=plates.slew_time,
        lag=propulsion.lag,
        on_off=propulsion.on_off,
        min_on_time=propulsion.min_on_time,
        min_off_time=propulsion.min_off_time,
        max_on_time=propulsion.max_on_time,
        dry_mass=propulsion.dry_mass,
        exhaust_speed=(propulsion.isp or math.inf) * STANDARD_GRAVITY,
        inertial_hold=propulsion.inertial_hold,
        planar=world.table,
        position_tolerance=goal.position_tolerance if goal else 0.0,
        velocity_tolerance=goal.velocity_tolerance if goal else 0.0,
        reentry_altitude=world.reentry_altitude,
        density_factor=world.density_scale,
    )
