"""Where thrust is unlimited, sets the net thrust that is reported beside the command, now and then."""

from operator import add

from gnc.config.vehicle import AXIS_THRUSTERS
from gnc.health.detection import Detect
from gnc.messages import FELT_PLATE, FELT_THRUST, PLATE, THRUST_VALID, Command, Measurement

_WEAK_UNDER, _DEAD_UNDER, _MOST_MISSES = 0.7, 0.2, 4
_NAMES = list(AXIS_THRUSTERS)


class UnlimitedThrustWatch:
    """Each axis has a thruster each way. `is_suspicious` asks for the next tick to be looked at too."""

    def __init__(self, period_ns: int, detect: Detect) -> None:
        self._period_ns, self._detect = period_ns, detect
        self._misses, self._found = [0] * len(_NAMES), set[int]()
        self._gains = [1.0] * len(_NAMES)
        self._silences, self.is_suspicious = 0, False

    def update(self, measurement: Measurement | None, command: Command | None) -> None:
        self.is_suspicious = False
        if measurement is None or command is None or not measurement.flags & THRUST_VALID:
            return
        asked, felt = command.values[:PLATE].tolist(), measurement.values[FELT_THRUST:FELT_PLATE].tolist()
        if asked == felt:
            self._silences, self._misses = 0, [0] * len(_NAMES)
            return
        is_late = measurement.time_ns != command.time_ns + self._period_ns
        self._silences = self._silences + 1 if not any(felt) else 0
        if self._silences == 2 * _MOST_MISSES and (is_late or sum(map(bool, asked)) > 1):
            self._detect(
                "commands-expire",
                "link",
                "commands expire unapplied: the link is too slow, or loses them",
                False,
            )
        self.is_suspicious = 0 < self._silences < 2 * _MOST_MISSES
        if not is_late and (any(felt) or sum(map(bool, asked)) == 1):
            self._judge(list(map(add, asked, asked[3:])), list(map(add, felt, felt[3:])))

    def _judge(self, asked: list[float], felt: list[float]) -> None:
        least = 0.1 * max(map(abs, asked))
        for axis in range(3):
            if abs(asked[axis]) <= least:
                continue
            index, gain = 2 * axis + (asked[axis] < 0.0), felt[axis] / asked[axis]
            # A lag or a late command gives a different share each tick, and a fault gives the same.
            is_steady = self._misses[index] == 0 or abs(gain - self._gains[index]) < 1e-3
            self._misses[index] = self._misses[index] + 1 if 0.0 <= gain < _WEAK_UNDER and is_steady else 0
            self._gains[index] = gain
            self.is_suspicious |= 0 < self._misses[index] < _MOST_MISSES
            if self._misses[index] == _MOST_MISSES and index not in self._found:
                self._found.add(index)
                name, is_weak = _NAMES[index], gain > _DEAD_UNDER
                message = f'thruster "{name}" gives ' + (
                    f"only {gain:.0%} of its thrust" if is_weak else "no thrust"
                )
                self._detect("thruster-weak" if is_weak else "thruster-dead", name, message, is_weak)
