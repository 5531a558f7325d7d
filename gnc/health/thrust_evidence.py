"""Weighs each measurement against the commands before it, by feedback and by motion, allowing for the link."""

import math

import numpy as np

from gnc.config.body import unit
from gnc.guidance.law import Context
from gnc.health.feedback import WEAK_UNDER, judge_feedback
from gnc.health.motion import judge_motion
from gnc.health.thrust_record import NOTHING, TICKS_KEPT, UNAPPLIED, WATCH, Watches
from gnc.maths.algebra import all_finite, copy_span
from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.kernels import kernel
from gnc.maths.records import Records, new_record
from gnc.messages import DEVICE_TIMED_OUT, DUTIES, THRUST_VALID, VALVES_VALID
from gnc.state import Estimates

# For how many ticks a gap or a late measurement leaves the link in doubt.
_DOUBT_TICKS = 200.0
_SETTLING_TIME, _TIMED_OUT_TIME = 1.5, 3.0
# What a table's tilt may add (m/s^2): 5 mN on 16 kg.
_TABLE_TILT = 3e-4
# How readily the motion raises a suspicion: where a trial will confirm it, and where none will.
_EAGER = {"least_loss": 1.0 - WEAK_UNDER, "thrust_doubt": 0.1, "threshold": 13.0, "fading": 0.005}
WARY = {"least_loss": 0.45, "thrust_doubt": 0.15, "threshold": 25.0, "fading": 0.05}


@kernel
def judge_thrust(
    watches: Watches,
    command: Vector,
    tick: int,
    values: Vector,
    flags: int,
    time: float,
    estimates: Estimates,
    attitudes: Vector,
    mass: float,
    earth: Vector,
) -> int:
    """Note the command of `tick`, and judge the next measurement, of `time` (ticks). Flags are -1 if none came."""
    watch = watches[0]
    if tick >= 0:
        # After a stall, commands expire by no fault of theirs.
        if watch.ticks[(tick - 1) % TICKS_KEPT] != tick - 1:
            watch.doubt_until, watch.blank_until = tick + _DOUBT_TICKS, max(watch.blank_until, tick + 1.0)
            watch.timed_out = watch.silent_run = 0.0
        watch.ticks[tick % TICKS_KEPT] = tick
        copy_span(command, DUTIES, watch.duties[tick % TICKS_KEPT], 0, int(watch.count))
    measured, age = math.ceil(time - 0.01), math.floor(tick + 1.01 - time)
    is_missing = flags < 0 or (flags == 0 and not watch.gyro_at)
    if is_missing or measured <= watch.measured_tick or age < 0:
        if is_missing and tick > 2:
            watch.doubt_until = watch.lossy_until = tick + _DOUBT_TICKS
        return NOTHING
    watch.age, watch.least_age = age, min(watch.least_age, age)
    if measured > watch.measured_tick + 1.0 > 0.0 or age > watch.least_age or age >= watch.timeout:
        watch.doubt_until = tick + _DOUBT_TICKS
    watch.measured_tick = measured
    # A link that has slowed by a whole timeout on the way here has on the way back too.
    is_too_slow = flags & DEVICE_TIMED_OUT != 0 or age - watch.least_age >= watch.timeout
    watch.timed_out = watch.timed_out + 1.0 if is_too_slow else 0.0
    if not (is_too_slow or flags & (THRUST_VALID | VALVES_VALID)):
        watch.sound_tick = measured
    if watch.timed_out >= max(5.0, _TIMED_OUT_TIME / watch.period):
        return UNAPPLIED
    verdict = NOTHING
    if flags & (THRUST_VALID | VALVES_VALID) and measured > watch.blank_until:
        verdict = judge_feedback(watch, values, flags, measured - 1)
    if verdict == NOTHING and all_finite(values):
        verdict = judge_motion(watch, values, flags, time, estimates[0], attitudes, mass, earth)
    return verdict


def new_watch(context: Context) -> Records:
    config, model, allocator = context.config, context.model, context.thrust.valves
    timing, sensor, layout, body = config.timing, config.sensor, config.layout, config.body
    watches = new_record(
        WATCH,
        count=layout.thrusters,
        period=timing.period,
        timeout=math.ceil(timing.command_timeout_ns / timing.period_ns),
        settling=max(2.0, _SETTLING_TIME / timing.period),
        least_asked=min(0.05, config.thrusters.min_on_time / timing.period or 1.0),
        axes=6 if body else 3,
        **_EAGER,
        attitudes_at=layout.attitudes_at,
        wheels_at=layout.wheels_at,
        valves_at=layout.valves_at,
        wheel_count=layout.wheels,
        ballistics=(model.neutral_ballistic, model.target_ballistic),
        gains=1.0,
        ticks=-1.0,
        blank_until=0.0,
        measured_tick=-1.0,
        least_age=math.inf,
        moved_at=-1.0,
        last_turn=IDENTITY,
        noise_scales=1.0,
        trial=-1.0,
        sigmas=[
            [max(sensor.position_sigma, 1e-5), max(sensor.velocity_sigma, 1e-6)],
            [max(sensor.attitude_sigma, 1e-6), max(sensor.rate_sigma, 1e-7)],
        ],
    )
    watch = watches[0]
    watch["wrenches"][: layout.thrusters] = np.vstack((allocator.forces, allocator.torques)).T
    # What the model may leave out: the air, which may be several times as thick, sunlight, and a table's tilt.
    drag = model.dynamic_pressure(config.target) * (model.ballistic_at(math.pi / 2) + model.target_ballistic)
    weakest = min(each.force for each in config.thrusters.fitted) / config.mass
    watch["floors"][0] = 0.003 * weakest + 5.0 * (drag + 2e-7 + _TABLE_TILT * config.on_table)
    if body and "gyro" in layout.sensors:
        gyro = layout.sensors.index("gyro")
        watch["gyro_at"], watch["sigmas"][1, 1] = (
            layout.sensor_at(gyro),
            max(config.sensors[gyro].rate_sigma, 1e-7),
        )
    if body:
        watch["inertia"], watch["inverse_inertia"] = body.inertia, np.linalg.inv(body.inertia)
        watch["wheels"][: layout.wheels] = np.reshape([unit(wheel.axis) for wheel in body.wheels], (-1, 3))
        strongest = np.abs(watch["inverse_inertia"] @ allocator.torques).max()
        watch["floors"][1] = 0.003 * strongest + 10.0 * model.mean_motion**2 + 1e-7
    return watches
