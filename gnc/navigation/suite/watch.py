"""Tells a sensor that has failed from one that cannot be expected to see."""

import math
from collections import deque

from gnc.attitude.sighting import Sheets, blindness, into_sensor, line_of_sight, sunlight
from gnc.config.sensors import ListedSensor
from gnc.maths.algebra import norm, triple
from gnc.maths.arrays import IDENTITY, Vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import quaternion
from gnc.messages import HAS_READING, READING, READING_AGE, READINGS
from gnc.navigation.memory import Memories
from gnc.navigation.standing import WAITING
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.frames import hill_axes, onto_axes
from gnc.settings import SettingError

# Two readings this close in time (ns) are one, sent twice.
_SAME_READING_NS = 100_000
_SAME_READING = _SAME_READING_NS / NS_PER_S
_SIGMAS, _RANGE_SLACK, _ANGLE_SLACK = 4.0, 0.02, math.radians(0.5)
_LEAST_LOOK_NS, _LONGEST_LOOK_NS = NS_PER_S, 5 * NS_PER_S


@kernel
def expected_blindness(
    memories: Memories,
    sheets: Sheets,
    attitudes: Vector,
    sigmas: Vector,
    days: float,
    radius: float,
    causes: Vector,
) -> None:
    """Write why each sensor might read nothing, for all that is known. A point mass has no `attitudes`."""
    memory = memories[0]
    attitude, offset = quaternion(attitudes, 0) if attitudes.size else IDENTITY, triple(memory.relative, 0)
    distance, along, total = max(norm(offset), 1e-9), 0.0, 0.0
    for row in range(3):
        total += memory.covariance[row, row]
        for column in range(3):
            along += offset[row] * memory.covariance[row, column] * offset[column] / distance**2
    # Sunlight on a smaller planet, since the edge of the shadow is not known exactly.
    sun = onto_axes(hill_axes(memory.target), sunlight(days, triple(memory.target, 0), 0.98 * radius))
    across = math.sqrt(max(total - along, 0.0)) / distance + sigmas[0]
    for index in range(sheets.size):
        sheet = sheets[index]
        causes[index] = blindness(
            sheet,
            line_of_sight(sheet, attitude, offset),
            into_sensor(sheet, attitude, sun),
            _SIGMAS * math.sqrt(max(along, 0.0)) + _RANGE_SLACK * distance,
            _SIGMAS * across + _ANGLE_SLACK,
        )


@kernel
def changed_blocks(sheets: Sheets, values: Vector, time: float, last_times: Vector) -> int:
    """Return a bit for each sensor that has a reading, unless it only repeats the one before."""
    changed = 0
    for index in range(sheets.size):
        at = int(sheets[index].at)
        taken = time - values[at + READING_AGE]
        if values[at + HAS_READING] == 1.0 and not abs(taken - last_times[index]) < _SAME_READING:
            changed, last_times[index] = changed | 1 << index, taken
    return changed


class Watched:
    """One sensor's standing. A reading is overdue `patience_ns` after the last, or after it could last be blind."""

    def __init__(self, index: int, sensor: ListedSensor, sheet: Sheets, period_ns: int) -> None:
        self.index, self.sensor, self.sheet, self.name = index, sensor, sheet, sensor.name
        self.at = int(sheet["at"][0])
        self.reading = slice(self.at + READING, self.at + READING + len(READINGS[sensor.kind]))
        self.sees_target = sensor.sees_target
        self.interval_ns = max(period_ns, round(sheet["interval"][0] * NS_PER_S))
        self.patience_ns = 2 * self.interval_ns + round(sensor.latency * NS_PER_S) + period_ns
        self.look_ns = min(max(self.interval_ns // 4, _LEAST_LOOK_NS), _LONGEST_LOOK_NS)
        self.status, self.blindness, self.sigmas_off = WAITING, 0, 0.0
        self.heard_ns = self.blind_ns = 0
        self.is_reported = False
        self.newest_ns = -NS_PER_S
        self._taken: deque[int] = deque(maxlen=32)

    def is_new(self, taken_ns: int) -> bool:
        """Say whether a reading of this time has yet to be used, and note it. They may come in any order."""
        if taken_ns > self.newest_ns + _SAME_READING_NS:
            self.newest_ns = taken_ns
        elif taken_ns >= self.newest_ns - _SAME_READING_NS or any(
            abs(taken_ns - each) <= _SAME_READING_NS for each in self._taken
        ):
            return False
        self._taken.append(taken_ns)
        return True

    def refusal(self, cause: str) -> SettingError:
        return SettingError("sensor", f'has "{self.name}", which {cause}')
