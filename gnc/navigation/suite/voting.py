"""Decides who is wrong when a sensor keeps disagreeing with the estimate: that sensor, or the filter."""

import math
from collections import deque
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
# It takes more to tell a step from a ramp.
_LEAST_STRIKES, _MOST_STRIKES, _STEP_STRIKES = 4, 12, 8
# A witness must agree with this many readings of its own. Its conflict with the other must be this much a reading,
# and this much in all.
_TESTIMONIES, _LEAST_CONFLICT, _CONFLICT = 3, 2.0, 24.0
# It must also have agreed with this many since the filter last gave way.
_STANDING = 15
# A step stays within this share of its first size. A sensor is healed once its mean error is within this share.
_STEADY, _HEALED, _HEALING_SHARE = 0.4, 0.25, 0.15
# So many resets, each within so many readings of the last, are a fault.
_MOST_RESETS, _RESET_READINGS = 3, 60
_UNITS = {"position": "m", "acceleration": "m/s^2", "bearing": "deg", "attitude": "deg", "rate": "deg/s"}


def _least_solution(information: Matrix, pull: Vector, cutoff: float) -> Vector:
    """Solve for a move, leaving out each direction that has under `cutoff` of the best one's information."""
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors @ (pull @ vectors / np.where(values > cutoff * values[-1], values, math.inf)))


class Verdict(Enum):
    FUSE = 0
    SET_ASIDE = 1
    RESET = 2


class Dispute:
    """How one quantity of one sensor stands with the estimate. `length` (s) is how long they have disagreed."""

    def __init__(self, source: Watched, quantity: str, of_position: bool) -> None:
        self.source, self.quantity, self.of_position = source, quantity, of_position
        self.evidence = new_record(EVIDENCE, noises=1.0)
        self.residuals, self.drift = flat_view(self.evidence, "residuals"), flat_view(self.evidence, "drift")
        self.strikes = self.agreements = self.standing = self.resets = 0
        self.agreements_at_reset = 0
        self.agreed_ns: int | None = None
        self.is_settled = self.is_sudden = False
        self.may_jump, self.length = True, math.inf
        self.misses: deque[Vector] = deque(maxlen=_MOST_STRIKES)
        self.pull = np.zeros(3)
        # Widens the filter's doubt by what is disputed.
        self.yield_to: Callable[[Dispute], None] = lambda dispute: None
        # The pull of each reading that other sensors have had fused since the first strike.
        self.heard: dict[Dispute, deque[Vector]] = {}
        # The size of its lie, and its mean error since, in its own sigmas: in metres, a false bearing would heal as
        # the range closed.
        self.lie, self.healing = 0.0, np.zeros(3)

    @property
    def can_testify(self) -> bool:
        """A filter that has just given way agrees with anything."""
        return self.is_settled and self.standing >= _STANDING

    @property
    def information(self) -> Matrix:
        return np.asarray(self.evidence["information"][0])

    def in_sigmas(self, residuals: Vector) -> Vector:
        return np.asarray(residuals[:3] / np.sqrt(self.evidence["noises"][0, :3]))

    def shift(self) -> Vector:
        """Return the least move of the position (m, inertial axes) that would explain the disputed readings."""
        return _least_solution(self.information, self.pull / max(self.strikes, 1), 1e-9)


class Referee:
    """`detect` is told a fault's kind, its sensor, a message, and whether the flight can go on."""

    def __init__(
        self,
        events: EventLog,
        detect: Callable[[str, str, str, bool], None],
        on_change: Callable[[], None],
        is_rigid: bool,
    ) -> None:
        self._is_rigid = is_rigid
        self._events, self.detect, self._on_change = events, detect, on_change
        self.sources: list[Watched] = []
        self._disputes: list[Dispute] = []
        self._open: dict[Dispute, None] = {}
        self.on_resets: Callable[[str], None] = lambda message: None

    def dispute(self, source: Watched, quantity: str, of_position: bool = False) -> Dispute:
        self._disputes.append(Dispute(source, quantity, of_position))
        return self._disputes[-1]

    def has_in_use(self, *kinds: str) -> bool:
        return any(each.status == IN_USE and each.sensor.kind in kinds for each in self.sources)

    def has_lost(self, *kinds: str) -> bool:
        return all(each.status in (SILENT, ISOLATED) for each in self.sources if each.sensor.kind in kinds)

    @property
    def knows_attitude(self) -> bool:
        """Whether anything is left to tell a rigid body how it turns."""
        return not self._is_rigid or not self.has_lost("state", "pose", "star-tracker", "gyro")

    def agree(self, dispute: Dispute, is_settled: bool = True) -> None:
        dispute.agreements += 1
        dispute.standing += 1
        if self._open:
            self._open.pop(dispute, None)
            for other in self._open:
                other.heard.setdefault(dispute, deque(maxlen=_MOST_STRIKES)).append(
                    dispute.evidence["pull"][0].copy()
                )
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
        conflicts = {each: self._conflict(dispute, each) for each in self._disputes}
        witnesses = [each for each, conflict in conflicts.items() if conflict > _LEAST_CONFLICT]
        counts = {each: min(len(dispute.heard.get(each, ())), dispute.strikes) for each in witnesses}
        sure = [
            each
            for each, count in counts.items()
            if count >= _TESTIMONIES and conflicts[each] * count > _CONFLICT
        ]
        if sure and is_leaning:
            self._outvote(dispute, sure)
        elif witnesses:
            return Verdict.SET_ASIDE
        elif self._may_be_a_step(dispute):
            if dispute.strikes < _STEP_STRIKES:
                return Verdict.SET_ASIDE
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
            dispute.pull = np.zeros(3)
            dispute.misses.clear()
            dispute.heard, self._open[dispute] = {}, None
        dispute.strikes, dispute.length = dispute.strikes + 1, since_ns / NS_PER_S
        dispute.misses.append(dispute.residuals.copy())
        dispute.pull += dispute.evidence["pull"][0]
        if source.status != DOUBTED:
            source.status = DOUBTED
            self._on_change()
        self._events.anomaly(
            "outlier", f'a reading of "{source.name}" was too far from the estimate, and was set aside'
        )

    @staticmethod
    def _conflict(dispute: Dispute, other: Dispute) -> float:
        """Return the evidence, in squared sigmas a reading, that another sensor gives against this one's claim."""
        if other.source is dispute.source or other.source.status != IN_USE or not other.can_testify:
            return 0.0
        if not (dispute.of_position and other.of_position):
            is_alike = (other.source.sensor.kind, other.quantity) == (
                dispute.source.sensor.kind,
                dispute.quantity,
            )
            return math.inf if is_alike else 0.0
        shift, pull = dispute.shift(), dispute.pull / dispute.strikes
        pulls = list(dispute.heard.get(other, ())) or [np.zeros(3)]
        # The share of the claim that the other sensor's own residuals show.
        seen = np.mean(pulls, axis=0) @ shift / (shift @ other.information @ shift + 1e-30)
        compromise = _least_solution(dispute.information + other.information, pull, 1e-12)
        return float((shift - compromise) @ pull * min(1.0, 1.0 - 2.0 * seen))

    @staticmethod
    def _may_be_a_step(dispute: Dispute) -> bool:
        """A push that the model missed makes an error that grows. A sensor's step is whole at once, and stays."""
        misses, half = np.array(dispute.misses), len(dispute.misses) // 2
        early, late = misses[:half].mean(axis=0), misses[half:].mean(axis=0)
        size = math.hypot(*early[:3])
        is_of_speed = math.hypot(*early[3:]) * dispute.length > size
        is_steady = math.dist(early[:3], late[:3]) < _STEADY * size
        is_new = dispute.is_sudden and dispute.standing >= _STANDING
        return is_new and dispute.may_jump and is_steady and not is_of_speed

    def _outvote(self, dispute: Dispute, witnesses: list[Dispute]) -> None:
        """The estimate came from the witnesses, so one alone proves nothing against a sensor that never agreed."""
        name = witnesses[0].source.name
        if len(witnesses) == 1 and dispute.agreements < _STANDING:
            self._isolate(dispute, f'has never agreed with "{name}", so either may be wrong', is_proved=False)
        else:
            self._isolate(dispute, f'"{name}" agrees with the estimate')

    def _isolate(self, dispute: Dispute, why: str, is_proved: bool = True) -> None:
        source, unit = dispute.source, _UNITS[dispute.quantity]
        lie = np.mean(dispute.misses, axis=0)
        self._open.pop(dispute, None)
        dispute.healing, source.status, source.is_reported = dispute.in_sigmas(lie), ISOLATED, True
        dispute.lie = math.hypot(*dispute.healing)
        size = math.hypot(*lie[:3]) * (math.degrees(1.0) if unit.startswith("deg") else 1.0)
        is_covered = not source.sees_target or any(
            each.sees_target and each.status == IN_USE for each in self.sources
        )
        message = f'sensor "{source.name}" is off by {size:.2g} {unit} in {dispute.quantity}, and {why}'
        self._on_change()
        self.detect("sensor-jump", source.name, message, is_proved and is_covered and self.knows_attitude)

    def _watch_healing(self, dispute: Dispute) -> None:
        if not dispute.lie:
            return
        dispute.healing += _HEALING_SHARE * (dispute.in_sigmas(dispute.residuals) - dispute.healing)
        if math.hypot(*dispute.healing) < _HEALED * dispute.lie:
            source, dispute.lie = dispute.source, 0.0
            for each in (each for each in self._disputes if each.source is source):
                each.strikes, each.evidence["mean"] = 0, 0.0
            source.status, source.is_reported = DOUBTED, False
            self._events.report("sensor", f'sensor "{source.name}" agrees with the estimate again')

    def _reset(self, dispute: Dispute) -> None:
        name = dispute.source.name
        self._events.anomaly("filter-reset", f'sensor "{name}" kept disagreeing, so the filter doubts itself')
        is_soon = dispute.agreements - dispute.agreements_at_reset < _RESET_READINGS
        dispute.resets, dispute.agreements_at_reset = 1 + dispute.resets * is_soon, dispute.agreements
        # What the other sensors had against the old estimate is settled with it.
        for each in self._disputes:
            if each is dispute or (each.of_position and dispute.of_position):
                if each.strikes:
                    each.yield_to(each)
                each.strikes, each.standing, each.is_settled, each.evidence["mean"] = 0, 0, False, 0.0
                self._open.pop(each, None)
        if dispute.resets == _MOST_RESETS:
            self.on_resets(f'the filter has had to give way to sensor "{name}" {_MOST_RESETS} times in a row')
