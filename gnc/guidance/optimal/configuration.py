"""Turns a flight configuration into the optimiser's terms."""

import math

from gnc.guidance.law import Context
from gnc.guidance.optimal.problem import Craft, Limits
from gnc.model import default_horizon
from gnc.orbits.elements import eci_to_elements

# With no floor given: clear of the thick air, unless the target itself flies near or under that (m).
_USUAL_FLOOR, _UNDER_PERIGEE = 150e3, 30e3
# A little under the share of the thrust that the guard brakes with.
_BRAKING_SHARE = 0.4


def craft_of(context: Context) -> Craft:
    config, model, thrust = context.config, context.model, context.thrust
    return Craft(
        earth=model.earth,
        mean_motion=model.mean_motion,
        ballistic=model.neutral_ballistic,
        target_ballistic=model.target_ballistic,
        period=context.period,
        forces=thrust.allocator.forces if thrust.limited else None,
        pulse_period=config.timing.period * config.thrusters.on_off,
    )


def limits_of(context: Context, min_altitude: float | None, passive_safety: bool) -> Limits:
    config, safety = context.config, context.config.safety
    if min_altitude is None:
        a, e, *_ = eci_to_elements(config.target, context.model.mu)
        min_altitude = min(_USUAL_FLOOR, a * (1.0 - e) - config.environment.radius - _UNDER_PERIGEE)
    horizon = 0.0
    if passive_safety:
        horizon = safety.drift_horizon or default_horizon(1.0, context.model)
    return Limits(
        first_target=config.target,
        min_altitude=min_altitude,
        zones=config.keep_out,
        corridor=config.corridor,
        margin=safety.margin,
        max_speed=safety.max_speed,
        max_speed_slope=safety.max_speed_slope,
        drift_horizon=horizon,
        position_sigma=config.sensor.position_sigma,
        velocity_sigma=_velocity_sigma(context),
        braking=_BRAKING_SHARE * context.thrust.max_acceleration if safety.guard else math.inf,
    )


def _velocity_sigma(context: Context) -> float:
    """Return how well (m/s) a velocity can be set. It is fixed, so that plans agree on the room they leave."""
    config, sensor = context.config, context.config.sensor
    sigma = sensor.velocity_sigma if sensor.measures == "state" else math.inf
    if config.navigation.filter != "none":
        # The steady state of a Kalman filter that is given positions.
        density = sensor.position_sigma**2 * config.timing.period * config.timing.navigation_every
        sigma = min(sigma, 2.0**0.25 * config.navigation.acceleration_noise**0.375 * density**0.125)
    return math.hypot(sigma, context.config.least_impulse / 2.0)
