"""Notices that the propellant is running out, while enough is left to retreat."""

import math

from gnc.guidance.law import Context
from gnc.health.detection import Detect
from gnc.orbits.constants import STANDARD_GRAVITY
from gnc.safety.supervisor import Supervisor

# The gauge only adds up what was commanded, so it may be out by this share of what has been burnt.
_GAUGE_ERROR = 0.05


class PropellantWatch:
    def __init__(self, context: Context, supervisor: Supervisor, is_hazardous: bool, detect: Detect) -> None:
        config, self._thrust, self._retreat = context.config, context.thrust, supervisor.retreat
        self._full_mass, self._dry_mass = config.mass, config.dry_mass or 0.0
        self._exhaust_speed = (config.thrusters.isp or math.inf) * STANDARD_GRAVITY
        self._is_hazardous, self._detect = is_hazardous, detect
        self._is_low = self.is_empty = False

    def update(self) -> None:
        mass = self._thrust.mass
        left = mass - self._dry_mass
        if self._is_low:
            if left <= 0.0 and not self.is_empty:
                self.is_empty = True
                self._detect("propellant-low", "propellant", "the propellant is gone", False)
            return
        needed = mass * self._retreat.delta_v_needed() / self._exhaust_speed if self._is_hazardous else 0.0
        if left <= needed + _GAUGE_ERROR * (self._full_mass - mass):
            self._is_low = True
            message = (
                f"only {left:.3g} kg of propellant is left" + ", which a retreat needs" * self._is_hazardous
            )
            self._detect("propellant-low", "propellant", message, not self._is_hazardous)
