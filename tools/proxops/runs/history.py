"""One chaser's run as arrays, joined from its truth and flight logs."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Matrix, Vector
from gnc.messages import ATTITUDES_SIZE, RATE, TARGET_ATTITUDE, TARGET_RATE, VALVES_VALID, WHEELS_VALID
from hil.logs.reader import Log, Table


@dataclass(frozen=True)
class History:
    """A row a tick, in SI and Hill axes. NaN marks what a side did not log, as on a skipped tick.

    `state` is the truth where there is one, and otherwise the estimate. `target` is inertial.
    `acceleration` and `impulse` are what was delivered, and `thrust` (N) what was commanded. `delta_v` is
    the total before the tick's own. `sigma` is the estimate's, a column for each of the six states.

    Attitudes are the truth's too, or else the estimate's: quaternions from body axes into Hill axes, and inertial
    rates in body axes. `duties` (commanded) and `valves` (delivered until the next tick, as a share of full force)
    have a column a thruster, and `wheel_momenta` one a wheel.
    """

    time: Vector
    state: Matrix
    target: Matrix
    acceleration: Matrix
    impulse: Matrix
    delta_v: Vector
    plate: Vector
    mass: Vector
    estimate: Matrix
    sigma: Matrix
    density_scale: Vector
    thrust: Matrix
    mode: Vector
    phase: Vector
    has_truth: bool
    attitude: Matrix
    rate: Matrix
    target_attitude: Matrix
    target_rate: Matrix
    duties: Matrix
    valves: Matrix
    wheel_momenta: Matrix

    @property
    def has_attitudes(self) -> bool:
        return bool(np.isfinite(self.attitude).any())


def history_of(flight_log: Log | None, truth_log: Log | None, period_ns: int) -> History:
    flight = flight_log.tables.get("flight") if flight_log else None
    truth = truth_log.tables.get("truth") if truth_log else None
    lead = truth or flight
    ticks = lead["tick"] if lead else np.empty(0)

    def columns(table: Table | None, first: str, count: int = 1) -> Matrix:
        joined = np.full((len(ticks), count), np.nan)
        if table and first in table.columns:
            rows = np.minimum(np.searchsorted(table["tick"], ticks), len(table) - 1)
            found = table["tick"][rows] == ticks
            joined[found] = table.span(first, count)[rows[found]]
        return joined

    def numbered(table: Table | None, pattern: str) -> Matrix:
        names = [name for name in (table.columns if table else ()) if re.fullmatch(pattern, name)]
        return columns(table, names[0] if names else "", len(names))

    turning, duties = (
        truth_log.tables.get("attitudes") if truth_log else None,
        numbered(flight, r"commanded_duty\d+"),
    )
    attitudes = (
        columns(turning, "qw", ATTITUDES_SIZE) if turning else columns(flight, "estimated_qw", ATTITUDES_SIZE)
    )
    attitude, rate, target_attitude, target_rate = np.hsplit(attitudes, [RATE, TARGET_ATTITUDE, TARGET_RATE])
    valves = numbered(turning, r"valve\d+")
    if not turning:  # a valve's state is measured at the tick after
        measured = numbered(flight, r"measured_valve\d+")
        measured[~_has_flag(columns(flight, "flags")[:, 0], VALVES_VALID)] = np.nan
        valves = np.full(duties.shape, np.nan)
        valves[:-1, : measured.shape[1]] = measured[1:]
    momenta = numbered(turning, r"wheel\d+_nms")
    if not turning:
        momenta = numbered(flight, r"measured_wheel\d+_nms")
        momenta[~_has_flag(columns(flight, "flags")[:, 0], WHEELS_VALID)] = np.nan
    estimate = columns(flight, "estimated_x_m", 6)
    sigma = np.repeat(columns(flight, "position_sigma_m", 2), 3, axis=1)
    if flight and "covariance_x_x" in flight.columns:
        variances = [
            columns(flight, f"covariance_{name}_{name}") for name in ("x", "y", "z", "vx", "vy", "vz")
        ]
        sigma = np.sqrt(np.hstack(variances))
    return History(
        time=ticks * period_ns / 1e9,
        state=columns(truth, "x_m", 6) if truth else estimate,
        target=columns(truth, "target_x_m", 6) if truth else columns(flight, "estimated_target_x_m", 6),
        acceleration=columns(truth, "ax_mps2", 3),
        impulse=columns(truth, "dvx_mps", 3),
        delta_v=columns(truth, "delta_v_mps")[:, 0],
        plate=(columns(truth, "plate_rad") if truth else columns(flight, "measured_plate_rad"))[:, 0],
        mass=columns(truth, "mass_kg")[:, 0],
        estimate=estimate,
        sigma=sigma,
        density_scale=columns(flight, "estimated_density_scale")[:, 0],
        thrust=columns(flight, "commanded_thrust_x_n", 3),
        mode=columns(flight, "mode")[:, 0],
        phase=columns(flight, "phase")[:, 0],
        has_truth=bool(truth),
        attitude=attitude,
        rate=rate,
        target_attitude=target_attitude,
        target_rate=target_rate,
        duties=duties,
        valves=valves,
        wheel_momenta=momenta,
    )


def _has_flag(flags: Vector, flag: int) -> NDArray[np.bool_]:
    """A tick without a measurement has negative flags, and one that was skipped has NaN."""
    return np.where(flags >= 0.0, flags, 0.0).astype(np.int64) & flag > 0
