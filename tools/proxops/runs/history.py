"""One chaser's run as arrays, joined from its truth and flight logs."""

from dataclasses import dataclass

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from hil.logs.reader import Log, Table


@dataclass(frozen=True)
class History:
    """A row a tick, in SI and Hill axes. NaN marks what a side did not log, as on a skipped tick.

    `state` is the truth where there is one, and otherwise the estimate. `target` is inertial.
    `acceleration` and `impulse` are what was delivered, and `thrust` (N) what was commanded. `delta_v` is
    the total before the tick's own. `sigma` is the estimate's, a column for each of the six states.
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
    )
