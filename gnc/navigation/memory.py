"""What a filter carries from one tick to the next. It starts with the estimate."""

import math
from typing import Annotated

from gnc.maths.kernels import kernel
from gnc.maths.records import Records, record_type
from gnc.state import ESTIMATE_FIELDS

STATES = 7
# Three components of error for thrust each way on each axis, then one for when in its period a pulse comes.
BIASES = 19
MEMORY = record_type(
    **ESTIMATE_FIELDS, covariance=(STATES, STATES), correlations=(BIASES, STATES), plate_angle=1
)
Memories = Annotated[Records, MEMORY]


# What came of a filter's one-kernel tick.
UNUSUAL, FUSED, OUTLIER = range(3)


@kernel
def drift_sigma(memory: Memories, rate: float) -> float:
    """Return the uncertainty (m/s) of the drift along the track, for a mean motion `rate`."""
    covariance = memory[0].covariance
    variance = 4.0 * rate * (rate * covariance[0, 0] + covariance[0, 4]) + covariance[4, 4]
    return 3.0 * math.sqrt(max(0.0, variance))
