"""Passive safety: would the chaser stay out of its keep-out zones if all thrust stopped now?"""

import math
from collections.abc import Callable

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.model import OnboardModel, default_horizon
from gnc.safety.free_drift import Caution, DriftForecast
from gnc.safety.zones import Zones
from gnc.state import State

_FORECASTS_A_HORIZON, _LONGEST_INTERVAL = 200, 30.0
# A step costs a microsecond or two, so this is a thousandth of the period, within bounds.
_STEPS_A_SECOND, _FEWEST_STEPS, _MOST_STEPS = 600, 8, 120
# A forecast of over this many orbits is made so much less often.
_ORBITS_AT_FULL_RATE = 2.0
_SIGMAS = 3.0
# The all-clear waits for this many clear forecasts in a row, and for so many times more after each relapse.
_CLEAR_FORECASTS, _BACK_OFF = 3, 4


class DriftWatch:
    """`enters_in` is the seconds of free drift to a zone, or None. `unsafe_time` totals the time not None.

    A drift counts as entering if it could, within the estimate's error.
    """

    def __init__(
        self, period: float, model: OnboardModel, events: EventLog, drift_sigma: Callable[[], float]
    ) -> None:
        self._model, self._events, self._drift_sigma = model, events, drift_sigma
        self._steps = min(max(round(_STEPS_A_SECOND * period), _FEWEST_STEPS), _MOST_STEPS)
        self._judged_at = self.unsafe_time = 0.0
        self.enters_in: float | None = None
        self._has_warned = False

    def use(self, config: FlightConfig, zones: Zones) -> None:
        """Watch these zones from now on."""
        self._zones, self._keep_out = zones, zones.table[: len(config.keep_out)]
        self.horizon = config.safety.drift_horizon or default_horizon(1.0, self._model)
        orbits = self.horizon * self._model.mean_motion / math.tau
        self._interval = min(
            self.horizon / _FORECASTS_A_HORIZON, _LONGEST_INTERVAL * max(1.0, orbits / _ORBITS_AT_FULL_RATE)
        )
        self._forecast: DriftForecast | None = None
        self._due, self._clear_forecasts, self._clear_needed = 0.0, 0, _CLEAR_FORECASTS

    def update(self, state: State) -> None:
        forecast = self._forecast
        if forecast is None:
            if state.time < self._due:
                return
            self._due, self._is_exact = (
                state.time + self._interval,
                not (state.position_sigma or state.velocity_sigma),
            )
            caution = Caution(
                margin=_SIGMAS * state.position_sigma,
                swing=_SIGMAS * state.velocity_sigma,
                drift=_SIGMAS * self._drift_sigma(),
            )
            forecast = DriftForecast(
                self._model,
                state,
                state.relative,
                self._keep_out,
                self._zones.corridor,
                self.horizon,
                caution,
            )
        forecast.work(self._steps)
        self._forecast = None if forecast.done else forecast
        if forecast.done:
            self._judge(forecast, state.time)

    def _judge(self, forecast: DriftForecast, time: float) -> None:
        self.unsafe_time += 0.0 if self.enters_in is None else time - self._judged_at
        self.enters_in, self._judged_at = None if forecast.trouble is None else forecast.time, time
        self._clear_forecasts = self._clear_forecasts + 1 if forecast.trouble is None else 0
        if forecast.trouble is not None and not self._has_warned:
            name, self._has_warned = self._zones.names[forecast.trouble], True
            verb = "would" if self._is_exact else "could, within the estimate's error,"
            self._events.report("drift", f"free drift {verb} enter {name} in about {forecast.time:.0f} s")
        elif self._has_warned and self._clear_forecasts >= self._clear_needed:
            self._has_warned, self._clear_needed = False, _BACK_OFF * self._clear_needed
            self._events.report("drift", f"free drift is clear again for {self.horizon:.0f} s")
