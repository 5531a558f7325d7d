"""Which orders each mode accepts."""

from dataclasses import dataclass

from gnc.messages import ORDER_KINDS, Mode, Order

FARTHEST_GOAL = 1e7


@dataclass(frozen=True)
class Status:
    mode: Mode
    armed: bool
    holding: bool
    last_phase: bool
    has_goal: bool
    data_is_fresh: bool
    device_stopped: bool


def refusal(order: Order, status: Status) -> str | None:
    """Return why `order` cannot be obeyed now, or None if it can."""
    kind, mode = order.kind, status.mode
    if kind not in ORDER_KINDS:
        return "there is no such order"
    if mode is Mode.DONE:
        return "the run has ended"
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
    if kind == "goal" and not status.has_goal:
        return "the last phase coasts, so it has no goal"
    if kind == "goal" and not (len(order.values) == 6 and all(abs(v) < FARTHEST_GOAL for v in order.values)):
        return f"a goal is six finite numbers, each under {FARTHEST_GOAL:g}"
    return None
