"""The charts of bodies that turn: pointing error, angles, rates, wheels, and how well the attitudes were known."""

import math
import warnings
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gnc.attitude.named_frames import FRAME_NUMBERS, INERTIAL_FRAME, SUN_FRAME, TARGET_FRAME
from gnc.config.docking import mated_attitude
from gnc.config.sensors import TARGET_SENSORS, listed_sensors
from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.geometry import AXIS
from proxops.report.charts import LEGEND, Charts, Trace, axis
from proxops.report.flights import Flight
from proxops.report.frames import is_rotation, rotation, rotations
from proxops.report.page import grid, section
from proxops.wiring.rules import approach_settings
from sim.ledger import BODY_FRAME

_LEAST_ERROR = 1e-3  # deg: where the logarithmic axes end


def attitude_section(charts: Charts, flights: Sequence[Flight]) -> Element | None:
    errors: list[Trace] = []
    angles, rates, target_rates, wheels, estimates = (list[Trace]() for _ in range(5))
    flights = [flight for flight in flights if flight.is_rigid or _has_free_target(flight)]
    is_alone = len(flights) == 1
    for flight in flights:
        history = flight.history
        # A float turns about z alone.
        turns, axes = (("yaw",), "z") if flight.is_on_table else (("yaw", "pitch", "roll"), "xyz")
        if flight.is_rigid:
            errors += _error_lines(charts, flight)
            angles += charts.parts(flight, _angles(flight), turns, is_alone)
            rates += charts.parts(flight, np.degrees(history.rate[:, -len(axes) :]), list(axes), is_alone)
            wheels += _wheel_lines(charts, flight, is_alone)
        if _has_free_target(flight):
            target_rates += charts.parts(flight, np.degrees(history.target_rate), list("xyz"), is_alone)
        if known := _estimate_errors(flight):
            estimates += charts.parts(flight, np.column_stack(list(known.values())), list(known), is_alone)
    legend: dict[str, Any] = LEGEND if is_alone else {}
    return section(
        "Attitude",
        grid(
            "two",
            charts.against_time("Pointing error", errors, _decades("angle (deg)", errors)),
            charts.against_time("Attitude in the Hill frame", angles, axis("angle (deg)"), **legend),
            charts.against_time("Body rates", rates, axis("rate (deg/s)"), **legend),
            charts.against_time("The target's body rates", target_rates, axis("rate (deg/s)"), **legend),
            charts.against_time("Wheel momentum", wheels, axis("momentum (N m s)"), **legend),
            charts.against_time(
                "Error of the estimated attitude", estimates, _decades("angle (deg)", estimates), **legend
            ),
        ),
    )


def pointing_error(flight: Flight) -> Vector:
    """Return the true angle (rad) from what each phase's `pointing` asks for. Under "thrust" it is NaN."""
    chaser, body = flight.chaser, flight.turns[BODY_FRAME]
    error = np.full(len(flight.history.time), np.nan)
    for number in np.unique(flight.phase).tolist():
        rows, phase = np.flatnonzero(flight.phase == number), chaser.phase[number]
        goal, own = chaser.goal_of(phase), body[rows]
        name = (phase.model_extra or {}).get("pointing") or ("port" if phase.law == "approach" else "hill")
        if name == "target":
            aim = own.apply(_boresight(flight))
            line = -flight.history.state[rows, :3]
            error[rows] = np.arctan2(np.linalg.norm(np.cross(aim, line), axis=1), (aim * line).sum(axis=1))
        elif name == "inertial":
            held = flight.turns[INERTIAL_FRAME][rows].inv() * own
            error[rows] = (held[0].inv() * held).magnitude()
        elif name == "sun":
            error[rows] = (flight.turns[SUN_FRAME][rows].inv() * own).magnitude()
        elif name == "port" or (name == "hill" and goal.attitude):
            approach = approach_settings(phase if phase.law == "approach" else chaser.phase[-1])
            out = approach.unit_axis(None)
            if approach.axis is None and (corridor := flight.constraints[number].corridor) is not None:
                out = tuple(corridor[AXIS : AXIS + 3])
            wanted = rotation(mated_attitude(goal, chaser.port, out))
            error[rows] = ((flight.turns[FRAME_NUMBERS[goal.frame]][rows] * wanted).inv() * own).magnitude()
        elif name == "hill":
            error[rows] = own.magnitude()
    return np.where(is_rotation(flight.history.attitude), error, np.nan)


def _has_free_target(flight: Flight) -> bool:
    start = flight.run.scenario.target.attitude
    return bool(start and start.motion == "free" and np.isfinite(flight.history.target_rate).any())


def _boresight(flight: Flight) -> Vector:
    seeing = (each for each in listed_sensors(flight.chaser.sensor) if each.kind in TARGET_SENSORS)
    aimed = (each.axis for each in seeing if each.boresight or each.half_angle)
    return np.array(next(aimed, flight.rules.port_axis or (1.0, 0.0, 0.0)))


def _error_lines(charts: Charts, flight: Flight) -> list[Trace]:
    error, goal = np.degrees(pointing_error(flight)), flight.rules.goal
    if not np.isfinite(error).any():
        return []
    limit = (goal.contact and goal.contact.angle) or goal.attitude_tolerance if goal else math.inf
    levels = [charts.level(flight, math.degrees(limit), "the goal's limit")] if limit < math.inf else []
    return [charts.line(flight, error, share=2), *levels]


def _decades(title: str, traces: Sequence[Trace]) -> dict[str, Any]:
    most = max((np.nan_to_num(each["y"]).max() for each in traces), default=0.0)
    values = np.concatenate([np.empty(0), *(each["y"][each["y"] > 0.0] for each in traces)])
    least = max(_LEAST_ERROR, float(np.percentile(values, 1))) if values.size else _LEAST_ERROR
    low, high = math.log10(least / 2.0), math.log10(2.0 * max(most, least))
    return axis(title, type="log", range=[low, high], dtick="D2" if high - low < 3.0 else 1)


def _angles(flight: Flight) -> Matrix:
    with warnings.catch_warnings(action="ignore"):  # at a pitch of 90 deg, all of the turn is given to yaw
        angles: Matrix = flight.turns[BODY_FRAME].as_euler("ZYX", degrees=True)
    # A body that holds near half a turn would jump from edge to edge. One that spins has to.
    unwrapped = np.unwrap(angles, period=360.0, axis=0)
    unwrapped -= 360.0 * np.round(unwrapped[-1] / 360.0)
    angles = np.where(np.ptp(unwrapped, axis=0) < 540.0, unwrapped, angles)
    return np.where(is_rotation(flight.history.attitude)[:, None], angles, np.nan)


def _wheel_lines(charts: Charts, flight: Flight, is_alone: bool) -> list[Trace]:
    momenta, wheels = flight.history.wheel_momenta, flight.chaser.wheels
    if not np.isfinite(momenta).any():
        return []
    limits = sorted({sign * wheel.max_momentum for wheel in wheels for sign in (1.0, -1.0)})
    names = [f"wheel {number}" for number in range(1, momenta.shape[1] + 1)]
    return [
        *charts.parts(flight, momenta, names, is_alone),
        *(charts.level(flight, at, "full") for at in limits),
    ]


def _estimate_errors(flight: Flight) -> dict[str, Vector]:
    """Return the angle (deg) between each body's estimated and true attitudes, unless they are one."""
    errors = {}
    for name, frame, column in (("chaser", BODY_FRAME, "qw"), ("target", TARGET_FRAME, "target_qw")):
        believed = flight.logged("flight", "flight", f"estimated_{column}", 4)
        is_used = flight.is_rigid if frame == BODY_FRAME else frame in flight.rules.frames
        if believed is not None and is_used and flight.table("truth", "attitudes"):
            angle = np.degrees((flight.turns[frame].inv() * rotations(believed)).magnitude())
            angle[~is_rotation(believed)] = angle[-1] = np.nan  # a docking's last row is between two ticks
            if np.nan_to_num(angle).max() > _LEAST_ERROR:
                errors[name] = angle
    return errors
