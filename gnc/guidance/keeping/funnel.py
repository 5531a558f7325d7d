"""The funnel that a held chaser stays in. It coasts while inside the mouth, and its burns aim for the throat."""

import math
from typing import NamedTuple

from gnc.guidance.keeping.outlook import Blocks
from gnc.guidance.keeping.tube import SLACK
from gnc.maths.algebra import norm, triple
from gnc.maths.arrays import Matrix
from gnc.maths.kernels import kernel

# A plan is flown for this share of its horizon. The rest only keeps it from leaving trouble behind.
FLOWN_SHARE = 0.5
# Burns aim this far inside the radius that would call for more, so that noise does not.
_THROAT, _SPEED_THROAT, _LEAST_SPEED_THROAT = 0.55, 0.7, 0.35
# A chaser that is outside the funnel has this share of the horizon to come back.
_RETURN_SHARE = 1.0 / 16.0


class Funnel(NamedTuple):
    """The radii of position (m) and velocity (m/s), the estimate's sigma and the least pulse (m/s).

    Until `free_for` (s), only `free_speed` holds.
    """

    radius: float
    speed: float
    speed_noise: float
    pulse: float
    free_for: float = 0.0
    free_speed: float = math.inf


@kernel
def write_radii(
    blocks: Blocks,
    path: Matrix,
    mouth: Matrix,
    throat: Matrix,
    radius: float,
    speed: float,
    speed_noise: float,
    pulse: float,
    free_for: float,
    free_speed: float,
) -> None:
    """Write a Funnel's radii of position and of velocity at each edge of `path`."""
    horizon = blocks[path.shape[0] - 1].time
    slow = max(_LEAST_SPEED_THROAT * speed, min(_SPEED_THROAT * speed, speed - 2.0 * speed_noise - pulse))
    # It closes no faster than the chaser may move. One that starts outside comes in first.
    excess = 0.0 if free_for else max(0.0, norm(triple(path[0], 0)) - radius)
    back_by = max(_RETURN_SHARE * horizon, 2.0 * excess / slow)
    narrow_by = max(FLOWN_SHARE * horizon, 2.0 * (excess + (1.0 - _THROAT) * radius) / slow)
    for edge in range(path.shape[0]):
        time = blocks[edge].time
        returned, narrowed = min(1.0, time / back_by), 1.0 if free_for else min(1.0, time / narrow_by)
        wide, slack = radius + excess * (1.0 - returned), 1.5 * SLACK * radius
        # What noise alone could make of a forecast is no reason to burn yet.
        mouth[edge, 0], mouth[edge, 1] = wide + speed_noise * time + slack * (1.0 - returned), speed
        throat[edge, 0], throat[edge, 1] = wide - (1.0 - _THROAT) * radius * narrowed - slack * returned, slow
        if time < free_for:
            mouth[edge, 0] = throat[edge, 0] = math.inf
            mouth[edge, 1] = throat[edge, 1] = free_speed
