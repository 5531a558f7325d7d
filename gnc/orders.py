"""Which orders each mode accepts, and what each order does."""

import math
from collections import deque
from dataclasses import dataclass

from gnc.config.constraints import Corridor, KeepOut
from gnc.guidance.law import Context
from gnc.guidance.sequencer import Sequencer
from gnc.health.dropout import DropoutWatch
from gnc.messages import ORDER_KINDS, Mode, Order
from gnc.modes import Modes
from gnc.safety.supervisor import Supervisor

FARTHEST_GOAL, FASTEST_GOAL = 1e7, 1e3


@dataclass(frozen=True)
class Readiness:
    mode: Mode
    armed: bool
    holding: bool
    last_phase: bool
    has_goal: bool
    data_is_fresh: bool
    device_stopped: bool
    keep_out: tuple[KeepOut, ...] = ()
    corridor: Corridor | None = None
    retreating: bool = False


def refusal(order: Order, readiness: Readiness) -> str | None:
    """Return why `order` cannot be obeyed now, or None if it can."""
    kind, mode = order.kind, readiness.mode
    if readiness.retreating and kind in ("hold", "resume", "next", "goal", "abort"):
        return "it is retreating"
    if kind not in ORDER_KINDS:
        return "there is no such order"
    if mode is Mode.DONE:
        return "the run has ended"
    if order.values and kind != "goal":
        return "only a goal takes numbers"
    if kind in ("arm", "resume") and readiness.device_stopped:
        return "the device's emergency stop is latched"
    if kind == "arm" and readiness.armed:
        return "it is armed already"
    if kind == "disarm" and not readiness.armed:
        return "it is disarmed already"
    if kind in ("hold", "next", "goal") and mode is not Mode.ACTIVE:
        return f"the mode is {mode.name.lower()}, not active"
    if kind == "hold" and readiness.holding:
        return "it is holding already"
    if kind == "next" and readiness.last_phase:
        return "this is the last phase"
    if kind == "resume" and mode is not Mode.SAFE and not readiness.holding:
        return "it is neither holding nor in safe mode"
    if kind in ("resume", "abort") and not readiness.data_is_fresh:
        return "there is still no usable measurement"
    return _fault_in_goal(order.values, readiness) if kind == "goal" else None


def _fault_in_goal(state: tuple[float, ...], readiness: Readiness) -> str | None:
    if not readiness.has_goal:
        return "the last phase coasts or departs, so it has no goal"
    if len(state) != 6 or not all(map(math.isfinite, state)):
        return "a goal is six finite numbers"
    if math.hypot(*state[:3]) >= FARTHEST_GOAL:
        return f"a goal lies within {FARTHEST_GOAL / 1e3:g} km of the target"
    if math.hypot(*state[3:]) >= FASTEST_GOAL:
        return f"a goal moves at under {FASTEST_GOAL:g} m/s"
    for number, zone in enumerate(readiness.keep_out, 1):
        is_fixed = zone.velocity is None and zone.around is None
        if is_fixed and not zone.has_door(readiness.corridor) and zone.share_of(state) < 1.0:
            size = "" if zone.semi_axes else f", of radius {zone.radius:g} m"
            return f"the goal is inside keep-out zone {number}{size}"
    return None


class OrderHandler:
    """Takes the operator's orders, and the scenario's `script` of them."""

    def __init__(
        self,
        context: Context,
        modes: Modes,
        sequencer: Sequencer,
        dropout: DropoutWatch,
        supervisor: Supervisor,
    ) -> None:
        self._config, self._events, self._thrust = context.config, context.events, context.thrust
        self._modes, self._sequencer, self._dropout, self._supervisor = modes, sequencer, dropout, supervisor
        self.script = deque(context.config.script)

    def follow_script(self) -> None:
        while self.script and self.script[0][0] <= self._events.time_ns:
            self.take(self.script.popleft()[1])

    def take(self, order: Order) -> str | None:
        """Obey an order, or return the reason why not."""
        config, modes, sequencer = self._config, self._modes, self._sequencer
        last = config.during(config.phases[-1])
        readiness = Readiness(
            mode=modes.mode,
            armed=modes.armed,
            holding=sequencer.holding,
            last_phase=sequencer.index + 1 == len(config.phases),
            has_goal=config.phases[-1].law.has_goal,
            data_is_fresh=self._dropout.data_is_fresh,
            device_stopped=bool(modes.device_stopped),
            keep_out=last.keep_out,
            corridor=last.corridor,
            retreating=bool(self._supervisor.retreating),
        )
        if reason := refusal(order, readiness):
            self._events.anomaly("order-refused", f"{order.kind} was refused: {reason}")
            return reason
        self._events.report("order", f"{order.kind}: {order.cause}")
        self._obey(order)
        modes.guidance_due = 0
        return None

    def _obey(self, order: Order) -> None:
        modes, sequencer = self._modes, self._sequencer
        match order.kind:
            case "arm":
                modes.armed = True
            case "disarm":
                modes.armed = False
                if modes.mode is Mode.ACTIVE:
                    modes.enter(Mode.STANDBY, f"disarmed: {order.cause}")
            case "hold":
                sequencer.holding = True
                self._thrust.rest()
            case "resume":
                sequencer.restart()
                if modes.mode is Mode.SAFE:
                    modes.fly_on()
                    modes.enter(Mode.STANDBY, f"resumed: {order.cause}")
            case "next":
                sequencer.advance()
            case "goal":
                sequencer.redirect(order.values)
            case "abort" if modes.armed and not modes.device_stopped:
                self._supervisor.begin_retreat(f"abort: {order.cause}")
            case "safe" | "abort":
                modes.go_safe(order.cause)
            case "stop":
                modes.go_safe(order.cause)
                self.script.clear()
                modes.end_ns = 0
