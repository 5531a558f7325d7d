"""Measures each thruster's force and torque, the delay and the table's tilt, as a scenario's keys."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import tomli_w

from gnc.maths.arrays import Vector
from gnc.orbits.constants import STANDARD_GRAVITY
from hil.bench.driver import Driver
from hil.bench.findings import Finding
from hil.bench.motion.evidence import FEWEST_POSES
from hil.bench.motion.exercise import at_rest_finding, failure_finding
from hil.bench.motion.knowledge import Knowledge
from hil.bench.motion.setting import Setting
from hil.bench.motion.survey import Survey, SurveyError
from hil.bench.motion.verdicts import judge_actuator, likest_thruster
from hil.link.protocol import Description

__all__ = ["Calibration", "calibrate"]

REPORT_FORMAT = 1
# It pulses until one sigma is the first share of a thruster's force. Beyond the second, the figure is of no use.
_PRECISION, _USABLE = 0.007, 0.015
# A wheel turns a heavy craft little, and the executive measures its momentum anyway.
_WHEEL_PRECISION = 0.03
# A thruster's pulses that agree must outnumber its others by this many, and at most this share of all may be odd.
_MAJORITY, _MOST_ODD = 3, 0.25
_COAST = 1.75
# Long stretches (s) show the tilt far better than short ones, where friction and an uneven table do not spoil them.
_LONG_STRETCH, _SPOILT = 12.0, 1.05


@dataclass(frozen=True)
class Thruster:
    """In body axes. `error` is one sigma, as a share of the force. A point mass has no torque or position."""

    name: str
    direction: list[float]
    force_n: float
    error: float | None
    torque_nm: list[float] | None
    position_m: list[float] | None


@dataclass(frozen=True)
class Calibration:
    """It has no thrusters if it was cut short. `slope_rad` is about x and y."""

    findings: list[Finding]
    thrusters: tuple[Thruster, ...] = ()
    wheel_torques_nm: tuple[list[float], ...] = ()
    delay_s: float | None = None
    slope_rad: list[float] | None = None
    slope_sigma_rad: float | None = None
    farthest_m: float | None = None

    @property
    def passed(self) -> bool:
        return all(finding.verdict != "fail" for finding in self.findings)

    def report(self) -> dict[str, Any]:
        return {"format": REPORT_FORMAT, "passed": self.passed, **asdict(self), "toml": self.toml()}

    def toml(self) -> str:
        if self.delay_s is None:
            return ""
        lines = [
            "# In place of the same keys, and of any max_force. Forces are as good as the scenario's mass."
        ]
        lines += [f"# {each.check} {each.detail}" for each in self.findings if each.verdict == "fail"]
        lines = [" ".join(filter(str.isprintable, line.split())) for line in lines]
        lines += ["[chaser.thrusters]", f'lag = "{1e3 * max(0.0, self.delay_s):.0f} ms"', "layout = ["]
        for each in self.thrusters:
            keys = [tomli_w.dumps({"name": each.name}).strip()] * bool(each.name)
            keys += [f"position = {_list(each.position_m, 4)}"] if each.position_m else []
            keys += [f"direction = {_list(each.direction, 4)}", f'force = "{each.force_n:.4g} N"']
            remark = "NOT MEASURED" if each.error is None else f"+/- {each.error:.1%}"
            lines.append(f"  {{ {', '.join(keys)} }},  # {remark}")
        lines.append("]")
        if self.slope_rad is not None and self.slope_sigma_rad is not None:
            slopes = ", ".join(f'"{math.degrees(each):.4f} deg"' for each in self.slope_rad)
            lines += [
                "",
                "[table]",
                f"slope = [{slopes}]  # +/- {math.degrees(self.slope_sigma_rad):.4f} deg",
            ]
        return "\n".join(lines)


def calibrate(
    driver: Driver, setting: Setting, on_finding: Callable[[Finding], None], on_pulse: Callable[[int], None]
) -> Calibration:
    """Arm the device, and pulse it. `setting` must give the mass, and a rigid body's inertia."""
    findings: list[Finding] = []

    def note(finding: Finding) -> bool:
        findings.append(finding)
        on_finding(finding)
        return finding.verdict != "fail"

    try:
        survey = Survey(driver, setting)
        if not note(at_rest_finding(survey)):
            return Calibration(findings)
        refusal = driver.link.device.arm()
        if not note(Finding.of("arming", refusal is None, refusal or "it armed when asked")):
            return Calibration(findings)
        survey.run(partial(_is_settled, survey.known), _COAST, on_pulse)
        driver.link.device.disarm("it has been calibrated")
        _refine(survey, driver)
    except SurveyError as error:
        note(failure_finding(error))
        return Calibration(findings)
    known, fit = survey.known, survey.known.fit
    for index in range(known.sizes.shape[1]):
        note(_judged(driver.fitted, known, index))
    pull_x, pull_y, _ = np.arcsin(np.clip(fit.pull / STANDARD_GRAVITY, -1.0, 1.0)).tolist()
    return Calibration(
        findings,
        tuple(
            _thruster(driver.fitted, known, index, setting.on_table) for index in range(known.body.thrusters)
        ),
        tuple(fit.pushes[1, known.body.thrusters :].tolist()),
        fit.delay,
        [-pull_y, pull_x] if setting.on_table else None,
        fit.pull_sigma / STANDARD_GRAVITY if setting.on_table else None,
        survey.farthest,
    )


def _is_settled(known: Knowledge, index: int) -> bool:
    if index >= known.body.thrusters:
        return known.error(index) <= _WHEEL_PRECISION
    # Where pulses go wrong at all, several may go wrong alike.
    return known.error(index) <= _PRECISION and known.majority(index) >= _MAJORITY + bool(known.odd)


def _judged(fitted: Description, known: Knowledge, index: int) -> Finding:
    """Any size will do, but it must be known."""
    finding = judge_actuator(fitted, known, index, tolerance=math.inf)
    if finding.verdict == "fail" or not known.sizes[0, index]:
        return finding
    if known.majority(index) < _MAJORITY or len(known.odd) > _MOST_ODD * (len(known.odd) + len(known.trials)):
        doubt = "the pulses do not repeat, so the valves' timing jitters. Close other programs"
    elif known.error(index) > _USABLE:
        doubt = "give more --room, less noise or steadier timing"
    else:
        return finding
    return Finding(
        finding.check, "fail", f"is NOT KNOWN well enough: {doubt}. It seems to give {finding.detail}"
    )


def _refine(survey: Survey, driver: Driver) -> None:
    """Fit once more about the delay that was found, and in long stretches if those fit as well."""
    known = survey.known
    delay, doubtful = (
        known.fit.delay,
        [*survey.doubtful, *((each.first_tick, each.last_tick) for each in known.odd)],
    )
    pulses = [survey.evidence(trial.first_tick, trial.last_tick, delay=delay) for trial in known.trials]
    known.fit = known.fit_to([survey.evidence(*survey.rest_ticks, delay=delay), *pulses], known.fit.noise)
    # Stretches begin and end halfway through the coasts between pulses that can be trusted.
    spans: list[list[int]] = []
    for trial in known.trials:
        is_sound = spans and not any(
            first < trial.last_tick and last > spans[-1][1] for first, last in doubtful
        )
        if is_sound and (trial.last_tick - spans[-1][0]) * driver.period < _LONG_STRETCH:
            spans[-1][1] = trial.last_tick
        else:
            spans.append([trial.first_tick, trial.last_tick])
    for earlier, later in itertools.pairwise(spans):
        if earlier[1] > later[0]:
            earlier[1] = later[0] = (earlier[1] + later[0]) // 2
    seen = [span for span in spans if len(driver.track.stretch(span[0], span[1]).times) >= FEWEST_POSES]
    if seen:
        whole = known.fit_to(
            [survey.evidence(first, last, delay=delay) for first, last in seen], known.fit.noise
        )
        if (whole.noise < _SPOILT * known.fit.noise).all() and whole.sigmas[0].sum() < known.fit.sigmas[
            0
        ].sum():
            known.fit = whole


def _thruster(fitted: Description, known: Knowledge, index: int, on_table: bool) -> Thruster:
    """A thruster that was not seen to push keeps the layout's figures."""
    (force, torque), nominal = known.fit.pushes[:, index].copy(), np.array(fitted.layout[index], float)
    name = fitted.names[index] if fitted.names and fitted.names[index] != str(index + 1) else ""
    if not known.is_alive(index):
        size, position = math.hypot(*nominal), fitted.positions[index] if fitted.positions else None
        return Thruster(name, (nominal / size).tolist(), size, None, None, position)
    like = likest_thruster(known, index)
    if on_table:  # it bears the rest, so the layout's stands
        force[2] = fitted.layout[like][2] * math.hypot(*force[:2]) / known.sizes[0, like]
    size = math.hypot(*force)
    if not fitted.positions:
        return Thruster(name, (force / size).tolist(), size, known.error(index), None, None)
    position = _position(np.array(fitted.positions[like], float), force, torque, on_table).tolist()
    return Thruster(name, (force / size).tolist(), size, known.error(index), torque.tolist(), position)


def _position(nominal: Vector, force: Vector, torque: Vector, on_table: bool) -> Vector:
    """Return the point nearest the layout's at which this force makes this torque. Its line is all that shows."""
    seen = force * [1.0, 1.0, not on_table]
    shortfall = (torque - np.cross(nominal, force)) * [not on_table, not on_table, 1.0]
    position: Vector = nominal + np.cross(seen, shortfall) / (seen @ seen)
    return position


def _list(values: Iterable[float], digits: int) -> str:
    return f"[{', '.join(f'{round(value, digits) + 0.0:g}' for value in values)}]"
