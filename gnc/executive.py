"""The flight executive: one measurement in, one command out, in one of four modes."""

from collections import deque
from collections.abc import Iterator

from gnc.config import FlightConfig
from gnc.control.controller import Controller
from gnc.control.leaks import LeakWatch
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.guidance.law import Context, Demand
from gnc.guidance.sequencer import Sequencer
from gnc.messages import DEVICE_STOPPED, VELOCITY_VALID, Command, Measurement, Mode, Order
from gnc.model import OnboardModel
from gnc.modes import OUT_OF_TIME, Status, refusal
from gnc.navigation.navigator import Navigator
from gnc.orbits.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from gnc.planning import DeferredRunner, PlanRunner

__all__ = ["Executive"]

STANDBY, ACTIVE, SAFE, DONE = Mode
# A stall of this computer looks like a long dropout for a tick or two, and is none.
LEAST_SILENT_TICKS = 3
# With no operator to wait for, a run in safe mode ends after this many ticks of zero thrust.
SAFE_TICKS = 10


class Executive:
    """A deterministic function of its measurements and orders.

    Unless `armed`, it stands by for an "arm" order. If `attended`, it waits in safe mode for "resume".
    """

    def __init__(
        self,
        config: FlightConfig,
        runner: PlanRunner | None = None,
        armed: bool = True,
        attended: bool = False,
    ) -> None:
        self.config, self.armed, self.attended = config, armed, attended
        self.mode, self.cause = STANDBY, ""
        self.events = EventLog()
        self.tick = -1
        self._timing = config.timing
        model, thrust = OnboardModel(config), ThrustController(config)
        navigator = self._navigator = Navigator(config, model, self.events)
        self._remember = navigator.commands.append
        self.state = navigator.state
        context = Context(
            config=config,
            model=model,
            thrust=thrust,
            events=self.events,
            runner=runner or DeferredRunner(),
            period=config.timing.period * config.timing.guidance_every,
            track=self.state.track,
            start=config.start,
            first=True,
        )
        self.sequencer = Sequencer(context)
        self._script = deque(config.script)
        self.supervisor = self._guard = None
        if config.has_constraints or config.script or attended:
            from gnc.safety.supervisor import Supervisor  # loading its kernels is a cost to those who use it

            self.supervisor = Supervisor(context, self.state)
            self._guard = self.supervisor.guard
        self._retreat: Iterator[Demand] | None = None
        self._controller = Controller(config, model, thrust, self.state, self._guard)
        self._leaks = LeakWatch(config, self.events)
        self._companions = tuple(context.companions.values())
        self._has_chores = bool(self._companions or self.supervisor)
        self._demand = Demand()
        self._silent_ticks = self._navigation_due = self._guidance_due = 0
        self._end_ns = config.timing.duration_ns
        self._first_ns: int | None = None
        self._device_stopped = 0

    @property
    def measurement(self) -> Measurement | None:
        """The last one that navigation used."""
        return self._navigator.latest

    def step(self, measurement: Measurement | None, tick: int | None = None) -> Command:
        """Fly the next tick, or `tick` if some were skipped. None means that nothing new has come."""
        self.navigate(measurement, self.tick + 1 if tick is None else tick)
        self.guide()
        return self.control()

    def navigate(self, measurement: Measurement | None, tick: int) -> None:
        navigator, timing = self._navigator, self._timing
        self.tick = tick
        now_ns = self.events.time_ns = tick * timing.period_ns
        if measurement is not None and measurement.flags & DEVICE_STOPPED != self._device_stopped:
            self._note_emergency_stop(measurement)
        is_due = tick >= self._navigation_due
        try:
            is_new = navigator.update(now_ns, measurement if is_due else None)
        except Exception as error:
            self._fail("navigation", error)
            return
        if is_new and now_ns - navigator.fused_ns <= timing.max_dropout_ns:
            self._navigation_due = tick + timing.navigation_every
            self._silent_ticks = 0
        elif is_due:
            self._note_silence()

    def guide(self) -> None:
        state, now_ns = self.state, self.events.time_ns
        state.time = now_ns / NS_PER_S
        if self._has_chores:
            try:
                self._do_chores()
            except Exception as error:
                self._fail("the on-board model", error)
        if self.mode is ACTIVE:
            if self.tick < self._guidance_due:
                return
        elif self.mode is STANDBY and self.armed and self._navigation_is_ready():
            self._enter(ACTIVE, "navigation is ready")
        else:
            return
        self._guidance_due = self.tick + self._timing.guidance_every
        try:
            self._demand = (
                self.sequencer.step(state, now_ns) if self._retreat is None else self._go_on_retreating()
            )
        except (Exception, SystemExit) as error:
            self._fail(f"the law {self.sequencer.phase.name}", error)

    def control(self) -> Command:
        now_ns, sequencer, controller = self.events.time_ns, self.sequencer, self._controller
        if self.mode is ACTIVE and now_ns < self._end_ns and not sequencer.done:
            try:
                values, final = controller.actuate(self._demand), False
            except Exception as error:
                self._fail("control", error)
                values, final = None, False
        else:
            values, final = self._wind_down()
        if values is None:
            self._go_safe(f"the law {sequencer.phase.name} returned a non-finite value")
            values = controller.idle()
        expires_ns = now_ns + self._timing.command_timeout_ns
        command = Command(now_ns, expires_ns, self.mode, sequencer.flown, values, final, sequencer.new_goal)
        self._remember(command)
        return command

    def order(self, order: Order) -> str | None:
        """Obey an order between two ticks. Return the reason if it is refused."""
        status = Status(
            mode=self.mode,
            armed=self.armed,
            holding=self.sequencer.holding,
            last_phase=self.sequencer.index + 1 == len(self.config.phases),
            has_goal=self.config.phases[-1].name != "coast",
            data_is_fresh=self._data_is_fresh,
            device_stopped=bool(self._device_stopped),
            keep_out=self.config.keep_out,
            corridor=self.config.corridor,
        )
        is_unwelcome = self._retreat is not None and order.kind in ("hold", "resume", "next", "goal", "abort")
        if reason := "it is retreating" if is_unwelcome else refusal(order, status):
            self.events.anomaly("order-refused", f"{order.kind} was refused: {reason}")
            return reason
        self.events.report("order", f"{order.kind}: {order.cause}")
        self._obey(order)
        self._guidance_due = 0
        return None

    def _obey(self, order: Order) -> None:
        match order.kind:
            case "arm":
                self.armed = True
            case "disarm":
                self.armed = False
                if self.mode is ACTIVE:
                    self._enter(STANDBY, f"disarmed: {order.cause}")
            case "hold":
                self.sequencer.holding = True
                self._controller.rest()
            case "resume":
                self.sequencer.restart()
                if self.mode is SAFE:
                    self._end_ns = self._timing.duration_ns
                    self._enter(STANDBY, f"resumed: {order.cause}")
            case "next":
                self.sequencer.advance()
            case "goal":
                self.sequencer.redirect(order.values)
            case "abort" if self.armed and self.supervisor and not self._device_stopped:
                self._begin_retreat(f"abort: {order.cause}")
            case "safe" | "abort":
                self._go_safe(order.cause)
            case "stop":
                self._go_safe(order.cause)
                self._script.clear()
                self._end_ns = 0

    def _do_chores(self) -> None:
        latest = self._navigator.latest
        if latest is None:
            return
        for companion in self._companions:
            companion.update(self.state)
        if self.supervisor:
            self.supervisor.watch(latest)
        if self._guard and self._guard.breach:
            if self.mode is ACTIVE and self._retreat is None:
                self._begin_retreat(f"a breach of {self._guard.breach} cannot be avoided")
            self._guard.breach = None
        while self._script and self._script[0][0] <= self.events.time_ns:
            self.order(self._script.popleft()[1])

    def _begin_retreat(self, cause: str) -> None:
        assert self.supervisor is not None
        self.events.report("retreat", f"retreating: {cause}")
        if self.mode is not ACTIVE:
            self._enter(ACTIVE, cause)
        self._controller.rest()
        self._retreat, self.cause = self.supervisor.retreat.demands(), cause
        self._end_ns, self._guidance_due = self._timing.duration_ns, 0

    def _go_on_retreating(self) -> Demand:
        assert self._retreat is not None and self.supervisor is not None
        demand, retreat = next(self._retreat, None), self.supervisor.retreat
        if demand is None:
            # The run goes on through the drift, so that the truth can show it to be clear.
            self._go_safe(
                f"{self.cause}; it retreated, and {retreat.outcome}", round(retreat.horizon * NS_PER_S)
            )
        return demand or Demand()

    def _wind_down(self) -> tuple[Vector | None, bool]:
        """Return the values of a command that does not thrust, and whether it is the last."""
        is_over = self.events.time_ns >= self._end_ns
        if self._retreat is not None:
            self._go_safe(f"{self.cause}; the duration ran out during the retreat")
        if self.mode is ACTIVE:
            done = self.sequencer.done
            # A last impulse is instant, so it can ride on the last command and leave nothing firing.
            values = self._controller.idle_after(self._demand.impulse if done else None)
            if values is not None:
                self._enter(DONE, "the last phase has ended" if done else OUT_OF_TIME)
            return values, True
        self._leaks.watch(self._navigator.latest)
        if is_over and self.mode is STANDBY:
            self._go_safe("the run ended in standby")
        return self._controller.idle(), is_over or self.mode is DONE

    def _note_emergency_stop(self, measurement: Measurement) -> None:
        self._device_stopped = measurement.flags & DEVICE_STOPPED
        if self._device_stopped:
            self._go_safe("the device's emergency stop is latched")

    @property
    def _data_is_fresh(self) -> bool:
        age_ns = self.events.time_ns - self._navigator.fused_ns
        return self._navigator.latest is not None and age_ns <= self._timing.max_dropout_ns

    def _navigation_is_ready(self) -> bool:
        """A filter that is given positions only must first learn the velocity."""
        latest = self._navigator.latest
        if latest is None or not self._data_is_fresh:
            return False
        tolerance = self.sequencer.phase.goal.velocity_tolerance
        return bool(latest.flags & VELOCITY_VALID) or self.state.velocity_sigma < tolerance

    def _note_silence(self) -> None:
        self._silent_ticks += 1
        if self._first_ns is None:
            self._first_ns = self.events.time_ns
        age_ns = self.events.time_ns - (
            self._first_ns if self._navigator.latest is None else self._navigator.fused_ns
        )
        if self._silent_ticks == 1:
            self.events.anomaly("dropout", "no new measurement, so the estimate coasts on the model")
        if age_ns > self._timing.max_dropout_ns and self._silent_ticks >= LEAST_SILENT_TICKS:
            self._go_safe(f"no usable measurement for {age_ns / NS_PER_S:g} s")

    def _fail(self, stage: str, error: BaseException) -> None:
        self._go_safe(f"{stage} raised {type(error).__name__}: {error}")

    def _go_safe(self, cause: str, watch_ns: int = 0) -> None:
        if self.mode is SAFE or self.mode is DONE:
            return
        self._enter(SAFE, cause)
        if not self.attended:
            self._end_ns = min(
                self._end_ns, self.events.time_ns + max(watch_ns, SAFE_TICKS * self._timing.period_ns)
            )

    def _enter(self, mode: Mode, cause: str) -> None:
        self.events.report("mode", f"{self.mode.name.lower()} -> {mode.name.lower()}: {cause}")
        self.mode, self.cause, self._demand, self._guidance_due = mode, cause, Demand(), 0
        self._retreat = None
        self._controller.rest()
        if mode is ACTIVE:
            self._leaks.restart()
            self.sequencer.restart()
