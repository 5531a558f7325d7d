"""Says before flight whether a layout survives the failure of any one thruster."""

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.control.layouts import allocator_for

_MOST_NAMED = 6
_CANNOT = "cannot survive one failure:"
# By what was asked: a campaign builds the same layout again and again.
_verdicts: dict[object, list[str]] = {}


def _needed(config: FlightConfig) -> list[str]:
    """Return the thrusters without which the layout cannot push or turn every way."""
    key = (config.thrusters, config.body is not None and config.body.wheels, config.on_table)
    if key not in _verdicts:
        allocator, thrusters, needed = allocator_for(config), config.thrusters.fitted, []
        for thruster, gains in zip(thrusters, 1.0 - np.eye(len(thrusters)), strict=True):
            allocator.configure(gains)
            needed += [thruster.name] * allocator.is_lame
        _verdicts.clear()
        _verdicts[key] = needed
    return _verdicts[key]


def redundancy_warning(config: FlightConfig) -> str | None:
    """Return the end of a sentence about the chaser, or None if it survives any one failure."""
    if needed := _needed(config):
        is_any = len(needed) == len(config.thrusters.fitted)
        names = (
            "any one thruster"
            if is_any
            else "thruster " + " or ".join(f'"{name}"' for name in needed[:_MOST_NAMED])
        )
        return f"{_CANNOT} without {names} it cannot push every way. Give it two a direction, and isolation."
    if not config.thrusters.isolation:
        return f"{_CANNOT} nothing closes a thruster that sticks open. Give it thrusters.isolation."
    return None
