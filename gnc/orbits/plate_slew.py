"""How a drag plate turns, and the area that it shows on the way."""

import math

from gnc.maths.kernels import kernel

OPEN_ANGLE = math.pi / 2


@kernel
def slewed(angle: float, wanted: float, span: float, slew_time: float) -> tuple[float, float]:
    """Turn towards `wanted` for `span` seconds. Return the angle then, and the one of the same mean area."""
    travel_time = abs(wanted - angle) / OPEN_ANGLE * slew_time
    if travel_time == 0.0:
        return wanted, wanted
    moving = min(travel_time, span)
    end = wanted if travel_time <= span else angle + (wanted - angle) * span / travel_time
    half_turn = (end - angle) / 2.0
    sine_moving = math.sin(angle + half_turn) * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    return end, math.asin(min(1.0, (sine_moving * moving + math.sin(end) * (span - moving)) / span))
