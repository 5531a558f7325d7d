"""The plate commander: from wanted differential drag to a plate angle."""

import math

from gnc.config.flight import FlightConfig
from gnc.config.vehicle import Plates
from gnc.orbits.plate_slew import OPEN_ANGLE

# Three-position plates switch when they owe this many seconds of the step between two positions.
PULSE_TIME = 30.0
# A demand within this share of the plates' range from a position is that position.
_ROUNDING = 1e-9


class PlateCommander:
    """Gives no new angle until the plates have reached the last one and dwelt there.

    Three-position plates meet a demand between two positions on average, by pulsing between them.
    """

    def __init__(self, config: FlightConfig, plates: Plates) -> None:
        self._config, self._plates = config, plates
        self._neutral = self._angle = config.neutral_plate
        self._positions = (0.0, self._neutral, OPEN_ANGLE) if plates.positions == "three" else None
        self._free_at = 0.0
        # The demand that the present angle meets, or NaN if there is more to do.
        self._met: float | None = None
        # Area x time (m^2 s) asked for and not given, as it stood at `_owed_at`, and its rate since.
        self._owed = self._owed_at = self._shortfall = 0.0

    def command(self, time: float, differential_drag: float | None) -> float:
        """Return the angle for a ballistic coefficient (m^2/kg) this far above the target's.

        None means neutral, at once: it is also what a safe stop asks for.
        """
        if differential_drag == self._met:
            return self._angle
        if differential_drag is None:
            self._move(time, self._neutral)
            self._met, self._owed, self._shortfall = None, 0.0, 0.0
            return self._angle
        config, plates = self._config, self._plates
        area = (config.target_ballistic + differential_drag) * config.mass / config.cd
        area = min(plates.max_area, max(plates.min_area, area))
        self._owed += self._shortfall * (time - self._owed_at)
        if time >= self._free_at:
            angle = self._position_for(area, self._positions) if self._positions else plates.angle_for(area)
            self._move(time, angle)
        shortfall = area - plates.area_at(self._angle)
        is_met = abs(shortfall) <= _ROUNDING * (plates.max_area - plates.min_area)
        self._met, self._shortfall = (differential_drag, 0.0) if is_met else (math.nan, shortfall)
        self._owed_at = time
        return self._angle

    def _move(self, time: float, angle: float) -> None:
        if angle != self._angle:
            travel_time = abs(angle - self._angle) / OPEN_ANGLE * self._plates.slew_time
            self._angle, self._free_at = angle, time + travel_time + self._plates.dwell

    def _position_for(self, area: float, positions: tuple[float, float, float]) -> float:
        area_at = self._plates.area_at
        below, above = positions[:2] if area < area_at(self._neutral) else positions[1:]
        step = area_at(above) - area_at(below)
        nearest = below if area - area_at(below) < step / 2.0 else above
        if abs(area - area_at(nearest)) <= _ROUNDING * step:
            return nearest
        if abs(self._owed) >= PULSE_TIME * step:
            return above if self._owed > 0.0 else below
        return self._angle if self._angle in (below, above) else nearest
