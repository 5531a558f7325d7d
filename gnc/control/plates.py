"""The plate commander: from wanted differential drag to a plate angle."""

from gnc.config import FlightConfig
from gnc.orbits.plates import OPEN_ANGLE
from gnc.vehicle import Plates


class PlateCommander:
    """Gives no new angle until the plates have reached the last one and dwelt there."""

    def __init__(self, config: FlightConfig, plates: Plates) -> None:
        self._config, self._plates = config, plates
        self._neutral = self._angle = config.neutral_plate
        self._free_at = 0.0

    def command(self, time: float, differential_drag: float | None) -> float:
        """Return the angle for a ballistic coefficient (m^2/kg) this far above the target's.

        None means neutral, at once.
        """
        wanted = self._neutral if differential_drag is None else self._angle_for(differential_drag)
        if wanted != self._angle and (differential_drag is None or time >= self._free_at):
            travel_time = abs(wanted - self._angle) / OPEN_ANGLE * self._plates.slew_time
            self._angle, self._free_at = wanted, time + travel_time + self._plates.dwell
        return self._angle

    def _angle_for(self, differential_drag: float) -> float:
        config, plates = self._config, self._plates
        area = (config.target_ballistic + differential_drag) * config.mass / config.cd
        if plates.positions == "three":
            return min((0.0, self._neutral, OPEN_ANGLE), key=lambda angle: abs(plates.area_at(angle) - area))
        return plates.angle_for(area)
