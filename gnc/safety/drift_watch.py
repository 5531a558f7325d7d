"""Passive safety: would the chaser stay out of its keep-out zones if all thrust stopped now?"""

from gnc.config.flight import FlightConfig
from gnc.events import EventLog
from gnc.model import OnboardModel, default_horizon
from gnc.safety.free_drift import Caution, DriftForecast
from gnc.safety.zones import Zones
from gnc.state import State

_FORECASTS_A_HORIZON, _LONGEST_INTERVAL = 200, 30.0
# A step costs a microsecond or two, so this is a thousandth of the period, within bounds.
_STEPS_A_SECOND, _FEWEST_STEPS, _MOST_STEPS = 600, 8, 2000


class DriftWatch:
    """`enters_in` is the seconds of free drift to a zone, or None. `unsafe_time` totals the time not None."""

    def __init__(self, config: FlightConfig, model: OnboardModel, zones: Zones, events: EventLog) -> None:
        self._model, self._zones, self._events = model, zones, events
        self._keep_out = zones.table[: len(config.keep_out)]
        self.horizon = config.safety.drift_horizon or default_horizon(1.0, model)
        self._steps = min(max(round(_STEPS_A_SECOND * config.timing.period), _FEWEST_STEPS), _MOST_STEPS)
        self._forecast: DriftForecast | None = None
        self._due = self._judged_at = self.unsafe_time = 0.0
        self.enters_in: float | None = None

    def update(self, state: State) -> None:
        forecast = self._forecast
        if forecast is None:
            if state.time < self._due:
                return
            self._due = state.time + min(self.horizon / _FORECASTS_A_HORIZON, _LONGEST_INTERVAL)
            corridor = self._zones.corridor
            forecast = DriftForecast(
                self._model, state, state.relative, self._keep_out, corridor, self.horizon, Caution()
            )
        forecast.work(self._steps)
        self._forecast = None if forecast.done else forecast
        if forecast.done:
            self._judge(forecast, state.time)

    def _judge(self, forecast: DriftForecast, time: float) -> None:
        was_safe = self.enters_in is None
        self.unsafe_time += 0.0 if was_safe else time - self._judged_at
        self.enters_in, self._judged_at = None if forecast.trouble is None else forecast.time, time
        if forecast.trouble is not None and was_safe:
            name = self._zones.names[forecast.trouble]
            self._events.report("drift", f"free drift would enter {name} in about {forecast.time:.0f} s")
        elif forecast.trouble is None and not was_safe:
            self._events.report("drift", f"free drift is clear again for {self.horizon:.0f} s")
