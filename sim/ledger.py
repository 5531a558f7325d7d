"""One chaser's running values, in one record that kernels update. Its start is the truth log's row."""

import math
from typing import Annotated

import numpy as np

from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.records import Records, new_record, record_type
from gnc.messages import ATTITUDES_SIZE
from gnc.orbits.constants import NS_PER_S, STANDARD_GRAVITY
from sim.specs import ChaserSpec, PlateSpec, World

MOST_THRUSTERS, MOST_WHEELS = 24, 8
LOG_COLUMNS = (
    *("tick", "x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"),
    *("target_x_m", "target_y_m", "target_z_m", "target_vx_mps", "target_vy_mps", "target_vz_mps"),
    *("delta_v_mps", "plate_rad", "mass_kg"),
    *("ax_mps2", "ay_mps2", "az_mps2", "dvx_mps", "dvy_mps", "dvz_mps"),
)
_BODY_COLUMNS = ("qw", "qx", "qy", "qz", "wx_radps", "wy_radps", "wz_radps")
ATTITUDE_COLUMNS = (*_BODY_COLUMNS, *(f"target_{name}" for name in _BODY_COLUMNS))
# One instant of a path. `goal` is the goal's state in its own frame. Each pose is a turn into Hill axes and a spin
# relative to them, as `gnc.attitude.named_frames` has it: a row for each of its frames, then the chaser's body.
BODY_FRAME, TURN, SPIN = 4, 0, 4
AT_REST = (*IDENTITY, 0.0, 0.0, 0.0)
SAMPLE_FIELDS: dict[str, int | tuple[int, ...]] = {
    "time": 1,
    "goal": 6,
    "poses": (BODY_FRAME + 1, len(AT_REST)),
    "attitudes": ATTITUDES_SIZE,
    "hill": 6,
    "target": 6,
}
SAMPLE = record_type(**SAMPLE_FIELDS)
Samples = Annotated[Records, SAMPLE]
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
    # The present, as the scorer takes it. From `hill` on it is laid out as a perfect measurement would be.
    **SAMPLE_FIELDS,
    reported_thrust=3,
    reported_impulse=3,
    plate_angle=1,
    valve_states=MOST_THRUSTERS,
    # The rest of the present.
    wheel_momenta=MOST_WHEELS,
    twist=3,
    plate_wanted=1,
    plate_jammed=1,
    mass=1,
    delta_v=1,
    held_axes=(3, 3),
    min_range=1,
    min_altitude=1,
    min_separation=1,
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
    upright=3,  # on a table, the body axis that thrust cannot move it along
    reentry_altitude=1,
    # Set from outside, between kernels: the true density over the model's, and other inertial forces.
    density_factor=1,
    disturbance=3,
)
Ledgers = Annotated[Records, LEDGER]


def new_samples(count: int) -> Samples:
    samples = np.zeros(count, SAMPLE)
    samples["poses"] = AT_REST
    return samples


def new_ledger(spec: ChaserSpec, world: World, inertial: Vector) -> Ledgers:
    body, propulsion = spec.body, spec.propulsion
    about_x, about_y = (STANDARD_GRAVITY * math.sin(tilt) for tilt in world.slope)
    plates = spec.plates or PlateSpec(body.area, body.area, slew_time=0.0, neutral=0.0)
    return new_record(
        LEDGER,
        hill=spec.start,
        target=world.target,
        plate_angle=plates.neutral,
        plate_wanted=plates.neutral,
        mass=body.mass,
        poses=AT_REST,
        min_range=math.hypot(*spec.start[:3]),
        min_altitude=math.hypot(*inertial[:3]) - world.environment.radius,
        min_separation=math.inf,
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
        upright=(0.0, 0.0, world.table),
        reentry_altitude=world.reentry_altitude,
        density_factor=world.density_scale,
        disturbance=(about_y, -about_x, 0.0),
    )
