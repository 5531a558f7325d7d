"""Finds the smallest burn after which free drift stays clear, whatever the air and the estimate's errors do."""

import itertools
import math
from collections.abc import Generator

import numpy as np

from gnc.guidance.law import Context
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.model import NO_PUSH
from gnc.orbits.geometry import NO_CORRIDOR
from gnc.safety.free_drift import Caution, DriftForecast
from gnc.safety.zones import SIGMAS, ZONE_RADIUS, distance_from
from gnc.state import Demand, State

# The air may be this many times as thick as is believed, or as thin; and the craft's own drag this much off.
_THICKEST, _THINNEST, _DRAG_ERROR = 3.0, 0.25, 0.05
_STEPS_A_SECOND, _FEWEST_STEPS, _MOST_STEPS = 1000, 96, 400
# To set up a forecast takes as long as this many of its steps.
_SETTING_UP_STEPS = 72
_BURN_SIZES, _SIZE_RATIO = 20, 1.5
# With a valve stuck open there is no free drift, so only the first of its path is looked at (s).
_LEAKING_HORIZON = 1200.0
# Along-track burns drift away fastest, so of each size they are tried first.
_WAYS = np.array([way for way in itertools.product((0.0, 1.0, -1.0), repeat=3) if any(way)])
DIRECTIONS = np.array(sorted(_WAYS / np.linalg.norm(_WAYS, axis=1)[:, None], key=lambda way: -abs(way[1])))


class Escape:
    """From one snapshot of the state. `leak` (m/s^2) is a stuck valve's push. Its searches coast for a few
    ticks.
    """

    def __init__(
        self,
        context: Context,
        state: State,
        obstacles: Matrix,
        drift_sigma: float,
        leak: Vector,
        must_leave: bool,
    ) -> None:
        self._context, self._state, self._obstacles = context, state.copy(), obstacles
        self._drift_sigma, self._leak, self._must_leave = drift_sigma, leak, must_leave
        model, self._safety = context.model, context.config.safety
        self._horizon = _LEAKING_HORIZON if leak.any() else self._safety.retreat_horizon
        thinnest, thickest = (
            _THINNEST * min(1.0, state.density_scale),
            _THICKEST * max(1.0, state.density_scale),
        )
        self._density_scale = (thinnest + thickest) / 2.0
        pressure, own = model.dynamic_pressure(state.target), model.neutral_ballistic
        self._drag = -pressure * self._density_scale * (own - model.target_ballistic)
        self._drag_doubt = pressure * (
            abs(own - model.target_ballistic) * (thickest - thinnest) / 2.0 + _DRAG_ERROR * own * thickest
        )
        self._steps = min(max(round(_STEPS_A_SECOND * context.period), _FEWEST_STEPS), _MOST_STEPS)
        self._steps_left = self._steps

    def choose_burn(self, care: float, directions: Matrix) -> Generator[Demand, None, Vector | None]:
        """Return the smallest burn that will do, or None. The speed limit is given up last."""
        state, rate, horizon = self._state, self._context.model.mean_motion, self._horizon
        radius = float(self._obstacles[:, ZONE_RADIUS].max())
        least = max(radius / horizon, SIGMAS * state.velocity_sigma / 2.0, 1e-3)
        burns = np.multiply.outer(least * _SIZE_RATIO ** np.arange(_BURN_SIZES), directions).reshape(-1, 3)
        # The mean drift shows at once which burns would come back, and those take longest to fly out.
        x, y, _, x_rate, y_rate, _ = state.relative.tolist()
        centres = y - 2.0 * (x_rate + burns[:, 0]) / rate
        ends = centres - 3.0 * (y_rate + burns[:, 1] + 2.0 * rate * x + self._drag * horizon / 2.0) * horizon
        doubt = care * SIGMAS * self._drift_sigma * horizon + 1.5 * self._drag_doubt * horizon**2
        if not self._leak.any() and rate * horizon > math.tau:
            burns = burns[np.abs(ends) > doubt + radius]
        for keeps_speed in (True, False) if self._safety.max_speed and not self._leak.any() else (False,):
            for burn in burns:
                if (yield from self.is_clear(burn, care, keeps_speed)):
                    return vector(burn)
        return None

    def is_clear(self, burn: Vector, care: float, keeps_speed: bool = False) -> Generator[Demand, None, bool]:
        state, safety, obstacles = self._state, self._safety, self._obstacles
        relative, radii = state.relative + np.concatenate((NO_PUSH, burn)), obstacles[:, ZONE_RADIUS]
        room = min(distance_from(obstacle, relative) for obstacle in obstacles)
        speed_share = 1.0 - 0.05 * care
        caution = Caution(
            margin=care * max(0.0, min(room / 4.0, 0.1 * radii.max() + safety.margin + state.position_sigma)),
            swing=care * state.velocity_sigma,
            drift=care * (SIGMAS * self._drift_sigma + 0.2 * radii.max() / self._horizon),
            drag=self._drag_doubt * (0.9 + 0.1 * care),
            max_speed=speed_share * (safety.max_speed or math.inf) if keeps_speed else math.inf,
            max_speed_slope=speed_share * safety.max_speed_slope,
        )
        forecast = DriftForecast(
            self._context.model,
            state,
            relative,
            obstacles,
            NO_CORRIDOR,
            self._horizon,
            caution,
            self._density_scale,
            self._leak,
        )
        while not forecast.done:
            if self._steps_left <= 0:
                self._steps_left = self._steps
                yield Demand()
            self._steps_left = forecast.work(self._steps_left) - _SETTING_UP_STEPS
        has_left = forecast.final_range > math.hypot(*relative[:3]) + care * radii.max()
        return forecast.trouble is None and (has_left or not self._must_leave)
