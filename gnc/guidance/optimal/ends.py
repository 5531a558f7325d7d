"""Refuses a request whose start or goal breaks a limit, since no transfer can mend that."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gnc.guidance.optimal.grid import Grid
from gnc.guidance.optimal.keep_out import DriftLimit, KeepOutLimit
from gnc.guidance.optimal.path import Path
from gnc.guidance.optimal.path_limits import altitudes
from gnc.guidance.optimal.problem import Flaw, Request


def flaw_at_ends(
    request: Request, grid: Grid, coast: Path, zones: Sequence[KeepOutLimit | DriftLimit]
) -> Flaw | None:
    """The `zones` must have inspected a path."""
    return next(_flaws(request, grid, coast, zones), None)


def _flaws(
    request: Request, grid: Grid, coast: Path, zones: Sequence[KeepOutLimit | DriftLimit]
) -> Iterator[Flaw]:
    limits = request.limits
    for name, state, sample in (("start", request.start, 0), ("goal", request.goal, grid.arrival)):
        altitude = float(altitudes(state[None], coast.targets[None, sample], request.craft.earth)[0])
        if altitude < limits.min_altitude:
            yield Flaw("min_altitude", f"is above the {name}, which is at {altitude / 1e3:.1f} km.")
        for zone in zones:
            if isinstance(zone, KeepOutLimit):
                margin = limits.margin if sample and zone.sphere.door is None else 0.0
                if (clearance := zone.clearance_at(state[:3], sample)) < margin:
                    place = "inside" if clearance < 0.0 else "within safety.margin of"
                    yield Flaw("law", f"cannot be flown: the {name} is {place} {zone.sphere.name}.")
            elif (zone.at_goal if sample else zone.at_start) < 0.0:
                cause = f"cannot be met: free drift from the {name} itself enters {zone.sphere.name}."
                yield Flaw("passive_safety", f"{cause} Move the {name}, or shorten safety.drift_horizon.")
    allowed = (limits.max_speed or math.inf) + limits.max_speed_slope * np.linalg.norm(request.goal[:3])
    if np.linalg.norm(request.goal[3:]) > allowed:
        yield Flaw(
            "law", f"cannot be flown: the goal moves faster than the speed limit of {allowed:.3g} m/s."
        )
