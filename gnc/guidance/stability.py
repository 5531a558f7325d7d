"""Start-up proof that a feedback gain is stable when its thrust is held between steps."""

import numpy as np
from scipy.linalg import expm

from gnc.orbits.arrays import Matrix
from gnc.relative.hill import THRUST_INPUT, hill_dynamics

# An axis that is left uncontrolled keeps its poles on the unit circle, give or take rounding.
_ROUNDING = 1e-9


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
