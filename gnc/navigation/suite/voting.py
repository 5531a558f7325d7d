"""Decides who is wrong when a sensor keeps disagreeing with the estimate: that sensor, or the filter."""

import math
from collections.abc import Callable
from enum import Enum

import numpy as np

from gnc.events import EventLog
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.records import flat_view, new_record
from gnc.navigation.standing import DOUBTED, IN_USE, ISOLATED, SILENT
from gnc.navigation.suite.correction import EVIDENCE
from gnc.navigation.suite.watch import Watched
from gnc.orbits.constants import NS_PER_S

# A dispute is settled after this many readings in a row that lean one way, or this many of any kind.
_LEAST_STRIKES, _MOST_STRIKES = 4, 12
# A witness must agree with this many readings of its own. Two sensors conflict when no one position comes within
# this squared distance, in sigmas, of them both.
_TESTIMONIES, _CONFLICT = 2, 6.0
# A step stays within this share of its first size. A sensor is healed once its mean error is within this share.
_STEADY, _HEALED, _HEALING_SHARE = 0.5, 0.25, 0.15
# So many resets, each within so many readings of the last, are a fault.
_MOST_RESETS, _RESET_READINGS = 3, 60
_UNITS = {"position": "m", "acceleration": "m/s^2", "bearing": "deg", "attitude": "deg", "rate": "deg/s"}


class Verdict(Enum):
    FUSE = 0
    SET_ASIDE = 1
    RESET = 2


class Dispute:
    """How one quantity of one sensor stands with the estimate. `length` (s) is how long they have disagreed."""

    def __init__(self, source: Watched, quantity: str, of_position: bool) -> None:
        self.source, self.quantity, self.of_position = source, quantity, of_position
        self.evidence = new_record(EVIDENCE)
        self.residuals, self.drift = flat_view(self.evidence, "residuals"), flat_view(self.evidence, "drift")
        self.strikes = self.agreements = self.resets = 0
        self.agreements_at_reset, self.agreed_ns = 0, None
        self.is_settled = self.is_sudden = False
        self.may_jump, self.length = True, math.inf
        self.first, self.total, self.pull = np.zeros(6), np.zeros(6), np.zeros(3)
        self.heard: dict[Dispute, int] = {}
        self.lie: Vector | None = None
        self.healing = np.zeros(6)

    @property
    def information(self) -> Matrix:
        return np.asarray(self.evidence["information"][0])

    def shift(self) -> Vector:
        """Return the least move of the position (m, inertial axes) that would explain the disputed readings."""
        return np.asarray(
            np.linalg.pinv(self.information, 1e-9, hermitian=True) @ self.pull / max(self.strikes, 1)
        )


class Referee:
    """`detect` is told a fault's kind, its sensor, a message, and whether the flight can go on."""

    def __init__(
        self, events: EventLog, detect: Callable[[str, str, str, bool], None], on_change: Callable[[], None]
    ) -> None:
        self._events, self.detect, self._on_change = events, detect, on_change
        self.sources: list[Watched] = []
        self._disputes: list[Dispute] = []
        self.on_resets: Callable[[str], None] = lambda message: None

    def dispute(self, source: Watched, quantity: str, of_position: bool = False) -> Dispute:
        self._disputes.append(Dispute(source, quantity, of_position))
        return self._disputes[-1]

    def has_in_use(self, *kinds: str) -> bool:
        return any(each.status == IN_USE and each.sensor.kind in kinds for each in self.sources)

    def has_lost(self, *kinds: str) -> bool:
        return all(each.status in (SILENT, ISOLATED) for each in self.sources if each.sensor.kind in kinds)

    def agree(self, dispute: Dispute, is_settled: bool = True) -> None:
        dispute.agreements += 1
        dispute.strikes, dispute.agreed_ns, dispute.is_settled = 0, self._events.time_ns, is_settled
        source = dispute.source
        if source.status != IN_USE and not any(
            each.strikes for each in self._disputes if each.source is source
        ):
            source.status = IN_USE
            self._on_change()

    def judge(self, dispute: Dispute, distance: float, gate: float) -> Verdict:
        """Rule on a reading at this squared distance from the estimate, whose residuals the dispute holds."""
        source, drift = dispute.source, dispute.drift.item(0)
        if source.status == ISOLATED:
            self._watch_healing(dispute)
            return Verdict.SET_ASIDE
        if distance <= gate and drift <= gate:
            self.agree(dispute, drift < gate / 2.0)
            return Verdict.FUSE
        self._strike(dispute, distance > gate)
        is_leaning = drift > gate or distance == math.inf
        if dispute.strikes < (_LEAST_STRIKES if is_leaning else _MOST_STRIKES):
            return Verdict.SET_ASIDE
        witnesses = [each for each in self._disputes if self._conflict(dispute, each)]
        sure = [each for each in witnesses if each.agreements - dispute.heard[each] >= _TESTIMONIES]
        if sure and is_leaning:
            self._isolate(dispute, f'"{sure[0].source.name}" agrees with the estimate')
        elif witnesses:
            return Verdict.SET_ASIDE
        elif self._has_jumped(dispute):
            self._isolate(dispute, "no motion explains so sudden a step")
        else:
            self._reset(dispute)
            return Verdict.RESET
        return Verdict.SET_ASIDE

    def _strike(self, dispute: Dispute, is_outlier: bool) -> None:
        source, now_ns = dispute.source, self._events.time_ns
        since_ns = math.inf if dispute.agreed_ns is None else now_ns - dispute.agreed_ns
        if not dispute.strikes:
            dispute.is_sudden = is_outlier and dispute.is_settled and since_ns <= source.patience_ns
            dispute.first, dispute.total, dispute.pull = dispute.residuals.copy(), np.zeros(6), np.zeros(3)
            dispute.heard = {each: each.agreements for each in self._disputes}
        dispute.strikes, dispute.length = dispute.strikes + 1, since_ns / NS_PER_S
        dispute.total += dispute.residuals
        dispute.pull += dispute.evidence["pull"][0]
        if source.status != DOUBTED:
            source.status = DOUBTED
            self._on_change()
        self._events.anomaly(
            "outlier", f'a reading of "{source.name}" was too far from the estimate, and was set aside'
        )

    @staticmethod
    def _conflict(dispute: Dispute, other: Dispute) -> bool:
        """Say whether another sensor agrees with the estimate, and would have seen what this one claims."""
        if other.source is dispute.source or other.source.status != IN_USE or not other.is_settled:
            return False
        if not (dispute.of_position and other.of_position):
            return other.source.sensor.kind == dispute.source.sensor.kind
        shift, pull = dispute.shift(), dispute.pull / dispute.strikes
        both = np.linalg.pinv(dispute.information + other.information, 1e-12, hermitian=True)
        return bool(shift @ pull - pull @ both @ pull > _CONFLICT)

    @staticmethod
    def _has_jumped(dispute: Dispute) -> bool:
        """A push that the model missed makes an error that grows. A sensor's step is whole at once, and stays."""
        mean = dispute.total[:3] / dispute.strikes
        size = math.hypot(*mean)
        changes = (math.dist(each[:3], mean) for each in (dispute.first, dispute.residuals))
        is_of_speed = math.hypot(*dispute.total[3:]) / dispute.strikes * dispute.length > size
        return dispute.is_sudden and dispute.may_jump and not is_of_speed and max(changes) < _STEADY * size

    def _isolate(self, dispute: Dispute, why: str) -> None:
        source, unit = dispute.source, _UNITS[dispute.quantity]
        dispute.lie = dispute.total / dispute.strikes
        dispute.healing, source.status, source.is_reported = dispute.lie.copy(), ISOLATED, True
        size = math.hypot(*dispute.lie[:3]) * (math.degrees(1.0) if unit.startswith("deg") else 1.0)
        is_covered = not source.sees_target or any(
            each.sees_target and each.status == IN_USE for each in self.sources
        )
        message = f'sensor "{source.name}" is off by {size:.2g} {unit} in {dispute.quantity}, and {why}'
        self._on_change()
        self.detect("sensor-jump", source.name, message, is_covered)

    def _watch_healing(self, dispute: Dispute) -> None:
        if dispute.lie is None:
            return
        dispute.healing += _HEALING_SHARE * (dispute.residuals - dispute.healing)
        if math.hypot(*dispute.healing[:3]) < _HEALED * math.hypot(*dispute.lie[:3]):
            source, dispute.lie = dispute.source, None
            for each in (each for each in self._disputes if each.source is source):
                each.strikes, each.evidence["mean"] = 0, 0.0
            source.status, source.is_reported = DOUBTED, False
            self._events.report("sensor", f'sensor "{source.name}" agrees with the estimate again')

    def _reset(self, dispute: Dispute) -> None:
        name = dispute.source.name
        self._events.anomaly("filter-reset", f'sensor "{name}" kept disagreeing, so the filter doubts itself')
        is_soon = dispute.agreements - dispute.agreements_at_reset < _RESET_READINGS
        dispute.resets, dispute.agreements_at_reset = 1 + dispute.resets * is_soon, dispute.agreements
        dispute.pull, dispute.strikes, dispute.is_settled = dispute.pull / dispute.strikes, 0, False
        dispute.evidence["mean"] = 0.0
        if dispute.resets == _MOST_RESETS:
            self.on_resets(f'the filter has had to give way to sensor "{name}" {_MOST_RESETS} times in a row')
