"""The bring-up check by a craft's motion: where it measures only its pose, or has torques to show."""

import math
from collections.abc import Iterator

import numpy as np

from hil.bench.driver import Driver
from hil.bench.exercise import Exercise, Test, interlock_finding
from hil.bench.findings import Finding
from hil.bench.motion.evidence import FEWEST_POSES
from hil.bench.motion.fit import share_seen
from hil.bench.motion.knowledge import CLEARLY, Trial
from hil.bench.motion.setting import Setting
from hil.bench.motion.survey import StuckOpen, Survey, SurveyError
from hil.bench.motion.verdicts import judge_actuator

__all__ = ["MotionExercise", "at_rest_finding", "failure_finding"]

_PRECISION, _COAST = 0.03, 1.0
# A thruster has fired if this share of its push is seen. That can be said once the share's error is under the next.
_FIRED, _SURE = 0.4, 0.12
_DISARMED_PULSE, _LONGEST_WATCH = 0.5, 5.0


def at_rest_finding(survey: Survey) -> Finding:
    if survey.push_at_rest:
        return Finding(
            "at rest",
            "fail",
            f"it gains {survey.push_at_rest}: a valve is STUCK OPEN, or the table is far from level",
        )
    return Finding("at rest", "pass", f"it coasts, and has {survey.room:.2g} m of room")


def failure_finding(error: SurveyError) -> Finding:
    if isinstance(error, StuckOpen):
        return Finding(error.name, "fail", "does not close")
    return Finding("motion", "fail", f"cut short: {error}")


class MotionExercise(Exercise):
    def __init__(self, driver: Driver, setting: Setting) -> None:
        super().__init__(driver, setting.mass)
        self._setting = setting
        self._disarmed: Trial | None = None

    def at_rest(self) -> Finding:
        felt = super().at_rest()
        if felt and felt.verdict == "fail":
            return felt
        try:
            self._survey = Survey(self._driver, self._setting)
        except SurveyError as error:
            return Finding("at rest", "fail", str(error))
        return at_rest_finding(self._survey)

    def findings(self) -> Iterator[Finding]:
        try:
            yield from super().findings()
        except SurveyError as error:
            if isinstance(error, StuckOpen) and self._terms.isolation:
                self._driver.isolated = 2**self._terms.thrusters - 1
            yield failure_finding(error)

    def _fire_disarmed(self) -> list[Finding]:
        """Thrust can be seen at once, but its absence proves nothing until the thruster is known to work."""
        known, in_time = self._survey.known, False
        index = int(np.argmax(known.sizes[0] > 0.0))
        while not (in_time or self.halted):
            self._disarmed, in_time = self._survey.pulse(index, _COAST, _DISARMED_PULSE)
            fit = known.fit_to([known.at_rest, self._disarmed.evidence], known.fit.noise)
            least = np.maximum(CLEARLY * fit.sigmas[:, index], _FIRED * known.scales * known.sizes[:, index])
            self.halted = bool((np.linalg.norm(fit.pushes[:, index], axis=1) > least).any())
        return [interlock_finding(True)] * self.halted

    def _actuator_tests(self) -> list[Test]:
        return [self._survey_all]

    def _is_settled(self, index: int) -> bool:
        """One pulse that was cut short must not condemn a thruster, so a failure is tried again."""
        known = self._survey.known
        if known.error(index) > _PRECISION:
            return False
        return known.majority(index) >= 2 or judge_actuator(self._fitted, known, index).verdict == "pass"

    def _survey_all(self) -> list[Finding]:
        known = self._survey.known
        self._survey.run(self._is_settled, _COAST)
        findings = [judge_actuator(self._fitted, known, index) for index in range(known.sizes.shape[1])]
        if self._terms.valve_states:
            findings[: self._terms.thrusters] = [
                self._with_valve_states(finding, index, self._driver.track.states_under(index))
                for index, finding in enumerate(findings[: self._terms.thrusters])
            ]
        if self._disarmed is None:
            return findings
        seen = share_seen(self._disarmed.evidence, known.fit)
        fired = self._verdict(*seen) if known.is_alive(self._disarmed.index) else None
        self.halted = bool(fired)
        return [interlock_finding(fired), *findings]

    def _fires(self, index: int) -> bool | None:
        if not self._survey.known.is_alive(index):
            return None
        fired: bool | None = None
        in_time = False
        while not (in_time or fired):
            trial, in_time = self._survey.pulse(index, _COAST)
            fired = self._verdict(*share_seen(trial.evidence, self._survey.known.fit))
        self._driver.isolated = 0
        self._survey.settle(homing=True)
        return fired

    def _proven_thruster(self) -> int:
        fit = self._survey.known.fit
        clearness = np.linalg.norm(fit.pushes[0], axis=1) / fit.sigmas[0]
        return int(clearness[: self._terms.thrusters].argmax()) if self._terms.thrusters else 0

    def _stays_open(self, index: int) -> bool | None:
        """Watch for no longer than it takes to be sure, since an open valve is speeding the craft up."""
        driver, survey = self._driver, self._survey
        if not survey.known.is_alive(index):
            return None
        first_tick = driver.tick + driver.ticks_in(max(0.0, survey.known.fit.delay))
        steady, seen = np.eye(survey.known.sizes.shape[1])[index], (0.0, math.inf)
        while seen[1] > _SURE and driver.tick < first_tick + driver.ticks_in(_LONGEST_WATCH):
            for _ in range(3):
                driver.listen()
            if len(driver.track.stretch(first_tick, driver.tick).times) >= FEWEST_POSES:
                seen = share_seen(survey.evidence(first_tick, steady=steady), survey.known.fit)
        return self._verdict(*seen)

    def _recover(self) -> None:
        super()._recover()
        self._survey.forget_coast()
        self._survey.settle()

    @staticmethod
    def _verdict(share: float, sigma: float) -> bool | None:
        if share > max(_FIRED, CLEARLY * sigma):
            return True
        return share > _FIRED if sigma <= _SURE else None
