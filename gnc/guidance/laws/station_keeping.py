"""`station-keeping`: stays within the goal's tolerances on the least fuel."""

import math
from typing import Annotated

from gnc.guidance.feedback.hold import Hold
from gnc.guidance.keeping.manner import Manner
from gnc.guidance.law import Context, Demand, Law
from gnc.orbits.atmosphere import density
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.elements import eci_to_elements
from gnc.settings import Duration, Positive, SettingError, Settings, choice
from gnc.state import State

# A transfer is near its cheapest once it can choose where in the orbit to burn.
_SETTLING_ORBITS, _MOST_SETTLING_ORBITS, _LEAST_STEPS = 1.25, 4.0, 12
# Where the air is so many times thicker at perigee than at apogee, plates cannot turn the eccentricity vector.
_MOST_DENSITY_SWING = 20.0


class StationKeepingSettings(Settings):
    by: Annotated[str, choice("thrust", "plates", "both")] | None = None
    settling_time: Annotated[Duration, Positive] | None = None


class StationKeeping(Law):
    Settings = StationKeepingSettings

    def __init__(self, settings: StationKeepingSettings, context: Context) -> None:
        super().__init__(settings, context)
        config, self._orbit = context.config, math.tau / context.model.mean_motion
        has_drag = bool(config.plates and config.environment.bands)
        self._by = settings.by or ("both" if has_drag else "thrust")
        if self._by != "thrust" and config.plates is None:
            raise SettingError("by", "needs a chaser with plates.")
        if self._by != "thrust" and not has_drag:
            raise SettingError(
                "environment.atmosphere", 'gives no drag to steer with. Use "exponential" or "msis".'
            )
        if (settings.settling_time or 0.0) > _MOST_SETTLING_ORBITS * self._orbit:
            raise SettingError(
                "settling_time", f"is over {_MOST_SETTLING_ORBITS:g} orbits. Fly there by fuel-optimal first."
            )
        if any(context.track.goal.velocity):
            raise SettingError("law", "cannot stay at a point while moving. Leave out the goal's velocity.")
        if self._by == "plates":
            self._check_air()
        self._hold = Hold(context, Manner(self._by))
        self._hold.prepare()

    def _check_air(self) -> None:
        config, model = self.context.config, self.context.model
        a, e, *_ = eci_to_elements(config.target, model.mu)
        low, high = (
            density(a * share - config.environment.radius, model.earth) for share in (1.0 - e, 1.0 + e)
        )
        if low > _MOST_DENSITY_SWING * high:
            self.context.events.report(
                "warning",
                "station-keeping meets air only near perigee on this orbit, where plates alone cannot undo all "
                'that J2 does. Set by = "both".',
            )

    def start(self, state: State) -> None:
        context = self.context
        spare = context.config.timing.duration_ns / NS_PER_S - state.time - state.track.goal.hold
        orbits = _MOST_SETTLING_ORBITS if self._by == "plates" else _SETTLING_ORBITS
        settling = self.settings.settling_time or min(orbits * self._orbit, spare / 2.0)
        self._hold.release(context.whole_steps(max(settling, _LEAST_STEPS * context.period)))

    def step(self, state: State) -> Demand:
        return self._hold.step(state)
