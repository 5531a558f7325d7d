"""Start-up proof that a feedback gain is stable when its thrust is held between steps."""

import math

import numpy as np
from scipy.linalg import expm

from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from gnc.settings import SettingError, Settings

# An axis that is left uncontrolled keeps its poles on the unit circle, give or take rounding.
_ROUNDING = 1e-9
_HEAVY_SATURATION = 3.0


def growth_per_step(gain: Matrix, rate: float, period: float) -> float:
    """Return the largest pole's size for u = -gain x on Hill's equations, sampled every `period` seconds."""
    held = np.zeros((9, 9))
    held[:6, :6], held[:6, 6:] = hill_dynamics(rate), THRUST_INPUT
    step = expm(held * period)
    return float(np.abs(np.linalg.eigvals(step[:6, :6] - step[:6, 6:] @ gain)).max())


def instability(gain: Matrix, rate: float, period: float) -> str | None:
    """Return why a gain is unstable, as the cause of a SettingError, or None if it is not."""
    growth = growth_per_step(gain, rate, period)
    if growth <= 1.0 + _ROUNDING:
        return None
    return f"gives an unstable gain at a period of {period:g} s: errors grow {growth:.6g} times a step."


def checked_axis_gain(
    context: Context, settings: Settings, position_key: str, velocity_key: str, cancels_drift: bool
) -> Matrix:
    """Return K of u = -K x, from two settings that each hold a gain an axis. Raises SettingError if unstable."""
    stiffness, damping = np.array(getattr(settings, position_key)), np.array(getattr(settings, velocity_key))
    gain = np.hstack([np.diag(stiffness), np.diag(damping)])
    rate, period = context.model.mean_motion, context.period
    if not stiffness.any():
        raise SettingError(position_key, "is zero on every axis, so nothing draws the chaser to its goal.")
    cause = instability(gain + cancels_drift * hill_dynamics(rate)[3:], rate, period)
    if cause is None:
        warn_of_runaway(context, gain)
        return gain
    # A held thrust makes one axis stable for stiffness x period / 2 < damping < 2 / period.
    if damping.max() * period >= 2.0:
        raise SettingError(velocity_key, f"{cause} Keep it under {2.0 / period:g} /s, or raise the rate.")
    if not cancels_drift and stiffness[0] <= 3.0 * rate**2:
        raise SettingError(position_key, f"{cause} Its x must exceed the tide, {3.0 * rate**2:.3g} /s^2.")
    raise SettingError(position_key, f"{cause} Lower it, raise {velocity_key}, or raise the rate.")


def warn_of_runaway(context: Context, gain: Matrix) -> None:
    """Saturated feedback gains speed until the Coriolis force, 2 n sqrt(a d), is more than the thrust a."""
    if context.start is None:
        return
    error, available = context.start - context.track.state_at(0.0), context.thrust.max_acceleration
    excess = float(np.abs(gain @ error).max()) / available
    if excess > _HEAVY_SATURATION and 4.0 * context.model.mean_motion**2 * math.hypot(*error[:3]) > available:
        context.events.report(
            "warning",
            f"has a regulator that starts by asking for {excess:.0f} times the thrust that there is, and may run "
            "away. Soften its gains, or fly a transfer first.",
        )
