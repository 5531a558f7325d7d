"""What both drag laws must know before flight: the plates' authority, the air, and the time that there is."""

import math

import numpy as np

from gnc.guidance.drag.linear_program import DragPlan, DragProgram, plan_drag
from gnc.guidance.law import Context
from gnc.guidance.scheduled.schedule import first_situation, refusing_a_failed_plan
from gnc.maths.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from gnc.relative.thrust_response import Forecast
from gnc.settings import SettingError, Settings

HOUR, DAY = 3600.0, 86400.0
LONGEST_PLAN = 14 * DAY
# The start-up check asks only whether the goal can be come near (m).
_NEAR = 50.0


class DragLimits:
    """`lowest` and `highest` bound the differential drag (m^2/kg). Raises SettingError if there is none."""

    def __init__(self, context: Context, settings: Settings) -> None:
        config = context.config
        if config.plates is None:
            raise SettingError("plates", "is missing, and a drag law steers with nothing else.")
        if not config.environment.bands:
            raise SettingError(
                "environment.atmosphere", 'gives no drag to steer with. Use "exponential" or "msis".'
            )
        self._context, self.plates = context, config.plates
        self._index = [phase.settings is settings for phase in config.phases].index(True)
        self.phase = config.phases[self._index]
        self.orbit_time = math.tau / context.model.mean_motion
        self.lowest, self.highest = (
            config.cd * area / config.mass - config.target_ballistic
            for area in (self.plates.min_area, self.plates.max_area)
        )
        if not self.lowest < 0.0 < self.highest:
            key, way = ("min_area", "less") if self.lowest >= 0.0 else ("max_area", "more")
            raise SettingError(
                f"plates.{key}",
                f"cannot give this chaser {way} drag than the target. The plates' range must straddle "
                f"{config.target_ballistic * config.mass / config.cd:.4g} m^2, the area that matches the "
                f"target's cd x area / mass of {config.target_ballistic:.4g} m^2/kg.",
            )
        if config.navigation.filter == "none" and config.sensor.velocity_sigma:
            self.warn('steers on raw, noisy velocities, and may not settle. Set navigation.filter = "ekf".')

    def warn(self, text: str) -> None:
        self._context.events.report("warning", f"{self.phase.name} {text}")

    def dynamic_pressures(self, target: Vector) -> Vector:
        """Return the model's dynamic pressure (Pa) round the orbit that starts at this inertial state."""
        edges = np.linspace(0.0, self.orbit_time, 37)
        with refusing_a_failed_plan():
            return Forecast(target, 0.0, self._context.model.earth, edges).dynamic_pressure

    @property
    def hand_over_by(self) -> float:
        """The run time (s) that leaves later phases their own. A run too short for any use is just cut off."""
        config = self._context.config
        reserved = sum(phase.goal.hold for phase in config.phases[self._index :])
        for phase in config.phases[self._index + 1 :]:
            flight_time = getattr(phase.settings, "time_of_flight", None) or self.orbit_time / 2.0
            reserved += (phase.until and phase.until.time) or 1.1 * flight_time
        left = config.timing.duration_ns / NS_PER_S - reserved - 10.0 * self._context.period
        return left if left > self.orbit_time and self.phase.until is None else math.inf

    def check_reach(self, max_time: float | None = None) -> None:
        """Refuse an orbit on which the plates, at full authority in the model's air, cannot finish in time.

        A run of under a day may be a trial that is meant to be cut off, so that earns only a warning.
        """
        config, allowed = self._context.config, self._allowed(max_time)
        latest, plan = max(allowed, DAY), self._trial(4, _NEAR, allowed, allowed)
        if plan is None or plan.miss <= _NEAR:
            return
        plan = plan if allowed == latest else self._trial(4, _NEAR, None, latest) or plan
        if plan.miss <= _NEAR:
            if allowed > self.orbit_time:
                needed = plan.arrival / HOUR
                self.warn(f"needs about {needed:.1f} h in the model's air, and has {allowed / HOUR:.3g} h.")
            return
        altitude = math.hypot(*config.target[:3]) - config.environment.radius
        authority = self.dynamic_pressures(config.target).mean() * min(self.highest, -self.lowest)
        raise SettingError(
            "law",
            "cannot finish in time: the orbit is too high for drag, or the start too far. "
            f"At {altitude / 1e3:.0f} km the plates give {authority:.2g} m/s^2, which after "
            f"{latest / HOUR:.3g} h leaves the chaser {plan.miss / 1e3:.3g} km off. Allow a longer duration "
            f"(up to {LONGEST_PLAN / DAY:g} days), fit larger plates, or use low-thrust.",
        )

    def check_cross_track_reach(self, max_time: float | None, tolerance: float) -> None:
        if not self._context.config.environment.air_rate:
            raise SettingError(
                "cross_track", "steers on the cross-wind, so it needs environment.corotating = true."
            )
        allowed = self._allowed(max_time)
        if (
            allowed > self.orbit_time
            and (plan := self._trial(6, tolerance, allowed, allowed))
            and plan.miss > tolerance
        ):
            self.warn(
                "has too little cross-wind or time on this orbit to end the cross-track motion, and will "
                "use all the time that there is in trying. Set cross_track = false, or a max_time."
            )

    def _allowed(self, max_time: float | None) -> float:
        return min(self._context.config.timing.duration_ns / NS_PER_S, max_time or LONGEST_PLAN)

    def _trial(self, rows: int, tolerance: float, arrival: float | None, latest: float) -> DragPlan | None:
        """Plan coarsely at full authority. None if the start is unknown, or the phase need not arrive."""
        if (start := first_situation(self._context)) is None or self.phase.until:
            return None
        program = DragProgram(self.lowest, self.highest, rows, self.orbit_time / 12.0, 1.0, tolerance, 0.0)
        with refusing_a_failed_plan():
            return plan_drag(program, start, 0.0, arrival, latest)
