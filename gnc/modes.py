"""Which orders each mode accepts."""

import math
from dataclasses import dataclass

from gnc.messages import ORDER_KINDS, Mode, Order
from gnc.safety.settings import Corridor, KeepOut

FARTHEST_GOAL, FASTEST_GOAL = 1e7, 1e3

OUT_OF_TIME = "the duration has run out"


@dataclass(frozen=True)
class Status:
    mode: Mode
    armed: bool
    holding: bool
    last_phase: bool
    has_goal: bool
    data_is_fresh: bool
    device_stopped: bool
    keep_out: tuple[KeepOut, ...] = ()
    corridor: Corridor | None = None


def refusal(order: Order, status: Status) -> str | None:
    """Return why `order` cannot be obeyed now, or None if it can."""
    kind, mode = order.kind, status.mode
    if kind not in ORDER_KINDS:
        return "there is no such order"
    if mode is Mode.DONE:
        return "the run has ended"
    if order.values and kind != "goal":
        return "only a goal takes numbers"
    if kind in ("arm", "resume") and status.device_stopped:
        return "the device's emergency stop is latched"
    if kind == "arm" and status.armed:
        return "it is armed already"
    if kind == "disarm" and not status.armed:
        return "it is disarmed already"
    if kind in ("hold", "next", "goal") and mode is not Mode.ACTIVE:
        return f"the mode is {mode.name.lower()}, not active"
    if kind == "hold" and status.holding:
        return "it is holding already"
    if kind == "next" and status.last_phase:
        return "this is the last phase"
    if kind == "resume" and mode is not Mode.SAFE and not status.holding:
        return "it is neither holding nor in safe mode"
    if kind in ("resume", "abort") and not status.data_is_fresh:
        return "there is still no usable measurement"
    return _fault_in_goal(order.values, status) if kind == "goal" else None


def _fault_in_goal(state: tuple[float, ...], status: Status) -> str | None:
    if not status.has_goal:
        return "the last phase coasts, so it has no goal"
    if len(state) != 6 or not all(map(math.isfinite, state)):
        return "a goal is six finite numbers"
    if math.hypot(*state[:3]) >= FARTHEST_GOAL:
        return f"a goal lies within {FARTHEST_GOAL / 1e3:g} km of the target"
    if math.hypot(*state[3:]) >= FASTEST_GOAL:
        return f"a goal moves at under {FASTEST_GOAL:g} m/s"
    for number, zone in enumerate(status.keep_out, 1):
        is_fixed = zone.velocity is None and zone.around is None
        has_way_in = status.corridor and math.dist(status.corridor.port, zone.position) < zone.radius
        if is_fixed and not has_way_in and math.dist(state[:3], zone.position) < zone.radius:
            return f"the goal is inside keep-out zone {number}, of radius {zone.radius:g} m"
    return None
